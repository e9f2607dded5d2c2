// One dispatch of a product kernel.
import type { Block } from '../../matrix/block.js';
import { diagonalsOf, type Diagonals } from '../../matrix/triangle.js';
import { gridOf, type GemmKernel } from './gemm-kernels.js';
import { narrowProductShader } from './shaders.generated.js';
import { regionOf, type Region } from './storage.js';
import { teamSizeFor } from './teams.js';
import type { Workspace } from './workspace.js';

/** C = alpha·A·B + beta·C, where each lies in one slab. */
export interface Product {
  alpha: number;
  a: Block;
  b: Block;
  beta: number;
  c: Block;
  /** The entries that count: of C for a tile kernel, and of A for a narrow one. */
  wanted?: Diagonals;
  /** The sums are cut into slices this long, whose results lie side by side from `c` on. */
  sliceTerms?: number;
  /** For a gated kernel, the word of C's buffer that belongs to its first column. */
  gate?: number;
}

export function isNarrow({ shader }: GemmKernel): boolean {
  return shader === narrowProductShader;
}

/** The narrow kernels for plain products take the vectors from the right. */
function isTurned(kernel: GemmKernel, c: Block): boolean {
  return isNarrow(kernel) && !kernel.constants!.IS_GATED && c.rows < c.cols;
}

/** How many invocations share each sum. */
export function teamSizeOf(kernel: GemmKernel, { a, b, c }: Product): number {
  return isNarrow(kernel)
    ? teamSizeFor(regionOf(isTurned(kernel, c) ? b.transposed : a).across)
    : 1;
}

export function dispatchProduct(work: Workspace, kernel: GemmKernel, product: Product): void {
  const { alpha, beta, wanted = diagonalsOf(), sliceTerms = product.a.cols, gate = 0 } = product;
  const [a, b, c] = isTurned(kernel, product.c)
    ? [product.b.transposed, product.a, product.c.transposed]
    : [product.a, product.b.transposed, product.c];
  const [m, n, terms] = [c.rows, c.cols, a.cols];
  const [teamSize, slices] = [teamSizeOf(kernel, product), Math.ceil(terms / sliceTerms)];
  const [left, right, result] = [regionOf(a), regionOf(b), regionOf(c)];
  const stepsOf = ({ offset, down, across }: Region): number[] => [
    offset,
    down,
    across,
    sliceTerms * across,
  ];
  const [aInResult, bInResult] = [left, right].map(
    ({ slab }) => slab.binding === result.slab.binding,
  );
  const spareSlab = aInResult || bInResult ? regionOf(work.nothing).slab : result.slab;
  work.stream.dispatch(
    kernel,
    {
      ofA: stepsOf(left),
      ofB: stepsOf(right),
      ofC: [result.offset, result.down, result.across, product.c.cols * regionOf(product.c).across],
      size: [m, n],
      isInResult: [+aInResult, +bInResult],
      terms,
      sliceTerms,
      ...wanted,
      alpha,
      beta,
      teamSize,
      gate,
    },
    { a: aInResult ? spareSlab : left.slab, b: bInResult ? spareSlab : right.slab, c: result.slab },
    {
      workgroups: (chosen) => [...gridOf(chosen, m * teamSize, n), slices],
      ...costOf(work, kernel, a, c, wanted, beta === 0 ? slices : 2),
    },
  );
}

/** `passes` counts the reads and writes of each entry of C. */
function costOf(
  { engine, entryBytes }: Workspace,
  kernel: GemmKernel,
  a: Block,
  { rows: m, cols: n }: Block,
  wanted: Diagonals,
  passes: number,
): { flops: number; paddedFlops?: number; entries?: number; traffic: number } {
  const likely = engine.kernels.inUse(kernel) as GemmKernel;
  const [[x, y], [tileRows, tileCols]] = [gridOf(likely, m, n), likely.extent];
  if (isNarrow(kernel)) {
    const entries = countWanted(wanted, m, a.cols);
    const traffic = entryBytes * (y * entries + n * (a.cols + passes * m));
    return { flops: 2 * n * entries, entries: y * entries, traffic };
  }
  const useful = countWanted(wanted, m, n);
  const padded = Math.min(
    x * y * tileRows * tileCols,
    useful + (tileRows + tileCols) * (m + n + tileRows),
  );
  return {
    flops: 2 * a.cols * useful,
    paddedFlops: 2 * a.cols * padded,
    traffic: entryBytes * ((m + n) * a.cols + passes * useful),
  };
}

export function countWanted({ lo, hi }: Diagonals, rows: number, cols: number): number {
  if (lo <= -cols && hi >= rows) return rows * cols;
  let count = 0;
  for (let j = 0; j < cols; j++)
    count += Math.max(0, Math.min(rows, hi + j + 1) - Math.max(0, lo + j));
  return count;
}
