import type { Scope } from '../../backend/scope.js';
import { compute, withFallback, type Job } from '../../context/job.js';
import { checkOptions, resultDtype, type Info } from '../../context/options.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { SingularMatrixError } from '../../errors.js';
import { sumError } from '../../factor/doubled.js';
import { rankTolerance } from '../../factor/rank.js';
import { checkRows } from '../../matrix/checks.js';
import { columnData, euclidean, maxAbs, zeros } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import type { HostInput, VectorLike } from '../../matrix/host-input.js';
import { wrapped, type SolutionOf } from '../../matrix/matrix.js';
import { vectorOf } from '../../matrix/planes.js';
import { exponentOf, normalizingShift, timesPowerOfTwo } from '../../matrix/powers.js';
import { Random } from '../../matrix/random.js';
import type { LstsqOptions, LstsqResult } from '../../solve/lstsq/lstsq.js';
import { solveFactored } from '../../solve/refine/solution.js';
import { finished } from '../../transfer/download.js';
import { readOperand, rightSide, type MatrixLike } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { checkReal, complexRefusal, entriesOf } from '../arguments.js';
import {
  columnIndices,
  counting,
  gathered,
  scaledBy,
  startsOf,
  transposedOf,
  withoutZeros,
  type Compressed,
} from '../compressed.js';
import { addProduct, solveTriangular, subtractExactly, subtractMeasured } from '../product.js';
import { densified, sumOfTriplets, type SparseMatrix } from '../sparse-matrix.js';
import { factorSparseQr, reflect, type SparseQr } from './qr.js';
import { denseSide } from './solve.js';
import { factorSparse } from './system.js';

import { lstsq as denseLstsq } from '../../solve/lstsq/lstsq.js';

const MAX_STEPS = 12;
/** Up to this many entries, the dense solver settles what sparse QR cannot. */
const DENSE_ENTRIES = 2 ** 23;
/** With more columns than this, a dense row would make R too large. */
const FEW_COLUMNS = 1000;

/** A matrix with its columns scaled to about unit length by powers of two. */
interface Scaled {
  readonly a: Compressed;
  readonly exponents: Int32Array;
}

/** Gives the r and x of r + A·x = f, Aᵀ·r = g: least squares for g = 0, and the shortest solution of Aᵀ·r = g for f = 0. */
type Augmented = (f: Float64Array, g: Float64Array) => Promise<[r: Float64Array, x: Float64Array]>;

interface Fit {
  readonly solve: (b: Float64Array) => Promise<Float64Array>;
  readonly rank: number;
  readonly info: Info;
}

function withUnitColumns(a: Compressed): Scaled {
  const exponents = new Int32Array(a.cols).map((_, j) => {
    const column = a.planes[0].subarray(a.starts[j], a.starts[j + 1]);
    return -exponentOf(Math.min(euclidean(column), Number.MAX_VALUE));
  });
  return { a: scaledBy(a, { cols: exponents }), exponents };
}

function shifted(x: Float64Array, exponents?: Int32Array, shift = 0): Float64Array {
  return x.map((value, i) => timesPowerOfTwo(value, (exponents?.[i] ?? 0) + shift));
}

/** By QR, refined with residuals in double-double (Björck 1967). Dependent columns get 0. */
function byQr(scope: Scope, a: Compressed, qr: SparseQr): Augmented {
  const transposed = transposedOf(a);
  return async (f, g) => {
    const [r, x] = [new Float64Array(a.rows), new Float64Array(a.cols)];
    for (let step = 0, last = [Infinity, Infinity]; step < MAX_STEPS; step++) {
      const [d, rest] = [f.map((value, i) => value - r[i]), g.slice()];
      subtractExactly(
        a,
        x,
        d,
        undefined,
        f.map((value, i) => sumError(value, -r[i])),
      );
      subtractExactly(transposed, r, rest);
      const h = gathered(rest, qr.pivots);
      solveTriangular(qr.triangle, true, h);
      await reflect(scope, qr, d, true);
      const dx = h.map((value, k) => d[qr.slots[k]] - value);
      solveTriangular(qr.triangle, true, dx, true);
      h.forEach((value, k) => (d[qr.slots[k]] = value));
      await reflect(scope, qr, d, false);
      const sizes = [maxAbs(d), maxAbs(dx)];
      d.forEach((value, i) => (r[i] += value));
      dx.forEach((value, k) => (x[qr.pivots[k]] += value));
      const isOpen = (size: number, k: number): boolean =>
        size > ROUNDOFF.f64 * maxAbs(k ? x : r) && (step < 2 || size < last[k] / 2);
      if (!sizes.some(isOpen)) break;
      last = sizes;
    }
    return [r, x];
  };
}

/**
 * By LU of [α·I A; Aᵀ 0] with α = 2^−bits, which a dense row does not fill. It needs full rank, and has the
 * condition of A where α is near the least singular value. A square A, which only ever has g = 0, is factored itself.
 */
async function byLu(job: Job, a: Compressed, bits: number): Promise<[Augmented, Info]> {
  const [m, n, tops, js] = [a.rows, a.cols, a.rowIndices, columnIndices(a).map((j) => j + a.rows)];
  const all = counting(m);
  const isSquare = m === n;
  const joined = isSquare
    ? { entries: a }
    : sumOfTriplets(m + n, m + n, [
        [all, all, [new Float64Array(m).fill(2 ** -bits)]],
        [tops, js, a.planes],
        [js, tops, a.planes],
      ]);
  const factored = await factorSparse(job, joined.entries, stage(job.progress, 0, 0.8), {
    isExact: true,
  });
  factored.checkSolvable();
  const solve: Augmented = async (f, g) => {
    const b = new Float64Array(joined.entries.rows);
    b.set(f);
    if (!isSquare) b.set(shifted(g, undefined, bits), m);
    const demands = { dtype: 'f64', extraPrecise: true } as const;
    const { data } = (await solveFactored(job, factored, vectorOf(b), demands, NO_PROGRESS)).result
      .x;
    const r = isSquare
      ? new Float64Array(m)
      : shifted(data.slice(0, m) as Float64Array, undefined, -bits);
    return [r, data.slice(-n) as Float64Array];
  };
  return [
    solve,
    { ...factored.info('f64'), fallback: 'a dense row or column would fill the factors of QR' },
  ];
}

/** Whether the columns that QR kept are independent beyond doubt. */
function isRevealed({ triangle }: SparseQr, rtol: number): boolean {
  const random = new Random(1);
  let [x, growth] = [new Float64Array(triangle.cols).map(() => random.symmetric()), 0];
  for (let step = 0; step < 4 && x.length > 0; step++) {
    const length = euclidean(x);
    x = x.map((value) => value / length);
    solveTriangular(triangle, true, x, step % 2 === 1);
    growth = euclidean(x);
  }
  return growth * Math.max(rtol, 8 * ROUNDOFF.f64) < 1;
}

/** Each row makes a dense block in R. */
function hasDenseRows({ rows, cols, rowIndices }: Compressed): boolean {
  const starts = startsOf(rowIndices, rows);
  const lengths = starts.subarray(1).map((end, i) => end - starts[i]);
  const blocks = lengths.reduce((sum, length) => sum + length * length, 0);
  return cols > FEW_COLUMNS && Math.min(blocks, cols ** 2) > 200 * (rowIndices.length + cols);
}

/** Undefined where the rank is in doubt. */
async function fitOf(
  job: Job,
  given: Compressed,
  options: LstsqOptions,
  mayGoByRows: boolean,
): Promise<Fit | undefined> {
  const { scope } = job;
  const [rtol, progress] = [rankTolerance(options, given, 'f64'), stage(job.progress, 0, 0.8)];
  const infoFor = (qr: SparseQr): Info => ({
    ...job.info('sparse-qr'),
    factorNonzeros: qr.whole.rowIndices.length,
  });
  const shortest =
    (solve: Augmented, { a, exponents }: Scaled) =>
    async (b: Float64Array): Promise<Float64Array> => {
      const shift = normalizingShift(b, exponents);
      return shifted(
        (await solve(new Float64Array(a.rows), shifted(b, exponents, shift)))[0],
        undefined,
        -shift,
      );
    };
  const closest =
    (solve: Augmented, { a, exponents }: Scaled) =>
    async (b: Float64Array): Promise<Float64Array> => {
      const shift = -exponentOf(maxAbs(b));
      return shifted(
        (await solve(shifted(b, undefined, shift), new Float64Array(a.cols)))[1],
        exponents,
        -shift,
      );
    };
  const isWide = given.rows < given.cols;
  const tall = withUnitColumns(isWide ? transposedOf(given) : given);
  if (hasDenseRows(tall.a)) {
    for (const bits of [4, 24]) {
      const found = await byLu(job, tall.a, bits).catch((error) => {
        if (!(error instanceof SingularMatrixError)) throw error;
      });
      if (found)
        return {
          solve: (isWide ? shortest : closest)(found[0], tall),
          rank: tall.a.cols,
          info: found[1],
        };
    }
    return undefined;
  }
  // A wide matrix is tried with its rows scaled, to which a caller's own rtol does not apply.
  if (isWide && mayGoByRows && options.rtol === undefined) {
    const qr = await factorSparseQr(scope, tall.a, rtol, progress);
    if (qr.pivots.length === given.rows && isRevealed(qr, rtol))
      return {
        solve: shortest(byQr(scope, tall.a, qr), tall),
        rank: given.rows,
        info: infoFor(qr),
      };
  }
  const scaled = isWide ? withUnitColumns(given) : tall;
  const qr = await factorSparseQr(scope, scaled.a, 2 * rtol, progress);
  if (!isRevealed(qr, rtol)) return undefined;
  const [basic, rank] = [closest(byQr(scope, scaled.a, qr), scaled), qr.pivots.length];
  if (rank === given.cols) return { solve: basic, rank, info: infoFor(qr) };

  // The shortest solution is any solution projected onto the rows of R, in the caller's units.
  const top = -scaled.exponents.reduce((least, exponent) => Math.min(least, exponent));
  const rowSpace = withUnitColumns(
    transposedOf(
      transposedOf(
        scaledBy(qr.whole, { rows: scaled.exponents.map((exponent) => -exponent - top) }),
      ),
    ),
  ).a;
  const second = await factorSparseQr(scope, rowSpace, 0, NO_PROGRESS);
  if (second.pivots.length < rank || !isRevealed(second, rtol)) return undefined;
  const project = byQr(scope, rowSpace, second);
  const solve = async (b: Float64Array): Promise<Float64Array> => {
    const x = new Float64Array(given.cols);
    // The second round restores what the projection's rounding took from the fit.
    for (const isProjected of [true, true, false]) {
      const rest = b.slice();
      addProduct(given, -1, x, rest);
      const change = await basic(rest);
      const shift = -exponentOf(maxAbs(change));
      const idle =
        isProjected &&
        (await project(shifted(change, undefined, shift), new Float64Array(rank)))[0];
      change.forEach((value, j) => (x[j] += value - (idle ? timesPowerOfTwo(idle[j], -shift) : 0)));
    }
    return x;
  };
  return { solve, rank, info: infoFor(qr) };
}

/** A shortest x can be right beside its own length, and still miss b through its largest columns. */
function fitsExactly(a: Compressed, b: RealArray, x: RealArray): boolean {
  const [rest, sizes] = [Float64Array.from(b), new Float64Array(a.rows)];
  subtractMeasured(a, x, rest, sizes, new Float64Array(a.rows));
  return euclidean(rest) <= 64 * ROUNDOFF.f64 * (euclidean(b) + euclidean(sizes));
}

/**
 * The x that minimizes ‖b − A·x‖₂ for a sparse A of any shape, and the shortest one if there are many, by
 * QR with refinement.
 *
 * @throws {SingularMatrixError} if the rank of a large matrix is in doubt.
 * @example
 * const { x, rank } = await lstsq(SparseMatrix.from([[1, 0], [1, 1], [1, 2]]), [1, 3, 5]);
 * [...x, rank]; // => [1, 2, 2]
 */
export async function lstsq<B extends MatrixLike | VectorLike>(
  A: SparseMatrix | HostInput,
  b: B,
  options: LstsqOptions = {},
): Promise<LstsqResult<SolutionOf<B>>> {
  checkOptions(options, 'lstsq(A, b, { rtol })', ['rtol', 'extraPrecise']);
  const [entries, operand] = [entriesOf(A), await readOperand(denseSide(b), 'b', options)];
  const [sides, dtype] = [operand.matrix, resultDtype(options, { dtype: 'f64' })];
  checkReal(entries, 'lstsq');
  if (sides.isComplex) throw complexRefusal('lstsq');
  checkRows(sides, entries.rows);
  const a = withoutZeros(entries);
  const result = await compute(options, { dtype: 'f64' }, async (job) => {
    await surveyInput(job.scope, sides, 'b');
    const exact = zeros(a.cols, sides.cols);
    const attempt = async (mayGoByRows: boolean): Promise<Fit | undefined> => {
      const found = await fitOf(job, a, options, mayGoByRows);
      for (let j = 0; found && j < sides.cols; j++) {
        const [b, x] = [columnData(sides, j), columnData(exact, j)];
        x.set(await found.solve(Float64Array.from(b)));
        if (mayGoByRows && a.rows < a.cols && found.rank === a.rows && !fitsExactly(a, b, x))
          return attempt(false);
      }
      return found;
    };
    const fit = await attempt(true);
    if (!fit) return undefined;
    const x = await finished(job, exact, {}, dtype);
    const residualNorms = new Float64Array(sides.cols).map((_, j) => {
      const rest = Float64Array.from(columnData(sides, j));
      addProduct(a, -1, columnData(x, j), rest);
      return euclidean(rest);
    });
    return {
      x: rightSide(operand, sides).shaped(x) as SolutionOf<B>,
      rank: fit.rank,
      residualNorm: maxAbs(residualNorms),
      residualNorms,
      info: fit.info,
    };
  });
  if (result) return result;
  const doubt = 'the sparse factors leave the rank in doubt';
  if (a.rows * a.cols > DENSE_ENTRIES)
    throw new SingularMatrixError(
      0,
      `The matrix is singular or nearly so, and ${doubt}. Use lsqr, or a larger rtol.`,
    );
  const dense = await denseLstsq(wrapped(densified(a)), denseSide(b) as B, {
    ...options,
    onProgress: undefined,
  });
  return { ...dense, info: withFallback(dense.info, [doubt, dense.info.fallback]) };
}
