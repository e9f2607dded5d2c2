import type { ComputeOptions, Info } from '../context/options.js';
import type { PolarOptions } from '../eigen/svd/polar.js';
import type { RealArray } from '../matrix/dtype.js';
import type { Precision, VectorFor, WithPrecision } from '../matrix/known-dtype.js';
import type { Batch } from './batch.js';
import type { DeviceBatch } from './device-batch.js';
import {
  ordinaryCholesky,
  ordinaryDet,
  ordinaryEigh,
  ordinaryInv,
  ordinaryMatmul,
  ordinaryPolar,
  ordinaryQr,
  ordinarySolve,
  ordinarySvd,
} from './ordinary.js';
import { callOn, type AnyBatch } from './run.js';

/** What every call gives beside its results. */
export interface BatchOutcome {
  /** The members whose results are NaN, ascending: singular, not finite, not symmetric or definite where they have to be, or out of range. */
  failed: number[];
  info: Info;
}

/** Matrices under the names M and lists of numbers under the names L, where the input was. On a device, a list is a batch of columns. */
export type BatchResult<
  In,
  M extends string,
  L extends string = never,
  Data extends ArrayLike<number> = RealArray,
> = BatchOutcome &
  (In extends DeviceBatch ? Record<M | L, DeviceBatch> : Record<M, Batch<Data>> & Record<L, Data>);

/**
 * The product of each pair.
 *
 * @example
 * const a = { count: 2, rows: 1, cols: 2, data: [1, 2, 3, 4], order: 'row-major' };
 * (await matmul(a, { ...a, rows: 2, cols: 1 })).product.data; // => [5, 25]
 */
export function matmul<
  In extends AnyBatch,
  B extends AnyBatch = In,
  P extends Precision = undefined,
>(
  A: In,
  B: B,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'product', never, VectorFor<[In, B], P>>> {
  return callOn('matmul', ordinaryMatmul, [A, B], options);
}

/**
 * Solves each A·x = b by LU with its own scaling and pivots, without refinement. A vector is a matrix of one column.
 *
 * @example
 * const a = { count: 2, rows: 2, cols: 2, data: [1, 2, 0, 4, 1, 2, 2, 4], order: 'row-major' };
 * const { x, failed } = await solve(a, { ...a, cols: 1, data: [5, 8, 1, 1] });
 * [x.data, failed]; // => [[1, 2, NaN, NaN], [1]]
 */
export function solve<
  In extends AnyBatch,
  B extends AnyBatch = In,
  P extends Precision = undefined,
>(
  A: In,
  b: B,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'x', never, VectorFor<[In, B], P>>> {
  return callOn('solve', ordinarySolve, [A, b], options);
}

/**
 * @example
 * (await inv({ count: 1, rows: 2, cols: 2, data: [1, 2, 0, 4], order: 'row-major' })).inverse.data; // => [1, -0.5, 0, 0.25]
 */
export function inv<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'inverse', never, VectorFor<[In], P>>> {
  return callOn('inv', ordinaryInv, [A], options);
}

/**
 * A singular member does not fail, and one out of range gives ±Infinity or 0.
 *
 * @example
 * (await det({ count: 2, rows: 2, cols: 2, data: [1, 2, 3, 4, 1, 2, 2, 4], order: 'row-major' })).det; // => [-2, 0]
 */
export function det<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, never, 'det', VectorFor<[In], P>>> {
  return callOn('det', ordinaryDet, [A], options);
}

/**
 * The lower triangular L with A = L·Lᵀ.
 *
 * @example
 * (await cholesky({ count: 1, rows: 2, cols: 2, data: [4, 2, 2, 10], order: 'row-major' })).L.data; // => [2, 0, 1, 3]
 */
export function cholesky<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'L', never, VectorFor<[In], P>>> {
  return callOn('cholesky', ordinaryCholesky, [A], options);
}

/**
 * Thin QR factorizations of any shape.
 *
 * @example
 * (await qr({ count: 1, rows: 2, cols: 1, data: [3, 4], order: 'row-major' })).Q.data; // => [-0.6, -0.8]
 */
export function qr<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'Q' | 'R', never, VectorFor<[In], P>>> {
  return callOn('qr', ordinaryQr, [A], options);
}

/**
 * The ascending eigenvalues and the eigenvectors, in columns, of symmetric matrices.
 *
 * @example
 * (await eigh({ count: 1, rows: 2, cols: 2, data: [2, 1, 1, 2], order: 'row-major' })).values; // => [1, 3]
 */
export function eigh<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'vectors', 'values', VectorFor<[In], P>>> {
  return callOn('eigh', ordinaryEigh, [A], options);
}

/**
 * Thin singular value decompositions of any shape, A = U·diag(s)·Vᵀ with s descending.
 *
 * @example
 * (await svd({ count: 1, rows: 2, cols: 2, data: [3, 0, 0, -4], order: 'row-major' })).s; // => [4, 3]
 */
export function svd<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: ComputeOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'U' | 'V', 's', VectorFor<[In], P>>> {
  return callOn('svd', ordinarySvd, [A], options);
}

/**
 * Polar decompositions A = U·P of any shape, with U orthogonal and P symmetric. With `proper`, each U is a rotation,
 * and the P of a member that is turned inside out has one negative eigenvalue.
 *
 * @example
 * const a = { count: 1, rows: 2, cols: 2, data: [0, -3, 2, 0], order: 'row-major' };
 * const { U, P } = await polar(a, { proper: true });
 * [U.data, P.data]; // => [[0, -1, 1, 0], [2, 0, 0, 3]]
 */
export function polar<In extends AnyBatch, P extends Precision = undefined>(
  A: In,
  options: PolarOptions & WithPrecision<P> = {},
): Promise<BatchResult<In, 'U' | 'P', never, VectorFor<[In], P>>> {
  return callOn('polar', ordinaryPolar(options?.proper), [A], options);
}
