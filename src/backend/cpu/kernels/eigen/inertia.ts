// @build f64 complex
// How many eigenvalues of a Hermitian band lie below a shift. Its leading minors are the Sturm sequence, and elimination
// row by row with pairwise pivoting gives their signs stably (Martin and Wilkinson 1967).
import {
  Pointer,
  axpy,
  conj,
  exchange,
  get,
  isZero,
  minus,
  negative,
  over,
  put,
  putReal,
  realOf,
  scalarOf,
  sizeOf,
  strideOf,
  times,
} from '../blas/field';
import { SIZE } from '../blas/real';

/**
 * For the rows from `from` up to `to`. `band` has all 2·width + 1 diagonals. `ring` keeps the last width + 1 rows
 * between calls, each in a column of 3·width + 1 entries.
 */
// prettier-ignore
export function countBelow(width: i32, from: i32, to: i32, band: Pointer, shift: f64, ring: Pointer): i32 {
  const length = 2 * width + 1, ld = strideOf(3 * width + 1);
  let count = 0;
  for (let i = from, slot = from % (width + 1); i < to; i++, slot = slot == width ? 0 : slot + 1) {
    const row = ring + slot * ld, column = band + i * strideOf(length);
    for (let k = 0; k < length; k++) put(row + k * SIZE, conj(get(column + k * SIZE)));
    for (let k = length; k <= 3 * width; k++) putReal(row + k * SIZE, 0);
    const diagonal = row + width * SIZE;
    put(diagonal, minus(get(diagonal), scalarOf(shift)));
    let phase = scalarOf(1);
    for (let k = max(0, width - i); k < width; k++) {
      const other = slot + 1 + k;
      const pivot = ring + ((other > width ? other - width - 1 : other) * ld + width * SIZE), own = row + k * SIZE;
      if (isZero(get(own))) continue;
      if (sizeOf(get(own)) > sizeOf(get(pivot))) {
        const turned = times(phase, over(over(get(own), scalarOf(-sizeOf(get(own)))), over(get(pivot), scalarOf(sizeOf(get(pivot))))));
        phase = over(turned, scalarOf(sizeOf(turned)));
        for (let at = 0; at < (length - k) * SIZE; at += SIZE) exchange(own + at, pivot + at);
      }
      axpy(length - k - 1, negative(over(get(own), get(pivot))), pivot + SIZE, own + SIZE);
    }
    if (isZero(get(diagonal))) put(diagonal, times(conj(phase), scalarOf(-1e-200)));
    if (realOf(times(phase, get(diagonal))) < 0) count++;
  }
  return count;
}
