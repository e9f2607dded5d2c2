// Operations on contiguous vectors.
import { Real, SIZE, add, get, madd, maxLanes, mul, put, splat, sumLanes } from './real';

/** y += alpha·x */
export function axpy(n: i32, alpha: Real, x: usize, y: usize): void {
  const bytes = n * SIZE;
  const factor = splat(alpha);
  let i = 0;
  for (; i + 16 <= bytes; i += 16) {
    v128.store(y + i, madd(v128.load(y + i), factor, v128.load(x + i)));
  }
  for (; i < bytes; i += SIZE) put(y + i, get(y + i) + alpha * get(x + i));
}

export function dot(n: i32, x: usize, y: usize): Real {
  const bytes = n * SIZE;
  let even = splat(0);
  let odd = splat(0);
  let i = 0;
  for (; i + 32 <= bytes; i += 32) {
    even = madd(even, v128.load(x + i), v128.load(y + i));
    odd = madd(odd, v128.load(x + i, 16), v128.load(y + i, 16));
  }
  let sum = sumLanes(add(even, odd));
  for (; i < bytes; i += SIZE) sum += get(x + i) * get(y + i);
  return sum;
}

/** x *= alpha, where 0 clears x whatever it held. */
export function scale(n: i32, alpha: Real, x: usize): void {
  const bytes = n * SIZE;
  if (alpha == 0) memory.fill(x, 0, bytes);
  if (alpha == 0 || alpha == 1) return;
  const factor = splat(alpha);
  let i = 0;
  for (; i + 16 <= bytes; i += 16) v128.store(x + i, mul(v128.load(x + i), factor));
  for (; i < bytes; i += SIZE) put(x + i, get(x + i) * alpha);
}

/** x /= divisor. A true division, so that equal rows cancel exactly in an elimination. */
export function divide(n: i32, divisor: Real, x: usize): void {
  const bytes = n * SIZE;
  const lanes = splat(divisor);
  let i = 0;
  for (; i + 16 <= bytes; i += 16) v128.store(x + i, v128.div<Real>(v128.load(x + i), lanes));
  for (; i < bytes; i += SIZE) put(x + i, get(x + i) / divisor);
}

/** The largest magnitude; NaN may be passed over. */
export function largest(n: i32, x: usize): Real {
  const bytes = n * SIZE;
  let even = splat(0);
  let odd = splat(0);
  let i = 0;
  for (; i + 32 <= bytes; i += 32) {
    even = v128.pmax<Real>(even, v128.abs<Real>(v128.load(x + i)));
    odd = v128.pmax<Real>(odd, v128.abs<Real>(v128.load(x + i, 16)));
  }
  let result = maxLanes(v128.pmax<Real>(even, odd));
  for (; i < bytes; i += SIZE) result = max(result, abs(get(x + i)));
  return result;
}

/** The index of the first entry of the largest magnitude. */
export function indexOfLargest(n: i32, x: usize): i32 {
  const target = largest(n, x);
  const lanes = splat(target);
  const bytes = n * SIZE;
  let i = 0;
  while (
    i + 16 <= bytes &&
    !v128.any_true(v128.eq<Real>(v128.abs<Real>(v128.load(x + i)), lanes))
  ) {
    i += 16;
  }
  for (; i < bytes; i += SIZE) if (abs(get(x + i)) == target) return i / SIZE;
  return 0;
}

/** The sum of magnitudes; not finite if an entry is not. */
export function sumOfMagnitudes(n: i32, x: usize): Real {
  const bytes = n * SIZE;
  let even = splat(0);
  let odd = splat(0);
  let i = 0;
  for (; i + 32 <= bytes; i += 32) {
    even = add(even, v128.abs<Real>(v128.load(x + i)));
    odd = add(odd, v128.abs<Real>(v128.load(x + i, 16)));
  }
  let sum = sumLanes(add(even, odd));
  for (; i < bytes; i += SIZE) sum += abs(get(x + i));
  return sum;
}

// @inline
export function exchange(p: usize, q: usize): void {
  const held = get(p);
  put(p, get(q));
  put(q, held);
}
