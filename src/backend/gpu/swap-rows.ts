import type { Block } from '../../matrix/block.js';
import { indices, ranges } from '../../matrix/dense.js';
import type { Kernel } from './kernels.js';
import { swapRowsShader } from './shaders.generated.js';
import { columnParts, regionOf } from './storage.js';
import type { Workspace } from './workspace.js';

/** As many as the shader's `pairs` holds. */
const EXCHANGES_PER_DISPATCH = 128;
const COLS_PER_WORKGROUP = 32;
const MAX_COLS = 2 ** 17;

const SWAP_ROWS: Kernel<typeof swapRowsShader> = {
  shader: swapRowsShader,
  trial: (backend, _a, _b, c) => backend.swapRows(c, Int32Array.of(3, 70, 3, 99, 135)),
};

/** Exchanges of two rows each, in their order, as runs that share no row. Most runs have only one. */
export function independentRuns(exchanges: number[][]): number[][][] {
  const links = new Map<number, number>();
  const root = (row: number): number => (links.has(row) ? root(links.get(row)!) : row);
  for (const [a, b] of exchanges) if (root(a) !== root(b)) links.set(root(a), root(b));
  const runs = new Map<number, number[][]>();
  for (const pair of exchanges) runs.set(root(pair[0]), [...(runs.get(root(pair[0])) ?? []), pair]);
  return [...runs.values()];
}

export function swapRows(work: Workspace, a: Block, pivots: Int32Array, reverse: boolean): void {
  const exchanged = indices(pivots.length).filter((row) => pivots[row] !== row);
  if (reverse) exchanged.reverse();
  for (const [first, end] of ranges(exchanged.length, EXCHANGES_PER_DISPATCH)) {
    const exchanges = exchanged.slice(first, end).map((row) => [row, pivots[row]]);
    // On a software adapter, an invocation costs more than an exchange.
    const runs = work.engine.tuning.hasCheapBarriers ? independentRuns(exchanges) : [exchanges];
    const [starts, pairs]: number[][] = [[0], []];
    for (const run of runs) {
      for (const pair of run) pairs.push(...pair);
      starts.push(pairs.length / 2);
    }
    for (const [from, to] of columnParts(MAX_COLS, a)) {
      const { slab, offset, across } = regionOf(a.colRange(from, to));
      const cols = to - from;
      work.stream.dispatch(
        SWAP_ROWS,
        { cols, offset, stride: across, starts, pairs },
        { entries: slab },
        { workgroups: [Math.ceil(cols / COLS_PER_WORKGROUP), runs.length] },
      );
    }
  }
}
