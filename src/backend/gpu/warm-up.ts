import { COMMON_KERNELS } from './common-kernels.js';
import { gemmKernel } from './gemm-kernels.js';
import type { SharedGpu } from './shared.js';
import { SHARED_SWAP_ROWS, SWAP_ROWS } from './swap-rows.js';
import { SHARED_TRSM, TRSM } from './trsm.js';

/** A result of each of these widths gets a product kernel of its own. */
const WIDTHS = [1, 4, 32, 2 ** 16];

/** Compiles and tests the kernels for real products, factorizations and solves in f32. */
export async function warmUp(gpu: SharedGpu): Promise<void> {
  const kernels = [
    ...WIDTHS.map((cols) => gemmKernel(gpu, 2 ** 16, cols, 2 ** 16)),
    ...(gpu.tuning.hasCheapBarriers ? [SHARED_TRSM, SHARED_SWAP_ROWS] : [TRSM, SWAP_ROWS]),
    ...COMMON_KERNELS.map((kernelFor) => kernelFor(gpu)),
  ];
  await Promise.all(kernels.map((kernel) => gpu.kernels.get(kernel).ready));
}
