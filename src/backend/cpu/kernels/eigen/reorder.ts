// Swaps adjacent diagonal blocks of a real Schur form directly (Bai and Demmel 1993).

import { TINY, ULP } from './deflation';
import { cosine, makeRotation, sine } from './rotation';
import { AFTER_SYSTEM, solutionAt, solveSmallSylvester } from './small-sylvester';
import { at, blockBefore, entry, ld, rotateSimilarly, setEntry, standardize } from './window';

/**
 * In f64: a trial copy of the two blocks, 4×4, with [−X; I] in two more columns; then the
 * rotations.
 */
const TRIAL: usize = AFTER_SYSTEM;
const PAIRS: usize = TRIAL + 192;

function trialAt(i: i32, j: i32): usize {
  return TRIAL + (i + 4 * j) * 8;
}

function turn(p: usize, q: usize): void {
  const x = load<f64>(p),
    y = load<f64>(q);
  store<f64>(p, cosine * x + sine * y);
  store<f64>(q, cosine * y - sine * x);
}

/**
 * Swaps the block of order m at row k with the next, of order n. A swap that is not stable is not
 * made.
 */
function swapBlocks(k: i32, m: i32, n: i32): bool {
  const size = m + n;
  if (size == 2) {
    const first = entry(k, k),
      second = entry(k + 1, k + 1);
    makeRotation(entry(k, k + 1), second - first);
    rotateSimilarly(k, k + 1, k, k + 2);
    setEntry(k, k, second);
    setEntry(k + 1, k + 1, first);
    setEntry(k + 1, k, 0);
    return true;
  }
  let largest: f64 = 0;
  memory.fill(TRIAL, 0, 192);
  for (let j = 0; j < size; j++) {
    for (let i = 0; i < size; i++) {
      store<f64>(trialAt(i, j), entry(k + i, k + j));
      largest = max(largest, abs(entry(k + i, k + j)));
    }
  }
  // With pivots of at least ε² times the largest entry, X cannot overflow and needs no scale
  // factor.
  solveSmallSylvester(
    m,
    n,
    at(k, k),
    ld,
    at(k + m, k + m),
    ld,
    -1,
    at(k, k + m),
    ld,
    max(TINY, 1e-32 * largest),
  );
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < m; i++) store<f64>(trialAt(i, 4 + j), -solutionAt(i + j * m));
    store<f64>(trialAt(m + j, 4 + j), 1);
  }
  let pair = PAIRS;
  for (let j = 0; j < n; j++) {
    for (let i = m + j; i > j; i--, pair += 16) {
      makeRotation(load<f64>(trialAt(i - 1, 4 + j)), load<f64>(trialAt(i, 4 + j)));
      store<f64>(pair, cosine);
      store<f64>(pair, sine, 8);
      for (let col = 0; col < 6; col++) turn(trialAt(i - 1, col), trialAt(i, col));
      for (let row = 0; row < 4; row++) turn(trialAt(row, i - 1), trialAt(row, i));
    }
  }
  for (let j = 0; j < n; j++) {
    for (let i = n; i < size; i++)
      if (!(abs(load<f64>(trialAt(i, j))) <= max(TINY, 10 * ULP * largest))) return false;
  }
  pair = PAIRS;
  for (let j = 0; j < n; j++) {
    for (let i = m + j; i > j; i--, pair += 16) {
      makeRotation(load<f64>(pair), load<f64>(pair, 8));
      rotateSimilarly(k + i - 1, k + i, k, k + size);
    }
  }
  for (let j = 0; j < size; j++) {
    for (let i = 0; i < size; i++)
      setEntry(k + i, k + j, i >= n && j < n ? 0 : load<f64>(trialAt(i, j)));
  }
  if (n == 2) standardize(k);
  if (m == 2) standardize(k + n);
  return true;
}

/** Moves the block of this order from row `from` up to row `to`. Returns where it ended. */
export function moveUp(from: i32, size: i32, to: i32): i32 {
  while (from > to) {
    const above = blockBefore(from);
    if (!swapBlocks(from - above, above, size)) break;
    from -= above;
  }
  return from;
}
