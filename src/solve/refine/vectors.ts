// The updates and measures that the refinements share, for vectors on the host.

import type { RealArray } from '../../matrix/dtype.js';

/** x += factor·change */
export function addTo(x: RealArray, change: RealArray, factor = 1): void {
  for (let i = 0; i < x.length; i++) x[i] += factor * change[i];
}

/** |part / whole|, where 0/0 is 0. */
export function quotient(part: number, whole: number): number {
  return part === 0 ? 0 : Math.abs(part / whole);
}

/** max |changeᵢ / xᵢ| */
export function largestQuotient(change: RealArray, x: RealArray): number {
  let worst = 0;
  for (let i = 0; i < x.length; i++)
    if (!(Math.abs(change[i]) <= worst * Math.abs(x[i])))
      worst = Math.max(worst, quotient(change[i], x[i]));
  return worst;
}
