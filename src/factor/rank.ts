import { ArgumentError } from '../errors.js';
import { maxAbs } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';

/** Where to draw the line between small and zero. */
export interface RankOptions {
  /**
   * Singular values up to this share of the largest count as zero. With N the larger dimension,
   * the default is max(N, 8)·ε in double precision and 4√N·ε in single.
   */
  rtol?: number;
}

/**
 * N·ε in f32 would discard every digit of a long matrix, so there the errors are taken as random.
 */
export function rankTolerance(
  { rtol }: RankOptions,
  shape: { rows: number; cols: number },
  dtype: Dtype,
): number {
  const longer = Math.max(shape.rows, shape.cols);
  if (rtol === undefined)
    return 2 * ROUNDOFF[dtype] * (dtype === 'f64' ? Math.max(longer, 8) : 4 * Math.sqrt(longer));
  if (typeof rtol === 'number' && rtol >= 0 && rtol < Infinity) return rtol;
  throw new ArgumentError(`rtol must be a number of at least 0, but is ${String(rtol)}.`);
}

/** How many of these roughly descending sizes come before the rest is negligible. */
export function countAbove(sizes: Float64Array | Float32Array, rtol: number): number {
  const threshold = rtol * maxAbs(sizes);
  return sizes.findLastIndex((size) => Math.abs(size) > threshold) + 1;
}
