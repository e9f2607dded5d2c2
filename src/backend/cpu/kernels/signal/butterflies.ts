// Transforms of a bundle of lines in place, by decimation in frequency. A point of the bundle is four vectors of real
// parts and then four of imaginary ones. `roots` has the powers of e^(−2πi/length), as pairs.
import { SIZE, add, get, mul, splat, sub } from '../blas/real';
import { PACKED_TRIANGLE } from '../blas/workspace';

export const PLANE = 64;
export const POINT = 2 * PLANE;

// @inline
export function storeTurned(at: usize, re: v128, im: v128, c: v128, s: v128): void {
  v128.store(at, sub(mul(re, c), mul(im, s)));
  v128.store(at, add(mul(re, s), mul(im, c)), PLANE);
}

// prettier-ignore
function byFours(n: i32, x: usize, roots: usize, step: i32): void {
  const apart = (n >> 2) * POINT;
  for (let j = 0, end = x + apart; x < end; j += step, x += PLANE) {
    const c1 = splat(get(roots + j)), s1 = splat(get(roots + j + SIZE)), c2 = splat(get(roots + 2 * j)), s2 = splat(get(roots + 2 * j + SIZE));
    const c3 = splat(get(roots + 3 * j)), s3 = splat(get(roots + 3 * j + SIZE));
    for (const stop = x + PLANE; x < stop; x += 16) {
      const y = x + apart, z = y + apart, w = z + apart;
      const xRe = v128.load(x), zRe = v128.load(z), yRe = v128.load(y), wRe = v128.load(w);
      const xIm = v128.load(x, PLANE), zIm = v128.load(z, PLANE), yIm = v128.load(y, PLANE), wIm = v128.load(w, PLANE);
      const aRe = add(xRe, zRe), bRe = sub(xRe, zRe), cRe = add(yRe, wRe), dRe = sub(yRe, wRe);
      const aIm = add(xIm, zIm), bIm = sub(xIm, zIm), cIm = add(yIm, wIm), dIm = sub(yIm, wIm);
      v128.store(x, add(aRe, cRe));
      v128.store(x, add(aIm, cIm), PLANE);
      storeTurned(z, sub(aRe, cRe), sub(aIm, cIm), c2, s2);
      storeTurned(y, add(bRe, dIm), sub(bIm, dRe), c1, s1);
      storeTurned(w, sub(bRe, dIm), add(bIm, dRe), c3, s3);
    }
  }
}

/** The last stage, which needs no twiddles. */
// prettier-ignore
function lastFours(count: i32, x: usize): void {
  for (; count > 0; count--, x += 4 * POINT - PLANE) {
    for (const stop = x + PLANE; x < stop; x += 16) {
      const xRe = v128.load(x), yRe = v128.load(x, 128), zRe = v128.load(x, 256), wRe = v128.load(x, 384);
      const xIm = v128.load(x, 64), yIm = v128.load(x, 192), zIm = v128.load(x, 320), wIm = v128.load(x, 448);
      const aRe = add(xRe, zRe), bRe = sub(xRe, zRe), cRe = add(yRe, wRe), dRe = sub(yRe, wRe);
      const aIm = add(xIm, zIm), bIm = sub(xIm, zIm), cIm = add(yIm, wIm), dIm = sub(yIm, wIm);
      v128.store(x, add(aRe, cRe)); v128.store(x, add(aIm, cIm), 64);
      v128.store(x, add(bRe, dIm), 128); v128.store(x, sub(bIm, dRe), 192);
      v128.store(x, sub(aRe, cRe), 256); v128.store(x, sub(aIm, cIm), 320);
      v128.store(x, sub(bRe, dIm), 384); v128.store(x, add(bIm, dRe), 448);
    }
  }
}

// prettier-ignore
function byTwos(n: i32, x: usize, roots: usize, step: i32): void {
  const apart = (n >> 1) * POINT;
  for (let j = 0, end = x + apart; x < end; j += step, x += PLANE) {
    const c = splat(get(roots + j)), s = splat(get(roots + j + SIZE));
    for (const stop = x + PLANE; x < stop; x += 16) {
      const xRe = v128.load(x), xIm = v128.load(x, PLANE), yRe = v128.load(x + apart), yIm = v128.load(x + apart, PLANE);
      v128.store(x, add(xRe, yRe));
      v128.store(x, add(xIm, yIm), PLANE);
      storeTurned(x + apart, sub(xRe, yRe), sub(xIm, yIm), c, s);
    }
  }
}

/** An odd radix, from the sums and differences of opposite points. */
// prettier-ignore
function byOdds(radix: i32, n: i32, x: usize, roots: usize, step: i32): void {
  const apart = (n / radix) * POINT, turn = (n / radix) * step, half = radix >> 1;
  for (let j = 0, end = x + apart; x < end; j += step, x += PLANE) {
    for (const stop = x + PLANE; x < stop; x += 16) {
      const firstRe = v128.load(x), firstIm = v128.load(x, PLANE);
      let totalRe = firstRe, totalIm = firstIm;
      for (let r = 1, held = PACKED_TRIANGLE; r <= half; r++, held += 64) {
        const p = x + r * apart, q = x + (radix - r) * apart;
        const re = add(v128.load(p), v128.load(q)), im = add(v128.load(p, PLANE), v128.load(q, PLANE));
        v128.store(held, re); v128.store(held, im, 16);
        v128.store(held, sub(v128.load(p), v128.load(q)), 32); v128.store(held, sub(v128.load(p, PLANE), v128.load(q, PLANE)), 48);
        totalRe = add(totalRe, re); totalIm = add(totalIm, im);
      }
      v128.store(x, totalRe); v128.store(x, totalIm, PLANE);
      for (let k = 1; k <= half; k++) {
        let evenRe = firstRe, evenIm = firstIm, oddRe = splat(0), oddIm = oddRe;
        for (let r = 1, power = k, held = PACKED_TRIANGLE; r <= half; r++, held += 64, power += power + k < radix ? k : k - radix) {
          const c = splat(get(roots + power * turn)), s = splat(get(roots + power * turn + SIZE));
          evenRe = add(evenRe, mul(c, v128.load(held))); evenIm = add(evenIm, mul(c, v128.load(held, 16)));
          oddRe = add(oddRe, mul(s, v128.load(held, 32))); oddIm = add(oddIm, mul(s, v128.load(held, 48)));
        }
        const own = roots + k * j, other = roots + (radix - k) * j;
        storeTurned(x + k * apart, sub(evenRe, oddIm), add(evenIm, oddRe), splat(get(own)), splat(get(own + SIZE)));
        storeTurned(x + (radix - k) * apart, add(evenRe, oddIm), sub(evenIm, oddRe), splat(get(other)), splat(get(other + SIZE)));
      }
    }
  }
}

/** The odd primes first, then a lone 2, then fours. signal/passes.ts has the same order. */
function radixOf(n: i32): i32 {
  const twos = ctz(n);
  if (n >> twos == 1) return twos & 1 ? 2 : 4;
  let radix = 3;
  while (n % radix != 0) radix += 2;
  return radix;
}

/** Depth first, so that the later stages stay in the fastest cache. `step` is the bytes from one root of order n to the next. */
export function transformBundle(n: i32, x: usize, roots: usize, step: i32): void {
  if (n == 1) return;
  if (n == 4) return lastFours(1, x);
  const radix = radixOf(n),
    part = n / radix;
  if (radix == 4) byFours(n, x, roots, step);
  else if (radix == 2) byTwos(n, x, roots, step);
  else byOdds(radix, n, x, roots, step);
  if (part == 4) return lastFours(radix, x);
  for (let k = 0; k < radix; k++) transformBundle(part, x + k * part * POINT, roots, step * radix);
}
