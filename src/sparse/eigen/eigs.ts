import type { Scope } from '../../backend/scope.js';
import { compute, type Job } from '../../context/job.js';
import { checkOptions, type ComputeOptions, type Info } from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { eig } from '../../eigen/nonsymmetric/eig.js';
import { svd } from '../../eigen/svd/svd.js';
import { eigh, type EighResult } from '../../eigen/symmetric/eigh.js';
import { ArgumentError, ConvergenceError, ShapeError, SingularMatrixError } from '../../errors.js';
import { matmul } from '../../factor/matmul.js';
import { rankTolerance } from '../../factor/rank.js';
import { checkChoice, checkInteger, checkSquare, shapeText } from '../../matrix/checks.js';
import { euclidean, indices, maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import type { HostInput } from '../../matrix/host-input.js';
import { Matrix } from '../../matrix/matrix.js';
import type { Complex } from '../../matrix/scalar.js';
import { probeOf } from '../../transfer/probe.js';
import { checkReal } from '../arguments.js';
import {
  checkSymmetricEntries,
  linearOf,
  linearOfEntries,
  Steadied,
  type Linear,
  type OperatorLike,
  type VectorMap,
} from '../iterative/operator.js';
import { resident } from '../iterative/resident.js';
import type { SparseMatrix } from '../sparse-matrix.js';
import { balanced } from './balance.js';
import { basisSizeFor, findSubspace, type Search, type Subspace } from './krylov-schur.js';
import { wantedSubspace, type Pencil } from './pencil.js';
import { unbalanceVectors } from './vectors.js';

import { lstsq as denseLstsq } from '../../solve/lstsq/lstsq.js';

/** The options of {@link svds}. */
export interface SvdsOptions extends ComputeOptions {
  /** How many values; 6 by default, or all if there are fewer. */
  count?: number;
  /** The residual that a pair may have, beside the size of the matrix; 10⁻¹² by default. */
  rtol?: number;
  /** How often the search may start again; 500 by default. */
  maxIterations?: number;
}

/** The options of {@link eigsh} and {@link eigs}. */
export interface EigsOptions extends SvdsOptions {
  /** `'largest'` by default: by value for `eigsh`, and by magnitude for `eigs`. */
  which?: 'largest' | 'smallest';
  /** Find the values nearest to this number instead, through a factorization of A − shift·B. */
  shift?: number;
  /** Solve A·x = λ·B·x. For `eigsh` it is positive definite, and the vectors satisfy XᵀBX = I. */
  B?: SparseMatrix | HostInput;
}

const SEARCH_KEYS = ['count', 'rtol', 'maxIterations'];

function limitsOf(
  { count, rtol = 1e-12, maxIterations = 500 }: SvdsOptions,
  most: number,
): Pick<Pencil, 'count' | 'rtol' | 'maxRestarts'> {
  if (count !== undefined) checkInteger('count', count, 0, most);
  checkInteger('maxIterations', maxIterations, 1);
  return {
    count: count ?? Math.min(6, most),
    rtol: rankTolerance({ rtol }, { rows: 0, cols: 0 }, 'f64'),
    maxRestarts: maxIterations,
  };
}

function realLinear(input: unknown, name: string, caller: string): Linear {
  const linear = linearOf(input, name);
  if (linear.entries) checkReal(linear.entries, caller);
  return linear;
}

function pencilOf(A: unknown, options: EigsOptions, caller: 'eigsh' | 'eigs'): Pencil {
  checkOptions(options, `${caller}(A, { count })`, [...SEARCH_KEYS, 'which', 'shift', 'B']);
  const { which = 'largest', shift, B } = options;
  const [a, b] = [
    realLinear(A, 'A', caller),
    B === undefined ? undefined : realLinear(B, 'B', caller),
  ];
  const isSymmetric = caller === 'eigsh';
  checkSquare(a, caller);
  checkChoice('which', which, ['largest', 'smallest']);
  if (b && shapeText(b) !== shapeText(a))
    throw new ShapeError(`B is ${shapeText(b)}, but A is ${shapeText(a)}.`);
  if (shift !== undefined && !Number.isFinite(shift))
    throw new ArgumentError('shift must be a real, finite number.');
  if ((b !== undefined && !b.entries) || (shift !== undefined && !a.entries))
    throw new ArgumentError(
      'A shift needs the entries of A, and B has to be a matrix: an operator cannot be factored.',
    );
  if (isSymmetric) checkSymmetricEntries(a.entries, 'A', 'Use eigs.');
  if (isSymmetric) checkSymmetricEntries(b?.entries, 'B', 'Use eigs.');
  return { a, b, isSymmetric, isLargest: which === 'largest', shift, ...limitsOf(options, a.cols) };
}

async function images(scope: Scope, map: VectorMap, rows: number, x: Matrix): Promise<Matrix> {
  const result = Matrix.zeros(rows, x.cols);
  await scope.each(indices(x.cols), async (j) =>
    result.data.set(await map(x.column(j) as Float64Array), j * rows),
  );
  return result;
}

/** A search whose basis would be most of the space may as well take all of it. */
function isSmall(order: number, count: number): boolean {
  const { size, width } = basisSizeFor(count);
  return order <= 2 * (count + size + width);
}

function checkConverged({ hasConverged }: Subspace, caller: string, advice: string): void {
  if (!hasConverged)
    throw new ConvergenceError(
      `${caller} did not converge. Try ${advice}a larger count, rtol or maxIterations.`,
    );
}

/** The pencil on the wanted subspace: its basis V, with A·V and B·V. */
async function projected(
  job: Job,
  pencil: Pencil,
  caller: string,
): Promise<{ v: Matrix; av: Matrix; bv: Matrix; info: Info }> {
  const { a, b, count } = pencil;
  let [v, method] = [undefined as Matrix | undefined, 'dense'];
  if (count > 0 && !isSmall(a.cols, count)) {
    const [found, name] = await wantedSubspace(job, {
      ...pencil,
      a: resident(job.cpu('f64'), a),
      b: b && resident(job.cpu('f64'), b),
    });
    checkConverged(
      found,
      caller,
      a.entries && name !== 'shift-invert' ? 'a shift near the wanted values, or ' : '',
    );
    [v, method] = [found.vectors, name];
  }
  v ??= count > 0 ? Matrix.identity(a.cols) : Matrix.zeros(a.cols, 0);
  return {
    v,
    av: await images(job.scope, a.apply, a.rows, v),
    bv: b ? await images(job.scope, b.apply, a.rows, v) : v,
    info: job.info(method),
  };
}

/** The places of the wanted values, the best first. */
function wantedPlaces(
  { count, shift, isSymmetric, isLargest }: Pencil,
  re: RealArray,
  im?: RealArray,
): number[] {
  const distance = (k: number): number =>
    shift !== undefined
      ? Math.hypot(re[k] - shift, im?.[k] ?? 0)
      : (isLargest ? -1 : 1) * (isSymmetric ? re[k] : Math.hypot(re[k], im![k]));
  return indices(re.length)
    .sort((i, j) => distance(i) - distance(j))
    .slice(0, count);
}

/** The recurrences vouch only for themselves, so the last word is that of A·X − B·X·Λ. */
async function confirmPairs(
  scope: Scope,
  { a, b, rtol }: Pencil,
  caller: string,
  v: Matrix,
  residual: Matrix,
  largest: number,
): Promise<void> {
  const probe = new Matrix(a.cols, 1, probeOf(a.cols));
  const sizeOf = async (map: Linear): Promise<number> =>
    map.entries
      ? maxAbs(map.entries.planes[0])
      : euclidean((await images(scope, map.apply, a.rows, probe)).data) / euclidean(probe.data);
  const allowed =
    1e3 *
    Math.max(rtol, 1e-12) *
    ((await sizeOf(a)) + largest * (b ? await sizeOf(b) : 1)) *
    euclidean(v.data);
  if (euclidean(residual.data) <= allowed) return;
  const doubt = a.entries
    ? `The matrix may be too far from normal${b ? ', or B ill-conditioned' : ''}; try another shift.`
    : `The operator may not be linear${caller === 'eigsh' ? ' and symmetric' : ''}.`;
  throw new ConvergenceError(
    `The pairs that ${caller} found do not satisfy their equation. ${doubt}`,
  );
}

function withinJob({ runtime, scope }: Job): ComputeOptions {
  return { context: runtime, signal: scope.signal };
}

/**
 * A few eigenvalues of a symmetric matrix, ascending, with their vectors. Every copy of a repeated value counts.
 *
 * @throws {ConvergenceError}
 * @example
 * const a = SparseMatrix.diagonals([Array.from({ length: 500 }, (_, i) => i % 250)], [0]);
 * (await eigsh(a, { count: 3, which: 'smallest' })).values; // => [0, 0, 1]
 */
export async function eigsh(A: OperatorLike, options: EigsOptions = {}): Promise<EighResult> {
  const pencil = pencilOf(A, options, 'eigsh');
  return compute(options, { dtype: 'f64' }, async (job) => {
    const { v, av, bv, info } = await projected(job, pencil, 'eigsh');
    const times = (x: Matrix, y: Matrix): Promise<Matrix> => matmul(x, y, withinJob(job));
    const B = pencil.b && (await times(v.transpose(), bv));
    const small = await eigh(await times(v.transpose(), av), {
      ...withinJob(job),
      B,
      uplo: 'lower',
    });
    const places = wantedPlaces(pencil, small.values).sort((i, j) => i - j);
    const [s, values] = [
      small.vectors.select(undefined, places),
      Float64Array.from(places, (k) => small.values[k]),
    ];
    const vectors = await times(v, s);
    const residual = (await times(av, s)).subtract(
      await times(
        bv,
        s.map((value, _, j) => value * values[j]),
      ),
    );
    await confirmPairs(job.scope, pencil, 'eigsh', vectors, residual, maxAbs(small.values));
    return { values, vectors, info };
  });
}

/**
 * A few eigenvalues of any real square matrix, the most wanted first, with their vectors.
 *
 * @throws {ConvergenceError}
 * @example
 * const a = SparseMatrix.diagonals([Array.from({ length: 500 }, (_, i) => i), 0.1], [0, 1]);
 * (await eigs(a, { count: 2, shift: 7.2 })).values.re; // => [7, 8]
 */
export async function eigs(
  A: OperatorLike,
  options: EigsOptions = {},
): Promise<{ values: Complex<RealArray>; vectors: Complex<Matrix>; info: Info }> {
  const given = pencilOf(A, options, 'eigs');
  return compute(options, { dtype: 'f64' }, async (job) => {
    const better =
      given.a.entries && (await balanced(job.scope, given.a.entries, given.b?.entries));
    const pencil = better
      ? { ...given, a: linearOfEntries(better.a), b: better.b && linearOfEntries(better.b) }
      : given;
    const { v, av, bv, info } = await projected(job, pencil, 'eigs');
    const times = (x: Matrix, y: Matrix): Promise<Matrix> => matmul(x, y, withinJob(job));
    // On an invariant subspace A·V = B·V·M.
    const fit = pencil.b && (await denseLstsq(bv, av, withinJob(job)));
    if (fit && fit.rank < v.cols)
      throw new SingularMatrixError(0, 'B is singular, so some of these eigenvalues are infinite.');
    const m = fit?.x ?? (await times(v.transpose(), av));
    const small = await eig(m, withinJob(job));
    await confirmPairs(
      job.scope,
      pencil,
      'eigs',
      v,
      av.subtract(await times(bv, m)),
      maxAbs(m.data),
    );
    const places = wantedPlaces(pencil, small.values.re, small.values.im);
    const [re, im] = [small.values.re, small.values.im].map((part) =>
      Float64Array.from(places, (k) => part[k]),
    );
    const vectors = {
      re: await times(v, small.vectors.re.select(undefined, places)),
      im: await times(v, small.vectors.im.select(undefined, places)),
    };
    if (better) await unbalanceVectors(job, given, better.units, { re, im }, vectors);
    return { values: { re, im }, vectors, info };
  });
}

/**
 * The largest singular values, descending, with their vectors.
 *
 * @throws {ConvergenceError}
 * @example
 * (await svds(SparseMatrix.diagonals([[1, -5, 3]], [0], 4, 3), { count: 2 })).s; // => [5, 3]
 */
export async function svds(
  A: OperatorLike,
  options: SvdsOptions = {},
): Promise<{ U: Matrix; s: RealArray; V: Matrix; info: Info }> {
  checkOptions(options, 'svds(A, { count })', SEARCH_KEYS);
  const given = realLinear(A, 'A', 'svds');
  const isWide = given.rows < given.cols;
  const a = isWide
    ? {
        rows: given.cols,
        cols: given.rows,
        apply: given.applyTransposed,
        applyTransposed: given.apply,
      }
    : given;
  const limits = limitsOf(options, a.cols);
  return compute(options, { dtype: 'f64' }, async (job) => {
    const steady = new Steadied(a);
    const search: Search = {
      ...limits,
      order: a.cols,
      isSymmetric: true,
      apply: async (x) => steady.applyTransposed(await steady.apply(x)),
      score: (re) => re,
      // Once the larger values are locked, the two products round as A does, and not as its square.
      noise: (first, present) => 16 * ROUNDOFF.f64 * Math.sqrt(first * present),
    };
    const found =
      limits.count > 0 &&
      !isSmall(a.cols, limits.count) &&
      (await findSubspace(job, search, stage(job.progress, 0, 0.95)));
    if (found) checkConverged(found, 'svds', '');
    const v = found
      ? found.vectors
      : limits.count > 0
        ? Matrix.identity(a.cols)
        : Matrix.zeros(a.cols, 0);
    const small = await svd(await images(job.scope, a.apply, a.rows, v), withinJob(job));
    const first = [0, limits.count] as const;
    const sides = [
      small.U.slice(undefined, first),
      await matmul(v, small.V.slice(undefined, first), withinJob(job)),
    ];
    const [U, V] = isWide ? sides.reverse() : sides;
    return { U, s: small.s.slice(...first), V, info: job.info(found ? 'krylov-schur' : 'dense') };
  });
}
