import type { Block } from '../../matrix/block.js';
import type { Backend } from '../backend.js';
import { MATRIX_VECTOR } from '../gpu/gemm-kernels.js';
import { dispatchProduct } from '../gpu/product.js';
import { slabCuts } from '../gpu/storage.js';
import { operation } from './operation.js';

/** Whether a GPU's kernel takes this matrix: real f32, and within one binding. */
export function fitsVectorKernel({ engine, dtype, isComplex }: Backend, a: Block): boolean {
  return engine.kind === 'gpu' && dtype === 'f32' && !isComplex && slabCuts(a).length === 0;
}

/**
 * y = A·x in one dispatch under any tuning, where a software adapter's GEMM would take two or more.
 * A is square or nearly so, which bounds the grid.
 */
export const multiplyVector = /* @__PURE__ */ operation({
  cpu: (cpu: Backend, a: Block, x: Block, y: Block): void => cpu.gemm(1, a, x, 0, y),
  gpu: ({ work }, a: Block, x: Block, y: Block): void =>
    dispatchProduct(work, MATRIX_VECTOR, { alpha: 1, a, b: x, beta: 0, c: y }),
});
