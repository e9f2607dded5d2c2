// Cuts a product into dispatches that fit the slabs, the scratch space and one submission.
// The kernels take only aligned, untransposed operands; packing the others costs O(n²) and saves
// compiling a variant for each case.
import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import { misses, seenFrom, type Diagonals } from '../diagonals.js';
import { accumulatePart, copyPart } from './entrywise.js';
import { gemmRegisterShader, gemmWorkgroupShader } from './shaders.generated.js';
import {
  columnParts,
  isQuadAligned,
  regionOf,
  rowParts,
  shareBuffer,
  slabCuts,
} from './storage.js';
import { NARROW_TILE } from './tuning.js';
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
  const products = engine.tuning.submissionFlops / 2;
  // A small result leaves room for a long sum.
  const longest = Math.min(
    room / roundUp(Math.max(c.rows, c.cols), 4),
    products / (c.rows * c.cols),
  );
  const usual = Math.min(USUAL_DEPTH, Math.sqrt(room));
  const depth = Math.min(roundUp(a.cols, 4), aligned(Math.max(usual, longest)));
  const entries = Math.min(products / depth, isAlignedThroughout(a, c) ? Infinity : room);
  const side = Math.min(room / depth, MAX_EXTENT);
  const height = even(c.rows, Math.min(side, Math.max(Math.sqrt(entries), entries / c.cols)));
  return { height, width: even(c.cols, Math.min(side, entries / height)), depth };
}

function aligned(limit: number): number {
  return roundDown(limit, limit >= 128 ? 64 : 4);
}

/** The size of equal parts of at most `limit`, so that the last is no sliver. */
function even(length: number, limit: number): number {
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
  const { tuning } = work.engine;
  const { family, threads, outputs } = c.cols <= 4 ? NARROW_TILE : tuning.tile;
  const [m, n, kQuads] = [c.rows, c.cols, a.cols / 4];
  const [x, y] = [m, n].map((extent, axis) => Math.ceil(extent / (threads[axis] * outputs[axis])));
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
  work.stream.dispatch(
    family === 'register' ? gemmRegisterShader : gemmWorkgroupShader,
    {
      ...{ m, n, kQuads, ...wanted },
      ...{ aOffset: left.offset / 4, aStride: left.across / 4 },
      ...{ bOffset: right.offset / 4, bStride: right.across / 4 },
      ...{ cOffset: target.offset / 4, cStride: target.across / 4 },
      ...{ sliceQuads, sliceStride: (n * target.across) / 4 },
      ...(isDirect ? { alpha, beta } : { alpha: 1, beta: 0 }),
    },
    { a: left.slab, b: right.slab, c: target.slab },
    {
      workgroups: [x, y, slices],
      constants: {
        THREADS_X: threads[0],
        THREADS_Y: threads[1],
        ROW_QUADS: outputs[0] / 4,
        COL_QUADS: outputs[1] / 4,
      },
      flops: 2 * a.cols * countWanted(wanted, m, n),
    },
  );
  if (!isDirect) accumulatePart(work, alpha, result, beta, c, wanted, slices);
}

function countWanted({ lo, hi }: Diagonals, rows: number, cols: number): number {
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
