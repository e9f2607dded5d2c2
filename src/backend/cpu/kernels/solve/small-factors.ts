// The factors of the one small system in hand, and solves with them.
import { addProduct, addTransposedProduct } from '../blas/gemv';
import { get, put } from '../blas/real';
import { applySwaps } from '../blas/swap';

export let n: i32 = 0;
/** The bytes in a column. */
export let ld: i32 = 0;
export let factors: usize = 0;
export let pivots: usize = 0;
export let isCholesky = false;

/** They take order + 1 columns from `address` on. */
export function placeFactors(order: i32, address: usize, isDefinite: bool): void {
  n = order;
  ld = n * 8;
  factors = address;
  pivots = factors + n * ld;
  isCholesky = isDefinite;
}

/** Substitutes with the lower or upper triangle, or its transpose, four unknowns at a time. */
function substitute(x: usize, isUpper: bool, transpose: bool, unit: bool): void {
  const isForward = isUpper == transpose;
  for (let done = 0; done < n; done += 4) {
    const count = min(4, n - done);
    const first = isForward ? done : n - done - count;
    const outer = isUpper ? 0 : first + count;
    const length = isUpper ? first : n - outer;
    const strip = factors + first * ld + outer * 8;
    if (transpose)
      addTransposedProduct(length, count, -1, strip, ld, x + outer * 8, x + first * 8, 8);
    for (let step = 0; step < count; step++) {
      const i = isForward ? first + step : first + count - 1 - step;
      let value = get(x + i * 8);
      for (let j = isForward ? first : i + 1, left = step; left > 0; j++, left--) {
        value -= get(factors + (transpose ? j * 8 + i * ld : i * 8 + j * ld)) * get(x + j * 8);
      }
      put(x + i * 8, unit ? value : value / get(factors + i * (8 + ld)));
    }
    if (!transpose) addProduct(length, count, -1, strip, ld, x + first * 8, 8, x + outer * 8);
  }
}

export function applyInverse(x: usize, transpose: bool): void {
  if (isCholesky) {
    substitute(x, false, false, false);
    substitute(x, false, true, false);
  } else if (transpose) {
    substitute(x, true, true, false);
    substitute(x, false, true, true);
    applySwaps(1, x, 8, ld, pivots, n - 1, -1);
  } else {
    applySwaps(1, x, 8, ld, pivots, 0, n);
    substitute(x, false, false, true);
    substitute(x, true, false, false);
  }
}
