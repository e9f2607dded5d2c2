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
  } else if (SIZE == 8 && y == x + SIZE) {
    // Two adjacent rows are one vector in each column.
    const cs = f64x2.splat(c),
      ss = f64x2.replace_lane(f64x2.splat(s), 1, -s);
    for (; i < bytes; i += step) {
      const pair = v128.load(x + i);
      v128.store(x + i, add(mul(cs, pair), mul(ss, v128.shuffle<f64>(pair, pair, 1, 0))));
    }
  }
  for (; i < bytes; i += step) {
    const p = get(x + i),
      q = get(y + i);
    put(x + i, c * p + s * q);
    put(y + i, c * q - s * p);
  }
}

/** By the rotation last made. */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
export function turn(n: i32, x: usize, y: usize, step: i32, isConjugate: bool): void {
  rotate(n, x, y, step, <Real>cosine, <Real>sine);
}
