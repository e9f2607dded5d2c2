import type { Job } from '../../context/job.js';
import {
  checkOptions,
  resultDtype,
  resultFormat,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import { LimitError, ShapeError } from '../../errors.js';
import { finiteArgument } from '../../factor/composite/arguments.js';
import { explicitQr } from '../../factor/composite/explicit-qr.js';
import { multiply } from '../../factor/composite/multiply.js';
import { compose, runTask } from '../../factor/composite/task.js';
import { selectColumns } from '../../factor/permutation.js';
import { countAbove, rankTolerance, type RankOptions } from '../../factor/rank.js';
import {
  columnMaxima,
  difference,
  fromBlocks,
  normalized,
  partOfMatrix,
  weightedColumns,
} from '../../matrix/arithmetic.js';
import { shapeText } from '../../matrix/checks.js';
import { copied, denseColumns, diagonalOf, inverseOf, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import type { Precision, VectorFor, WithPrecision } from '../../matrix/known-dtype.js';
import {
  Matrix,
  published,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type IfComplex,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { promoted, vectorOf } from '../../matrix/planes.js';
import { columnScaling, exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { rotationOf } from '../../matrix/scalar.js';
import { rescaled } from '../../transfer/convert.js';
import { finished } from '../../transfer/download.js';
import { sourceOf, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { cosineSine, inOrder } from './cosine-sine.js';
import type { SubspaceOptions } from './subspaces.js';
import { svdTask } from './svd.js';

/** A = U·C·Xᵀ and B = V·S·Xᵀ, laid out as in MATLAB, for r the rank of A above B. */
export interface GsvdResult<out M = Matrix> {
  /** Square and orthogonal, as is V. */
  U: M;
  V: M;
  /** It has r independent columns. */
  X: M;
  /** Its cosines ascend along the diagonal that ends in the last column, or along the main one if it has r rows or more. */
  C: MatrixFor<[M]>;
  /** Its sines descend along the main diagonal. CᵀC + SᵀS = I. */
  S: MatrixFor<[M]>;
  info: Info;
}

/** A·2^cols = Q·R, where Q has a column for each of A's that is independent beyond `rtol`, whatever its units. */
async function rangeOf(
  job: Job,
  a: Dense,
  options: RankOptions,
): Promise<{ q: Dense; r: Dense; cols: Int32Array }> {
  const { cols } = columnScaling(columnMaxima(a));
  const { q, r, order } = await explicitQr(job, rescaled(a, { cols }), { pivoting: true });
  const rank = countAbove(diagonalOf(r), rankTolerance(options, a, job.engine.dtype));
  return {
    q: denseColumns(q, 0, rank),
    r: selectColumns(partOfMatrix(r, [0, rank]), inverseOf(order)),
    cols,
  };
}

async function twoMatrices(
  A: AnyInput,
  B: AnyInput,
  options: ComputeOptions,
  shared: 'rows' | 'cols',
): Promise<[Dense, Dense]> {
  const [a, b] = [await finiteArgument(A, 'A', options), await finiteArgument(B, 'B', options)];
  if (a[shared] !== b[shared])
    throw new ShapeError(
      `A is ${shapeText(a)} and B is ${shapeText(b)}, but they need equally many ${shared === 'rows' ? 'rows' : 'columns'}.`,
    );
  const format = resultFormat(options, a, b);
  return [promoted(a, format), promoted(b, format)];
}

export function gsvd<A extends AnyInput, B extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A, B], A>,
  B: B,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<GsvdResult<ComplexMatrixFor<[A, B], P>>>;
/**
 * The generalized SVD of two matrices with equally many columns, of any shapes and ranks. The generalized
 * singular values are the quotients of the cosines and sines.
 *
 * @example
 * const { C, S } = await gsvd([[3]], [[4]]);
 * [C.get(0, 0), S.get(0, 0)]; // => [0.6, 0.8]
 */
export function gsvd<A extends MatrixLike, B extends MatrixLike, P extends Precision = undefined>(
  A: A,
  B: B,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<GsvdResult<MatrixFor<[A, B], P>>>;
export async function gsvd(
  A: AnyInput,
  B: AnyInput,
  options: SubspaceOptions = {},
): Promise<unknown> {
  checkOptions(options, 'gsvd(A, B, { rtol })', ['rtol']);
  const [a, b] = await twoMatrices(A, B, options, 'cols');
  return compose(options, resultDtype(options, a, b), (job) => generalizedSvd(job, a, b, options));
}

async function generalizedSvd(
  job: Job,
  a: Dense,
  b: Dense,
  options: RankOptions,
): Promise<GsvdResult<Matrix | ComplexMatrix>> {
  const { dtype } = job.engine;
  // With both scaled to about 1, the error in each is small beside its own norm.
  const [[top, p], [bottom, q]] = [normalized(a), normalized(b)];
  const range = await rangeOf(job, fromBlocks([top], [bottom]), options);
  job.progress(0.2);
  const [m, r] = [a.rows, range.q.cols];
  const { u, v, w, c, s } = await cosineSine(
    job,
    partOfMatrix(range.q, [0, m]),
    partOfMatrix(range.q, [m, m + b.rows]),
  );
  const noise = Math.min(0.5, rankTolerance(options, range.q, dtype));
  for (const [sizes, { data }] of [
    [c, top],
    [s, bottom],
  ] as const) {
    // The cosines or sines of a zero matrix have to be exact zeros.
    const limit = data.some(Boolean) ? noise : 1;
    sizes.forEach((size, j) => size <= limit && (sizes[j] = 0));
  }

  // Undo the scalings, and bring each pair back to c² + s² = 1. Its length goes into X.
  const shifts = c.map((_, j) =>
    Math.max(c[j] ? exponentOf(c[j]) + p : -Infinity, s[j] ? exponentOf(s[j]) + q : -Infinity),
  );
  const turns = shifts.map((shift, j) =>
    rotationOf(timesPowerOfTwo(c[j], p - shift), timesPowerOfTwo(s[j], q - shift)),
  );
  const least = dtype === 'f32' ? 2 ** -126 : 2 ** -1022;
  if (turns.some((turn, j) => [c[j], s[j]].some((size, side) => turn[side] < least * size)))
    throw new LimitError(
      `A and B differ too much in size for ${dtype} to hold their cosines and sines. Scale one of them.`,
    );
  const [cosines, sines] = [Math.max, Math.min].map((further, side) =>
    inOrder(
      turns.map((turn) => turn[side]),
      further,
    ),
  );
  const x = weightedColumns(
    await multiply(job, [range.r, 'adjoint'], w),
    turns.map(([, , length]) => length),
  );
  return {
    U: published(copied(u, dtype)),
    V: published(copied(v, dtype)),
    X: published(
      await finished(job, x, { rows: negated(range.cols), cols: Int32Array.from(shifts) }, dtype),
    ),
    C: Matrix.fromFunction(m, r, (i, j) => (j - i === Math.max(0, r - m) ? cosines[j] : 0), {
      dtype,
    }),
    S: Matrix.fromFunction(b.rows, r, (i, j) => (i === j ? sines[j] : 0), { dtype }),
    info: job.info('qr-cs'),
  };
}

/**
 * The principal angles between the ranges of A and B, descending. They come from both their sines and their
 * cosines, so each is right to a few ε, also near 0 and π/2.
 *
 * @example
 * (await subspaceAngles([[1], [0]], [[1], [1e-12]]))[0] * 1e12; // => 1
 */
export function subspaceAngles<
  A extends AnyInput,
  B extends AnyInput,
  P extends Precision = undefined,
>(A: A, B: B, options?: SubspaceOptions & WithPrecision<P>): Promise<VectorFor<[A, B], P>>;
export async function subspaceAngles(
  A: AnyInput,
  B: AnyInput,
  options: SubspaceOptions = {},
): Promise<RealArray> {
  checkOptions(options, 'subspaceAngles(A, B, { rtol })', ['rtol']);
  const [a, b] = await twoMatrices(A, B, options, 'rows');
  const dtype = resultDtype(options, a, b);
  return compose(options, dtype, async (job) => {
    const bases = [(await rangeOf(job, a, options)).q, (await rangeOf(job, b, options)).q];
    const [wide, narrow] = bases.sort((p, q) => q.cols - p.cols);
    const projected = async (x: Dense): Promise<[along: Dense, across: Dense]> => {
      const along = await multiply(job, [wide, 'adjoint'], x);
      return [along, difference(x, await multiply(job, wide, along))];
    };
    const valuesOf = async (matrix: Dense): Promise<number[]> => {
      const { s, exponent } = await runTask(job, ...svdTask(sourceOf(matrix), dtype, false));
      return Array.from(s, (value) => timesPowerOfTwo(value, -exponent));
    };
    const [along, across] = await projected(narrow);
    // A second projection takes out what rounding left along the wider basis.
    const sines = await valuesOf((await projected(across))[1]);
    const cosines = (await valuesOf(along)).reverse();
    return copied(vectorOf(sines.map((sine, k) => Math.atan2(sine, cosines[k]))), dtype).data;
  });
}
