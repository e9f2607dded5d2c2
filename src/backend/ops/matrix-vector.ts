import type { Block } from '../../matrix/block.js';
import type { Backend } from '../backend.js';
import type { Kernel } from '../gpu/kernels.js';
import { matrixVectorShader } from '../gpu/shaders.generated.js';
import { isQuadAligned, regionOf, slabCuts } from '../gpu/storage.js';
import { operation } from './operation.js';

const ROWS_PER_WORKGROUP = 16;

export const MATRIX_VECTOR: Kernel<typeof matrixVectorShader> = {
  shader: matrixVectorShader,
  trial: (backend, a, b, c) =>
    multiplyVector(backend, a.view(4, 1, 131, 133), b.view(3, 1, 133, 1), c.view(1, 2, 131, 1)),
};

/** Whether a GPU's kernel takes this matrix: real f32, aligned, and within one binding. */
export function fitsVectorKernel({ engine, dtype, isComplex }: Backend, a: Block): boolean {
  const isKind = engine.kind === 'gpu' && dtype === 'f32' && !isComplex;
  return isKind && slabCuts(a).length === 0 && isQuadAligned(a);
}

/** y = A·x, where y has a storage of its own. A is square or nearly so, which bounds the grid. */
export const multiplyVector = /* @__PURE__ */ operation({
  cpu: (cpu: Backend, a: Block, x: Block, y: Block): void => cpu.gemm(1, a, x, 0, y),
  gpu({ work }, a: Block, x: Block, y: Block): void {
    const [{ rows, cols }, [matrix, given, result]] = [a, [a, x, y].map(regionOf)];
    work.stream.dispatch(
      MATRIX_VECTOR,
      {
        rows,
        cols,
        aOffset: matrix.offset / 4,
        stride: matrix.across / 4,
        xOffset: given.offset,
        yOffset: result.offset,
      },
      { a: matrix.slab, x: given.slab, y: result.slab },
      {
        workgroups: [Math.ceil(rows / ROWS_PER_WORKGROUP)],
        flops: 2 * rows * cols,
        entries: rows * cols,
        traffic: work.entryBytes * rows * cols,
      },
    );
  },
});
