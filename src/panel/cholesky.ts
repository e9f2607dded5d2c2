import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { directKernels } from '../backend/cpu/wasm/direct.generated.js';
import { hostWork } from '../backend/meter.js';
import { NotPositiveDefiniteError } from '../errors.js';

/** Factors in place the diagonal block that begins at row `start` of the whole matrix. */
export function factorCholeskyBlock(
  { rows, dtype, address, stride }: HostMatrix,
  start: number,
): void {
  const failure = directKernels(dtype).choleskyBlock(rows, address, stride);
  hostWork.flops += rows ** 3 / 3;
  if (failure > 0) throw new NotPositiveDefiniteError(start + failure);
}
