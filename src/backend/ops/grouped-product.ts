import type { Block } from '../../matrix/block.js';
import { roundUp } from '../../matrix/dense.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import { multiplyPlanes } from '../complex/complex-backend.js';
import { enqueueProduct } from '../cpu/gemm.js';
import { gemm } from '../gpu/gemm.js';
import { hostBlocks, operation } from './operation.js';

const inGroups = /* @__PURE__ */ operation({
  cpu({ queue }, alpha: number, a: Block, b: Block, beta: number, c: Block): void {
    const [left, right, sum] = hostBlocks(a, b, c);
    enqueueProduct(queue, alpha, left, right, beta, sum, undefined, roundUp(Math.sqrt(a.cols), 16));
  },
  gpu(gpu, alpha: number, a: Block, b: Block, beta: number, c: Block): void {
    // In double precision the sums are exact as they are.
    if (gpu.dtype === 'f64') return gpu.gemm(alpha, a, b, beta, c);
    gemm(gpu.work, alpha, a, b, beta, c, diagonalsOf(), roundUp(1.25 * Math.sqrt(a.cols), 16));
  },
});

/**
 * C = A·B with each sum taken in short groups. Equal terms all round the same way, so the error of a
 * plain sum of them grows with its length.
 */
export function gemmInGroups(backend: Backend, a: Block, b: Block, c: Block): void {
  if (c.isEmpty || a.cols === 0) backend.fill(c, 0);
  else if (c.isTransposed) gemmInGroups(backend, b.transposed, a.transposed, c.transposed);
  else multiplyPlanes((...args) => inGroups(backend, ...args), 1, a, b, 0, c);
}
