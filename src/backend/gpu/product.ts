// One dispatch of a product kernel.
import type { Block } from '../../matrix/block.js';
import { covers, diagonalsOf, type Diagonals } from '../../matrix/triangle.js';
import { gridOf, isNarrow, type GemmKernel } from './gemm-kernels.js';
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

/** The same in the kernel's terms. The lines of B are its columns, so its region is that of Bᵀ. */
interface LaidOut extends Omit<Product, 'a' | 'b' | 'c'> {
  regions: [a: Region, b: Region, c: Region];
  /** For each region, the entries from one slice to the next. */
  sliceSteps: [number, number, number];
  size: [rows: number, cols: number];
  terms: number;
  sliceTerms: number;
  teamSize?: number;
}

interface Cost {
  flops: number;
  paddedFlops?: number;
  entries?: number;
  traffic: number;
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
  const { alpha, beta, wanted = diagonalsOf(), sliceTerms = product.a.cols, gate } = product;
  const [a, b, c] = isTurned(kernel, product.c)
    ? [product.b.transposed, product.a, product.c.transposed]
    : [product.a, product.b.transposed, product.c];
  const [left, right] = [regionOf(a), regionOf(b)];
  dispatchLaidOut(
    work,
    kernel,
    {
      alpha,
      beta,
      wanted,
      gate,
      regions: [left, right, regionOf(c)],
      sliceSteps: [
        sliceTerms * left.across,
        sliceTerms * right.across,
        product.c.cols * regionOf(product.c).across,
      ],
      size: [c.rows, c.cols],
      terms: a.cols,
      sliceTerms,
      teamSize: teamSizeOf(kernel, product),
    },
    costOf(work, kernel, a, c, wanted, beta === 0 ? Math.ceil(a.cols / sliceTerms) : 2),
  );
}

export function dispatchLaidOut(
  work: Workspace,
  kernel: GemmKernel,
  product: LaidOut,
  cost: Cost,
): void {
  const { alpha, beta, regions, sliceSteps, size, terms, sliceTerms } = product;
  const { wanted = diagonalsOf(), teamSize = 1, gate = 0 } = product;
  const [ofA, ofB, ofC] = regions.map(({ offset, down, across }, k) => [
    offset,
    down,
    across,
    sliceSteps[k],
  ]);
  const [a, b, c] = regions.map(({ slab }) => slab);
  const [aInResult, bInResult] = [a.binding === c.binding, b.binding === c.binding];
  const spareSlab = aInResult || bInResult ? regionOf(work.nothing).slab : c;
  const isInResult = [+aInResult, +bInResult];
  const slices = Math.ceil(terms / sliceTerms);
  work.stream.dispatch(
    kernel,
    { ofA, ofB, ofC, size, isInResult, terms, sliceTerms, ...wanted, alpha, beta, teamSize, gate },
    { a: aInResult ? spareSlab : a, b: bInResult ? spareSlab : b, c },
    { workgroups: (chosen) => [...gridOf(chosen, size[0] * teamSize, size[1]), slices], ...cost },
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
): Cost {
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

export function countWanted(wanted: Diagonals, rows: number, cols: number): number {
  if (covers(wanted, rows, cols)) return rows * cols;
  const { lo, hi } = wanted;
  let count = 0;
  for (let j = 0; j < cols; j++)
    count += Math.max(0, Math.min(rows, hi + j + 1) - Math.max(0, lo + j));
  return count;
}
