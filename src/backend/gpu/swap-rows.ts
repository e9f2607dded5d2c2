import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import type { Kernel } from './kernels.js';
import { swapRowsShader, swapRowsWorkgroupShader } from './shaders.generated.js';
import { columnParts, regionOf } from './storage.js';
import type { Workspace } from './workspace.js';

/** As many as the shader for hardware has invocations. */
const EXCHANGES_PER_DISPATCH = 128;
const COLS_PER_WORKGROUP = 16;
const MAX_COLS = 2 ** 17;

export const SWAP_ROWS: Kernel<typeof swapRowsShader> = {
  shader: swapRowsShader,
  trial: (backend, _a, _b, c) =>
    backend.swapRows(c, backend.allocatePivots(Int32Array.of(3, 70, 3, 99, 135))),
};

export const SHARED_SWAP_ROWS: typeof SWAP_ROWS = {
  ...SWAP_ROWS,
  shader: swapRowsWorkgroupShader,
  constants: { COLS: COLS_PER_WORKGROUP },
};

export function swapRows(work: Workspace, a: Block, pivots: Block, reverse: boolean): void {
  const list = regionOf(pivots);
  const runs = ranges(pivots.rows, EXCHANGES_PER_DISPATCH);
  for (const [first, end] of reverse ? runs.reverse() : runs) {
    for (const [from, to] of columnParts(MAX_COLS, a)) {
      const { slab, offset, across } = regionOf(a.colRange(from, to));
      const cols = to - from;
      work.stream.dispatch(
        work.engine.tuning.hasCheapBarriers ? SHARED_SWAP_ROWS : SWAP_ROWS,
        {
          rows: a.rows,
          cols,
          offset,
          stride: across,
          count: end - first,
          first: reverse ? end - 1 : first,
          way: reverse ? -1 : 1,
          pivotOffset: list.offset,
          base: pivots.storageRow,
        },
        { entries: slab, pivots: list.slab },
        { workgroups: [Math.ceil(cols / COLS_PER_WORKGROUP)], entries: 2 * (end - first) * cols },
      );
    }
  }
}
