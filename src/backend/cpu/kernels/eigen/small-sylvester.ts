// A·X + sign·X·B = C for blocks of order 1 or 2, in f64, by elimination with complete pivoting.
import { SIZE, get } from '../blas/real';
import { EDGE_TILE } from '../blas/workspace';

/** The Kronecker system, up to 8×8, with its right-hand side; then the unknown in each column; then X. */
const SYSTEM: usize = EDGE_TILE;
const UNKNOWNS: usize = SYSTEM + 576;
const SOLUTION: usize = UNKNOWNS + 32;
export const AFTER_SYSTEM: usize = SOLUTION + 64;

function entry(i: i32, j: i32): f64 {
  return load<f64>(SYSTEM + (i + 8 * j) * 8);
}

/** The right-hand side is the column after the last. */
export function setEntry(i: i32, j: i32, value: f64): void {
  store<f64>(SYSTEM + (i + 8 * j) * 8, value);
}

function swapEntries(i: i32, j: i32, p: i32, q: i32): void {
  const held = entry(i, j);
  setEntry(i, j, entry(p, q));
  setEntry(p, q, held);
}

/** Entry `index` of the last X, counted down its columns. */
export function solutionAt(index: i32): f64 {
  return load<f64>(SOLUTION + index * 8);
}

// prettier-ignore
export function solveSmallSylvester(
  m: i32, n: i32, a: usize, lda: i32, b: usize, ldb: i32, sign: f64, c: usize, ldc: i32, floor: f64,
): f64 {
  const size = m * n;
  for (let row = 0; row < size; row++) {
    const i = row % m, j = row / m;
    for (let col = 0; col < size; col++) {
      const p = col % m, q = col / m;
      const fromA: f64 = q == j ? get(a + i * SIZE + p * lda) : 0;
      setEntry(row, col, p == i ? fromA + sign * get(b + q * SIZE + j * ldb) : fromA);
    }
    setEntry(row, size, get(c + i * SIZE + j * ldc));
  }
  return solveSystem(size, floor);
}

/** Returns the smallest pivot; one below `floor` was raised to it. */
// prettier-ignore
export function solveSystem(size: i32, floor: f64): f64 {
  for (let k = 0; k < size; k++) store<i32>(UNKNOWNS + k * 4, k);
  let smallest: f64 = Infinity;
  for (let k = 0; k < size; k++) {
    let row = k, col = k;
    for (let j = k; j < size; j++) {
      for (let i = k; i < size; i++) {
        if (abs(entry(i, j)) <= abs(entry(row, col))) continue;
        row = i;
        col = j;
      }
    }
    for (let j = 0; j <= size; j++) swapEntries(k, j, row, j);
    for (let i = 0; i < size; i++) swapEntries(i, k, i, col);
    const unknown = load<i32>(UNKNOWNS + col * 4);
    store<i32>(UNKNOWNS + col * 4, load<i32>(UNKNOWNS + k * 4));
    store<i32>(UNKNOWNS + k * 4, unknown);
    smallest = min(smallest, abs(entry(k, k)));
    if (abs(entry(k, k)) < floor) setEntry(k, k, floor);
    for (let i = k + 1; i < size; i++) {
      const factor = entry(i, k) / entry(k, k);
      for (let j = k + 1; j <= size; j++) setEntry(i, j, entry(i, j) - factor * entry(k, j));
    }
  }
  for (let k = size - 1; k >= 0; k--) {
    const x = entry(k, size) / entry(k, k);
    for (let i = 0; i < k; i++) setEntry(i, size, entry(i, size) - x * entry(i, k));
    store<f64>(SOLUTION + load<i32>(UNKNOWNS + k * 4) * 8, x);
  }
  return smallest;
}
