// Sylvester and Lyapunov equations: balancing, the test for a unique solution, and refinement.
import type { Job } from '../../context/job.js';
import {
  checkOptions,
  resultDtype,
  resultFormat,
  type ComputeOptions,
} from '../../context/options.js';
import { NO_PROGRESS, stage, type Progress } from '../../context/progress.js';
import { ShapeError, SingularMatrixError } from '../../errors.js';
import { multiply } from '../../factor/composite/multiply.js';
import { compose, inDouble } from '../../factor/composite/task.js';
import { contractionOf } from '../../factor/ladder/contraction.js';
import {
  balancing,
  similarity,
  topExponent,
  type Balancing,
} from '../../factor/scaling/balance.js';
import { difference, hermitianPart, timesPower, weightedSum } from '../../matrix/arithmetic.js';
import { checkFinite, checkSquare, shapeText } from '../../matrix/checks.js';
import { copied, inverseOf, maxAbs, spreadOf, zeros, type Dense } from '../../matrix/dense.js';
import { doubleLike, ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import { inLayers, LAYER_BITS } from '../../matrix/layers.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { adjointOf, promoted, readerOf, selectRows, tabulated } from '../../matrix/planes.js';
import { exponentOf, negated, normalizingShift } from '../../matrix/powers.js';
import { refine } from '../../solve/refine/loop.js';
import { ContractionRule } from '../../solve/refine/rules.js';
import { addTo, quotient } from '../../solve/refine/vectors.js';
import { rescaled } from '../../transfer/convert.js';
import { finished } from '../../transfer/download.js';
import { readMatrixArgument, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { survey } from '../../transfer/survey.js';
import { ReducedEquation, SYLVESTER, type EquationKind } from './bartels-stewart.js';

/** A balancing whose factors span no more bits than this is not applied. */
const EVEN_ENOUGH = 4;
/** If rounding may spoil more of X than this share, f32 gives way to f64, and in f64 the equation is tested and refined. */
const DOUBTFUL: Record<Dtype, number> = { f32: 1e-3, f64: 1e-6 };
/** From this many bits on, the rows and columns of C count as being in different units. */
const SPREAD_BITS = 8;
const MAX_REFINEMENTS = 20;

interface Equation {
  readonly kind: EquationKind;
  readonly a: Dense;
  /** Without it the equation is Lyapunov's, where B is Aᴴ. */
  readonly b?: Dense;
  readonly c: Dense;
}

/**
 * X is in the job's precision. Balancing makes the errors small in its own units; where they are then not small in the
 * caller's, the equation is solved again without it.
 */
async function solveEquation(job: Job, given: Equation, progress: Progress): Promise<Dense> {
  const { kind, a, b = a, c } = given;
  for (const side of [a, b]) checkSquare(side, 'The equation');
  if (c.rows !== a.rows || c.cols !== b.rows)
    throw new ShapeError(
      `The right-hand side is ${shapeText(c)}, but must be ${a.rows}×${b.rows}.`,
    );
  for (const [name, matrix] of Object.entries(given.b ? { A: a, B: b, C: c } : { A: a, Q: c }))
    checkFinite(matrix, name);
  let outcome = await attempt(job, given, true, progress);
  if (outcome.isScaled && outcome.x && !(await hasSmallResidual(job, given, outcome.x))) {
    const plain = await attempt(inDouble(job), given, false, progress);
    if (plain.x) outcome = plain;
  }
  const { x, rcond } = outcome;
  if (!x) {
    throw new SingularMatrixError(
      rcond,
      `The equation has no unique solution: an eigenvalue of its left factor and one of its right ${kind.failure}, to working precision.`,
    );
  }
  return finished(job, x, {}, job.engine.dtype);
}

async function hasSmallResidual(job: Job, given: Equation, x: Dense): Promise<boolean> {
  const [{ degree }, { a, b = adjointOf(a), c }] = [given.kind, given];
  const [ofSides, ofX] = [Math.max(maxAbs(a.data), maxAbs(b.data)), maxAbs(x.data)].map(exponentOf);
  if (!Number.isFinite(maxAbs(x.data))) return false;
  const ofTerms = degree === 1 ? ofSides : 2 * Math.max(0, ofSides);
  const [left, right, y, target] = [a, b, x, c].map((matrix, k) =>
    timesPower(matrix, -[ofTerms / degree, ofTerms / degree, ofX, ofTerms + ofX][k]),
  );
  const double = inDouble(job);
  const image =
    degree === 1
      ? weightedSum([1, await multiply(double, left, y)], [1, await multiply(double, y, right)])
      : difference(await multiply(double, left, y, right), timesPower(y, -ofTerms));
  return (
    maxAbs(difference(target, image).data) <= 32 * (c.rows + c.cols) * ROUNDOFF[job.engine.dtype]
  );
}

type Side = { order: readonly number[]; exponents: Int32Array };

/** For each entry of the balanced C, by columns: where it is in the given one, and its scaling. */
function entryPlaces(left: Side, right: Side): [places: number[], exponents: Int32Array] {
  const [m, n] = [left.order.length, right.order.length];
  const [places, exponents] = [new Array<number>(m * n), new Int32Array(m * n)];
  for (let j = 0, at = 0; j < n; j++) {
    for (let i = 0; i < m; i++, at++) {
      places[at] = left.order[i] + right.order[j] * m;
      exponents[at] = right.exponents[j] - left.exponents[i];
    }
  }
  return [places, exponents];
}

/** X in f64, unless there is no unique one. */
async function attempt(
  job: Job,
  { kind, a, b, c }: Equation,
  mayScale: boolean,
  progress: Progress,
): Promise<{ x?: Dense; rcond: number; isScaled: boolean }> {
  const { scope } = job;
  const { rows: m, cols: n } = c;
  const spreadOfColumns = async (matrix: Dense): Promise<number> =>
    spreadOf((await survey(scope, matrix)).maxima.filter(Boolean).map(exponentOf));
  // The small entries of such a C matter, and so do the tiny entries of A and B that reach them.
  const isSpread = (await spreadOfColumns(c)) + (await spreadOfColumns(adjointOf(c))) > SPREAD_BITS;
  const evened = async (matrix: Dense): Promise<Balancing> => {
    const found = await balancing(scope, matrix, mayScale, { isThorough: isSpread });
    if (spreadOf(found.exponents) <= EVEN_ENOUGH) found.exponents.fill(0);
    return found;
  };
  const left = await evened(a);
  const right = b
    ? await evened(b)
    : { ...left, permuted: adjointOf(left.permuted), exponents: negated(left.exponents)! };
  const sides = [left, right];
  const tops = [
    await topExponent(scope, left.permuted, left.exponents),
    await topExponent(scope, right.permuted, right.exponents),
  ];
  const shift = kind.degree > 1 ? 0 : -Math.max(tops[0] ?? tops[1] ?? 0, tops[1] ?? tops[0] ?? 0);
  const [first, second] = sides.map(({ permuted, exponents }) =>
    rescaled(permuted, similarity(exponents, shift)),
  );

  const isScaled = sides.some(({ exponents }) => exponents.some(Boolean));
  const reduce = (by: Job): Promise<ReducedEquation> =>
    ReducedEquation.of(by, kind, first, second, !b, stage(progress, 0, 0.8));
  const fitsSingle = tops.every(
    (top) => top === undefined || Math.abs(top + shift) < LAYER_BITS.f32 / kind.degree,
  );
  let equation = await reduce(!isScaled && !isSpread && fitsSingle ? job : inDouble(job));
  if (equation.dtype === 'f32' && !(equation.sensitivity < DOUBTFUL.f32))
    equation = await reduce(inDouble(job));
  const isDoubtful = !(equation.sensitivity < DOUBTFUL[equation.dtype]);
  const rcond = Math.min(1, ROUNDOFF[equation.dtype] / equation.sensitivity) || 0;
  if (equation.hasZeroPivot) return { rcond: 0, isScaled };
  // The equation is singular unless refinement drives a random guess at L(X) = 0 to zero.
  const zero = zeros(m, n, doubleLike(c));
  if (
    isDoubtful &&
    (await contractionOf(m, n, c, async (guess) =>
      equation.solve(await equation.residual(zero, guess, true)),
    )) >= 1
  )
    return { rcond, isScaled };

  // As one long column, C can be scaled and taken in layers like any right-hand side.
  const [places, exponents] = entryPlaces(left, right);
  const column = selectRows(regrouped(c, m * n, 1), places);
  const solution = await inLayers(
    column,
    LAYER_BITS[equation.dtype] / 2,
    exponents,
    async (layer) => {
      const size = normalizingShift(layer.data, exponents);
      const target = regrouped(
        rescaled(layer, { rows: exponents, cols: Int32Array.of(size) }),
        m,
        n,
      );
      const y = await (isScaled || isDoubtful
        ? refined(equation, target, isDoubtful)
        : equation.solve(target));
      return rescaled(regrouped(y, m * n, 1), {
        rows: negated(exponents),
        cols: Int32Array.of(shift - size),
      });
    },
  );
  return {
    x: regrouped(selectRows(solution, inverseOf(places)), m, n),
    rcond,
    isScaled,
  };
}

/** The same entries, column after column, in another shape and in f64. */
function regrouped(a: Dense, rows: number, cols: number): Dense {
  const entry = readerOf(a);
  return tabulated(rows, cols, doubleLike(a), (i, j, part) => {
    const at = i + j * rows;
    return entry(at % a.rows, Math.floor(at / a.rows), part);
  });
}

/** All of X counts as one column. With `isDoubled` the residuals are in double-double. */
async function refined(equation: ReducedEquation, c: Dense, isDoubled: boolean): Promise<Dense> {
  const y = await equation.solve(c);
  await refine(
    {
      residual: async () =>
        Number.isFinite(maxAbs(y.data)) ? await equation.residual(c, y, isDoubled) : undefined,
      correction: (residual) => equation.solve(residual),
      measureCorrection({ data }) {
        const size = maxAbs(data);
        return { size, normwise: quotient(size, maxAbs(y.data)) };
      },
      update: ({ data }) => addTo(y.data, data),
    },
    [new ContractionRule({ normwise: 8 * ROUNDOFF.f64 })],
    MAX_REFINEMENTS,
  );
  return y;
}

/** All of them complex, if one is. */
function alike(...matrices: Dense[]): Dense[] {
  return matrices.map((matrix) => promoted(matrix, resultFormat({}, ...matrices)));
}

export function sylvester<
  A extends AnyInput,
  B extends AnyInput,
  C extends AnyInput,
  P extends Precision = undefined,
>(
  A: IfComplex<[A, B, C], A>,
  B: B,
  C: C,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A, B, C], P>>;
/**
 * Solves A·X + X·B = C, as SciPy's `solve_sylvester` does.
 *
 * @throws {SingularMatrixError} if A and −B share an eigenvalue.
 * @example
 * (await sylvester([[1, 0], [0, 3]], [[1]], [[4], [4]])).toArray(); // => [[2], [1]]
 */
export function sylvester<
  A extends MatrixLike,
  B extends MatrixLike,
  C extends MatrixLike,
  P extends Precision = undefined,
>(A: A, B: B, C: C, options?: ComputeOptions & WithPrecision<P>): Promise<MatrixFor<[A, B, C], P>>;
export async function sylvester(
  A: AnyInput,
  B: AnyInput,
  C: AnyInput,
  options: ComputeOptions = {},
): Promise<unknown> {
  checkOptions(options, 'sylvester(A, B, C)');
  const [a, b, c] = alike(
    await readMatrixArgument(A, 'A', options),
    await readMatrixArgument(B, 'B', options),
    await readMatrixArgument(C, 'C', options),
  );
  const x = await compose(options, resultDtype(options, a, b, c), (job) =>
    solveEquation(job, { kind: SYLVESTER, a, b, c }, job.progress),
  );
  return published(x);
}

export function lyapunov<A extends AnyInput, Q extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A, Q], A>,
  Q: Q,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A, Q], P>>;
/**
 * Solves A·X + X·Aᴴ = Q, as SciPy's `solve_continuous_lyapunov` does. A symmetric or Hermitian Q
 * gives such an X.
 *
 * @throws {SingularMatrixError} if an eigenvalue of A and one of Aᴴ add up to zero.
 * @example
 * (await lyapunov([[-1, 0], [0, -2]], [[-2, 0], [0, -2]])).toArray(); // => [[1, 0], [0, 0.5]]
 */
export function lyapunov<
  A extends MatrixLike,
  Q extends MatrixLike,
  P extends Precision = undefined,
>(A: A, Q: Q, options?: ComputeOptions & WithPrecision<P>): Promise<MatrixFor<[A, Q], P>>;
export async function lyapunov(
  A: AnyInput,
  Q: AnyInput,
  options: ComputeOptions = {},
): Promise<unknown> {
  checkOptions(options, 'lyapunov(A, Q), or sylvester(A, B, C)');
  const [a, q] = alike(
    await readMatrixArgument(A, 'A', options),
    await readMatrixArgument(Q, 'Q', options),
  );
  const x = await compose(options, resultDtype(options, a, q), (job) =>
    solveLyapunov(job, SYLVESTER, a, q, job.progress),
  );
  return published(x);
}

/** With Aᴴ as the right factor, in the job's precision. A Hermitian Q gives a Hermitian X. */
export async function solveLyapunov(
  job: Job,
  kind: EquationKind,
  a: Dense,
  q: Dense,
  progress = NO_PROGRESS,
): Promise<Dense> {
  const x = await solveEquation(job, { kind, a, c: q }, progress);
  const mirror = adjointOf(q).data;
  return q.data.every((value, at) => value === mirror[at]) ? copied(hermitianPart(x), x.dtype) : x;
}
