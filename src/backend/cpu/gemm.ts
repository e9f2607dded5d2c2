import { ranges, roundDown } from '../../matrix/dense.js';
import { diagonalsOf, misses, seenFrom, type Triangle } from '../../matrix/triangle.js';
import { located, type HostBlock } from './host-matrix.js';
import { hostWork, stepOf, type Tile } from './step.js';
import { evenRanges } from './tiling.js';
import { blasKernels } from './wasm/blas.generated.js';
import type { WorkQueue } from './work-queue.js';

/** The size of one step of the queue: 10 to 20 ms of arithmetic. */
export const STEP_FLOPS = 4e8;
/** The kernel's own blocks, so that cutting a product into steps costs little extra packing. */
const [GEMM_DEPTH, GEMM_COLS] = [256, 1020];
/** For up to three columns the kernel takes each sum whole. Equal terms all round one way, so a long sum is cut. */
const NARROW_DEPTH = 2048;

/** C = alpha·A·B + beta·C for a C that is not transposed. With a `group`, sums go in parts of that length. */
export function enqueueProduct(
  queue: WorkQueue,
  alpha: number,
  a: HostBlock,
  b: HostBlock,
  beta: number,
  c: HostBlock,
  triangle?: Triangle,
  group?: number,
): void {
  if (c.isEmpty) return;
  const { rows, cols } = c;
  const { gemm } = blasKernels(c.storage.dtype);
  const share = triangle ? 1 : 2;
  hostWork.flops += share * rows * cols * a.cols;
  // A narrow product is bound by memory, as if it had 8 columns or more.
  const rowFlops = 2 * Math.min(Math.max(cols, 16), GEMM_COLS);
  const longest = cols <= 3 && a.cols > 4 * NARROW_DEPTH ? NARROW_DEPTH : Infinity;
  const depth = group ?? Math.min(longest, roundDown(STEP_FLOPS / (rowFlops * rows), GEMM_DEPTH));
  const height = roundDown(STEP_FLOPS / (rowFlops * Math.min(depth, a.cols || 1)), 256);
  const count = queue.sharesOf(share * rows * Math.max(cols, 6) * a.cols) * (triangle ? 2 : 1);
  // Each tile packs its own rows of A and columns of B, so square ones cost least.
  const isCut = count > 2 || (count > 1 && !triangle);
  let across = isCut ? Math.min(count, Math.round(Math.sqrt((count * cols) / rows)) || 1) : 1;
  while (count % across) across--;
  const down = Math.max(Math.ceil(rows / height), isCut ? count / across : 1);
  const tiles: Tile[] = [];
  for (const [left, right] of evenRanges(cols, Math.max(across, Math.ceil(cols / GEMM_COLS)), 20)) {
    for (const [top, bottom] of evenRanges(rows, triangle && cols <= 3 ? 1 : down, 16)) {
      const [m, n, cPart] = [bottom - top, right - left, located(c.view(top, left))];
      const wanted = seenFrom(diagonalsOf(triangle), top, left);
      if (misses(wanted, m, n)) continue;
      tiles.push(
        ranges(a.cols || 1, depth).map(([p]) => {
          const [k, factor] = [Math.min(depth, a.cols - p), p === 0 ? beta : 1];
          const [aPart, bPart] = [located(a.view(top, p)), located(b.view(p, left))];
          return stepOf(
            gemm,
            m,
            n,
            k,
            alpha,
            ...aPart,
            ...bPart,
            factor,
            ...cPart,
            wanted.lo,
            wanted.hi,
          );
        }),
      );
    }
  }
  queue.spread(tiles);
}
