// The scale against which products with A are judged. Each column has its own, so that a penalty in one hides nothing in the others.

import { euclidean } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { Random } from '../../matrix/random.js';
import type { Linear } from './operator.js';
import { inner, lengthOf, scaleVector } from './vectors.js';

/**
 * The lengths of A's columns. For an operator each is an estimate of ‖A‖₂, by the power method;
 * `parts` is 2 if it takes complex vectors.
 */
export async function columnLengthsOf(a: Linear, parts = 1): Promise<Float64Array> {
  const { entries, rows, cols, apply, applyTransposed } = a;
  if (entries) {
    const { starts, planes } = entries;
    return new Float64Array(cols).map((_, j) =>
      Math.hypot(...planes.map((plane) => euclidean(plane.subarray(starts[j], starts[j + 1])))),
    );
  }
  const [random, back] = [new Random(1), rows === cols ? apply : applyTransposed];
  let x: Float64Array = new Float64Array(parts * cols).map(() => random.symmetric());
  let size = 0;
  for (const map of [apply, back, apply, back]) {
    x = await map(scaleVector(x, 1 / (lengthOf(x) || 1)));
    size = Math.max(size, lengthOf(x));
  }
  return new Float64Array(cols).fill(size);
}

/** The length that A·x would have if the columns were at right angles, so that nothing cancelled. */
export function uncancelledLength(lengths: Float64Array, x: Float64Array): number {
  return lengthOf(x.map((value, at) => value * lengths[at % lengths.length]));
}

/** About how far the rounding of x, and of the product with it, moves A·x. */
export function roundingOfProduct(lengths: Float64Array, x: Float64Array): number {
  return 4 * ROUNDOFF.f64 * uncancelledLength(lengths, x);
}

/** Whether pᵀ·A·p is negative by more than its rounding, for a symmetric A. */
export async function curvesDown(
  a: Linear,
  lengths: Float64Array,
  p: Float64Array,
): Promise<boolean> {
  const length = lengthOf(p);
  const unit = p.map((value) => value / length);
  const weighted = unit.map((value, j) => value * lengths[j]);
  return inner(unit, await a.apply(unit)) < -64 * ROUNDOFF.f64 * inner(unit, weighted);
}
