// The diagonal window of a Hessenberg matrix that the CPU is working on, with the orthogonal matrix
// U that gathers all that is done to it. The whole matrix has been scaled to about 1.
import { Real, SIZE, add, get, madd, mul, put, splat, sub } from '../blas/real';
import { hypotenuse } from '../factor/householder';
import { TINY } from './deflation';
import { cosine, makeRotation, rotate, sine } from './rotation';

export let order: i32 = 0;
export let ld: i32 = 0;
export let hAddress: usize = 0;
export let uAddress: usize = 0;

export function openWindow(n: i32, h: usize, u: usize): void {
  order = n;
  ld = n * SIZE;
  hAddress = h;
  uAddress = u;
}

export function at(i: i32, j: i32): usize {
  return hAddress + i * SIZE + j * ld;
}

export function entry(i: i32, j: i32): f64 {
  return get(at(i, j));
}

export function setEntry(i: i32, j: i32, value: f64): void {
  put(at(i, j), <Real>value);
}

/** The order, 1 or 2, of the diagonal block that ends just before row `end`. */
export function blockBefore(end: i32): i32 {
  return end >= 2 && entry(end - 1, end - 2) != 0 ? 2 : 1;
}

/**
 * The rotation last made, as a similarity on indices p and q of the diagonal block [first, end).
 */
export function rotateSimilarly(p: i32, q: i32, first: i32, end: i32): void {
  const c = <Real>cosine,
    s = <Real>sine;
  rotate(order - first, at(p, first), at(q, first), ld, c, s);
  rotate(end, at(0, p), at(0, q), SIZE, c, s);
  rotate(order, uAddress + p * ld, uAddress + q * ld, SIZE, c, s);
}

/**
 * Makes the 2×2 block at k triangular if its eigenvalues are real, or else equal on its diagonal.
 */
export function standardize(k: i32): void {
  for (let pass = 0; pass < 2 && entry(k + 1, k) != 0; pass++) {
    const b = entry(k, k + 1),
      c = entry(k + 1, k);
    const half = (entry(k, k) - entry(k + 1, k + 1)) / 2;
    const mean = sqrt(abs(b)) * sqrt(abs(c));
    const isOpposite = b < 0 != c < 0 && b != 0;
    if (isOpposite && abs(half) < mean) {
      if (half == 0) return;
      // The angle θ with tan 2θ = −2·half / (b + c), as the bisector of two directions.
      makeRotation(hypotenuse(b + c, 2 * half) + abs(b + c), b + c < 0 ? 2 * half : -2 * half);
      rotateSimilarly(k, k + 1, k, k + 2);
      const centre = (entry(k, k) + entry(k + 1, k + 1)) / 2;
      setEntry(k, k, centre);
      setEntry(k + 1, k + 1, centre);
      continue;
    }
    const root = isOpposite
      ? sqrt(abs(half) - mean) * sqrt(abs(half) + mean)
      : hypotenuse(half, mean);
    const offset = half + copysign(root, half);
    const last = entry(k + 1, k + 1);
    makeRotation(offset, c);
    rotateSimilarly(k, k + 1, k, k + 2);
    setEntry(k, k, last + offset);
    setEntry(k + 1, k + 1, offset == 0 ? last : last - (b / offset) * c);
    setEntry(k + 1, k, 0);
  }
}

/**
 * Applies I − τ·v·vᵀ, v = (1, v1, v2), to three adjacent columns from `x` on; to two if v2 is 0.
 */
function reflectColumns(rows: i32, x: usize, tau: Real, v1: Real, v2: Real): void {
  const y = x + ld;
  // The third column may not exist; then the second stands in, and is stored last.
  const z = v2 == 0 ? y : y + ld;
  const bytes = rows * SIZE;
  const taus = splat(tau),
    v1s = splat(v1),
    v2s = splat(v2);
  let i = 0;
  for (; i + 16 <= bytes; i += 16) {
    const p = v128.load(x + i),
      q = v128.load(y + i),
      r = v128.load(z + i);
    const sums = mul(taus, madd(add(p, mul(q, v1s)), r, v2s));
    v128.store(x + i, sub(p, sums));
    v128.store(z + i, sub(r, mul(sums, v2s)));
    v128.store(y + i, sub(q, mul(sums, v1s)));
  }
  for (; i < bytes; i += SIZE) {
    const p = get(x + i),
      q = get(y + i),
      r = get(z + i);
    const sum = tau * (p + q * v1 + r * v2);
    put(x + i, p - sum);
    put(z + i, r - sum * v2);
    put(y + i, q - sum * v1);
  }
}

/**
 * Reflects (x, y, z) onto its first entry, as a similarity on rows k to k + 2; returns that entry.
 */
function reflectThree(k: i32, end: i32, uRows: i32, x: f64, y: f64, z: f64): f64 {
  const size = abs(x) + abs(y) + abs(z);
  if (abs(y) + abs(z) == 0 || size < TINY) return x;
  const beta = -copysign(hypotenuse(x, hypotenuse(y, z)), x);
  const tau = <Real>((beta - x) / beta),
    v1 = <Real>(y / (x - beta)),
    v2 = <Real>(z / (x - beta));
  const third = v2 == 0 ? SIZE : 2 * SIZE;
  const stop = at(k, order);
  let column = at(k, k);
  if (sizeof<Real>() == 4 && k + 3 < order) {
    // A column's three entries are one vector, whose last lane goes back as it came.
    const v = f32x4(1, <f32>v1, <f32>v2, 0);
    for (; column < stop; column += ld) {
      const sum = tau * (get(column) + get(column + SIZE) * v1 + get(column + 2 * SIZE) * v2);
      v128.store(column, sub(v128.load(column), mul(splat(sum), v)));
    }
  }
  for (; column < stop; column += ld) {
    const p = get(column),
      q = get(column + SIZE),
      r = get(column + third);
    const sum = tau * (p + q * v1 + r * v2);
    put(column, p - sum);
    put(column + third, r - sum * v2);
    put(column + SIZE, q - sum * v1);
  }
  reflectColumns(min(k + 4, end), at(0, k), tau, v1, v2);
  reflectColumns(uRows, uAddress + k * ld, tau, v1, v2);
  return beta;
}

/**
 * Starts a bulge at row k with the shifts re1 + i·im and re2 − i·im. Only `uRows` of U are nonzero.
 */
export function introduceBulge(k: i32, end: i32, uRows: i32, re1: f64, re2: f64, im: f64): void {
  const corner = entry(k, k);
  const size = abs(corner - re2) + abs(im) + abs(entry(k + 1, k));
  if (size == 0) return;
  const below = entry(k + 1, k) / size;
  const x = below * entry(k, k + 1) + (corner - re1) * ((corner - re2) / size) + im * (im / size);
  const y = below * (corner - re1 + (entry(k + 1, k + 1) - re2));
  reflectThree(k, end, uRows, x, y, k + 2 < end ? below * entry(k + 2, k + 1) : 0);
}

/** Moves the bulge in column k − 1 one step down. */
export function advanceBulge(k: i32, end: i32, uRows: i32): void {
  const hasThird = k + 2 < end;
  const z = hasThird ? entry(k + 2, k - 1) : 0;
  setEntry(k, k - 1, reflectThree(k, end, uRows, entry(k, k - 1), entry(k + 1, k - 1), z));
  setEntry(k + 1, k - 1, 0);
  if (hasThird) setEntry(k + 2, k - 1, 0);
}
