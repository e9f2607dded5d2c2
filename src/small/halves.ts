// How divide and conquer cuts a spectral problem. The short way needs that too, to give its vectors the same signs.

import { roundUp } from '../matrix/dense.js';

export const LEAF_ORDER = 32;

/** The first row of the lower half. */
export function splitOf(rows: number): number {
  return roundUp(rows / 2 - 2, 4);
}
