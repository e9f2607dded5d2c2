// Products in double precision, from exact f32 products of residues (Ozaki, Uchino and Imamura 2025).
// A tile takes three dispatches: split its operands, multiply all planes, and rebuild its entries.

import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import { BYTES } from '../../matrix/dtype.js';
import { misses, seenFrom, type Diagonals } from '../../matrix/triangle.js';
import { accumulatePart, gridOver } from './entrywise.js';
import { tileKernel } from './gemm-kernels.js';
import { even } from './gemm.js';
import type { Kernel } from './kernels.js';
import { countWanted, dispatchLaidOut } from './product.js';
import { doubleGemmShader, doubleRebuildShader, doubleSplitShader } from './shaders.generated.js';
import { columnParts, regionOf, rowParts, type Slab } from './storage.js';
import type { Workspace } from './workspace.js';

/** The planes of residues with that of magnitudes, and all the planes of an operand (include/moduli.wgsl). */
export const [PRODUCTS, PLANES] = [15, 17];
/** The entries of a tile of A, B or C, which bounds the scratch space at 50 MB. */
const TILE_ENTRIES = 2 ** 18;
/** The chunks of gemm-register.wgsl. */
const MAX_DEPTH = 512;
const MAX_EXTENT = 2 ** 15;
/** With a side this short, splitting costs more than the product does term by term. */
const NARROW = 4;
const SLICE_TERMS = 16;
/** What a flop costs in flops of f32 GEMM: by residues, and term by term. */
export const DOUBLE_COST = { residues: 20, terms: 150 };

export const SPLIT: Kernel<typeof doubleSplitShader> = { shader: doubleSplitShader };
export const REBUILD: Kernel<typeof doubleRebuildShader> = { shader: doubleRebuildShader };
export const BY_TERMS: Kernel<typeof doubleGemmShader> = {
  shader: doubleGemmShader,
  trial: (backend, a, b, c) =>
    backend.gemm(2, a.transposed, b.colRange(0, 3), -1, c.colRange(0, 3)),
};

interface Tile {
  a: Block;
  b: Block;
  c: Block;
  alpha: number;
  beta: number;
  wanted: Diagonals;
  /** The tile before had another part of A. */
  isNewA: boolean;
}

type Shape = [height: number, width: number, depth: number];

/** As {@link gemm}. */
export function doubleGemm(
  work: Workspace,
  alpha: number,
  a: Block,
  b: Block,
  beta: number,
  c: Block,
  wanted: Diagonals,
): void {
  const room = Math.min(TILE_ENTRIES, work.engine.bindingEntries / (PLANES + 1));
  const isNarrow = Math.min(c.rows, c.cols, a.cols) <= NARROW || room < 256;
  const [height, width, depth] = isNarrow ? narrowShape(work, a) : tileShape(work, a, c, room);
  for (const [near, far] of columnParts(depth, a, b.transposed)) {
    for (const [top, bottom] of rowParts(height, c, a)) {
      let isNewA = true;
      for (const [left, right] of columnParts(width, c, b)) {
        const inTile = seenFrom(wanted, top, left);
        if (misses(inTile, bottom - top, right - left)) continue;
        (isNarrow ? multiplyByTerms : multiplyByResidues)(work, {
          a: a.view(top, near, bottom - top, far - near),
          b: b.view(near, left, far - near, right - left),
          c: c.view(top, left, bottom - top, right - left),
          alpha,
          beta: near === 0 ? beta : 1,
          wanted: inTile,
          isNewA,
        });
        isNewA = false;
      }
    }
  }
}

/** On hardware, a tile whose entries all have to be summed term by term still has to end before the watchdog strikes. */
function costOfFlop({ engine }: Workspace): number {
  return engine.adapter.isSoftware ? DOUBLE_COST.residues / 4 : 2 * DOUBLE_COST.residues;
}

function tileShape(work: Workspace, a: Block, c: Block, room: number): Shape {
  const depth = even(a.cols, Math.min(MAX_DEPTH, Math.sqrt(room)));
  const entries = Math.min(room, work.engine.submissionFlops / (2 * costOfFlop(work) * depth));
  const side = Math.min(room / depth, MAX_EXTENT);
  // B is split again for each row of tiles, so those are tall.
  const height = even(c.rows, Math.min(side, Math.max(2 * Math.sqrt(entries), entries / c.cols)));
  return [height, even(c.cols, Math.min(side, entries / height)), depth];
}

function narrowShape({ scratchEntries, engine }: Workspace, a: Block): Shape {
  const depth = Math.min(a.cols, SLICE_TERMS * roundDown(Math.min(256, scratchEntries / 16), 1));
  const slices = Math.ceil(depth / SLICE_TERMS);
  const entries = Math.min(
    scratchEntries / slices,
    engine.submissionFlops / (2 * DOUBLE_COST.terms * depth),
  );
  const height = Math.min(roundUp(a.rows, 4), roundDown(entries, 4), MAX_EXTENT);
  return [height, roundDown(Math.min(entries / height, (8 * MAX_EXTENT) / slices), 1), depth];
}

function multiplyByTerms(work: Workspace, { a, b, c, alpha, beta, wanted }: Tile): void {
  const slices = Math.ceil(a.cols / SLICE_TERMS);
  const sums = work.scratch('result', c.rows, slices * c.cols);
  const { params, result, grid } = gridOver(sums);
  const [left, right] = [a, b].map(regionOf);
  const [ofA, ofB] = [left, right].map(({ offset, down, across }) => [offset, down, across]);
  const flops = 2 * c.rows * c.cols * a.cols;
  work.stream.dispatch(
    BY_TERMS,
    { ...params, width: c.cols, terms: SLICE_TERMS, depth: a.cols, ofA, ofB, alpha },
    { a: left.slab, b: right.slab, result },
    {
      ...grid,
      flops,
      paddedFlops: DOUBLE_COST.terms * flops,
      traffic: work.entryBytes * ((c.rows + c.cols) * a.cols + grid.entries),
    },
  );
  accumulatePart(work, 1, sums, beta, c, wanted, slices);
}

function multiplyByResidues(work: Workspace, { a, b, c, alpha, beta, wanted, isNewA }: Tile): void {
  const { stream } = work;
  const [m, n, depth] = [c.rows, c.cols, a.cols];
  const [height, paddedDepth] = [roundUp(m, 4), roundUp(depth, 4)];
  // The shaders list B before A, and count in words. A comes first in the buffer, where it stays from tile to tile.
  const plane = [n * paddedDepth, height * paddedDepth];
  const start = [PLANES * plane[1] + 4 * height, 0];
  const scratch = (name: 'planes' | 'result', words: number): Slab =>
    regionOf(work.scratch(name, 1, Math.ceil(words / 2), 1)).slab;
  const before = work.scratchBytes('planes');
  const planes = scratch('planes', start[0] + PLANES * plane[0] + 4 * n);
  const products = scratch('result', PRODUCTS * height * n);
  const [left, right] = [a, b].map(regionOf);
  const splitsA = isNewA || planes.binding.size !== before;
  const split = plane[0] + +splitsA * plane[1];
  stream.dispatch(
    SPLIT,
    {
      depth,
      paddedDepth,
      start,
      plane,
      lines: [n, m],
      offset: [right.offset, left.offset],
      lineStep: [right.across, left.down],
      depthStep: [right.down, left.across],
    },
    { a: left.slab, b: right.slab, planes },
    {
      workgroups: [Math.ceil(Math.max(n, splitsA ? m : 0) / 8), splitsA ? 2 : 1],
      entries: PLANES * split,
      traffic: (work.entryBytes + BYTES.f32 * PLANES) * split,
    },
  );
  dispatchLaidOut(
    work,
    tileKernel(work.engine, m, n, PRODUCTS),
    {
      alpha: 1,
      beta: 0,
      wanted,
      regions: [
        { slab: planes, offset: 0, down: 1, across: height },
        { slab: planes, offset: start[0], down: paddedDepth, across: 1 },
        { slab: products, offset: 0, down: 1, across: height },
      ],
      sliceSteps: [plane[1], plane[0], height * n],
      size: [m, n],
      terms: PRODUCTS * paddedDepth,
      sliceTerms: paddedDepth,
    },
    {
      flops: 2 * depth * countWanted(wanted, m, n),
      paddedFlops: 2 * depth * m * n * costOfFlop(work),
      traffic: BYTES.f32 * PRODUCTS * (plane[0] + plane[1] + m * n),
    },
  );
  const { params, result, grid } = gridOver(c, wanted);
  stream.dispatch(
    REBUILD,
    { ...params, depth, paddedDepth, start, plane, alpha, beta },
    { planes, products, result },
    { ...grid, traffic: (BYTES.f32 * PRODUCTS + 2 * work.entryBytes) * m * n },
  );
}
