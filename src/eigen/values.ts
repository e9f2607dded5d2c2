import { CheckFailure, type Backend } from '../backend/backend.js';
import { copied, maxAbs } from '../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../matrix/dtype.js';
import { vectorOf } from '../matrix/planes.js';
import { timesPowerOfTwo } from '../matrix/powers.js';
import { rescaled } from '../transfer/convert.js';
import { finished } from '../transfer/download.js';
import type { Loaded } from '../transfer/load.js';
import { outOfRange, uniformScaling } from '../transfer/range.js';
import type { TwoDiagonals } from './band.js';

/**
 * Eigenvalues or singular values of a matrix that was scaled by 2^exponent, as the caller gets
 * them.
 */
export async function unscaledValues(
  backend: Backend,
  values: ArrayLike<number>,
  exponent: number,
): Promise<RealArray> {
  const column = vectorOf(Float64Array.from(values));
  const scaling = uniformScaling(1, -exponent);
  // Values are accurate beside the matrix, so while that is in range, their underflow loses nothing.
  if (exponent <= 126)
    return (await finished(backend, copied(rescaled(column, scaling), backend.dtype))).data;
  return (await finished(backend, column, scaling, backend.dtype)).data;
}

/** An iteration on numbers that overflowed would only spin to its cap. */
export function checkReduced(
  { dtype, audit }: Backend,
  { d, e }: TwoDiagonals,
  mayOverflow = false,
): void {
  if (Number.isFinite(maxAbs(d) + maxAbs(e))) return;
  throw audit
    ? new CheckFailure("The GPU's band form is not finite.", !mayOverflow)
    : outOfRange(dtype, 'large');
}

/** The median of the columns' largest entries after an even scaling, but no less than u times the largest. */
export function typicalColumn({ found: { maxima }, scaling, block }: Loaded): number {
  const median = maxima.toSorted()[maxima.length >> 1] ?? 0;
  const least = ROUNDOFF[block.storage.dtype] * maxAbs(maxima);
  return timesPowerOfTwo(Math.max(median, least), scaling.cols?.[0] ?? 0);
}
