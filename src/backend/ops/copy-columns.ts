import type { Block } from '../../matrix/block.js';
import { indices, ranges } from '../../matrix/dense.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { stepOf } from '../cpu/step.js';
import { passTiles } from '../cpu/tiling.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import type { Kernel } from '../gpu/kernels.js';
import { copyColumnsShader } from '../gpu/shaders.generated.js';
import { regionOf, type Slab } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

/** The offsets that the shader's `moves` holds. */
const OFFSETS_PER_DISPATCH = 256;
const ROWS_PER_WORKGROUP = 512;

export const COPY_COLUMNS: Kernel<typeof copyColumnsShader> = {
  shader: copyColumnsShader,
  trial: (backend, a, _, c) =>
    copyColumns(
      backend,
      a,
      c,
      indices(9).map((j) => [j, 2 * j + 1]),
    ),
};

type ColumnMove = readonly [from: number, to: number];

/** Between two storages, neither seen transposed. */
export function copyColumns(
  backend: Backend,
  source: Block,
  target: Block,
  moves: readonly ColumnMove[],
): void {
  source.planes.forEach((plane, part) => copyPlane(backend, plane, target.planes[part], moves));
}

const copyPlane = /* @__PURE__ */ operation({ cpu: copyOnCpu, gpu: copyOnGpu });

function copyOnCpu(
  { queue, dtype }: CpuBackend,
  source: Block,
  target: Block,
  moves: readonly ColumnMove[],
): void {
  const { combine } = coreKernels(dtype);
  const [[from, down, across], [to, , stride]] = locatedAll(source, target);
  const { lo, hi } = diagonalsOf();
  passTiles(queue, source.rows * moves.length, moves.length, (first, end) =>
    moves
      .slice(first, end)
      .map(([j, k]) =>
        stepOf(
          combine,
          source.rows,
          1,
          1,
          from + j * across,
          down,
          across,
          0,
          to + k * stride,
          stride,
          lo,
          hi,
        ),
      ),
  );
}

function copyOnGpu(
  { work }: GpuBackend,
  source: Block,
  target: Block,
  moves: readonly ColumnMove[],
): void {
  if (source.rows === 0) return;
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
