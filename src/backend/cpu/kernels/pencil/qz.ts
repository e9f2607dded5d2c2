// @build f32 f64 complex
// The CPU's part of multishift QZ with early deflation (Kågström and Kressner 2006). It mirrors eigen/schur.ts.
import {
  Pointer,
  Scalar,
  conj,
  get,
  isZero,
  makeRotation,
  minus,
  negative,
  over,
  put,
  putReal,
  scalarOf,
  sizeOf,
  times,
} from '../blas/field';
import { Real } from '../blas/real';
import { nearerEigenvalue } from '../complex/rotation';
import { TINY, ULP } from '../eigen/deflation';
import { eigenvalueAt, imaginary, introduceBulge, standardize, swapBlocks } from './real-blocks';
import {
  IS_REAL,
  blockBefore,
  deflateInfinite,
  eliminate,
  findSplit,
  h,
  hAt,
  limitBases,
  openWindow,
  qAt,
  restoreTriangle,
  t,
  tAt,
  turnColumns,
  turnRows,
} from './window';

export { findSplit } from './window';

const EXCEPTIONAL_PERIOD = 10;
const MAX_STEPS = 300;

/** Starts a bulge if k is the first row of the active block, and else moves it one step down. */
function chaseStep(k: i32, first: i32, end: i32, re1: f64, re2: f64, im: f64): void {
  const hRows = min(end, k + (IS_REAL ? 4 : 3));
  if (k > first) {
    if (IS_REAL && k + 2 < end) eliminate(k + 1, k - 1, hRows);
    eliminate(k, k - 1, hRows);
  } else if (IS_REAL) introduceBulge(k, end, re1, re2, im);
  else {
    makeRotation(minus(h(k, k), times(f64x2(re2, im), t(k, k))), h(k + 1, k));
    turnRows(k, k);
    restoreTriangle(k, hRows);
  }
}

function sweep(first: i32, end: i32, stalled: i32): void {
  const k = end - 2;
  let re: f64, im: f64;
  if (stalled % EXCEPTIONAL_PERIOD == 0) {
    const row = stalled % (2 * EXCEPTIONAL_PERIOD) == 0 ? first : k;
    const size = (<f64>sizeOf(h(row, row)) + sizeOf(h(row + 1, row))) / sizeOf(t(row, row));
    re = 0.75 * size;
    im = 0.66 * size;
  } else if (IS_REAL) {
    re = eigenvalueAt(k);
    im = imaginary;
  } else {
    const a = over(h(k, k), t(k, k)),
      c = over(h(k + 1, k), t(k, k));
    const shift = nearerEigenvalue(
      a,
      over(minus(h(k, k + 1), times(a, t(k, k + 1))), t(k + 1, k + 1)),
      c,
      over(minus(h(k + 1, k + 1), times(c, t(k, k + 1))), t(k + 1, k + 1)),
    );
    re = f64x2.extract_lane(shift, 0);
    im = f64x2.extract_lane(shift, 1);
  }
  for (let row = first; row < end - 1; row++) chaseStep(row, first, end, re, re, im);
}

/** Brings the window to generalized Schur form, and tells whether that worked. */
export function schurOfWindow(n: i32, window: Pointer): bool {
  openWindow(n, window);
  for (let end = n, stalled = 0; end > 0;) {
    const first = findSplit(n, window, end, stalled);
    let zero = first;
    while (zero < end && sizeOf(t(zero, zero)) > ULP) zero++;
    if (zero < end && end - first > 1) deflateInfinite(first, zero, end);
    else if (end - first > (IS_REAL ? 2 : 1)) {
      if (++stalled > MAX_STEPS) return false;
      sweep(first, end, stalled);
    } else {
      if (IS_REAL && end - first == 2) standardize(first);
      if (zero < end) putReal(tAt(zero, zero), 0);
      end = first;
      stalled = 0;
    }
  }
  return true;
}

/** Splits off an infinite eigenvalue that has come to the top. */
export function deflateTop(n: i32, window: Pointer): void {
  openWindow(n, window);
  deflateInfinite(0, 0, n);
}

/** Swaps two eigenvalues, which is always stable (Van Dooren 1981). */
function swapEntries(k: i32): void {
  const next = k + 1;
  const unit = scalarOf(<Real>max(TINY, max(sizeOf(h(next, next)), sizeOf(t(next, next)))));
  const alpha = over(h(next, next), unit),
    beta = over(t(next, next), unit);
  const isAboveInfinite = isZero(t(k, k));
  const goesByH = <f64>sizeOf(alpha) * sizeOf(t(k, k)) >= <f64>sizeOf(beta) * sizeOf(h(k, k));
  const along = minus(times(alpha, t(k, next)), times(beta, h(k, next)));
  const across = minus(times(alpha, t(k, k)), times(beta, h(k, k)));
  if (isZero(across)) return;
  makeRotation(conj(along), negative(conj(across)));
  turnColumns(k, next, k + 2, k + 2);
  if (goesByH) makeRotation(h(k, k), h(next, k));
  else makeRotation(t(k, k), t(next, k));
  turnRows(k, k);
  putReal(hAt(next, k), 0);
  putReal(tAt(next, k), 0);
  if (isAboveInfinite) putReal(tAt(next, next), 0);
  if (isZero(beta)) putReal(tAt(k, k), 0);
}

/** Moves the block of this order from row `from` up to row `to`. Returns where it ended. */
function moveUp(from: i32, size: i32, to: i32): i32 {
  while (from > to) {
    const above = blockBefore(from);
    if (above + size == 2) swapEntries(from - 1);
    else if (IS_REAL) if (!swapBlocks(from - above, above, size)) break;
    from -= above;
  }
  return from;
}

export function deflateSpike(n: i32, window: Pointer, link: Pointer): i32 {
  openWindow(n, window);
  const coupling = <f64>sizeOf(get(link));
  let end = n;
  for (let kept = 0; kept < end;) {
    const size = blockBefore(end);
    const k = end - size;
    let scale = <f64>sizeOf(h(end - 1, end - 1));
    if (size == 2) scale += sqrt(<f64>sizeOf(h(k + 1, k)) * sizeOf(h(k, k + 1)));
    const spike = coupling * max(sizeOf(get(qAt(0, k))), sizeOf(get(qAt(0, end - 1))));
    if (spike <= max(TINY, ULP * (scale == 0 ? coupling : scale))) end = k;
    else kept = moveUp(k, size, kept) + size;
  }
  return end;
}

export function foldSpike(n: i32, window: Pointer, kept: i32, link: Pointer): void {
  if (kept == 0) return putReal(link, 0);
  openWindow(n, window);
  for (let k = kept - 2; k >= 0; k--) {
    makeRotation(conj(get(qAt(0, k))), conj(get(qAt(0, k + 1))));
    turnRows(k, max(0, k - 1));
    restoreTriangle(k, kept);
  }
  for (let j = 0; j < kept - 2; j++) for (let k = kept - 2; k > j; k--) eliminate(k, j, kept);
  const head: Scalar = conj(get(qAt(0, 0)));
  put(link, times(get(link), head));
}

// prettier-ignore
export function chaseChain(n: i32, window: Pointer, first: i32, end: i32, from: i32, to: i32, bulges: i32, shifts: usize): void {
  openWindow(n, window);
  for (let head = from; head < to; head++) {
    limitBases(head + 3);
    for (let k = head, at = shifts; at < shifts + bulges * 24 && k >= first; at += 24, k -= IS_REAL ? 3 : 2)
      if (k < end - 1) chaseStep(k, first, end, load<f64>(at), load<f64>(at, 8), load<f64>(at, 16));
  }
}

export function gatherFlagged(n: i32, window: Pointer, flags: usize): i32 {
  openWindow(n, window);
  for (let k = 0, top = 0; k < n;) {
    const size = k + 1 < n ? blockBefore(k + 2) : 1;
    if (load<i32>(flags + k * 4) != 0) {
      const reached = moveUp(k, size, top);
      if (reached != top) return reached;
      top += size;
    }
    k += size;
  }
  return -1;
}
