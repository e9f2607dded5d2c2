import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import { ldlKernels } from '../../backend/cpu/wasm/ldl.generated.js';
import { NotPositiveDefiniteError } from '../../errors.js';

/** Factors in place the diagonal block that begins at row `start` of the whole matrix. */
export function factorCholeskyBlock(block: HostMatrix, start: number): void {
  const { rows, address, stride } = block;
  const failure = coreKernels(block).factorCholesky(rows, address, stride);
  hostWork.flops += rows ** 3 / 3;
  if (failure > 0) throw new NotPositiveDefiniteError(start + failure);
}

/** Pivoted Cholesky of the columns from `start` up to `end`; returns where it ran out of pivots. */
export function factorSemidefinitePanel(
  a: HostMatrix,
  start: number,
  end: number,
  remaining: HostMatrix,
  pivots: Int32Array,
  tolerance: number,
): number {
  const kernels = ldlKernels(a);
  return withIntegers(pivots, (list) =>
    kernels.factorSemidefinitePanel(
      a.rows,
      start,
      end,
      a.address,
      remaining.address,
      list,
      tolerance,
    ),
  );
}
