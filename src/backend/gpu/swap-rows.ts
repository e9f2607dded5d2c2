import type { Block } from '../../matrix/block.js';
import { indices, ranges } from '../../matrix/dense.js';
import type { Kernel } from './kernels.js';
import { swapRowsShader } from './shaders.generated.js';
import { columnParts, regionOf } from './storage.js';
import type { Workspace } from './workspace.js';

/** The shader's `moves` holds two for each. */
const EXCHANGES_PER_DISPATCH = 128;
const COLS_PER_WORKGROUP = 4;
const MAX_COLS = 2 ** 17;

const SWAP_ROWS: Kernel<typeof swapRowsShader> = {
  shader: swapRowsShader,
  trial: (backend, _a, _b, c) => backend.swapRows(c, Int32Array.of(3, 70, 3, 99, 135)),
};

export function swapRows(work: Workspace, a: Block, pivots: Int32Array, reverse: boolean): void {
  const exchanged = indices(pivots.length).filter((row) => pivots[row] !== row);
  if (reverse) exchanged.reverse();
  for (const [first, end] of ranges(exchanged.length, EXCHANGES_PER_DISPATCH)) {
    const sources = new Map<number, number>();
    for (const row of exchanged.slice(first, end)) {
      const [held, pivot] = [sources.get(row) ?? row, pivots[row]];
      sources.set(row, sources.get(pivot) ?? pivot).set(pivot, held);
    }
    const moves: number[] = [];
    sources.forEach((source, target) => moves.push(source, target));
    if (sources.size % 2) moves.push(moves[0], moves[1]);
    for (const [from, to] of columnParts(MAX_COLS, a)) {
      const { slab, offset, across } = regionOf(a.colRange(from, to));
      const cols = to - from;
      work.stream.dispatch(
        SWAP_ROWS,
        { cols, offset, stride: across, count: moves.length / 4, moves },
        { entries: slab },
        { workgroups: [Math.ceil(cols / COLS_PER_WORKGROUP)] },
      );
    }
  }
}
