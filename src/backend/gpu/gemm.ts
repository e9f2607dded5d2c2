// Cuts a product into dispatches that fit the slabs, the scratch space and one submission.
// Hardware's kernels read their operands in place. The register family takes only aligned, untransposed ones
// from other buffers than the result's, and the rest are packed for it.
import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import { covers, misses, seenFrom, type Diagonals } from '../../matrix/triangle.js';
import { accumulatePart, copyPart } from './entrywise.js';
import {
  gemmKernel,
  gridOf,
  isNarrow,
  readsInPlace,
  tileKernel,
  type GemmKernel,
} from './gemm-kernels.js';
import { dispatchProduct, teamSizeOf, type Product } from './product.js';
import { columnParts, isQuadAligned, rowParts, shareBuffer, slabCuts } from './storage.js';
import type { GpuTuning } from './tuning.js';
import type { Workspace } from './workspace.js';

const USUAL_DEPTH = 1024;
/** No invocation gets fewer terms than this of a split sum. */
const MIN_SLICE = 256;
/** Keeps every grid within 65,535 workgroups each way. */
const MAX_EXTENT = 2 ** 17;

/** One invocation sums no more terms than this, which bounds its time and its rounding error. */
const MAX_SLICE = 4096;

/** The budget counts whole tiles. Reading an entry costs a narrow product as much as eight terms. */
const NARROW_COST: Extent = [8, 8];

type Extent = GemmKernel['extent'];
type Shape = Record<'height' | 'width' | 'depth', number>;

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
  const isWhole = covers(wanted, c.rows, c.cols);
  const kernel = isWhole
    ? gemmKernel(work.engine, c.rows, c.cols, a.cols)
    : tileKernel(work.engine, c.rows, c.cols);
  const isInPlace = readsInPlace(kernel);
  const quads = a.cols - (a.cols % 4);
  // A ragged sum is packed, which for a narrow result costs more than the product. Only its end need be.
  if (!isInPlace && c.cols <= 4 && quads >= 64 && quads < a.cols && maxSlice === MAX_SLICE) {
    gemm(work, alpha, a.colRange(0, quads), b.rowRange(0, quads), beta, c, wanted);
    return gemm(work, alpha, a.colRange(quads), b.rowRange(quads), 1, c, wanted);
  }
  const { height, width, depth } = partShape(work, kernel, maxSlice, a, c);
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
          isInPlace || (aPart.cols % 4 === 0 && isQuadAligned(part) && !shareBuffer(part, cPart));
        const k = roundUp(aPart.cols, 4);
        multiplyPart(work, kernel, maxSlice, {
          alpha,
          a: isDirect(aPart) ? aPart : (packedA ??= pack(work, 'left', aPart, aPart.rows, k)),
          b: isDirect(bPart) ? bPart : pack(work, 'right', bPart, k, bPart.cols),
          beta: near === 0 ? beta : 1,
          c: cPart,
          wanted: isWhole ? undefined : inPart,
        });
      }
    }
  }
}

/** Each kind of kernel asks something else of the scratch space. */
function partShape(
  work: Workspace,
  kernel: GemmKernel,
  maxSlice: number,
  a: Block,
  c: Block,
): Shape {
  if (isNarrow(kernel)) return evenParts(work, NARROW_COST, c, depthOf(work, NARROW_COST, a, c));
  const room = work.scratchEntries;
  const { extent } = work.engine.kernels.inUse(kernel) as GemmKernel;
  const depth = depthOf(work, extent, a, c, room / roundUp(Math.max(c.rows, c.cols), 4));
  if (readsInPlace(kernel)) {
    const slices = Math.ceil(depth / maxSlice);
    return evenParts(work, extent, c, depth, slices === 1 ? Infinity : room / slices);
  }
  return evenParts(
    work,
    extent,
    c,
    depth,
    isAlignedThroughout(a, c) ? Infinity : room,
    room / depth,
  );
}

/** A small result leaves room for a long sum, of up to `most` terms. */
function depthOf(
  { scratchEntries, engine }: Workspace,
  [tileRows, tileCols]: Extent,
  a: Block,
  c: Block,
  most = Infinity,
): number {
  const padded = roundUp(c.rows, tileRows) * roundUp(c.cols, tileCols);
  const longest = Math.min(most, engine.submissionFlops / 2 / padded);
  const usual = Math.min(USUAL_DEPTH, Math.sqrt(scratchEntries));
  return Math.min(roundUp(a.cols, 4), aligned(Math.max(usual, longest)));
}

/** Parts of C that one submission can sum so deep, with at most `fitting` entries and no side above `longest`. */
function evenParts(
  { engine }: Workspace,
  [tileRows, tileCols]: Extent,
  c: Block,
  depth: number,
  fitting = Infinity,
  longest = Infinity,
): Shape {
  const entries = engine.submissionFlops / 2 / depth;
  const side = Math.min(longest, MAX_EXTENT);
  const tallest = (limit: number, across: number): number =>
    Math.max(Math.sqrt(limit), limit / across);
  const cols = roundUp(c.cols, tileCols);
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

/** Into how many slices a sum is cut to fill the device, before rounding. `terms` are those of one invocation. */
export function slicesToFill(
  { minWorkgroups }: GpuTuning,
  workgroups: number,
  terms: number,
): number {
  return Math.min(minWorkgroups / workgroups, terms / MIN_SLICE);
}

function multiplyPart(
  work: Workspace,
  kernel: GemmKernel,
  maxSlice: number,
  product: Product,
): void {
  const { alpha, a, beta, c, wanted } = product;
  const [{ tuning, kernels }, { rows: m, cols: n }] = [work.engine, c];
  const teamSize = teamSizeOf(kernel, product);
  const [x, y] = isNarrow(kernel)
    ? gridOf(kernel, Math.max(m, n) * teamSize, 1)
    : gridOf(kernels.inUse(kernel), m, n);
  const terms = a.cols / teamSize;
  const toFillDevice = slicesToFill(tuning, x * y, terms);
  const room = work.scratchEntries / (roundUp(m, 4) * n);
  const most = roundDown(Math.min(Math.max(toFillDevice, Math.ceil(terms / maxSlice)), room), 1);
  const sliceTerms = roundUp(a.cols / most, 4);
  const slices = Math.ceil(a.cols / sliceTerms);
  if (slices === 1 && (readsInPlace(kernel) || isQuadAligned(c)))
    return dispatchProduct(work, kernel, product);
  const sums = work.scratch('result', m, n * slices);
  dispatchProduct(work, kernel, {
    ...product,
    alpha: 1,
    beta: 0,
    c: sums.colRange(0, n),
    sliceTerms,
  });
  accumulatePart(work, alpha, sums, beta, c, wanted, slices);
}

/** Otherwise parts of C go through scratch space, and have to fit there. */
function isAlignedThroughout(a: Block, c: Block): boolean {
  if (slabCuts(a.transposed).some((row) => row % 4 !== 0)) return false;
  return columnParts(c.cols, c).every(([from, to]) => isQuadAligned(c.colRange(from, to)));
}
