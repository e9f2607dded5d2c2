// Where the short way computes: the end of the calling thread's scratch area (kernels/blas/workspace.ts),
// which only the packing of a large product reaches. No kernel leaves anything there between calls.

import { heap, SCRATCH_BYTES } from '../backend/cpu/heap.js';

export const WORKSPACE_ENTRIES = 5 * 2 ** 15;

let view: Float64Array | undefined;

/**
 * What it holds is good until the caller returns. A getter may call the library, so from here on the
 * user's input and options are read by `copyIn` alone.
 */
export function workspace(): Float64Array {
  const { buffer } = heap();
  // Growing the memory may empty the views of it.
  if (!view?.length) view = new Float64Array(buffer, addressOf(0), WORKSPACE_ENTRIES);
  return view;
}

/** Of an entry of the workspace, for a kernel. */
export function addressOf(at: number): number {
  return SCRATCH_BYTES + 8 * (at - WORKSPACE_ENTRIES);
}
