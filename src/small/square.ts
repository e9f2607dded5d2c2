// The square matrix at the start of the workspace, where the kernels of a small call expect it.

import { bandwidths, type Bandwidths } from '../matrix/banded.js';
import { copyIn, isTame, orderOf } from './door.js';
import { workspace } from './workspace.js';

/** One panel of the general path, whose bits the factors therefore have. A call of this order takes about a millisecond at most. */
export const MAX_ORDER = 120;

/** Copies A there and gives its order; or 0, unless it is small, square and tame as a whole. */
export function loadSquare(A: unknown, maxOrder = MAX_ORDER): number {
  const n = orderOf(A);
  return n > 0 && n <= maxOrder && isTame(copyIn(A, n, n, workspace(), 0)) ? n : 0;
}

export function bandOfSquare(n: number): Bandwidths {
  return bandwidths({ rows: n, cols: n, dtype: 'f64', data: workspace() });
}

/**
 * The most by which an entry differs from its mirror image, relative to the diagonal entries of its row
 * and column. It is infinite unless all of those are positive.
 */
export function skewOfSquare(n: number): number {
  const a = workspace();
  let skew = 0;
  for (let j = 0; j < n; j++) {
    const own = a[j * (n + 1)];
    if (!(own > 0)) return Infinity;
    for (let i = 0; i < j; i++) {
      const gap = Math.abs(a[i + j * n] - a[j + i * n]);
      if (gap > 0) skew = Math.max(skew, gap / Math.sqrt(own * a[i * (n + 1)]));
    }
  }
  return skew;
}
