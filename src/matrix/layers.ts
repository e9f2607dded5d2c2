// One power of two cannot bring a column into range if it spans most of its format. A linear
// problem can be solved for its small entries apart.

import { columnData, maxAbs } from './dense.js';
import type { Dtype } from './dtype.js';
import { Matrix } from './matrix.js';
import { exponentOf, normalizingShift, timesPowerOfTwo } from './powers.js';

/** This many bits below a column's largest entry, the arithmetic begins to lose digits. */
export const LAYER_BITS: Record<Dtype, number> = { f32: 60, f64: 900 };

/**
 * B as the sum of its large entries and its small ones, once the rows are scaled. `small` is left
 * out if there are none.
 */
export function peeled(
  b: Matrix,
  bits: number,
  rowExponents?: Int32Array,
): { large: Matrix; small?: Matrix } {
  const exponents = rowExponents ?? new Int32Array(b.rows);
  const floor = timesPowerOfTwo(1, -bits);
  let [large, small]: [Matrix, Matrix?] = [b];
  for (let j = 0; j < b.cols; j++) {
    const column = columnData(b, j);
    const shift = rowExponents
      ? normalizingShift(column, rowExponents)
      : -exponentOf(maxAbs(column));
    for (let i = 0; i < b.rows; i++) {
      if (column[i] === 0 || Math.abs(timesPowerOfTwo(column[i], exponents[i] + shift)) >= floor)
        continue;
      if (!small) [large, small] = [Matrix.from(b), Matrix.zeros(b.rows, b.cols, b)];
      small.data[i + j * b.rows] = column[i];
      large.data[i + j * b.rows] = 0;
    }
  }
  return { large, small };
}

/** A linear map of B, taken layer by layer. `map` gives a new f64 matrix. */
export async function inLayers(
  b: Matrix,
  bits: number,
  rowExponents: Int32Array | undefined,
  map: (layer: Matrix) => Promise<Matrix>,
): Promise<Matrix> {
  const { large, small } = peeled(b, bits, rowExponents);
  const x = await map(large);
  if (small)
    (await inLayers(small, bits, rowExponents, map)).data.forEach(
      (value, at) => (x.data[at] += value),
    );
  return x;
}
