// Solves with triangular factors for a few vectors. Substitution would take a dispatch for every 64 rows, each with a long
// serial loop. With the diagonal blocks inverted beforehand, it takes two plain products for every 256 or 512. That is less
// stable, which within refinement can only slow the convergence.

import type { Block, Resource } from '../../../matrix/block.js';
import { denseColumns, denseOf, indices, ranges, roundUp } from '../../../matrix/dense.js';
import { warmed } from '../common-kernels.js';
import type { GpuBackend } from '../gpu-backend.js';
import type { Kernel } from '../kernels.js';
import { invertBlocksShader, permuteShader } from '../shaders.generated.js';
import { regionOf } from '../storage.js';
import { multiply, subtractProduct } from './narrow-product.js';
import { expectUsual } from './needs-host.js';
import { rowsOf, type Gate, type Sheet, type Vectors } from './sheet.js';
import { trialOnSheet } from './trial.js';

/** A lower triangular matrix, and the inverses of its diagonal blocks side by side. */
interface Triangular {
  readonly whole: Block;
  readonly inverses: Block;
}

/** The vectors of f32 that {@link BlockInverse.solver} takes from a sheet, for each one that it solves for. */
export const SOLVER_ROOM = 2;

/** Overwrites `x` with A⁻¹·b or A⁻ᵀ·b, and leaves `b` spoilt. */
export type SheetSolver = (
  b: Vectors,
  x: Vectors,
  how?: { adjoint?: boolean; gate?: Gate },
) => void;

export const INVERT_BLOCKS: Kernel<typeof invertBlocksShader> = /* @__PURE__ */ warmed({
  shader: invertBlocksShader,
  // Two blocks that have 1 on the diagonal and −1 below it, and so an inverse of all ones.
  trial: /* @__PURE__ */ trialOnSheet({
    expected: () => indices(64 * 128).map((at) => +(at % 64 >= (at >> 6) % 64)),
    async found(sheet) {
      const bidiagonal = (at: number): number => [1, -1][(at % 64) - ((at >> 6) % 64)] ?? 0;
      const [strip, result] = [sheet.gpu.allocate(64, 128), sheet.result(64, 128)];
      sheet.gpu.write(denseOf(64, 128, Float32Array.from(indices(64 * 128), bidiagonal)), strip);
      invertBlocks(sheet.gpu, strip, 0);
      for (const range of ranges(128, 64))
        sheet.gpu.copy(strip.colRange(...range), sheet.blockOf(result).colRange(...range), 'lower');
      await sheet.read();
      return sheet.valuesOf(result).data;
    },
  }),
});

export const PERMUTE: Kernel<typeof permuteShader> = /* @__PURE__ */ warmed({
  shader: permuteShader,
  trial: /* @__PURE__ */ trialOnSheet({
    expected: ([first]) => [...first.slice(1), first[0]],
    async found(sheet, a) {
      const order = sheet.gpu.allocatePivots(
        Int32Array.from(indices(a.rows), (i) => (i + 1) % a.rows),
      );
      const y = sheet.result(a.rows, 1);
      permute(sheet, order, sheet.written(denseColumns(a, 0, 1)), y, false);
      await sheet.read();
      return sheet.valuesOf(y).data;
    },
  }),
});

/** The inverse of Pᵀ·L·Mᵀ, for lower triangular L and M. */
export class BlockInverse {
  /** For A = L·Lᵀ. */
  static ofCholesky(gpu: GpuBackend, l: Block): BlockInverse {
    const [triangle] = withInverses(gpu, [l], false);
    return new BlockInverse(triangle, triangle);
  }

  /** For P·A = L·U, as `getrf` leaves them. */
  static ofLu(gpu: GpuBackend, packed: Block, pivots: Block): BlockInverse {
    const order = gpu.allocatePivots(Int32Array.from(indices(packed.rows)));
    gpu.swapRows(order, pivots);
    const [l, m] = withInverses(gpu, [packed, packed.transposed], true);
    return new BlockInverse(l, m, order);
  }

  private constructor(
    private readonly l: Triangular,
    private readonly m: Triangular,
    private readonly order?: Block,
  ) {}

  /** Without the factors themselves. */
  get resources(): Resource[] {
    return [this.l.inverses, ...(this.order ? [this.order] : [])].map(({ storage }) => storage);
  }

  /** For `count` vectors at a time on this sheet. */
  solver(sheet: Sheet, count: number): SheetSolver {
    const [first, second] = [0, 1].map(() => sheet.scratch(this.l.whole.rows, count));
    const { l, m, order } = this;
    return (b, x, { adjoint = false, gate = sheet.openGate(count) } = {}) => {
      if (order && !adjoint) permute(sheet, order, b, first, false);
      sweep(sheet, adjoint ? m : l, false, order && !adjoint ? first : b, second, gate);
      sweep(sheet, adjoint ? l : m, true, second, order && adjoint ? first : x, gate);
      if (order && adjoint) permute(sheet, order, first, x, true);
    };
  }
}

/** Wider blocks mean fewer dispatches in each solve, and more arithmetic to invert them. */
function blockWidth({ engine }: GpuBackend, order: number): number {
  const most = Math.min(order, 4 * engine.blockSize(order), order > 2048 ? 512 : 256);
  return 2 ** Math.ceil(Math.log2(Math.max(4, most)));
}

/** With `isFirstUnit`, the diagonal of the first triangle is taken as ones. */
function withInverses(gpu: GpuBackend, triangles: Block[], isFirstUnit: boolean): Triangular[] {
  const order = triangles[0].rows;
  const width = blockWidth(gpu, order);
  const padded = roundUp(order, width);
  expectUsual(
    width * padded * triangles.length <= gpu.engine.bindingEntries,
    'the inverses do not fit in one binding',
  );
  const strip = gpu.allocate(width, padded * triangles.length);
  gpu.fill(strip, 0);
  const all = triangles.map((whole, k) => {
    const inverses = strip.colRange(k * padded, (k + 1) * padded);
    for (const [from, to] of ranges(order, width))
      gpu.copy(
        whole.view(from, from, to - from, to - from),
        inverses.view(0, from, to - from, to - from),
        'lower',
      );
    return { whole, inverses };
  });
  invertBlocks(gpu, strip, isFirstUnit ? padded : 0);
  return all;
}

/** It leaves scratch values above the diagonals. */
function invertBlocks({ work }: GpuBackend, strip: Block, unitCols: number): void {
  const [order, width, unitWidth] = [strip.rows, strip.cols, unitCols].map((size) => size / 4);
  const dispatch = (size: number, isSecond: number): void => {
    const tiles = size ? (width * size) / 2 : width;
    work.stream.dispatch(
      INVERT_BLOCKS,
      { order, width, unitWidth, size, isSecond },
      { strip: regionOf(strip).slab },
      { workgroups: [Math.ceil(tiles / 64)], flops: 64 * size * tiles, entries: 32 * tiles },
    );
  };
  dispatch(0, 0);
  for (let size = 1; size < order; size *= 2)
    for (const isSecond of [0, 1]) dispatch(size, isSecond);
}

/** Solves with the triangle, or from the bottom up with its transpose. */
function sweep(
  sheet: Sheet,
  { whole, inverses }: Triangular,
  isTransposed: boolean,
  b: Vectors,
  x: Vectors,
  gate: Gate,
): void {
  const blocks = ranges(whole.rows, inverses.rows);
  for (const [from, to] of isTransposed ? blocks.reverse() : blocks) {
    const [inverse, solved] = [inverses.view(0, from, to - from, to - from), rowsOf(x, from, to)];
    const [top, bottom] = isTransposed ? [0, from] : [to, whole.rows];
    const coupling = (isTransposed ? whole.transposed : whole)
      .rowRange(top, bottom)
      .colRange(from, to);
    if (isTransposed)
      multiply(sheet, inverse.transposed, rowsOf(b, from, to), solved, gate, 'upper');
    else multiply(sheet, inverse, rowsOf(b, from, to), solved, gate, 'lower');
    if (!coupling.isEmpty) subtractProduct(sheet, coupling, solved, rowsOf(b, top, bottom), gate);
  }
}

function permute(sheet: Sheet, order: Block, x: Vectors, y: Vectors, isInverse: boolean): void {
  const { rows, cols, pitch } = x;
  sheet.gpu.work.stream.dispatch(
    PERMUTE,
    { rows, pitch, x: x.at, y: y.at, isInverse: +isInverse },
    { order: regionOf(order).slab, sheet: sheet.slab },
    { workgroups: [Math.ceil(rows / 64), cols], entries: rows * cols },
  );
}
