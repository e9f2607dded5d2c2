// @build f32 f64 complex:../complex/schur
// The CPU's part of the multishift QR algorithm (Braman, Byers and Mathias 2002). Each function
// works on a window h of order n, and multiplies u by what it does.
import { get } from '../blas/real';
import { TINY, ULP } from './deflation';
import { doubleShiftSchur } from './double-shift';
import { moveUp } from './reorder';
import { advanceBulge, blockBefore, entry, introduceBulge, ld, openWindow } from './window';

export { findSplit, foldSpike } from './deflation';

export function schurOfWindow(n: i32, h: usize, u: usize): bool {
  openWindow(n, h, u);
  return doubleShiftSchur();
}

/**
 * For a window in Schur form, joined to the rest by the spike coupling·u[0, :], whose factor is at `link`: moves each block
 * whose part of the spike matters to the top, and returns how many rows those take.
 */
export function deflateSpike(n: i32, h: usize, u: usize, link: usize): i32 {
  openWindow(n, h, u);
  const coupling = <f64>get(link);
  let end = n;
  for (let kept = 0; kept < end;) {
    const size = blockBefore(end);
    const k = end - size;
    let scale = abs(entry(end - 1, end - 1));
    if (size == 2) scale += sqrt(abs(entry(k + 1, k))) * sqrt(abs(entry(k, k + 1)));
    const spike = abs(coupling) * max(abs(get(u + k * ld)), abs(get(u + (end - 1) * ld)));
    if (spike <= max(TINY, ULP * (scale == 0 ? abs(coupling) : scale))) end = k;
    else kept = moveUp(k, size, kept) + size;
  }
  return end;
}

/**
 * Moves a chain of bulges, three rows apart, while its head goes from row `from` up to `to`. The
 * active block is [first, end); all rows count from the window. A bulge's shifts are three f64.
 */
export function chaseChain(
  n: i32,
  h: usize,
  u: usize,
  first: i32,
  end: i32,
  from: i32,
  to: i32,
  bulges: i32,
  shifts: usize,
): void {
  openWindow(n, h, u);
  for (let head = from; head < to; head++) {
    const uRows = min(n, head + 3);
    for (let bulge = 0, k = head; bulge < bulges && k >= first; bulge++, k -= 3) {
      const shift = shifts + bulge * 24;
      if (k == first)
        introduceBulge(k, end, uRows, load<f64>(shift), load<f64>(shift, 8), load<f64>(shift, 16));
      else if (k < end - 1) advanceBulge(k, end, uRows);
    }
  }
}

/**
 * Moves the blocks whose rows are flagged to the top, in order. Returns −1, or the row that stuck.
 */
export function gatherFlagged(n: i32, h: usize, u: usize, flags: usize): i32 {
  openWindow(n, h, u);
  for (let k = 0, top = 0; k < n;) {
    const size = k + 1 < n && entry(k + 1, k) != 0 ? 2 : 1;
    if (load<i32>(flags + k * 4) != 0) {
      const reached = moveUp(k, size, top);
      if (reached != top) return reached;
      top += size;
    }
    k += size;
  }
  return -1;
}
