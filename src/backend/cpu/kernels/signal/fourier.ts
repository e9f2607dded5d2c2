// @build f32 f64
// One pass of a Stockham transform, as in signal/passes.ts. Lines are gathered in bundles, which are transformed in cache.
import { LANES, Real, SIZE, add, get, mul, put, splat, sub } from '../blas/real';
import { EDGE_TILE, PACKED_A, PACKED_B } from '../blas/workspace';
import { PLANE, POINT, storeTurned, transformBundle } from './butterflies';

const BUNDLE = PLANE / SIZE;
/** For each line of the bundle, as integers: where it is read, where it is written, and its m. */
const READS: usize = EDGE_TILE;
const WRITES: usize = READS + 64;
const PLACES: usize = WRITES + 64;
/** A point for each k: the twiddles of m = 0, 1, 2 and so on. */
const RAMPS: usize = PACKED_B;

let fine: usize = 0;
let fineBits = 0;
let cosine: f64 = 1;
let sine: f64 = 0;

/** Sets `cosine` and `sine` to a power of the root of the whole length. */
// @inline
function lookUp(power: i32): void {
  const p = fine + ((power & ((1 << fineBits) - 1)) << 4),
    q = fine + (((1 << fineBits) + (power >> fineBits)) << 4);
  cosine = load<f64>(p) * load<f64>(q) - load<f64>(p, 8) * load<f64>(q, 8);
  sine = load<f64>(p) * load<f64>(q, 8) + load<f64>(p, 8) * load<f64>(q);
}

/** Transposes a square of vectors. */
// @inline
// prettier-ignore
function transpose(p0: usize, p1: usize, p2: usize, p3: usize, q0: usize, q1: usize, q2: usize, q3: usize): void {
  const a = v128.load(p0), b = v128.load(p1);
  if (LANES == 2) {
    v128.store(q0, v128.shuffle<f64>(a, b, 0, 2));
    v128.store(q1, v128.shuffle<f64>(a, b, 1, 3));
  } else {
    const c = v128.load(p2), d = v128.load(p3);
    const e = v128.shuffle<f32>(a, b, 0, 4, 1, 5), f = v128.shuffle<f32>(c, d, 0, 4, 1, 5);
    const g = v128.shuffle<f32>(a, b, 2, 6, 3, 7), h = v128.shuffle<f32>(c, d, 2, 6, 3, 7);
    v128.store(q0, v128.shuffle<f64>(e, f, 0, 2)); v128.store(q1, v128.shuffle<f64>(e, f, 1, 3));
    v128.store(q2, v128.shuffle<f64>(g, h, 0, 2)); v128.store(q3, v128.shuffle<f64>(g, h, 1, 3));
  }
}

// @inline
function copyPlane(from: usize, to: usize): void {
  v128.store(to, v128.load(from));
  v128.store(to, v128.load(from, 16), 16);
  v128.store(to, v128.load(from, 32), 32);
  v128.store(to, v128.load(from, 48), 48);
}

function isAdjacent(list: usize, count: i32): bool {
  for (let l = 1; l < count; l++)
    if (load<i32>(list + 4 * l) != load<i32>(list) + l * SIZE) return false;
  return count == BUNDLE;
}

// prettier-ignore
function gather(n: i32, count: i32, source: usize, step: i32, bundle: usize): void {
  if (isAdjacent(READS, count)) {
    for (let k = 0, from = source + load<i32>(READS); k < n; k++, from += step) copyPlane(from, bundle + k * POINT);
    return;
  }
  const whole = step == SIZE && count == BUNDLE ? n & -LANES : 0;
  for (let l = 0; l < count && whole > 0; l += LANES) {
    const p = source + load<i32>(READS + 4 * l), apart = load<i32>(READS + 4 * l + 4) - load<i32>(READS + 4 * l);
    for (let k = 0; k < whole; k += LANES) {
      const from = p + k * SIZE, to = bundle + k * POINT + l * SIZE;
      transpose(from, from + apart, from + 2 * apart, from + 3 * apart, to, to + POINT, to + 2 * POINT, to + 3 * POINT);
    }
  }
  for (let l = 0; l < BUNDLE; l++) {
    const from = source + load<i32>(READS + 4 * l);
    for (let k = whole; k < n; k++) put(bundle + k * POINT + l * SIZE, l < count ? get(from + k * step) : 0);
  }
}

/** `order` has the place of each output in the bundle, in bytes. */
// prettier-ignore
function scatter(n: i32, count: i32, bundle: usize, order: usize, target: usize, step: i32): void {
  if (isAdjacent(WRITES, count)) {
    for (let k = 0, to = target + load<i32>(WRITES); k < n; k++, to += step) copyPlane(bundle + load<i32>(order + 4 * k), to);
    return;
  }
  const whole = step == SIZE && count == BUNDLE ? n & -LANES : 0;
  for (let l = 0; l < count && whole > 0; l += LANES) {
    const q = target + load<i32>(WRITES + 4 * l), apart = n * SIZE, from = bundle + l * SIZE;
    for (let k = 0; k < whole; k += LANES) {
      const to = q + k * SIZE, at = order + 4 * k;
      transpose(from + load<i32>(at), from + load<i32>(at, 4), from + load<i32>(at, 8), from + load<i32>(at, 12), to, to + apart, to + 2 * apart, to + 3 * apart);
    }
  }
  for (let l = 0; l < count; l++) {
    const to = target + load<i32>(WRITES + 4 * l);
    for (let k = whole; k < n; k++) put(to + k * step, get(bundle + load<i32>(order + 4 * k) + l * SIZE));
  }
}

/** Multiplies output k of each line by the root to the power k·m, and by `scale`. */
// prettier-ignore
function twiddle(n: i32, count: i32, order: usize, scale: f64, hasRamps: bool): void {
  const m = load<i32>(PLACES);
  let isLevel = true, isRamp = hasRamps;
  for (let l = 1; l < count; l++) {
    isLevel = isLevel && load<i32>(PLACES + 4 * l) == m;
    isRamp = isRamp && load<i32>(PLACES + 4 * l) == m + l;
  }
  if (isLevel && m == 0 && scale == 1) return;
  for (let k = 0; k < n; k++) {
    const x = PACKED_A + load<i32>(order + 4 * k);
    if (isLevel || isRamp) {
      lookUp(k * m);
      const c = splat(<Real>(scale * cosine)), s = splat(<Real>(scale * sine));
      for (let at = 0; at < PLANE; at += 16) {
        const re = v128.load(x + at), im = v128.load(x + at, PLANE);
        if (isLevel) storeTurned(x + at, re, im, c, s);
        else {
          const p = v128.load(RAMPS + k * POINT + at), q = v128.load(RAMPS + k * POINT + at, PLANE);
          storeTurned(x + at, re, im, sub(mul(p, c), mul(q, s)), add(mul(p, s), mul(q, c)));
        }
      }
      continue;
    }
    for (let l = 0; l < count; l++) {
      const re = scale * get(x + l * SIZE), im = scale * get(x + PLANE + l * SIZE);
      lookUp(k * load<i32>(PLACES + 4 * l));
      put(x + l * SIZE, <Real>(re * cosine - im * sine));
      put(x + PLANE + l * SIZE, <Real>(re * sine + im * cosine));
    }
  }
}

/** For the lines from `first` up to `end`. `table` has the fine and the coarse roots of the length in f64. */
// prettier-ignore
export function transformLines(
  first: i32, end: i32, radix: i32, rest: i32, inner: i32, scale: f64, re: usize, im: usize, targetRe: usize, targetIm: usize,
  roots: usize, order: usize, table: usize, bits: i32,
): void {
  fine = table;
  fineBits = bits;
  const width = rest * inner, hasRamps = inner == 1 && rest >= BUNDLE;
  for (let k = 0; hasRamps && k < radix; k++) {
    for (let l = 0; l < BUNDLE; l++) {
      lookUp(k * l);
      put(RAMPS + k * POINT + l * SIZE, <Real>cosine);
      put(RAMPS + k * POINT + PLANE + l * SIZE, <Real>sine);
    }
  }
  for (; first < end; first += BUNDLE) {
    const count = min(BUNDLE, end - first);
    for (let l = 0; l < count; l++) {
      const within = (first + l) % width, start = (first + l - within) * radix, m = within / inner;
      store<i32>(READS + 4 * l, (start + within) * SIZE);
      store<i32>(WRITES + 4 * l, (start + m * radix * inner + (within % inner)) * SIZE);
      store<i32>(PLACES + 4 * l, m);
    }
    gather(radix, count, re, width * SIZE, PACKED_A);
    gather(radix, count, im, width * SIZE, PACKED_A + PLANE);
    transformBundle(radix, PACKED_A, roots, 2 * SIZE);
    twiddle(radix, count, order, scale, hasRamps);
    scatter(radix, count, PACKED_A, order, targetRe, inner * SIZE);
    scatter(radix, count, PACKED_A + PLANE, order, targetIm, inner * SIZE);
  }
}

/** As shaders/modulate.wgsl, for the entries of the result from `first` up to `end`. */
// prettier-ignore
export function modulateLines(first: i32, end: i32, given: i32, wanted: i32, inner: i32, re: usize, im: usize, targetRe: usize, targetIm: usize, factors: usize): void {
  let i = first % inner, k = (first / inner) % wanted, line = first / inner / wanted;
  for (let at = first * SIZE; at < end * SIZE; at += SIZE) {
    let x: Real = 0, y: Real = 0;
    if (k < given) {
      const from = ((line * given + k) * inner + i) * SIZE, c = get(factors + 2 * k * SIZE), s = get(factors + (2 * k + 1) * SIZE);
      x = get(re + from) * c - get(im + from) * s;
      y = get(re + from) * s + get(im + from) * c;
    }
    put(targetRe + at, x);
    put(targetIm + at, y);
    if (++i < inner) continue;
    i = 0;
    if (++k == wanted) { k = 0; line++; }
  }
}
