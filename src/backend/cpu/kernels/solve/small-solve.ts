// All of `solve` for one small, tame system in a single call: at these orders the scheduling of the
// general path costs several times the arithmetic. The steps are the same
// (solve/refine/backward.ts), and whatever is unusual is left to that path.
import { factorCholesky } from '../factor/cholesky';
import { addProduct, addTransposedProduct } from '../blas/gemv';
import { factorLuColumns } from '../factor/lu';
import { get, put } from '../blas/real';
import { addMagnitudes, raiseMaxima, scaleEntries, subtractProduct } from './residual';
import { normalizer } from './system';
import { applySwaps } from '../blas/swap';
import { axpy, indexOfLargest, largest, scale, sumOfMagnitudes } from '../blas/vector';

const U = 1.1102230246251565e-16;
const TAME = 1e100;
const MIN_RCOND = 1e-13;
const MAX_GROWTH = 1e4;
const MAX_STEPS = 5;

let n: i32 = 0;
let ld: i32 = 0;
let factors: usize = 0;
let pivots: usize = 0;
let isCholesky = false;

function isTame(size: f64): bool {
  return size > 1 / TAME && size < TAME;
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

function applyInverse(x: usize, transpose: bool): void {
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

function applyWeighted(x: usize, transpose: bool, before: usize, after: usize): f64 {
  if (before) scaleEntries(n, x, before);
  applyInverse(x, transpose);
  if (after) scaleEntries(n, x, after);
  return sumOfMagnitudes(n, x);
}

/**
 * Estimates the 1-norm of diag(left)·A⁻¹·diag(right), or with A⁻ᵀ, as factor/norm-estimate.ts does.
 */
function estimateNorm(transpose: bool, left: usize, right: usize, x: usize): f64 {
  for (let i = 0; i < n; i++)
    put(x + i * 8, ((i & 1 ? -1 : 1) * (1 + <f64>i / <f64>(n - 1))) / (1.5 * n));
  let floor = applyWeighted(x, transpose, right, left);
  for (let i = 0; i < n; i++) put(x + i * 8, 1 / <f64>n);
  let estimate = applyWeighted(x, transpose, right, left);
  for (let round = 0, column = -1; round < 4; round++) {
    for (let at = x; at < x + ld; at += 8) put(at, copysign(1.0, get(at)));
    applyWeighted(x, !transpose, left, right);
    floor = max(floor, largest(n, x));
    if (column >= 0 && abs(get(x + column * 8)) == largest(n, x)) break;
    column = indexOfLargest(n, x);
    memory.fill(x, 0, ld);
    put(x + column * 8, 1);
    const norm = applyWeighted(x, transpose, right, left);
    if (!(norm > estimate)) break;
    estimate = norm;
  }
  return max(estimate, floor);
}

/**
 * Scales A in place and returns its 1-norm, or NaN if it is not tame. `sums` gets ‖row‖₁ of the
 * original.
 */
function equilibrate(a: usize, rows: usize, cols: usize, sums: usize): f64 {
  memory.fill(rows, 0, ld);
  memory.fill(sums, 0, ld);
  raiseMaxima(n, n, a, rows);
  for (let at = 0; at < ld; at += 8) {
    const size = isCholesky ? get(a + at + at * n) : get(rows + at);
    if (!isTame(size) || !isTame(get(rows + at))) return NaN;
    put(rows + at, normalizer(size, isCholesky));
  }
  let norm: f64 = 0;
  for (let at = 0; at < ld; at += 8, a += ld) {
    addMagnitudes(n, 1, a, sums);
    scaleEntries(n, a, rows);
    const size = largest(n, a);
    if (!isTame(size)) return NaN;
    put(cols + at, isCholesky ? get(rows + at) : normalizer(size, false));
    scale(n, get(cols + at), a);
    norm = max(norm, sumOfMagnitudes(n, a));
  }
  return norm;
}

/** Whether some entry is so small that underflow could take its digits. */
function hasTinyEntry(x: usize): bool {
  for (let at = x; at < x + ld; at += 8)
    if (get(at) != 0 && abs(get(at)) < 1 / (TAME * TAME)) return true;
  return false;
}

function quotientMax(x: usize, y: usize): f64 {
  let most: f64 = 0;
  for (let at = 0; at < ld; at += 8)
    if (get(x + at) != 0) most = max(most, abs(get(x + at) / get(y + at)));
  return most;
}

function relativeToExact(error: f64): f64 {
  return error < 0.5 ? error / (1 - error) : 1;
}

/**
 * `a` holds A, then b, then room for n + 9 columns. On success b's place holds x, and `results` has
 * rcond, the backward error, and the normwise and componentwise bounds.
 */
export function solveSmall(
  order: i32,
  a: usize,
  isDefinite: bool,
  roundings: f64,
  results: usize,
): bool {
  n = order;
  ld = n * 8;
  isCholesky = isDefinite;
  const b = a + n * ld;
  factors = b + ld;
  pivots = factors + n * ld;
  const rows = pivots + ld,
    cols = rows + ld,
    sums = cols + ld;
  const y = sums + ld,
    r = y + ld,
    size = r + ld,
    work = size + ld;

  const bNorm = largest(n, b);
  const norm = equilibrate(a, rows, cols, sums);
  if (!(isTame(sumOfMagnitudes(n, b)) && isTame(norm)) || hasTinyEntry(b)) return false;
  memory.copy(factors, a, n * ld);
  if (!isCholesky) factorLuColumns(n, 0, n, factors, pivots);
  else if (factorCholesky(n, factors, ld) != 0) return false;
  const rcond = 1 / (norm * estimateNorm(false, 0, 0, work));
  if (!(rcond > MIN_RCOND && largest(n * n, factors) < MAX_GROWTH)) return false;

  scaleEntries(n, b, rows);
  memory.copy(y, b, ld);
  applyInverse(y, false);
  for (let step = 0, previous = Infinity; ; step++) {
    memory.copy(r, b, ld);
    memory.fill(size, 0, ld);
    addMagnitudes(n, 1, b, size);
    subtractProduct(n, n, a, ld, y, r, size, work);
    const error = quotientMax(r, size);
    if (error <= 2 * U || !(error <= previous / 2) || step == MAX_STEPS) {
      if (!(error <= 8 * U)) return false;
      break;
    }
    previous = error;
    applyInverse(r, false);
    axpy(n, 1, r, y);
  }

  memory.copy(b, y, ld);
  scaleEntries(n, b, cols);
  const xNorm = largest(n, b);
  if (!isTame(xNorm) || hasTinyEntry(y)) return false;
  put(results, min(1.0, rcond));
  put(results + 8, quotientMax(r, rows) / (largest(n, sums) * xNorm + bNorm));
  scale(n, roundings * U, size);
  addMagnitudes(n, 1, r, size);
  for (let at = 0; at < ld; at += 8) put(y + at, 1 / abs(get(y + at)));
  const componentwise = relativeToExact(estimateNorm(true, size, y, work));
  put(
    results + 16,
    min(componentwise, relativeToExact(estimateNorm(true, size, cols, work) / xNorm)),
  );
  put(results + 24, componentwise);
  return true;
}
