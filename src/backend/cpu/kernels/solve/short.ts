// @build f64
// The factorizations and the inverse of src/small, each with its checks in a single call. The factors come
// from the kernels of the general path. They overwrite A, and are followed by the pivots, a spare square, and
// room for 6 more columns. The inverse keeps a copy of A after those. Each check fails on a NaN.
import { trsm } from '../blas/blas-imports';
import { get, put } from '../blas/real';
import { applySwaps } from '../blas/swap';
import { exchange, largest, sumOfMagnitudes } from '../blas/vector';
import { factorCholesky } from '../factor/cholesky';
import { factorLuColumns } from '../factor/lu';
import { subtractProduct } from './residual';
import { beginEstimates, estimateNorm } from './small-estimate';
import { factors, isCholesky, ld, n, pivots, placeFactors } from './small-factors';
import { equilibrate, hasTinyEntry, isTame } from './small-solve';

/** `WEAK` in factor/factored.ts. */
const WEAK_PIVOT = 1.0 / 16384;
/** The spread of a scaling from which `inBadUnits` holds, as a ratio. */
const BAD_UNITS = 65536.0;
/** `ALIKE` and `SPARE_BITS`, as a ratio. */
const ALIKE = 64.0;
/** Below this over n², an rcond `isPoor`, and the general path tries another scaling. */
const POOR_RCOND = 1.0 / 1024;
/** Where no other scaling could do better, as for a definite matrix, it only has to be far from singular. */
const CLEAR_RCOND = 1e-10;
const ROUNDOFF = 1.1102230246251565e-16;

/** The methods of `invert`. */
const BY_LU = 0;
const BY_CHOLESKY = 1;
const AS_UPPER = 3;

let spare: usize = 0;
/** The powers of two by which the rows and the columns are equilibrated. */
let rows: usize = 0;
let cols: usize = 0;
let work: usize = 0;
let original: usize = 0;

function place(order: i32, a: usize, isDefinite: bool): void {
  placeFactors(order, a, isDefinite);
  spare = pivots + ld;
  rows = spare + n * ld;
  cols = rows + ld;
  work = cols + ld;
  original = work + 4 * ld;
}

/** For so few entries, `memory.copy` takes longer to start than this takes. */
function copySquare(from: usize, to: usize): void {
  for (let at = 0; at < n * ld; at += 8) put(to + at, get(from + at));
}

function spreadOf(scales: usize): f64 {
  let least = Infinity;
  for (let at = 0; at < ld; at += 8) least = min(least, get(scales + at));
  return largest(n, scales) / least;
}

function hasBadUnits(): bool {
  return !(spreadOf(rows) * spreadOf(cols) < BAD_UNITS);
}

/** As in `hasGrown`. */
function growthLimit(): f64 {
  return 24 + 8 * sqrt(<f64>n);
}

/**
 * The pivots were chosen in the caller's units. Tells whether the factors are sound in the equilibrated
 * ones too, so that a stand-in would do no better.
 */
function areSound(): bool {
  const limit = growthLimit();
  for (let at = 0; at < ld; at += 8) put(work + at, get(rows + at));
  for (let i = 0; i < n; i++) exchange(work + i * 8, work + load<i32>(pivots + i * 4) * 8);
  for (let j = 0; j < n; j++) {
    const column = factors + j * ld;
    const unit = get(cols + j * 8);
    const own = get(work + j * 8);
    if (!(abs(get(column + j * 8)) * own * unit > WEAK_PIVOT)) return false;
    if (!(largest(j + 1, column) <= limit * largest(n, spare + j * ld))) return false;
    for (let i = 0; i < n; i++) {
      const size = abs(get(column + i * 8)) * get(work + i * 8);
      if (!(i > j ? size <= ALIKE * own : size * unit <= limit)) return false;
    }
  }
  return true;
}

function isPoor(rcond: f64): bool {
  return !(rcond >= (isCholesky ? CLEAR_RCOND : POOR_RCOND / (n * n)));
}

/** Of diag(left)·A⁻¹·diag(right). */
function estimateInverseNorm(left: usize, right: usize): f64 {
  beginEstimates(false, left, work);
  return estimateNorm(right);
}

/** Hadamard's inequality bounds the cofactors of the equilibrated matrix, whose entries are below 2. */
function inverseNormBound(): f64 {
  const length = 2 * sqrt(<f64>(n - 1));
  let bound = <f64>n;
  for (let at = 0; at < ld; at += 8)
    bound *= (at ? length : 1) / (get(factors + at * (n + 1)) * get(rows + at) * get(cols + at));
  return abs(bound);
}

/** Leaves the pivots as f64, and A in the spare square even if it fails. With `mustSolve`, it makes sure that the factors can. */
export function factorLu(order: i32, a: usize, mustSolve: bool): bool {
  place(order, a, false);
  copySquare(a, spare);
  const norm = equilibrate(a, rows, cols, work);
  if (!isTame(norm) || hasBadUnits()) return false;
  copySquare(spare, a);
  factorLuColumns(n, 0, n, a, pivots);
  if (!areSound()) return false;
  if (mustSolve && isPoor(1 / (norm * inverseNormBound()))) {
    for (let at = rows; at < work; at += 8) put(at, 1 / get(at));
    if (isPoor(1 / (norm * estimateInverseNorm(cols, rows)))) return false;
  }
  for (let i = n - 1; i >= 0; i--) put(pivots + i * 8, <f64>load<i32>(pivots + i * 4));
  return true;
}

/** It reads the lower triangle, and makes sure that the factor can solve. */
export function factorDefinite(order: i32, a: usize): bool {
  place(order, a, true);
  for (let at = 0; at < ld; at += 8) {
    if (!isTame(get(a + at * (n + 1)))) return false;
    put(rows + at, sqrt(get(a + at * (n + 1))));
  }
  if (factorCholesky(n, a, ld) != 0) return false;
  // Once the diagonal is scaled to ones, the least eigenvalue is above the determinant over e.
  let root: f64 = 1;
  for (let at = 0; at < ld; at += 8) root *= get(a + at * (n + 1)) / get(rows + at);
  return !(isPoor((root * root) / 3) && isPoor(1 / estimateInverseNorm(rows, rows)));
}

function solveTriangle(x: usize, count: i32, isUpper: bool, transpose: bool, unit: bool): void {
  const down = transpose ? ld : 8;
  trsm(n, count, factors, down, ld + 8 - down, isUpper != transpose, unit, x, 8, ld);
}

function solveWithFactors(x: usize, count: i32, transpose: bool): void {
  if (isCholesky) {
    solveTriangle(x, count, false, false, false);
    solveTriangle(x, count, false, true, false);
  } else if (transpose) {
    solveTriangle(x, count, true, true, false);
    solveTriangle(x, count, false, true, true);
    applySwaps(count, x, 8, ld, pivots, n - 1, -1);
  } else {
    applySwaps(count, x, 8, ld, pivots, 0, n);
    solveTriangle(x, count, false, false, true);
    solveTriangle(x, count, true, false, false);
  }
}

/** Overwrites the `count` columns from the spare square on, given what one of the factorizations above left. */
export function substitute(
  order: i32,
  a: usize,
  isDefinite: bool,
  count: i32,
  transpose: bool,
  isLowerAlone: bool,
): bool {
  place(order, a, isDefinite);
  for (let j = 0; j < count; j++) if (hasTinyEntry(spare + j * ld)) return false;
  if (!isDefinite) for (let i = 0; i < n; i++) store<i32>(pivots + i * 4, <i32>get(pivots + i * 8));
  if (isLowerAlone) solveTriangle(spare, count, false, transpose, false);
  else solveWithFactors(spare, count, transpose);
  return true;
}

/**
 * Writes diag(cols)·X·diag(rows) to `target`. Fails if that would magnify the errors of a column, which the
 * general path then refines (solve/refine/inverse.ts).
 */
function unscale(x: usize, target: usize): bool {
  let top: f64 = 0;
  let reach: f64 = 0;
  for (let j = 0; j < ld; j += 8, x += ld, target += ld) {
    const most = largest(n, x);
    reach = max(reach, most * get(rows + j));
    for (let i = 0; i < ld; i += 8) {
      const entry = get(x + i) * (get(cols + i) * get(rows + j));
      if (abs(get(x + i)) * 256 >= most) top = max(top, abs(entry));
      put(target + i, entry);
    }
  }
  return reach * largest(n, cols) <= ALIKE * top;
}

/** Leaves the inverse of the equilibrated matrix in the spare square, and gives its rcond; or else 0 or NaN. */
function invertScaled(method: i32): f64 {
  const norm = equilibrate(factors, rows, cols, work);
  if (!isTame(norm)) return 0;
  if (method == BY_CHOLESKY && factorCholesky(n, factors, ld) != 0) return 0;
  if (method == BY_LU) factorLuColumns(n, 0, n, factors, pivots);
  for (let at = 0; at < n * ld; at += 8) put(spare + at, 0);
  for (let at = 0; at < n * ld; at += ld + 8) put(spare + at, 1);
  if (method <= BY_CHOLESKY) solveWithFactors(spare, n, false);
  else solveTriangle(spare, n, method == AS_UPPER, false, false);
  let inverseNorm: f64 = 0;
  for (let j = 0; j < n; j++) inverseNorm = max(inverseNorm, sumOfMagnitudes(n, spare + j * ld));
  return 1 / (norm * inverseNorm);
}

function hasTameEntries(square: usize): bool {
  for (let at = square; at < square + n * ld; at += 8)
    if (get(at) != 0 && !isTame(abs(get(at)))) return false;
  return true;
}

/**
 * Whether each entry of I − A·X is a few roundings of that of |A|·|X|. Scaling changes both alike, so X
 * is then as accurate as the best units allow, and neither other pivots nor refinement are needed.
 */
function invertsOriginal(x: usize): bool {
  if (!(hasTameEntries(original) && hasTameEntries(x))) return false;
  const size = work + ld;
  const tolerance = (8 + 2 * n) * ROUNDOFF;
  for (let j = 0; j < n; j++) {
    for (let at = 0; at < 2 * ld; at += 8) put(work + at, 0);
    put(work + j * 8, 1);
    subtractProduct(n, n, original, ld, x + j * ld, work, size, size + ld);
    for (let at = 0; at < ld; at += 8)
      if (!(abs(get(work + at)) <= tolerance * get(size + at))) return false;
  }
  return true;
}

function transposeSquare(a: usize): void {
  for (let j = 1; j < n; j++)
    for (let i = 0; i < j; i++) exchange(a + i * 8 + j * ld, a + j * 8 + i * ld);
}

/** Overwrites A with its inverse. The other methods are substitution with a lower and an upper triangle. */
export function invert(order: i32, a: usize, method: i32): bool {
  place(order, a, method == BY_CHOLESKY);
  copySquare(a, original);
  const rcond = invertScaled(method);
  if (!(rcond > 0)) return false;
  const isSound = method != BY_LU || (!hasBadUnits() && largest(n * n, factors) <= growthLimit());
  if (unscale(spare, a) && isSound && !isPoor(rcond)) return true;
  if (rcond >= CLEAR_RCOND && invertsOriginal(a)) return true;
  if (method != BY_LU || !hasBadUnits()) return false;
  // Pivoting keeps a block of zeros exact only below the diagonal, so a pose may have to be turned over.
  transposeSquare(original);
  copySquare(original, a);
  if (!(invertScaled(BY_LU) >= CLEAR_RCOND)) return false;
  unscale(spare, a);
  if (!invertsOriginal(a)) return false;
  transposeSquare(a);
  return true;
}
