// The norm estimator of factor/norm-estimate.ts, which explains it, for the factors of a small system.
// B is diag(left)·A⁻¹·diag(right), or that with A⁻ᵀ. A weight of address 0 stands for ones.
import { get, put } from '../blas/real';
import { sumOfMagnitudes } from '../blas/vector';
import { randomEntry } from './random-entry';
import { raiseMaxima, scaleEntries } from './residual';
import { applyInverse, ld, n } from './small-factors';

const STARTS = 4;
const MAX_ROUNDS = 4;
const EXACT_ORDER = 7;
const WORTHWHILE_GAIN = 1.05;
const NEGLIGIBLE_SHARE = 1.0 / 256;

let isTransposed = false;
let hasOverflowed = false;
let left: usize = 0;
/** A lower bound on the norm of each column, and a byte for each that tells if it was visited. */
let bounds: usize = 0;
let visited: usize = 0;
/** Room for the two columns of a round. */
let first: usize = 0;
let second: usize = 0;

/** Overwrites the signs in x. */
function takeGradient(x: usize): void {
  if (left) scaleEntries(n, x, left);
  applyInverse(x, !isTransposed);
  raiseMaxima(n, 1, x, bounds);
  if (!isFinite(sumOfMagnitudes(n, x))) hasOverflowed = true;
}

/** Puts column j in x, unless it was visited before. Tells whether its signs are worth a gradient. */
function visit(j: i32, x: usize): bool {
  if (load<u8>(visited + j)) return false;
  store<u8>(visited + j, 1);
  memory.fill(x, 0, ld);
  put(x + j * 8, 1);
  applyInverse(x, isTransposed);
  if (left) scaleEntries(n, x, left);
  const norm = sumOfMagnitudes(n, x);
  const foreseen = get(bounds + j * 8);
  if (!isFinite(norm)) hasOverflowed = true;
  put(bounds + j * 8, max(norm, foreseen));
  return norm > WORTHWHILE_GAIN * foreseen;
}

function takeSigns(x: usize, randomVector: i32): void {
  const negligible = (NEGLIGIBLE_SHARE * sumOfMagnitudes(n, x)) / n;
  for (let i = 0; i < n; i++) {
    const entry = get(x + i * 8);
    put(x + i * 8, abs(entry) > negligible ? copysign(1.0, entry) : randomEntry(i, randomVector));
  }
  takeGradient(x);
}

// @inline
function weighted(j: i32, right: usize): f64 {
  return right ? get(bounds + j * 8) * get(right + j * 8) : get(bounds + j * 8);
}

function mostPromising(right: usize, except: i32): i32 {
  let best = 0;
  let most: f64 = -1;
  for (let j = 0; j < n; j++) {
    if (weighted(j, right) <= most || j == except) continue;
    most = weighted(j, right);
    best = j;
  }
  return best;
}

/** The part that all right weightings share. `work` has room for four columns. */
export function beginEstimates(transpose: bool, leftWeights: usize, work: usize): void {
  isTransposed = transpose;
  hasOverflowed = false;
  left = leftWeights;
  bounds = work;
  visited = work + ld;
  first = work + 2 * ld;
  second = work + 3 * ld;
  memory.fill(work, 0, 2 * ld);
  if (n <= EXACT_ORDER) {
    for (let j = 0; j < n; j++) visit(j, first);
    return;
  }
  for (let k = 0; k < STARTS; k++) {
    for (let i = 0; i < n; i++) put(first + i * 8, k == 0 ? 1 : randomEntry(i, k));
    takeGradient(first);
  }
}

function climb(right: usize): void {
  let column = mostPromising(right, -1);
  const other = mostPromising(right, column);
  const hasGained = visit(column, first);
  const hasOtherGained = visit(other, second);
  if (weighted(other, right) > weighted(column, right)) {
    column = other;
    if (hasOtherGained) takeSigns(second, STARTS);
  } else if (hasGained) takeSigns(first, STARTS);
  for (let round = 1; round < MAX_ROUNDS; round++) {
    const next = mostPromising(right, -1);
    if (!(weighted(next, right) > WORTHWHILE_GAIN * weighted(column, right))) break;
    column = next;
    if (visit(column, first)) takeSigns(first, STARTS + round);
  }
}

export function estimateNorm(right: usize): f64 {
  if (n > EXACT_ORDER) climb(right);
  return hasOverflowed ? Infinity : weighted(mostPromising(right, -1), right);
}
