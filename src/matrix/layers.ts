// One power of two cannot bring a column into range if it spans most of its format. A linear
// problem can be solved for its small entries apart.

import { columnData, copied, heightOf, maxAbs, zeros, type Dense } from './dense.js';
import type { Dtype } from './dtype.js';
import { exponentOf, forHeight, normalizingShift, timesPowerOfTwo } from './powers.js';

/** This many bits below a column's largest entry, the arithmetic begins to lose digits. */
export const LAYER_BITS: Record<Dtype, number> = { f32: 60, f64: 900 };

/**
 * B as the sum of its large entries and its small ones, once the rows are scaled. `small` is left
 * out if there are none.
 */
export function peeled(
  b: Dense,
  bits: number,
  rowExponents?: Int32Array,
): { large: Dense; small?: Dense } {
  const height = heightOf(b);
  const exponents = forHeight(rowExponents ?? new Int32Array(height), height);
  const floor = timesPowerOfTwo(1, -bits);
  let [large, small]: [Dense, Dense?] = [b];
  for (let j = 0; j < b.cols; j++) {
    const column = columnData(b, j);
    const shift = rowExponents ? normalizingShift(column, exponents) : -exponentOf(maxAbs(column));
    for (let i = 0; i < height; i++) {
      if (column[i] === 0 || Math.abs(timesPowerOfTwo(column[i], exponents[i] + shift)) >= floor)
        continue;
      if (!small) [large, small] = [copied(b), zeros(b.rows, b.cols, b)];
      small.data[i + j * height] = column[i];
      large.data[i + j * height] = 0;
    }
  }
  return { large, small };
}

/** A linear map of B, taken layer by layer. `map` gives a new f64 matrix. */
export async function inLayers(
  b: Dense,
  bits: number,
  rowExponents: Int32Array | undefined,
  map: (layer: Dense) => Promise<Dense>,
): Promise<Dense> {
  const { large, small } = peeled(b, bits, rowExponents);
  const x = await map(large);
  if (small)
    (await inLayers(small, bits, rowExponents, map)).data.forEach(
      (value, at) => (x.data[at] += value),
    );
  return x;
}
