// Scaling by powers of two that keeps the arithmetic in range. A GPU may flush subnormals, and turn
// an overflow into any value.

import { LimitError } from '../errors.js';
import { columnData, maxAbs, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { columnScaling, exponentOf, normalizingShift, type Scaling } from '../matrix/powers.js';

/** Magnitudes within 2^±this can be multiplied and summed with room to spare. */
export const SAFE_EXPONENT: Record<Dtype, number> = { f32: 40, f64: 400 };

export function isSafeMagnitude(magnitude: number, dtype: Dtype): boolean {
  return Math.abs(exponentOf(magnitude)) <= SAFE_EXPONENT[dtype];
}

/** The exponents that bring these magnitudes to about 1, or undefined if all are safe already. */
export function normalizing(magnitudes: Float64Array, dtype: Dtype): Int32Array | undefined {
  if (magnitudes.every((magnitude) => isSafeMagnitude(magnitude, dtype))) return undefined;
  return columnScaling(magnitudes).cols;
}

/** One exponent for all of `cols` columns, as a scaling. */
export function uniformScaling(cols: number, exponent: number): Scaling {
  return exponent === 0 ? {} : { cols: new Int32Array(cols).fill(exponent) };
}

/** The one exponent that brings the largest of these columns to about 1. */
export function evenScaling(maxima: Float64Array): Scaling {
  return uniformScaling(maxima.length, -exponentOf(maxAbs(maxima)));
}

/** `wasNonzero` tells that the result was scaled or rounded from one that was not all zero. */
export function checkRange(dtype: Dtype, largest: number, wasNonzero: boolean): void {
  if (Number.isNaN(largest)) throw outOfRange(dtype, 'large');
  if (dtype === 'f32' && wasNonzero && largest < 2 ** -126) throw outOfRange(dtype, 'small');
}

/** The cause of the LimitErrors that are about values and not about memory. */
export const OUT_OF_RANGE = 'range';

export function outOfRange(dtype: Dtype, how: 'large' | 'small'): LimitError {
  const remedy = dtype === 'f32' ? "Set precision to 'double', or scale" : 'Scale';
  return new LimitError(
    `The result${how === 'large' ? ', or a term of it,' : ''} is too ${how} for ${dtype}. ${remedy} the input.`,
    {
      cause: OUT_OF_RANGE,
    },
  );
}

/** The exponents that bring each column to about 1 once its rows are scaled. */
export function columnShifts(b: Dense, rowExponents: Int32Array): Int32Array {
  return new Int32Array(b.cols).map((_, j) => normalizingShift(columnData(b, j), rowExponents));
}
