// Applies the reflectors of a bulge chase as they are, with no T and no padding to blocks.
import type { Block } from '../../matrix/block.js';
import { indices, ranges, roundDown } from '../../matrix/dense.js';
import type { Backend } from '../backend.js';
import { complexTrial } from '../complex/complex-backend.js';
import { stepOf } from '../cpu/step.js';
import { chaseKernels } from '../cpu/wasm/chase.generated.js';
import type { Kernel } from '../gpu/kernels.js';
import { complexSweepsShader, sweepsShader } from '../gpu/shaders.generated.js';
import { planeGap, regionOf, slabCuts } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

const VECTORS_PER_WORKGROUP = 128;
/** The entries that an invocation holds in registers. */
const MAX_WIDTH = 32;
/** The sweeps of a tile, whose reflectors take half of the least workgroup memory. */
const REAL_GROUP = 64;
const COMPLEX_GROUP = 32;

/**
 * A tile is the reflectors at one depth in a group of successive sweeps. A wave is `tiles` of them that
 * share no row: this one, and each further one a group later and one deeper.
 */
export interface Wave {
  readonly width: number;
  readonly sweep: number;
  readonly depth: number;
  readonly tiles: number;
}

function groupOf({ storage }: Block): number {
  return storage.isComplex ? COMPLEX_GROUP : REAL_GROUP;
}

function trial(backend: Backend, a: Block, c: Block): void {
  const store = backend.allocate(a.rows, a.rows >> 1);
  backend.add(2 ** -5, a.colRange(0, store.cols), 0, store);
  for (const wave of wavesOf(c.transposed, MAX_WIDTH))
    applyWave(backend, store, c.transposed, wave);
}

export const SWEEPS: Kernel<typeof sweepsShader> = {
  shader: sweepsShader,
  constants: { WIDTH: MAX_WIDTH, GROUP: REAL_GROUP },
  trial: (backend, a, _, c) => trial(backend, a, c),
};

export const COMPLEX_SWEEPS: typeof SWEEPS = {
  shader: complexSweepsShader,
  constants: { WIDTH: MAX_WIDTH, GROUP: COMPLEX_GROUP },
  trial: /* @__PURE__ */ complexTrial(trial),
};

/** Whether the kernel takes this band, and these vectors: a transposed view, within one binding. */
export function fitsWaves({ engine }: Backend, z: Block, width: number): boolean {
  const height = z.planes.length * (z.rows + 3);
  return (
    width <= MAX_WIDTH &&
    height * (z.rows >> 1) <= engine.bindingEntries &&
    slabCuts(z.planes[0].transposed).length === 0
  );
}

/**
 * The waves that make up Q·Z, in order. Later sweeps act first, so a tile follows those of the later
 * groups that are no deeper, and the shallower ones of its own group.
 */
export function wavesOf(z: Block, width: number): Wave[] {
  const [group, below] = [groupOf(z), z.isEmpty ? 0 : z.rows - 1];
  const firstTiles = [
    ...ranges(below, group)
      .reverse()
      .map(([sweep]) => ({ sweep, depth: 0 })),
    ...indices(Math.ceil(below / width))
      .slice(1)
      .map((depth) => ({ sweep: 0, depth })),
  ];
  return firstTiles.map(({ sweep, depth }) => ({
    width,
    sweep,
    depth,
    tiles: Math.ceil((below - sweep - depth * width) / (group + width)),
  }));
}

/** `store` is a whole matrix, laid out as kernels/eigen/chase.ts leaves it. */
export const applyWave = /* @__PURE__ */ operation({
  cpu(cpu, store: Block, z: Block, { width, sweep, depth, tiles }: Wave): void {
    const { reflectByTile } = chaseKernels(z.storage);
    const [[stored], [address, stride]] = locatedAll(store, z);
    const [group, work] = [groupOf(z), cpu.scope.host(Math.max(width, z.cols), 2, z.storage)];
    const vectors = [z.cols, address, stride, work.address, work.addressOf(0, 1)] as const;
    cpu.queue.spread([
      indices(tiles).map((k) =>
        stepOf(
          reflectByTile,
          z.rows,
          width,
          sweep + k * group,
          group,
          depth + k,
          stored,
          ...vectors,
        ),
      ),
    ]);
    cpu.queue.join(() => cpu.scope.free(work), true);
  },
  gpu({ work }, store: Block, z: Block, { width, sweep, depth, tiles }: Wave): void {
    const [group, [stored, vectors]] = [
      groupOf(z),
      [store, z.transposed].map(({ planes }) => regionOf(planes[0])),
    ];
    const storeLayout = [stored.offset, stored.across, planeGap(store)];
    const zLayout = [vectors.offset, vectors.across, planeGap(z)];
    const flopsPerRow = 4 * z.planes.length ** 2 * group * z.cols;
    const most = roundDown(work.engine.submissionFlops / (MAX_WIDTH * flopsPerRow), 1);
    for (const [from, to] of ranges(tiles, most)) {
      work.stream.dispatch(
        z.storage.isComplex ? COMPLEX_SWEEPS : SWEEPS,
        {
          order: z.rows,
          width,
          vectors: z.cols,
          sweep: sweep + from * group,
          depth: depth + from,
          storeLayout,
          zLayout,
        },
        { store: stored.slab, z: vectors.slab },
        {
          workgroups: [Math.ceil(z.cols / VECTORS_PER_WORKGROUP), to - from],
          flops: (to - from) * width * flopsPerRow,
          paddedFlops: (to - from) * MAX_WIDTH * flopsPerRow,
          entries: (to - from) * (group + width) * z.planes.length * z.cols,
        },
      );
    }
  },
});
