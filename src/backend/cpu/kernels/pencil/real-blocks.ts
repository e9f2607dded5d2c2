// What only a real pencil has: double shifts, and 2×2 blocks for its conjugate pairs.
import { Real, SIZE, get, put } from '../blas/real';
import { TINY, ULP } from '../eigen/deflation';
import { cosine, makeRotation, sine } from '../eigen/rotation';
import { AFTER_SYSTEM, setEntry, solutionAt, solveSystem } from '../eigen/small-sylvester';
import { hypotenuse } from '../factor/householder';
import {
  corner,
  hAt,
  openWindow,
  order,
  restoreTriangle,
  tAt,
  turnColumns,
  turnRows,
} from './window';

function h(i: i32, j: i32): f64 {
  return get(hAt(i, j));
}

function t(i: i32, j: i32): f64 {
  return get(tAt(i, j));
}

/** Of the last 2×2 matrix that was looked at: the imaginary part of its eigenvalues, or 0. */
export let imaginary: f64 = 0;

/** The real part of the eigenvalue of [a b; c d] that is nearer to d. */
function eigenvalueOf(a: f64, b: f64, c: f64, d: f64): f64 {
  const half = (a - d) / 2;
  const mean = sqrt(abs(b)) * sqrt(abs(c));
  const isOpposite = b < 0 != c < 0;
  const root = isOpposite
    ? sqrt(abs(abs(half) - mean)) * sqrt(abs(half) + mean)
    : hypotenuse(half, mean);
  imaginary = isOpposite && abs(half) < mean ? root : 0;
  if (imaginary != 0) return d + half;
  return mean == 0 ? d : d - (b / (half + copysign(root, half))) * c;
}

/** Likewise for the pencil's block at k. */
export function eigenvalueAt(k: i32): f64 {
  const a = h(k, k) / t(k, k),
    c = h(k + 1, k) / t(k, k);
  return eigenvalueOf(
    a,
    (h(k, k + 1) - a * t(k, k + 1)) / t(k + 1, k + 1),
    c,
    (h(k + 1, k + 1) - c * t(k, k + 1)) / t(k + 1, k + 1),
  );
}

/** Starts a bulge at row k with the shifts re1 + i·im and re2 − i·im. It divides by no entry of T. */
export function introduceBulge(k: i32, end: i32, re1: f64, re2: f64, im: f64): void {
  const head = h(k, k) - re2 * t(k, k);
  const size = abs(head) + abs(h(k + 1, k)) + abs(im * t(k, k));
  if (size == 0) return;
  const u = (t(k + 1, k + 1) * head - t(k, k + 1) * h(k + 1, k)) / size,
    v = (t(k, k) * h(k + 1, k)) / size;
  const x =
    (h(k, k) - re1 * t(k, k)) * u +
    (h(k, k + 1) - re1 * t(k, k + 1)) * v +
    ((im * t(k, k)) / size) * im * t(k, k) * t(k + 1, k + 1);
  let y = h(k + 1, k) * u + (h(k + 1, k + 1) - re1 * t(k + 1, k + 1)) * v;
  if (k + 2 < end) {
    y = makeRotation(y, h(k + 2, k + 1) * v);
    turnRows(k + 1, k);
    restoreTriangle(k + 1, min(k + 4, end));
  }
  makeRotation(x, y);
  turnRows(k, k);
  restoreTriangle(k, min(k + 4, end));
}

/** Makes T's block at k diagonal, and both blocks triangular if the eigenvalues are real. */
export function standardize(k: i32): void {
  const next = k + 1;
  makeRotation(t(k, k) + t(next, next), t(next, k) - t(k, next));
  turnRows(k, k);
  // Jacobi's rotation of what is now symmetric, by the bisector of two directions.
  const apart = t(k, k) - t(next, next),
    both = t(k, next) + t(next, k);
  makeRotation(hypotenuse(apart, both) + abs(apart), apart < 0 ? -both : both);
  turnRows(k, k);
  turnColumns(k, next, k + 2, k + 2);
  put(tAt(k, next), 0);
  put(tAt(next, k), 0);

  const tSize = max(abs(t(k, k)), abs(t(next, next)));
  const isInfinite = min(abs(t(k, k)), abs(t(next, next))) <= max(TINY, ULP * tSize);
  const value = isInfinite ? 0 : eigenvalueAt(k);
  if (!isInfinite && imaginary != 0) return;
  // The first column becomes the eigenvector, whose two images are parallel.
  if (isInfinite) makeRotation(abs(t(k, k)) < tSize ? 1 : 0, abs(t(k, k)) < tSize ? 0 : 1);
  else {
    const top = h(k, k) - value * t(k, k),
      bottom = h(next, next) - value * t(next, next);
    if (abs(top) + abs(h(k, next)) > abs(h(next, k)) + abs(bottom)) makeRotation(h(k, next), -top);
    else makeRotation(bottom, -h(next, k));
  }
  turnColumns(k, next, k + 2, k + 2);
  if (isInfinite || largestIn(hAt(k, k), 2) < abs(value) * tSize) makeRotation(h(k, k), h(next, k));
  else makeRotation(t(k, k), t(next, k));
  turnRows(k, k);
  put(hAt(next, k), 0);
  put(tAt(next, k), 0);
  if (isInfinite) put(tAt(k, k), 0);
}

function largestIn(block: usize, rows: i32, cols: i32 = rows): f64 {
  let largest: f64 = 0;
  for (let j = 0; j < cols; j++)
    for (let i = 0; i < rows; i++) largest = max(largest, abs(get(block + (i + j * order) * SIZE)));
  return largest;
}

/** In f64, [−X; I] as 4×2; then a trial window of order 4 at most. */
const BASIS: usize = AFTER_SYSTEM;
const TRIAL: usize = BASIS + 64;
const MAX_REFINEMENTS = 3;

/** Solves H₁₁·R − L·H₂₂ = H₁₂ together with the same in T, for the blocks at rows `one` and `two`. R comes first in the solution. */
function solveCoupling(one: i32, m: i32, two: i32, n: i32): void {
  const size = m * n,
    k = min(one, two);
  for (let row = 0; row < 2 * size; row++) {
    const i = (row % size) % m,
      j = (row % size) / m,
      left = row < size ? 0 : order;
    const unit = max(TINY, largestIn(hAt(k, left + k), m + n));
    for (let col = 0; col < size; col++) {
      const p = col % m,
        q = col / m;
      setEntry(row, col, q == j ? h(one + i, left + one + p) / unit : 0);
      setEntry(row, size + col, p == i ? -h(two + q, left + two + j) / unit : 0);
    }
    setEntry(row, 2 * size, h(one + i, left + two + j) / unit);
  }
  solveSystem(2 * size, 1e-32);
}

/** Turns the spans of [−R; I] and [−L; I] to the front; once the blocks are swapped, those of [I; −R] and [I; −L]. */
function turnToFront(k: i32, m: i32, n: i32, isSwapped: bool): void {
  const one = isSwapped ? n : 0,
    two = isSwapped ? 0 : m;
  solveCoupling(k + one, m, k + two, n);
  for (let side = 0; side < 2; side++) {
    memory.fill(BASIS, 0, 64);
    for (let j = 0; j < n; j++) {
      store<f64>(BASIS + (two + 5 * j) * 8, 1);
      for (let i = 0; i < m; i++)
        store<f64>(BASIS + (one + i + 4 * j) * 8, -solutionAt(side * m * n + i + j * m));
    }
    for (let j = 0; j < n; j++) {
      for (let i = isSwapped ? m + n - 2 : m + j - 1; i >= j; i--) {
        makeRotation(load<f64>(BASIS + (i + 4 * j) * 8), load<f64>(BASIS + (i + 4 * j) * 8, 8));
        for (let at = BASIS + i * 8; at < BASIS + n * 32; at += 32) {
          const x = load<f64>(at),
            y = load<f64>(at, 8);
          store<f64>(at, cosine * x + sine * y);
          store<f64>(at, cosine * y - sine * x, 8);
        }
        if (side == 0) turnColumns(k + i, k + i + 1, k + m + n, k + m + n);
        else turnRows(k + i, k);
      }
    }
  }
}

/**
 * Swaps the block of order m at row k with the next, of order n (Kågström 1993). Nearly defective blocks need refinement
 * (Camps, Mastronardi, Vandebril and Van Dooren 2020). A swap that is still not stable is not made.
 */
export function swapBlocks(k: i32, m: i32, n: i32): bool {
  const size = m + n,
    whole = order,
    address = corner;
  const hSize = largestIn(hAt(k, k), size),
    tSize = largestIn(tAt(k, k), size);
  const isAboveInfinite = m == 1 && t(k, k) == 0,
    isBelowInfinite = n == 1 && t(k + m, k + m) == 0;
  memory.fill(TRIAL, 0, 512);
  for (let j = 0; j < 2 * size; j++)
    memory.copy(
      TRIAL + j * size * SIZE,
      j < size ? hAt(k, k + j) : tAt(k, k + j - size),
      size * SIZE,
    );
  openWindow(size, TRIAL);
  let turns = 0,
    isStable = false;
  while (!isStable && turns <= MAX_REFINEMENTS) {
    turnToFront(0, m, n, turns++ > 0);
    isStable =
      largestIn(hAt(n, 0), m, n) <= max(TINY, 10 * ULP * hSize) &&
      largestIn(tAt(n, 0), m, n) <= max(TINY, 10 * ULP * tSize);
  }
  openWindow(whole, address);
  if (!isStable) return false;
  for (let turn = 0; turn < turns; turn++) turnToFront(k, m, n, turn > 0);
  for (let j = k; j < k + n; j++) {
    memory.fill(hAt(k + n, j), 0, m * SIZE);
    memory.fill(tAt(k + n, j), 0, m * SIZE);
  }
  if (isAboveInfinite && abs(t(k + n, k + n)) <= 10 * ULP * tSize) put(tAt(k + n, k + n), <Real>0);
  if (isBelowInfinite && abs(t(k, k)) <= 10 * ULP * tSize) put(tAt(k, k), <Real>0);
  if (n == 2) standardize(k);
  if (m == 2) standardize(k + n);
  return true;
}
