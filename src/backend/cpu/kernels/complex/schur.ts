// The counterpart of eigen/schur.ts. The complex Schur form is triangular, so each bulge has one shift, and
// every step is a rotation [c s; −s̄ c] with a real c.
import { SIZE } from '../blas/real';
import { TINY, ULP, findSplit } from '../eigen/deflation';
import { makeRotation, nearerEigenvalue, turn } from './rotation';
import {
  Pointer,
  Scalar,
  complex,
  get,
  isZero,
  minus,
  plus,
  put,
  putReal,
  sizeOf,
  strideOf,
  timesReal,
} from './scalar';

export { findSplit, foldSpike } from '../eigen/deflation';

const EXCEPTIONAL_PERIOD = 10;
const MAX_STEPS = 300;

let order: i32 = 0;
let hCorner: Pointer = 0;
let uCorner: Pointer = 0;

function openWindow(n: i32, h: Pointer, u: Pointer): void {
  order = n;
  hCorner = h;
  uCorner = u;
}

function at(i: i32, j: i32): Pointer {
  return hCorner + (i * SIZE + j * strideOf(order));
}

function entry(i: i32, j: i32): Scalar {
  return get(at(i, j));
}

/**
 * The rotation that turns (x, y) into (the result, 0), as a similarity on indices k and k + 1. Only
 * `hRows` of those columns of H are nonzero, and `uRows` of U.
 */
function rotateSimilarly(k: i32, hRows: i32, uRows: i32, x: Scalar, y: Scalar): Scalar {
  if (isZero(y)) return x;
  const result = makeRotation(x, y);
  const ld = strideOf(order);
  turn(order - k, at(k, k), at(k + 1, k), ld, false);
  turn(hRows, at(0, k), at(0, k + 1), SIZE, true);
  turn(uRows, uCorner + k * ld, uCorner + (k + 1) * ld, SIZE, true);
  return result;
}

/** Starts a bulge if k is the first row of the active block, and else moves it one step down. */
function chaseStep(k: i32, first: i32, end: i32, uRows: i32, shift: Scalar): void {
  const hRows = min(k + 3, end);
  if (k == first) {
    rotateSimilarly(k, hRows, uRows, minus(entry(k, k), shift), entry(k + 1, k));
    return;
  }
  put(at(k, k - 1), rotateSimilarly(k, hRows, uRows, entry(k, k - 1), entry(k + 1, k - 1)));
  putReal(at(k + 1, k - 1), 0);
}

/** The eigenvalue of the last 2×2 block that is nearer to its corner; now and then, one that breaks a cycle. */
function shiftFor(first: i32, end: i32, stalled: i32): Scalar {
  const k = end - 1;
  if (stalled % EXCEPTIONAL_PERIOD == 0) {
    const row = stalled % (2 * EXCEPTIONAL_PERIOD) == 0 ? first + 1 : k;
    return plus(entry(row, row), timesReal(complex(0.75, 0.44), sizeOf(entry(row, row - 1))));
  }
  return nearerEigenvalue(entry(k - 1, k - 1), entry(k - 1, k), entry(k, k - 1), entry(k, k));
}

export function schurOfWindow(n: i32, h: Pointer, u: Pointer): bool {
  openWindow(n, h, u);
  for (let end = n, stalled = 0; end > 0;) {
    const first = findSplit(n, h, end, stalled);
    if (end - first == 1) {
      end = first;
      stalled = 0;
      continue;
    }
    if (++stalled > MAX_STEPS) return false;
    const shift = shiftFor(first, end, stalled);
    for (let k = first; k < end - 1; k++) chaseStep(k, first, end, n, shift);
  }
  return true;
}

/** Moves the eigenvalue in row `from` up to row `to`. No such swap can fail. */
function moveUp(from: i32, to: i32): void {
  for (let k = from - 1; k >= to; k--) {
    const upper = entry(k, k),
      lower = entry(k + 1, k + 1);
    rotateSimilarly(k, k + 2, order, entry(k, k + 1), minus(lower, upper));
    put(at(k, k), lower);
    put(at(k + 1, k + 1), upper);
    putReal(at(k + 1, k), 0);
  }
}

export function deflateSpike(n: i32, h: Pointer, u: Pointer, link: Pointer): i32 {
  openWindow(n, h, u);
  const coupling = <f64>sizeOf(get(link));
  let end = n;
  for (let kept = 0; kept < end;) {
    const own = <f64>sizeOf(entry(end - 1, end - 1));
    const spike = coupling * sizeOf(get(u + (end - 1) * strideOf(n)));
    if (spike <= max(TINY, ULP * (own == 0 ? coupling : own))) end--;
    else moveUp(end - 1, kept++);
  }
  return end;
}

/** Here the bulges are two rows apart, and the last two of each one's three f64 are its shift. */
// prettier-ignore
export function chaseChain(
  n: i32, h: Pointer, u: Pointer, first: i32, end: i32, from: i32, to: i32, bulges: i32, shifts: usize,
): void {
  openWindow(n, h, u);
  for (let head = from; head < to; head++) {
    for (let bulge = 0, k = head; bulge < bulges && k >= first; bulge++, k -= 2)
      if (k < end - 1) chaseStep(k, first, end, min(n, head + 2), v128.load(shifts + bulge * 24, 8));
  }
}

export function gatherFlagged(n: i32, h: Pointer, u: Pointer, flags: usize): i32 {
  openWindow(n, h, u);
  for (let k = 0, top = 0; k < n; k++) if (load<i32>(flags + k * 4) != 0) moveUp(k, top++);
  return -1;
}
