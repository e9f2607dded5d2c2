// A backend operation that stands outside the interface, so that only updates carry its kernels.
import type { Block } from '../../matrix/block.js';
import { indices, ranges } from '../../matrix/dense.js';
import type { Backend } from '../backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { located } from '../cpu/host-matrix.js';
import { chainKernels } from '../cpu/wasm/chain.generated.js';
import { GpuBackend } from '../gpu/gpu-backend.js';
import type { Kernel } from '../gpu/kernels.js';
import { chainShader } from '../gpu/shaders.generated.js';
import { columnParts, regionOf, rowParts } from '../gpu/storage.js';

/** What the shader's `links` holds. */
const LINKS_PER_STEP = 128;
const MAX_ROWS = 2 ** 21;
/** Strided rows go in groups small enough for their cache lines to last from link to link. */
const STRIDED_ROWS = 8;

/** (entry, carry) becomes (x·entry + y·carry, z·entry + w·carry). */
export type Link = readonly [x: number, y: number, z: number, w: number];

const CHAIN: Kernel<typeof chainShader> = {
  shader: chainShader,
  trial: (backend, a, _, c) =>
    applyChain(
      backend,
      c.colRange(0, 9),
      a.colRange(0, 1),
      indices(9).map((j) => [j, 1, 2, -1]),
      { lower: true },
    ),
};

export interface ChainOptions {
  /** From the last column to the first. */
  backwards?: boolean;
  /** Leave alone the entries above the diagonal. */
  lower?: boolean;
}

/**
 * Applies links[j] to column j of `a` and `carry`, a column with a storage of its own, for each j
 * in turn.
 */
export function applyChain(
  backend: Backend,
  a: Block,
  carry: Block,
  links: readonly Link[],
  { backwards, lower }: ChainOptions = {},
): void {
  if (a.isEmpty) return;
  const isGpu = backend instanceof GpuBackend;
  const parts = isGpu ? columnParts(LINKS_PER_STEP, a) : ranges(a.cols, LINKS_PER_STEP);
  const way = backwards ? -1 : 1;
  for (const [from, to] of backwards ? parts.reverse() : parts) {
    const first = backwards ? to - 1 : from;
    const values = (backwards ? links.slice(from, to).reverse() : links.slice(from, to)).flat();
    const skipped = (top: number): [firstRow: number, rowStep: number] =>
      lower ? [first - top, way] : [0, 0];
    if (isGpu) {
      for (const [top, bottom] of rowParts(MAX_ROWS, a).filter(([, end]) => !lower || end > from)) {
        const [entries, carried] = [regionOf(a.view(top, first)), regionOf(carry.rowRange(top))];
        const [[firstRow, rowStep], rows] = [skipped(top), bottom - top];
        const walk = { offset: entries.offset, down: entries.down, step: way * entries.across };
        backend.work.stream.dispatch(
          CHAIN,
          {
            rows,
            count: to - from,
            ...walk,
            carryOffset: carried.offset,
            firstRow,
            rowStep,
            links: values,
          },
          { entries: entries.slab, carried: carried.slab },
          { workgroups: [Math.ceil(rows / 64)], flops: 6 * rows * (to - from) },
        );
      }
      continue;
    }
    (backend as CpuBackend).queue.push(() => {
      const list = backend.scope.host(4, to - from, backend.dtype);
      list.data.set(values);
      for (const [top, bottom] of ranges(a.rows, a.isTransposed ? STRIDED_ROWS : a.rows)) {
        const [[address, down, across], [carried]] = [
          located(a.view(top, first)),
          located(carry.rowRange(top)),
        ];
        chainKernels(backend.dtype).applyChain(
          bottom - top,
          to - from,
          address,
          down,
          way * across,
          carried,
          ...skipped(top),
          list.address,
        );
      }
      backend.scope.free(list);
    });
  }
}
