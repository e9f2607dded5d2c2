// Residuals in double-double arithmetic: Dekker's exact product and Knuth's exact sum, two lanes
// at a time. A fused or reordered operation would break them, so there is no relaxed build.
import { add, get, mul, put, splat, sub } from '../blas/real';

/** The leading 26 bits, whose products are exact. */
// @inline
function upperHalf(value: v128): v128 {
  const spread = mul(value, splat(134217729));
  return sub(spread, sub(spread, value));
}

/** The last of an odd number of entries comes with a zero beside it. */
// @inline
function loadPair(p: usize, bytesLeft: i32): v128 {
  return bytesLeft >= 16 ? v128.load(p) : v128.load64_zero(p);
}

// @inline
function sumError(x: v128, y: v128, sum: v128): v128 {
  const part = sub(sum, x);
  return add(sub(x, sub(sum, part)), sub(y, part));
}

/** (head, tail) −= A·(x + xTail) for an m×n matrix. Both results have room for m + 1 entries. */
export function subtractDoubled(
  m: i32,
  n: i32,
  a: usize,
  x: usize,
  xTail: usize,
  head: usize,
  tail: usize,
): void {
  const bytes = m * 8;
  for (let j = 0; j < n; j++, a += bytes) {
    const factor = splat(-get(x + j * 8));
    const factorTail = splat(-get(xTail + j * 8));
    const fHigh = upperHalf(factor);
    const fLow = sub(factor, fHigh);
    for (let i = 0; i < bytes; i += 16) {
      const entry = loadPair(a + i, bytes - i);
      const high = upperHalf(entry);
      const low = sub(entry, high);
      const product = mul(entry, factor);
      const crossed = add(add(sub(mul(high, fHigh), product), mul(high, fLow)), mul(low, fHigh));
      const error = add(add(crossed, mul(low, fLow)), mul(entry, factorTail));
      const before = v128.load(head + i);
      const sum = add(before, product);
      v128.store(head + i, sum);
      v128.store(tail + i, add(v128.load(tail + i), add(error, sumError(before, product, sum))));
    }
  }
}

/** y −= Aᵀ·x for an m×n matrix, rounded once at the end. */
export function subtractTransposedDoubled(m: i32, n: i32, a: usize, x: usize, y: usize): void {
  const bytes = m * 8;
  for (let j = 0; j < n; j++, a += bytes, y += 8) {
    let head = f64x2.replace_lane(splat(0), 0, -get(y));
    let tail = splat(0);
    for (let i = 0; i < bytes; i += 16) {
      const entry = loadPair(a + i, bytes - i);
      const factor = loadPair(x + i, bytes - i);
      const high = upperHalf(entry);
      const low = sub(entry, high);
      const fHigh = upperHalf(factor);
      const fLow = sub(factor, fHigh);
      const product = mul(entry, factor);
      const crossed = add(add(sub(mul(high, fHigh), product), mul(high, fLow)), mul(low, fHigh));
      const sum = add(head, product);
      tail = add(tail, add(add(crossed, mul(low, fLow)), sumError(head, product, sum)));
      head = sum;
    }
    const heads = f64x2.extract_lane(head, 0) + f64x2.extract_lane(head, 1);
    put(y, -(heads + (f64x2.extract_lane(tail, 0) + f64x2.extract_lane(tail, 1))));
  }
}
