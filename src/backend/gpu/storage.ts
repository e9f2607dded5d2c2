// Device matrices as column slabs, and the cutting of blocks into parts that one binding holds.
import type { Block, Storage } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';

/** The most workgroups along one side of a grid. */
export const MAX_GRID = 65535;

/** Whole columns of a matrix in one binding. */
export interface Slab {
  /** This very object names the binding in the cache of bind groups. */
  readonly binding: { buffer: GPUBuffer; offset: number; size: number; isSound?: boolean };
  /** The index of the slab's first entry within the binding. */
  readonly firstEntry: number;
}

export class GpuStorage implements Storage {
  constructor(
    readonly dtype: Dtype,
    readonly rows: number,
    readonly cols: number,
    /** Entries from one column to the next. */
    readonly stride: number,
    readonly slabCols: number,
    readonly slabs: readonly Slab[],
    private onRelease?: () => void,
  ) {}

  release(): void {
    this.onRelease?.();
    this.onRelease = undefined;
  }
}

/** Where the entries of a block lie in its slab; all in entries. */
export interface Region {
  readonly slab: Slab;
  readonly offset: number;
  readonly down: number;
  readonly across: number;
}

/** The block must lie within one slab. */
export function regionOf(block: Block): Region {
  const { stride, slabCols, slabs } = block.storage as GpuStorage;
  const slab = slabs[Math.floor(block.storageCol / slabCols)];
  const offset = slab.firstEntry + block.storageRow + (block.storageCol % slabCols) * stride;
  return block.isTransposed
    ? { slab, offset, down: stride, across: 1 }
    : { slab, offset, down: 1, across: stride };
}

/** The entries from a real part to its imaginary part, which is in the same slab; 0 for a real block. */
export function planeGap({ storage: { planes } }: Block): number {
  return planes ? planes[1].storageRow - planes[0].storageRow : 0;
}

export function shareBuffer(a: Block, b: Block): boolean {
  return regionOf(a).slab.binding.buffer === regionOf(b).slab.binding.buffer;
}

/** Whether one buffer has a binding in each of two real blocks, as it does once it was wrapped twice. */
export function isBoundTwice(a: Block, b: Block): boolean {
  const [first, second] = [a, b].map(({ storage }) =>
    storage instanceof GpuStorage ? storage.slabs.map(({ binding }) => binding) : [],
  );
  return first.some((p) => second.some((q) => p !== q && p.buffer === q.buffer));
}

/** Whether a kernel can take the block as an array of vec4. */
export function isQuadAligned(block: Block): boolean {
  const { slab, offset, across } = regionOf(block);
  const end = offset + (block.cols - 1) * across + Math.ceil(block.rows / 4) * 4;
  return (
    !block.isTransposed && offset % 4 === 0 && across % 4 === 0 && end * 4 <= slab.binding.size
  );
}

/** The columns of the view at which a new slab begins. */
export function slabCuts(block: Block): number[] {
  const { slabCols } = block.storage as GpuStorage;
  const cuts: number[] = [];
  if (block.isTransposed) return cuts;
  for (let at = slabCols - (block.storageCol % slabCols); at < block.cols; at += slabCols) {
    cuts.push(at);
  }
  return cuts;
}

/**
 * Ranges of at most `size` columns, in none of which any of these equally wide blocks changes slab.
 */
export function columnParts(size: number, ...blocks: Block[]): [number, number][] {
  const { cols } = blocks[0];
  if (blocks.every(({ storage }) => (storage as GpuStorage).slabs.length === 1))
    return ranges(cols, size);
  const edges = [0, ...new Set(blocks.flatMap(slabCuts)), cols].sort((x, y) => x - y);
  return edges
    .slice(1)
    .flatMap((end, index) =>
      ranges(end - edges[index], size).map(([from, to]): [number, number] => [
        edges[index] + from,
        edges[index] + to,
      ]),
    );
}

export function rowParts(size: number, ...blocks: Block[]): [number, number][] {
  return columnParts(size, ...blocks.map((block) => block.transposed));
}
