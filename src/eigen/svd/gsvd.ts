import {
  checkOptions,
  resultFormat,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import { LimitError, ShapeError } from '../../errors.js';
import { Algebra } from '../../factor/algebra.js';
import { finiteArgument } from '../../factor/composite/arguments.js';
import { selectColumns } from '../../factor/permutation.js';
import { countAbove, rankTolerance, type RankOptions } from '../../factor/rank.js';
import {
  columnMaxima,
  difference,
  fromBlocks,
  normalized,
  partOfMatrix,
  placeAt,
  spanned,
  weightedColumns,
} from '../../matrix/arithmetic.js';
import { shapeText } from '../../matrix/checks.js';
import {
  copied,
  denseColumns,
  diagonalOf,
  indices,
  inverseOf,
  type Dense,
} from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { Matrix, published, type ComplexMatrix, type IfComplex } from '../../matrix/matrix.js';
import { adjointOf, promoted, vectorOf, weightedRows } from '../../matrix/planes.js';
import { columnScaling, exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { modulus, phaseOf, rotationOf } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { rescaled } from '../../transfer/convert.js';
import { sourceOf, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import type { SubspaceOptions } from './subspaces.js';
import { scaledSvd } from './svd.js';

/** A = U·C·Xᵀ and B = V·S·Xᵀ, laid out as in MATLAB, for r the rank of A above B. */
export interface GsvdResult<M = Matrix> {
  /** Square and orthogonal, as is V. */
  U: M;
  V: M;
  /** It has r independent columns. */
  X: M;
  /** Its cosines ascend along the diagonal that ends in the last column, or along the main one if it has r rows or more. */
  C: Matrix;
  /** Its sines descend along the main diagonal. CᵀC + SᵀS = I. */
  S: Matrix;
  info: Info;
}

async function fullSvd(algebra: Algebra, a: Dense): Promise<{ u: Dense; s: number[]; v: Dense }> {
  const { U, s, V, exponent } = algebra.noted(
    await scaledSvd(sourceOf(a), { ...algebra.options, vectors: 'full' }),
  );
  return {
    u: copied(U!, 'f64'),
    s: indices(a.cols).map((j) => timesPowerOfTwo(s[j] ?? 0, -exponent)),
    v: copied(V!, 'f64'),
  };
}

/** The columns of A that are independent beyond `rtol`, whatever their units: A·2^cols = Q·R. */
async function rangeOf(
  algebra: Algebra,
  a: Dense,
  options: RankOptions,
): Promise<{ q: Dense; r: Dense; cols: Int32Array }> {
  const { cols } = columnScaling(columnMaxima(a));
  const { q, r, order } = await algebra.qr(rescaled(a, { cols }), { pivoting: true });
  const rank = countAbove(diagonalOf(r), rankTolerance(options, a, algebra.dtype));
  return {
    q: denseColumns(q, 0, rank),
    r: selectColumns(partOfMatrix(r, [0, rank]), inverseOf(order)),
    cols,
  };
}

/**
 * For orthonormal columns [Q₁; Q₂]: Q₁ = U·C·Wᴴ and Q₂ = V·S·Wᴴ. The SVD of Q₁ fixes only the directions with large
 * sines; the others come from an SVD of their own (Van Loan 1985).
 */
async function cosineSine(
  algebra: Algebra,
  top: Dense,
  bottom: Dense,
): Promise<Record<'u' | 'v' | 'w', Dense> & Record<'c' | 's', number[]>> {
  const [m, p, r] = [top.rows, bottom.rows, top.cols];
  const first = await fullSvd(algebra, top);
  const filled = Math.min(m, r);
  const u = selectColumns(first.u, [...indices(filled).reverse(), ...spanned([filled, m])]);
  const [w, c] = [selectColumns(first.v, indices(r).reverse()), first.s.reverse()];
  const k = c.filter((cosine) => cosine <= Math.SQRT1_2).length;
  const { q: v, r: triangle } = await algebra.qr(await algebra.product(bottom, w), { full: true });
  const second = await fullSvd(algebra, partOfMatrix(triangle, [k, p], [k, r]));
  const third = await algebra.qr(weightedRows(second.v, c.slice(k)));
  const [sines, cosines] = [diagonalScalars(triangle).slice(0, k), diagonalScalars(third.r)];
  const turn = async (basis: Dense, from: number, by: Dense): Promise<unknown> =>
    placeAt(basis, 0, from, await algebra.product(denseColumns(basis, from, from + by.rows), by));
  placeAt(v, 0, 0, weightedColumns(denseColumns(v, 0, k), sines.map(phaseOf)));
  await turn(v, k, second.u);
  await turn(w, k, second.v);
  await turn(u, k - (r - filled), weightedColumns(third.q, cosines.map(phaseOf)));
  return {
    u,
    v,
    w,
    c: inOrder([...c.slice(0, k), ...cosines.map(modulus)], Math.max),
    s: inOrder([...sines.map(modulus), ...second.s], Math.min),
  };
}

/** Rounding may have put equal values out of order. */
function inOrder(values: number[], further: (x: number, y: number) => number): number[] {
  let last = values[0];
  return values.map((value) => (last = further(last, value)));
}

async function twoMatrices(
  A: AnyInput,
  B: AnyInput,
  options: ComputeOptions,
  shared: 'rows' | 'cols',
): Promise<[Dense, Dense, Algebra]> {
  const [a, b] = [await finiteArgument(A, 'A', options), await finiteArgument(B, 'B', options)];
  if (a[shared] !== b[shared])
    throw new ShapeError(
      `A is ${shapeText(a)} and B is ${shapeText(b)}, but they need equally many ${shared === 'rows' ? 'rows' : 'columns'}.`,
    );
  const format = resultFormat(options, a, b);
  return [promoted(a, format), promoted(b, format), new Algebra(options, format.dtype)];
}

export function gsvd<A extends AnyInput, B extends AnyInput>(
  A: IfComplex<[A, B], A>,
  B: B,
  options?: SubspaceOptions,
): Promise<GsvdResult<ComplexMatrix>>;
/**
 * The generalized SVD of two matrices with equally many columns, of any shapes and ranks. The generalized
 * singular values are the quotients of the cosines and sines.
 *
 * @example
 * const { C, S } = await gsvd([[3]], [[4]]);
 * [C.get(0, 0), S.get(0, 0)]; // => [0.6, 0.8]
 */
export function gsvd(A: MatrixLike, B: MatrixLike, options?: SubspaceOptions): Promise<GsvdResult>;
export async function gsvd(
  A: AnyInput,
  B: AnyInput,
  options: SubspaceOptions = {},
): Promise<unknown> {
  checkOptions(options, 'gsvd(A, B, { rtol })', ['rtol']);
  const [a, b, algebra] = await twoMatrices(A, B, options, 'cols');
  const { dtype } = algebra;
  // Brought to one size, each is reproduced to within its own norm.
  const [[top, p], [bottom, q]] = [normalized(a), normalized(b)];
  const range = await rangeOf(algebra, fromBlocks([top], [bottom]), options);
  algebra.progress(0.2);
  const [m, r] = [a.rows, range.q.cols];
  const { u, v, w, c, s } = await cosineSine(
    algebra,
    partOfMatrix(range.q, [0, m]),
    partOfMatrix(range.q, [m, m + b.rows]),
  );
  const noise = Math.min(0.5, rankTolerance(options, range.q, dtype));
  for (const [sizes, { data }] of [
    [c, top],
    [s, bottom],
  ] as const) {
    // A matrix of zeros has no norm to hide the other's rounding behind.
    const limit = data.some(Boolean) ? noise : 1;
    sizes.forEach((size, j) => size <= limit && (sizes[j] = 0));
  }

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
    await algebra.product(adjointOf(range.r), w),
    turns.map(([, , length]) => length),
  );
  return {
    U: published(copied(u, dtype)),
    V: published(copied(v, dtype)),
    X: published(
      await algebra.result(x, { rows: negated(range.cols), cols: Int32Array.from(shifts) }),
    ),
    C: Matrix.fromFunction(m, r, (i, j) => (j - i === Math.max(0, r - m) ? cosines[j] : 0), {
      dtype,
    }),
    S: Matrix.fromFunction(b.rows, r, (i, j) => (i === j ? sines[j] : 0), { dtype }),
    info: algebra.info('qr-cs'),
  };
}

/**
 * The principal angles between the ranges of A and B, descending. They come from both their sines and their
 * cosines, so each is right to a few ε, also near 0 and π/2.
 *
 * @example
 * (await subspaceAngles([[1], [0]], [[1], [1e-12]]))[0] * 1e12; // => 1
 */
export async function subspaceAngles(
  A: AnyInput,
  B: AnyInput,
  options: SubspaceOptions = {},
): Promise<RealArray> {
  checkOptions(options, 'subspaceAngles(A, B, { rtol })', ['rtol']);
  const [a, b, algebra] = await twoMatrices(A, B, options, 'rows');
  const bases = [(await rangeOf(algebra, a, options)).q, (await rangeOf(algebra, b, options)).q];
  const [wide, narrow] = bases.sort((p, q) => q.cols - p.cols);
  const along = await algebra.product(adjointOf(wide), narrow);
  const across = difference(narrow, await algebra.product(wide, along));
  const valuesOf = async (matrix: Dense): Promise<number[]> => {
    const { s, exponent } = await scaledSvd(sourceOf(matrix), {
      ...algebra.options,
      vectors: false,
    });
    return Array.from(s, (value) => timesPowerOfTwo(value, -exponent));
  };
  // A second projection takes out what rounding left along the wider basis.
  const sines = await valuesOf(
    difference(across, await algebra.product(wide, await algebra.product(adjointOf(wide), across))),
  );
  const cosines = (await valuesOf(along)).reverse();
  algebra.progress(1);
  return copied(vectorOf(sines.map((sine, k) => Math.atan2(sine, cosines[k]))), algebra.dtype).data;
}
