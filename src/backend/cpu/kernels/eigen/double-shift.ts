// Francis's double-shift QR, for windows.
import { hypotenuse } from '../factor/householder';
import { findSplit } from './deflation';
import { advanceBulge, entry, hAddress, introduceBulge, order, standardize } from './window';

const EXCEPTIONAL_PERIOD = 10;
const MAX_STEPS = 300;

function sweep(first: i32, end: i32, stalled: i32): void {
  const k = end - 1;
  const half = (entry(k - 1, k - 1) - entry(k, k)) / 2;
  const mean = sqrt(abs(entry(k - 1, k))) * sqrt(abs(entry(k, k - 1)));
  const isOpposite = entry(k - 1, k) < 0 != entry(k, k - 1) < 0;
  const root = isOpposite
    ? sqrt(abs(abs(half) - mean)) * sqrt(abs(half) + mean)
    : hypotenuse(half, mean);
  // Of two real shifts, the one nearer the corner is used twice.
  let re = entry(k, k) + half - copysign(root, half);
  let im: f64 = 0;
  if (stalled % EXCEPTIONAL_PERIOD == 0) {
    const row = stalled % (2 * EXCEPTIONAL_PERIOD) == 0 ? first + 2 : k;
    const size = abs(entry(row, row - 1)) + abs(entry(row - 1, row - 2));
    re = entry(row == k ? k : first, row == k ? k : first) + 0.75 * size;
    im = 0.66 * size;
  } else if (isOpposite && abs(half) < mean) {
    re = entry(k, k) + half;
    im = root;
  }
  introduceBulge(first, end, order, re, re, im);
  for (let row = first + 1; row < end - 1; row++) advanceBulge(row, end, order);
}

/** Brings the window to real Schur form, and tells whether that worked. */
export function doubleShiftSchur(): bool {
  for (let end = order, stalled = 0; end > 0;) {
    const first = findSplit(order, hAddress, end, stalled);
    if (end - first > 2) {
      if (++stalled > MAX_STEPS) return false;
      sweep(first, end, stalled);
      continue;
    }
    if (end - first == 2) standardize(first);
    end = first;
    stalled = 0;
  }
  return true;
}
