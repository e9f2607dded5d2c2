// All of `solve` for one small, tame system in a single call: at these orders the scheduling of the
// general path costs several times the arithmetic. The steps are the same
// (solve/refine/backward.ts), and whatever is unusual is left to that path.
import { factorCholesky } from '../factor/cholesky';
import { factorLuColumns } from '../factor/lu';
import { get, put } from '../blas/real';
import { addMagnitudes, raiseMaxima, scaleEntries, subtractProduct } from './residual';
import { beginEstimates, estimateNorm } from './small-estimate';
import { applyInverse, factors, isCholesky, ld, n, pivots, placeFactors } from './small-factors';
import { normalizer } from './system';
import { axpy, largest, scale, sumOfMagnitudes } from '../blas/vector';

const U = 1.1102230246251565e-16;
const TAME = 1e100;
const MIN_RCOND = 1e-13;
const MAX_GROWTH = 1e4;
const MAX_STEPS = 5;

export function isTame(size: f64): bool {
  return size > 1 / TAME && size < TAME;
}

/**
 * Scales A in place and returns its 1-norm, or NaN if it is not tame. `sums` gets ‖row‖₁ of the
 * original.
 */
export function equilibrate(a: usize, rows: usize, cols: usize, sums: usize): f64 {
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
export function hasTinyEntry(x: usize): bool {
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
 * `a` holds A, then b, then room for n + 11 columns. On success b's place holds x, and `results` has
 * rcond, the backward error, and the normwise and componentwise bounds. With no `roundings`, x is
 * neither refined nor measured.
 */
export function solveSmall(
  order: i32,
  a: usize,
  isDefinite: bool,
  roundings: f64,
  results: usize,
): bool {
  const b = a + order * order * 8;
  placeFactors(order, b + order * 8, isDefinite);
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
  beginEstimates(false, 0, work);
  const rcond = 1 / (norm * estimateNorm(0));
  const isRefined = roundings > 0;
  // The second is the limit of `hasGrown`.
  const maxGrowth = isRefined ? MAX_GROWTH : 24 + 8 * sqrt(n as f64);
  if (!(rcond > MIN_RCOND && largest(n * n, factors) < maxGrowth)) return false;

  scaleEntries(n, b, rows);
  memory.copy(y, b, ld);
  applyInverse(y, false);
  for (let step = 0, previous = Infinity; isRefined; step++) {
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
  if (!isRefined) return true;
  put(results, min(1.0, rcond));
  put(results + 8, quotientMax(r, rows) / (largest(n, sums) * xNorm + bNorm));
  scale(n, roundings * U, size);
  addMagnitudes(n, 1, r, size);
  for (let at = 0; at < ld; at += 8) put(y + at, 1 / abs(get(y + at)));
  beginEstimates(true, size, work);
  const normwise = relativeToExact(estimateNorm(cols) / xNorm);
  // An entry that is zero has no relative bound.
  const componentwise = largest(n, y) < Infinity ? relativeToExact(estimateNorm(y)) : 1;
  put(results + 16, min(normwise, componentwise));
  put(results + 24, componentwise);
  return true;
}
