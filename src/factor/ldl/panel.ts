import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { ldlKernels } from '../../backend/cpu/wasm/ldl.generated.js';

/**
 * Factors the columns of `a` from `start` on, as many as `w` has room for; returns where it
 * stopped.
 */
export function factorLdlPanel(
  a: HostMatrix,
  start: number,
  w: HostMatrix,
  pivots: Int32Array,
  couplings: HostMatrix,
): number {
  const { factorPanel } = ldlKernels(a);
  return withIntegers(pivots, (list) =>
    factorPanel(a.rows, start, w.cols - 1, a.address, w.address, list, couplings.address),
  );
}
