import type { Block } from '../../matrix/block.js';
import { indices, ranges } from '../../matrix/dense.js';
import type { ColumnMove } from '../backend.js';
import type { Kernel } from './kernels.js';
import { copyColumnsShader } from './shaders.generated.js';
import { regionOf, type Slab } from './storage.js';
import type { Workspace } from './workspace.js';

/** The offsets that the shader's `moves` holds. */
const OFFSETS_PER_DISPATCH = 256;
const ROWS_PER_WORKGROUP = 512;

const COPY_COLUMNS: Kernel<typeof copyColumnsShader> = {
  shader: copyColumnsShader,
  trial: (backend, a, _, c) =>
    backend.copyColumns(
      a,
      c,
      indices(9).map((j) => [j, 2 * j + 1]),
    ),
};

export function copyColumns(
  work: Workspace,
  source: Block,
  target: Block,
  moves: readonly ColumnMove[],
): void {
  const routes: { source: Slab; result: Slab; offsets: number[] }[] = [];
  for (const [from, to] of moves) {
    const [start, end] = [regionOf(source.colRange(from)), regionOf(target.colRange(to))];
    const route = routes.find(({ source, result }) => source === start.slab && result === end.slab);
    if (route) route.offsets.push(start.offset, end.offset);
    else routes.push({ source: start.slab, result: end.slab, offsets: [start.offset, end.offset] });
  }
  const { rows } = source;
  for (const { offsets, ...slabs } of routes) {
    for (const [first, end] of ranges(offsets.length, OFFSETS_PER_DISPATCH)) {
      const workgroups: [number, number] = [
        Math.min(4096, Math.ceil(rows / ROWS_PER_WORKGROUP)),
        (end - first) / 2,
      ];
      work.stream.dispatch(COPY_COLUMNS, { rows, moves: offsets.slice(first, end) }, slabs, {
        workgroups,
        entries: rows * workgroups[1],
      });
    }
  }
}
