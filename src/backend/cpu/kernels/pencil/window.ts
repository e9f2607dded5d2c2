// A diagonal window of a pencil (H, T), Hessenberg and triangular, with the Q and Z that gather all that is done to
// it. The four lie one after another. Both matrices have been scaled to about 1.
import {
  Pointer,
  Scalar,
  get,
  isZero,
  makeRotation,
  put,
  putReal,
  sizeOf,
  strideOf,
  turn,
} from '../blas/field';
import { SIZE } from '../blas/real';
import { TINY, ULP } from '../eigen/deflation';

export const IS_REAL = sizeof<Scalar>() < 16;
/** After this many steps without a deflation, an entry need only be small beside the whole matrix. */
const PATIENCE = 20;

export let order: i32 = 0;
export let corner: Pointer = 0;
/** The rows of Q and Z that may be other than zero in the columns in hand. */
let basisRows: i32 = 0;

export function openWindow(n: i32, address: Pointer): void {
  order = basisRows = n;
  corner = address;
}

export function limitBases(rows: i32): void {
  basisRows = min(order, rows);
}

export function hAt(i: i32, j: i32): Pointer {
  return corner + (i * SIZE + j * strideOf(order));
}

export function tAt(i: i32, j: i32): Pointer {
  return hAt(i, order + j);
}

export function qAt(i: i32, j: i32): Pointer {
  return hAt(i, 2 * order + j);
}

export function h(i: i32, j: i32): Scalar {
  return get(hAt(i, j));
}

export function t(i: i32, j: i32): Scalar {
  return get(tAt(i, j));
}

/** The order, 1 or 2, of the diagonal block that ends just before row `end`. */
export function blockBefore(end: i32): i32 {
  return end >= 2 && !isZero(h(end - 1, end - 2)) ? 2 : 1;
}

/** The rotation last made on rows k and k + 1, from column `from` on. */
export function turnRows(k: i32, from: i32): void {
  const ld = strideOf(order);
  turn(order - from, hAt(k, from), hAt(k + 1, from), ld, false);
  turn(order - from, tAt(k, from), tAt(k + 1, from), ld, false);
  turn(basisRows, qAt(0, k), qAt(0, k + 1), SIZE, true);
}

/** The same on the first rows of columns p and q, with p in the place of x. */
export function turnColumns(p: i32, q: i32, hRows: i32, tRows: i32): void {
  turn(hRows, hAt(0, p), hAt(0, q), SIZE, false);
  turn(tRows, tAt(0, p), tAt(0, q), SIZE, false);
  turn(basisRows, qAt(0, order + p), qAt(0, order + q), SIZE, false);
}

/** Zeroes T's entry below (k, k) from the right. */
export function restoreTriangle(k: i32, hRows: i32): void {
  put(tAt(k + 1, k + 1), makeRotation(t(k + 1, k + 1), t(k + 1, k)));
  putReal(tAt(k + 1, k), 0);
  turnColumns(k + 1, k, hRows, k + 1);
}

/** Zeroes H's entry (k + 1, j) by the one above it, and keeps T triangular. */
export function eliminate(k: i32, j: i32, hRows: i32): void {
  if (isZero(h(k + 1, j))) return;
  put(hAt(k, j), makeRotation(h(k, j), h(k + 1, j)));
  putReal(hAt(k + 1, j), 0);
  turnRows(k, j + 1);
  restoreTriangle(k, hRows);
}

/** Moves a zero on T's diagonal from row k up to `first`, where it splits off as an infinite eigenvalue. */
export function deflateInfinite(first: i32, k: i32, end: i32): void {
  putReal(tAt(k, k), 0);
  for (; k > first; k--) {
    put(tAt(k - 1, k), makeRotation(t(k - 1, k), t(k - 1, k - 1)));
    putReal(tAt(k - 1, k - 1), 0);
    turnColumns(k, k - 1, min(end, k + 2), k - 1);
    if (k + 1 < end) splitBelow(k, k - 1);
  }
  splitBelow(first, first);
}

/** As `eliminate`, where T's zero at (k, k) leaves nothing to restore. */
function splitBelow(k: i32, j: i32): void {
  put(hAt(k, j), makeRotation(h(k, j), h(k + 1, j)));
  putReal(hAt(k + 1, j), 0);
  turnRows(k, j + 1);
}

/** The first row of the unreduced block that ends before `end`, whose subdiagonal entry is zeroed. */
export function findSplit(n: i32, matrix: Pointer, end: i32, stalled: i32): i32 {
  const ld = strideOf(n);
  for (let first = end - 1; first > 0; first--) {
    const diagonal = matrix + first * (ld + SIZE);
    const scale = <f64>sizeOf(get(diagonal)) + sizeOf(get(diagonal - (ld + SIZE)));
    if (sizeOf(get(diagonal - ld)) > max(TINY, ULP * max(scale, stalled > PATIENCE ? 1 : 0)))
      continue;
    putReal(diagonal - ld, 0);
    return first;
  }
  return 0;
}
