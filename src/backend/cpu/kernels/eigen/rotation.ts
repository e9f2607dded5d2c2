import { hypotenuse } from '../factor/householder';
import { Real, SIZE, add, get, mul, put, splat, sub } from '../blas/real';

/** The rotation last made: [c s; −s c]·[x; y] = [r; 0]. */
export let cosine: f64 = 1;
export let sine: f64 = 0;

/** Sets `cosine` and `sine`, and returns r. */
export function makeRotation(x: f64, y: f64): f64 {
  // Subnormal numbers have too few digits to give a rotation of unit length.
  const boost = max(abs(x), abs(y)) < 1e-290 ? 1e150 : 1;
  const r = hypotenuse(x * boost, y * boost);
  cosine = r == 0 ? 1 : (x * boost) / r;
  sine = r == 0 ? 0 : (y * boost) / r;
  return r / boost;
}

/** (x, y) = (c·x + s·y, c·y − s·x) for n entries that are `step` bytes apart. */
export function rotate(n: i32, x: usize, y: usize, step: i32, c: Real, s: Real): void {
  const bytes = n * step;
  let i = 0;
  if (step == SIZE) {
    const cs = splat(c),
      ss = splat(s);
    for (; i + 16 <= bytes; i += 16) {
      const p = v128.load(x + i),
        q = v128.load(y + i);
      v128.store(x + i, add(mul(cs, p), mul(ss, q)));
      v128.store(y + i, sub(mul(cs, q), mul(ss, p)));
    }
  }
  for (; i < bytes; i += step) {
    const p = get(x + i),
      q = get(y + i);
    put(x + i, c * p + s * q);
    put(y + i, c * q - s * p);
  }
}
