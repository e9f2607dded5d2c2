import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import type { Kernel } from './kernels.js';
import { swapRowsShader } from './shaders.generated.js';
import { columnParts, regionOf } from './storage.js';
import type { Workspace } from './workspace.js';

/** The row numbers that the shader's `pairs` holds. */
const ROWS_PER_DISPATCH = 256;
const COLS_PER_WORKGROUP = 32;
const MAX_COLS = 2 ** 20;

const SWAP_ROWS: Kernel<typeof swapRowsShader> = {
  shader: swapRowsShader,
  trial: (backend, _a, _b, c) => backend.swapRows(c, Int32Array.of(3, 70, 3, 99, 135)),
};

export function swapRows(work: Workspace, a: Block, pivots: Int32Array, reverse: boolean): void {
  const rows: number[] = [];
  pivots.forEach((pivot, row) => pivot !== row && rows.push(row, pivot));
  if (reverse) rows.reverse();
  for (const [first, end] of ranges(rows.length, ROWS_PER_DISPATCH)) {
    const pairs = rows.slice(first, end);
    for (const [from, to] of columnParts(MAX_COLS, a)) {
      const { slab, offset, across } = regionOf(a.colRange(from, to));
      const cols = to - from;
      work.stream.dispatch(
        SWAP_ROWS,
        { cols, offset, stride: across, count: pairs.length / 2, pairs },
        { entries: slab },
        { workgroups: [Math.ceil(cols / COLS_PER_WORKGROUP)] },
      );
    }
  }
}
