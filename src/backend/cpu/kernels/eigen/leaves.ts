// @build f64
// The small problems at the bottom of divide and conquer, by implicitly shifted QR. The vectors
// come in as the basis so far, or as the address 0 if none are wanted. Both functions return whether they converged.
import { hypotenuse } from '../factor/householder';
import { get, put } from '../blas/real';
import { cosine, makeRotation, rotate, sine } from './rotation';
import { largest, scale } from '../blas/vector';

/** Of the leaf's largest entry. Being absolute, it cannot be defeated by grading or underflow. */
const NEGLIGIBLE = 5e-17;
const EPSILON = 2.220446049250313e-16;
const SWEEPS_PER_VALUE = 40;

function rotateColumns(rows: i32, q: usize, first: i32, second: i32): void {
  if (q != 0) rotate(rows, q + first * rows * 8, q + second * rows * 8, 8, cosine, sine);
}

/** The first row of the unreduced block that ends at `last`. */
function blockStart(last: i32, d: usize, e: usize, tolerance: f64): i32 {
  let first = last;
  for (let at = last * 8 - 8; first > 0; first--, at -= 8) {
    // A shift is itself off by a few units in the last place, and cannot resolve less.
    const spacing = 4 * EPSILON * max(abs(get(d + at)), abs(get(d + at + 8)));
    if (abs(get(e + at)) <= max(tolerance, spacing)) break;
  }
  return first;
}

/** The eigenvalue of [p q; q r] that is nearer to r. */
function wilkinsonShift(p: f64, q: f64, r: f64): f64 {
  const half = (p - r) / 2;
  return q == 0 ? r : r - q * (q / (half + copysign(hypotenuse(half, q), half)));
}

/** Diagonalizes a symmetric tridiagonal matrix of order n. */
export function tridiagonalLeaf(n: i32, d: usize, e: usize, q: usize): bool {
  const tolerance = NEGLIGIBLE * max(largest(n, d), largest(n - 1, e));
  for (let last = n - 1, budget = SWEEPS_PER_VALUE * n; last > 0;) {
    const first = blockStart(last, d, e, tolerance);
    if (first == last) {
      last--;
      continue;
    }
    if (budget-- == 0) return false;
    let x =
      get(d + first * 8) -
      wilkinsonShift(get(d + last * 8 - 8), get(e + last * 8 - 8), get(d + last * 8));
    let bulge = get(e + first * 8);
    for (let k = first, dk = d + first * 8, ek = e + first * 8; k < last; k++, dk += 8, ek += 8) {
      const r = makeRotation(x, bulge);
      if (k > first) put(ek - 8, r);
      const mixed = (get(dk + 8) - get(dk)) * sine + 2 * cosine * get(ek);
      put(dk, get(dk) + sine * mixed);
      put(dk + 8, get(dk + 8) - sine * mixed);
      x = cosine * mixed - get(ek);
      put(ek, x);
      if (k + 1 < last) {
        bulge = sine * get(ek + 8);
        put(ek + 8, cosine * get(ek + 8));
      }
      rotateColumns(n, q, k, k + 1);
    }
  }
  return true;
}

/** Zeroes e[last − 1], the only entry of column `last`, by rotations from the right. */
function clearColumn(first: i32, last: i32, d: usize, e: usize, cols: i32, v: usize): void {
  let bulge = get(e + last * 8 - 8);
  put(e + last * 8 - 8, 0);
  for (let k = last - 1; k >= first; k--) {
    put(d + k * 8, makeRotation(get(d + k * 8), bulge));
    rotateColumns(cols, v, k, last);
    if (k == first) break;
    bulge = -sine * get(e + k * 8 - 8);
    put(e + k * 8 - 8, cosine * get(e + k * 8 - 8));
  }
}

/** Zeroes e[row], the only entry of its row, by rotations from the left. */
function clearRow(row: i32, last: i32, d: usize, e: usize, n: i32, u: usize): void {
  let bulge = get(e + row * 8);
  put(e + row * 8, 0);
  for (let k = row + 1; k <= last; k++) {
    put(d + k * 8, makeRotation(get(d + k * 8), bulge));
    rotateColumns(n, u, k, row);
    if (k == last) break;
    bulge = -sine * get(e + k * 8);
    put(e + k * 8, cosine * get(e + k * 8));
  }
}

function golubKahanSweep(
  first: i32,
  last: i32,
  d: usize,
  e: usize,
  n: i32,
  u: usize,
  cols: i32,
  v: usize,
): void {
  const p = abs(get(d + last * 8 - 8)),
    q = get(e + last * 8 - 8),
    r = abs(get(d + last * 8));
  // The trailing 2×2 block of B·Bᵀ is that of its own 2×2 block, so this is Wilkinson's shift.
  const greater = (hypotenuse(p + r, q) + hypotenuse(p - r, q)) / 2;
  const shift = hypotenuse(p, q) >= r ? p * (r / greater) : greater;
  const top = get(d + first * 8);
  let x = (abs(top) - shift) * (copysign(1.0, top) + shift / top);
  let bulge = get(e + first * 8);
  for (let k = first, dk = d + first * 8, ek = e + first * 8; k < last; k++, dk += 8, ek += 8) {
    const length = makeRotation(x, bulge);
    if (k > first) put(ek - 8, length);
    rotateColumns(cols, v, k, k + 1);
    const above = cosine * get(ek) - sine * get(dk);
    const below = cosine * get(dk + 8);
    put(dk, makeRotation(cosine * get(dk) + sine * get(ek), sine * get(dk + 8)));
    rotateColumns(n, u, k, k + 1);
    x = cosine * above + sine * below;
    put(ek, x);
    put(dk + 8, cosine * below - sine * above);
    if (k + 1 == last) break;
    bulge = sine * get(ek + 8);
    put(ek + 8, cosine * get(ek + 8));
  }
}

/**
 * The SVD of an upper bidiagonal matrix with n rows and n or n + 1 columns; V's extra one is null.
 */
export function bidiagonalLeaf(n: i32, cols: i32, d: usize, e: usize, u: usize, v: usize): bool {
  const tolerance = NEGLIGIBLE * max(largest(n, d), largest(cols - 1, e));
  if (cols > n) clearColumn(0, n, d, e, cols, v);
  for (let last = n - 1, budget = SWEEPS_PER_VALUE * n; last > 0;) {
    const first = blockStart(last, d, e, tolerance);
    if (first == last) {
      last--;
      continue;
    }
    if (budget-- == 0) return false;
    let zero = last;
    while (zero >= first && abs(get(d + zero * 8)) > tolerance) zero--;
    if (zero >= first) put(d + zero * 8, 0);
    if (zero == last) clearColumn(first, last, d, e, cols, v);
    else if (zero >= first) clearRow(zero, last, d, e, n, u);
    else golubKahanSweep(first, last, d, e, n, u, cols, v);
  }
  for (let k = 0; k < n; k++) {
    if (u != 0 && get(d + k * 8) < 0) scale(n, -1, u + k * n * 8);
    put(d + k * 8, abs(get(d + k * 8)));
  }
  return true;
}
