import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork, stepOf } from '../../backend/cpu/step.js';
import { triangularKernels } from '../../backend/cpu/wasm/triangular.generated.js';
import { Block } from '../../matrix/block.js';
import { indices } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';

const BLOCK_ROWS = 48;

/**
 * The eigenvectors of T's blocks from row `from` up to `to`, by blocked back-substitution, in the
 * first columns of `x`; a pair has its real and its imaginary part. `x` needs one column to spare.
 */
export async function writeEigenvectors(
  cpu: HostBackend,
  t: HostMatrix,
  im: Float64Array,
  [from, to]: [number, number],
  ulp: number,
  x: HostMatrix,
): Promise<void> {
  const { eigenvectorRows } = triangularKernels(t);
  // The imaginary part of every real vector.
  const zeros = x.addressOf(0, x.cols - 1);
  cpu.fill(Block.of(x), 0);
  for (let [top, end] = [to, to]; end > 0; end = top) {
    top = Math.max(0, end - BLOCK_ROWS);
    if (im[top] < 0) top--;
    const first = Math.max(from, top);
    const steps = indices(to - first)
      .filter((j) => !(im[first + j] < 0))
      .map((j) => {
        const [k, re] = [first + j, x.addressOf(0, first + j - from)];
        const [size, apart] = im[k] > 0 ? [2, x.stride] : [1, zeros - re];
        return stepOf(eigenvectorRows, t.rows, t.address, k, size, ulp, top, end, re, apart);
      });
    cpu.queue.spread([steps]);
    hostWork.flops += (to - first) * (end - top) ** 2;
    const [above, solved] = Block.of(x)
      .view(0, first - from, end, to - first)
      .splitRows(top);
    cpu.gemm(-1, Block.of(t).view(0, top, top, end - top), solved, 1, above);
  }
  await cpu.finish();
}

/** A complex vector in `x` from column `col` on, two columns if T is real, becomes a multiple of (T − λ)⁻¹ times it. */
export function solveShifted(
  t: HostMatrix,
  re: number,
  im: number,
  x: HostMatrix,
  col: number,
): void {
  triangularKernels(t).solveShifted(t.rows, t.address, re, im, ROUNDOFF.f64, x.addressOf(0, col));
  hostWork.flops += 2 * t.rows ** 2;
}
