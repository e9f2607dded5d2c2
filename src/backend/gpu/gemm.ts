// Cuts a product into dispatches that fit the slabs, the scratch space and one submission.
// The kernels take only aligned, untransposed operands; packing the others costs O(n²) and saves
// compiling a variant for each case.
import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import { misses, seenFrom, type Diagonals } from '../../matrix/triangle.js';
import { accumulatePart, copyPart } from './entrywise.js';
import { gemmKernel, gridOf, type GemmKernel } from './gemm-kernels.js';
import {
  columnParts,
  isQuadAligned,
  regionOf,
  rowParts,
  shareBuffer,
  slabCuts,
} from './storage.js';
import type { Workspace } from './workspace.js';

const USUAL_DEPTH = 1024;
/** No slice of a split sum is shorter than this. */
const MIN_SLICE = 256;
/** Keeps every grid within 65,535 workgroups each way. */
const MAX_EXTENT = 2 ** 17;

/** One invocation sums no more terms than this, which bounds its time and its rounding error. */
const MAX_SLICE = 4096;

/**
 * C = alpha·A·B + beta·C in the wanted entries of a C that is neither empty nor transposed. Sums
 * are cut into slices of at most `maxSlice` terms, as far as the scratch space allows.
 */
export function gemm(
  work: Workspace,
  alpha: number,
  a: Block,
  b: Block,
  beta: number,
  c: Block,
  wanted: Diagonals,
  maxSlice = MAX_SLICE,
): void {
  const { height, width, depth } = partShape(work, a, c);
  for (const [near, far] of columnParts(depth, a, b.transposed)) {
    for (const [top, bottom] of rowParts(height, c, a)) {
      const aPart = a.view(top, near, bottom - top, far - near);
      let packedA: Block | undefined;
      for (const [left, right] of columnParts(width, c, b)) {
        const inPart = seenFrom(wanted, top, left);
        if (misses(inPart, bottom - top, right - left)) continue;
        const bPart = b.view(near, left, far - near, right - left);
        const cPart = c.view(top, left, bottom - top, right - left);
        const isDirect = (part: Block): boolean =>
          aPart.cols % 4 === 0 && isQuadAligned(part) && !shareBuffer(part, cPart);
        const k = roundUp(aPart.cols, 4);
        const first = isDirect(aPart)
          ? aPart
          : (packedA ??= pack(work, 'left', aPart, aPart.rows, k));
        const second = isDirect(bPart) ? bPart : pack(work, 'right', bPart, k, bPart.cols);
        multiplyPart(work, alpha, first, second, near === 0 ? beta : 1, cPart, inPart, maxSlice);
      }
    }
  }
}

function partShape(
  work: Workspace,
  a: Block,
  c: Block,
): Record<'height' | 'width' | 'depth', number> {
  const { scratchEntries: room, engine } = work;
  const products = engine.submissionFlops / 2;
  // The budget goes by what runs, and that is whole tiles.
  const [tileRows, tileCols] = (engine.kernels.inUse(gemmKernel(engine, c.cols)) as GemmKernel)
    .extent;
  const [rows, cols] = [roundUp(c.rows, tileRows), roundUp(c.cols, tileCols)];
  // A small result leaves room for a long sum.
  const longest = Math.min(room / roundUp(Math.max(c.rows, c.cols), 4), products / (rows * cols));
  const usual = Math.min(USUAL_DEPTH, Math.sqrt(room));
  const depth = Math.min(roundUp(a.cols, 4), aligned(Math.max(usual, longest)));
  const entries = products / depth;
  const fitting = isAlignedThroughout(a, c) ? Infinity : room;
  const side = Math.min(room / depth, MAX_EXTENT);
  const tallest = (limit: number, across: number): number =>
    Math.max(Math.sqrt(limit), limit / across);
  const height = even(c.rows, Math.min(side, tallest(entries, cols), tallest(fitting, c.cols)));
  const width = even(c.cols, Math.min(side, entries / roundUp(height, tileRows), fitting / height));
  return { height, width, depth };
}

function aligned(limit: number): number {
  return roundDown(limit, limit >= 128 ? 64 : 4);
}

/** The size of equal parts of at most `limit`, so that the last is no sliver. */
export function even(length: number, limit: number): number {
  const size = aligned(limit);
  return Math.min(size, roundUp(length / Math.ceil(length / size), length > size ? 64 : 4));
}

function pack(
  work: Workspace,
  name: 'left' | 'right',
  part: Block,
  rows: number,
  cols: number,
): Block {
  const packed = work.scratch(name, rows, cols);
  copyPart(work, part, packed);
  return packed;
}

function multiplyPart(
  work: Workspace,
  alpha: number,
  a: Block,
  b: Block,
  beta: number,
  c: Block,
  wanted: Diagonals,
  maxSlice: number,
): void {
  const { tuning, kernels } = work.engine;
  const [m, n, kQuads] = [c.rows, c.cols, a.cols / 4];
  const kernel = gemmKernel(work.engine, n);
  const likely = kernels.inUse(kernel) as GemmKernel;
  const [[x, y], [tileRows, tileCols]] = [gridOf(likely, m, n), likely.extent];
  const useful = countWanted(wanted, m, n);
  const padded = Math.min(
    x * y * tileRows * tileCols,
    useful + (tileRows + tileCols) * (m + n + tileRows),
  );
  const room = work.scratchEntries / (roundUp(m, 4) * n);
  const toFillDevice = Math.min(tuning.minWorkgroups / (x * y), a.cols / MIN_SLICE);
  const sliceCount = roundDown(
    Math.min(Math.max(toFillDevice, Math.ceil(a.cols / maxSlice)), room),
    1,
  );
  const sliceQuads = Math.ceil(kQuads / sliceCount);
  const slices = Math.ceil(kQuads / sliceQuads);

  const isDirect = slices === 1 && isQuadAligned(c);
  const result = isDirect ? c : work.scratch('result', m, n * slices);
  const [left, right, target] = [a, b, result].map(regionOf);
  const results = useful * (isDirect && beta !== 0 ? 2 : slices);
  work.stream.dispatch(
    kernel,
    {
      m,
      n,
      kQuads,
      ...wanted,
      aOffset: left.offset / 4,
      aStride: left.across / 4,
      bOffset: right.offset / 4,
      bStride: right.across / 4,
      cOffset: target.offset / 4,
      cStride: target.across / 4,
      sliceQuads,
      sliceStride: (n * target.across) / 4,
      ...(isDirect ? { alpha, beta } : { alpha: 1, beta: 0 }),
    },
    { a: left.slab, b: right.slab, c: target.slab },
    {
      workgroups: (chosen) => [...gridOf(chosen, m, n), slices],
      flops: 2 * a.cols * useful,
      paddedFlops: 2 * a.cols * padded,
      traffic: work.entryBytes * ((m + n) * a.cols + results),
    },
  );
  if (!isDirect) accumulatePart(work, alpha, result, beta, c, wanted, slices);
}

export function countWanted({ lo, hi }: Diagonals, rows: number, cols: number): number {
  if (lo <= -cols && hi >= rows) return rows * cols;
  let count = 0;
  for (let j = 0; j < cols; j++)
    count += Math.max(0, Math.min(rows, hi + j + 1) - Math.max(0, lo + j));
  return count;
}

/** Otherwise parts of C go through scratch space, and have to fit there. */
function isAlignedThroughout(a: Block, c: Block): boolean {
  if (slabCuts(a.transposed).some((row) => row % 4 !== 0)) return false;
  return columnParts(c.cols, c).every(([from, to]) => isQuadAligned(c.colRange(from, to)));
}
