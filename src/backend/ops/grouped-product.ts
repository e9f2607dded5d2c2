import type { Block } from '../../matrix/block.js';
import { ranges, roundUp } from '../../matrix/dense.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import { blasKernels } from '../cpu/wasm/blas.generated.js';
import { hostWork, stepOf } from '../cpu/work-queue.js';
import { gemm } from '../gpu/gemm.js';
import { locatedAll, operation } from './operation.js';

const inGroups = /* @__PURE__ */ operation({
  cpu({ queue, dtype }, a: Block, b: Block, c: Block): void {
    const { lo, hi } = diagonalsOf();
    const steps = ranges(a.cols, roundUp(Math.sqrt(a.cols), 16)).map(([p, end]) => {
      const [left, right, sum] = locatedAll(a.colRange(p), b.rowRange(p), c);
      return stepOf(
        blasKernels(dtype).gemm,
        c.rows,
        c.cols,
        end - p,
        1,
        ...left,
        ...right,
        +(p > 0),
        ...sum,
        lo,
        hi,
      );
    });
    hostWork.flops += 2 * c.rows * c.cols * a.cols;
    queue.spread([steps]);
  },
  gpu({ work }, a: Block, b: Block, c: Block): void {
    gemm(work, 1, a, b, 0, c, diagonalsOf(), roundUp(1.25 * Math.sqrt(a.cols), 16));
  },
});

/**
 * C = A·B with each sum taken in short groups. Equal terms all round the same way, so the error of a
 * plain sum of them grows with its length.
 */
export function gemmInGroups(backend: Backend, a: Block, b: Block, c: Block): void {
  if (c.isEmpty || a.cols === 0) backend.fill(c, 0);
  else if (c.isTransposed) inGroups(backend, b.transposed, a.transposed, c.transposed);
  else inGroups(backend, a, b, c);
}
