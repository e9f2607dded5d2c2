// Copies, sums and fills of device blocks.
import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import { diagonalsOf, misses, seenFrom, type Diagonals } from '../../matrix/triangle.js';
import { warmed } from './common-kernels.js';
import type { Kernel } from './kernels.js';
import {
  accumulateShader,
  copyShader,
  doubleAccumulateShader,
  fillShader,
} from './shaders.generated.js';
import { columnParts, regionOf, rowParts, shareBuffer, type Region } from './storage.js';
import type { Workspace } from './workspace.js';

/** A workgroup covers 16×16 entries, and a grid has at most 65,535 of them each way. */
const MAX_EXTENT = 2 ** 19;

export const COPY: Kernel<typeof copyShader> = /* @__PURE__ */ warmed({
  shader: copyShader,
  trial: (backend, a, _, c) => backend.copy(a.transposed, c, 'lower'),
});
export const ACCUMULATE: Kernel<typeof accumulateShader> = /* @__PURE__ */ warmed({
  shader: accumulateShader,
  double: doubleAccumulateShader,
  trial: (backend, a, _, c) => backend.add(2, a.transposed, 8, c),
});
export const FILL: Kernel<typeof fillShader> = /* @__PURE__ */ warmed({
  shader: fillShader,
  trial: (backend, _a, _b, c) => backend.fill(c, 5, 7, 'upper'),
});

interface Grid {
  params: { rows: number; cols: number; offset: number; stride: number; lo: number; hi: number };
  result: Region['slab'];
  grid: { workgroups: [number, number]; entries: number };
}

/** `target` lies in one slab and is not transposed, here and in all the `…Part` functions. */
export function gridOver(target: Block, { lo, hi }: Diagonals = diagonalsOf()): Grid {
  const { slab, offset, across } = regionOf(target);
  const { rows, cols } = target;
  return {
    params: { rows, cols, offset, stride: across, lo, hi },
    result: slab,
    grid: { workgroups: [Math.ceil(rows / 16), Math.ceil(cols / 16)], entries: rows * cols },
  };
}

/** Copies `source`, and pads `target` with zeros. */
export function copyPart(work: Workspace, source: Block, target: Block, wanted?: Diagonals): void {
  const { slab, offset, down, across } = regionOf(source);
  const { params, result, grid } = gridOver(target, wanted);
  const from = {
    sourceRows: source.rows,
    sourceCols: source.cols,
    sourceOffset: offset,
    sourceDown: down,
    sourceAcross: across,
  };
  work.stream.dispatch(COPY, { ...params, ...from }, { source: slab, result }, grid);
}

/** target = alpha·(sum of `slices` matrices like `source`, side by side) + beta·target */
export function accumulatePart(
  work: Workspace,
  alpha: number,
  source: Block,
  beta: number,
  target: Block,
  wanted?: Diagonals,
  slices = 1,
): void {
  const { slab, offset, down, across } = regionOf(source);
  const { params, result, grid } = gridOver(target, wanted);
  const from = { sourceOffset: offset, sourceDown: down, sourceAcross: across };
  const sum = { slices, sliceStride: target.cols * across, alpha, beta };
  const traffic = work.entryBytes * grid.entries * (slices + (beta === 0 ? 1 : 2));
  work.stream.dispatch(
    ACCUMULATE,
    { ...params, ...from, ...sum },
    { source: slab, result },
    { ...grid, traffic },
  );
}

/** Visits the tiles that hold wanted entries and in which none of the blocks changes slab. */
export function forEachTile(
  blocks: Block[],
  wanted: Diagonals,
  maxEntries: number,
  visit: (tiles: Block[], wanted: Diagonals, row: number, col: number) => void,
): void {
  if (blocks[0].isEmpty) return;
  const height = Math.min(MAX_EXTENT, maxEntries, roundUp(blocks[0].rows, 4));
  const width = Math.min(MAX_EXTENT, roundDown(maxEntries / height, 1));
  for (const [left, right] of columnParts(width, ...blocks)) {
    for (const [top, bottom] of rowParts(height, ...blocks)) {
      const inTile = seenFrom(wanted, top, left);
      if (misses(inTile, bottom - top, right - left)) continue;
      const tiles = blocks.map((block) => block.view(top, left, bottom - top, right - left));
      visit(tiles, inTile, top, left);
    }
  }
}

/** Pairs tiles of two blocks. One buffer cannot be both read and written, hence the detour. */
export function forEachPair(
  work: Workspace,
  source: Block,
  target: Block,
  wanted: Diagonals,
  visit: (source: Block, target: Block, wanted: Diagonals) => void,
): void {
  forEachTile([source, target], wanted, work.scratchEntries, ([from, to], inTile) => {
    if (!shareBuffer(from, to)) return visit(from, to, inTile);
    const detour = work.scratch('detour', from.rows, from.cols);
    copyPart(work, from, detour, inTile);
    visit(detour, to, inTile);
  });
}

export function fill(
  work: Workspace,
  target: Block,
  value: number,
  diagonal: number,
  wanted: Diagonals,
): void {
  const words = new Uint32Array(4);
  new (work.entryBytes === 4 ? Float32Array : Float64Array)(words.buffer).set([value, diagonal]);
  forEachTile([target], wanted, Infinity, ([tile], inTile, row, col) => {
    const { params, result, grid } = gridOver(tile, inTile);
    const values = { diagonalAt: col - row, values: words };
    const traffic = work.entryBytes * grid.entries;
    work.stream.dispatch(FILL, { ...params, ...values }, { result }, { ...grid, traffic });
  });
}
