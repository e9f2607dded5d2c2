// A band matrix on the host, and its reduction to two diagonals.
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { hostWork, stepOf } from '../backend/cpu/step.js';
import { chaseKernels } from '../backend/cpu/wasm/chase.generated.js';
import type { Scope } from '../backend/scope.js';
import { panelWork, type Work } from '../context/work.js';
import type { Reflectors } from '../routines/reflectors.js';
import { heightOf, type Dense } from '../matrix/dense.js';
import { BYTES, type Format, type RealArray } from '../matrix/dtype.js';
import { adjointReader, partsOf, readerOf, vectorOf } from '../matrix/planes.js';
import { conj, plus, times, type Scalar } from '../matrix/scalar.js';
import { columnOf, entryOf, scalarsOf } from '../matrix/scalars.js';
import { runChase, type Chase } from './chase.js';

/** The diagonal, and the one beside it. The reflectors make both real, also for a complex matrix. */
export interface TwoDiagonals {
  d: Float64Array;
  e: Float64Array;
}

/** The reflectors of a chase, a triangle folded into half as many columns (kernels/eigen/chase.ts). */
export interface Sweeps {
  readonly stored: HostMatrix;
  readonly width: number;
}

/** Two diagonals with what led to them: from the left, and for a general matrix from the right. */
export interface Reduction extends TwoDiagonals {
  reflectors: Reflectors[];
  /** Where a band came between. */
  sweeps?: Sweeps[];
}

/** The lower half of a symmetric band, or an upper band, with room for the bulges. */
export class Band {
  private readonly storage: HostMatrix;
  /** The row of the storage that holds the diagonal. */
  private readonly middle: number;

  constructor(
    private readonly scope: Scope,
    readonly order: number,
    readonly width: number,
    private readonly kind: 'symmetric' | 'upper',
    format: Format,
  ) {
    this.middle = kind === 'upper' ? 2 * width : 0;
    this.storage = scope.host(this.middle + (kind === 'upper' ? 1 : 2) * width + 1, order, format);
    this.storage.data.fill(0);
  }

  /** Sets what lies within the band of a block whose corner is (row, col), from its first `length` rows. */
  set(row: number, col: number, block: Dense, adjoint = false, length = block.rows): void {
    const [{ data, rows: apart }, height] = [this.storage, heightOf(this.storage)];
    const [lowest, highest] = this.kind === 'upper' ? [-this.width, 0] : [0, this.width];
    const [rows, cols] = adjoint ? [block.cols, length] : [length, block.cols];
    const entry = (adjoint ? adjointReader : readerOf)(block);
    for (const part of partsOf(block)) {
      for (let q = 0, j = col; q < cols; q++, j++) {
        for (let p = 0, below = row - j; p < rows; p++, below++) {
          if (below >= lowest && below <= highest && j + below < this.order)
            data[this.middle + below + part * apart + j * height] = entry(p, q, part);
        }
      }
    }
  }

  /** B·x or Bᴴ·x, before the chase. */
  times(vector: Float64Array, adjoint = false): RealArray {
    const { order, width, middle, kind, storage } = this;
    const [x, product] = [scalarsOf(vectorOf(vector, order)), new Array<Scalar>(order).fill(0)];
    for (let j = 0; j < order; j++) {
      const [first, last] =
        kind === 'upper' ? [Math.max(0, j - width), j] : [j, Math.min(order - 1, j + width)];
      for (let i = first; i <= last; i++) {
        const entry = entryOf(storage, middle + i - j, j);
        if (!adjoint) product[i] = plus(product[i], times(entry, x[j]));
        if (adjoint || (kind === 'symmetric' && i !== j))
          product[j] = plus(product[j], times(conj(entry), x[i]));
      }
    }
    return columnOf(product).data;
  }

  /**
   * Reduces the band and frees it. `sweeps` are those from the left and, unless symmetric, the
   * right.
   */
  async chase(
    keepsReflectors: boolean,
    progress: (fraction: number) => void,
  ): Promise<TwoDiagonals & { sweeps: Sweeps[] }> {
    const { scope, order, width, storage, middle } = this;
    const isGeneral = this.kind === 'upper';
    const stores = (isGeneral ? [0, 1] : [0]).map(() =>
      scope.host(order, keepsReflectors ? order >> 1 : 0, storage),
    );
    const [left, right = 0] = stores.map(({ address }) => (keepsReflectors ? address : 0));
    const dense = [storage.addressOf(middle, 0), storage.stride - BYTES[storage.dtype]] as const;
    const { chaseTile } = chaseKernels(storage);
    const stepFlops = (isGeneral ? 16 : 12) * width ** 2;
    const chase: Chase = {
      order,
      width,
      format: storage,
      // Products of a matrix and a vector run at about half the speed of GEMM.
      stepCost: 2 * (storage.isComplex ? 4 : 1) * stepFlops,
      tile: (sweeps, times, work) =>
        stepOf(
          chaseTile,
          order,
          width,
          +isGeneral,
          ...sweeps,
          ...times,
          ...dense,
          left,
          right,
          work,
        ),
    };
    await runChase(scope, chase, progress);
    hostWork.flops += (stepFlops * order ** 2) / (2 * width);
    const { data, rows } = storage.asRows;
    const d = new Float64Array(order).map((_, j) => data[middle + j * rows]);
    const beside = this.kind === 'upper' ? middle - 1 + rows : 1;
    const e = new Float64Array(Math.max(0, order - 1)).map((_, j) => data[beside + j * rows]);
    scope.free(storage);
    return { d, e, sweeps: stores.map((stored) => ({ stored, width })) };
  }
}

/**
 * For each row in `starts`, joins the reflectors of `count` sweeps from `sweep` on into
 * I − Y·T·Yᵀ, and appends Y to `ys` and (Y·T)ᵀ to `yts`.
 */
export function joinSweeps(
  scope: Scope,
  { stored, width }: Sweeps,
  sweep: number,
  count: number,
  starts: number[],
  ys: HostMatrix,
  yts: HostMatrix,
): void {
  const { joinReflectors } = chaseKernels(stored);
  const work = scope.host(count, count + 1, stored);
  starts.forEach((start, index) => {
    joinReflectors(
      stored.rows,
      width,
      start,
      count,
      stored.address,
      sweep,
      ys.rows,
      ys.addressOf(0, index * count),
      yts.addressOf(0, index * ys.rows),
      yts.stride,
      work.address,
    );
  });
  hostWork.flops += starts.length * count * count * (2 * ys.rows + width + count);
  scope.free(work);
}

/** Of `eigh` with one side, or `svd` with two, for a shape that is not wide. */
export function twoStageWork(
  shape: { rows: number; cols: number },
  sides: number,
  wantsVectors: boolean,
): Work {
  const { rows, cols } = shape;
  const cubes = sides * rows * cols ** 2;
  const hybrid = panelWork((wantsVectors ? 7 : 4 / 3) * cubes, shape, 32 / sides);
  const { order, accesses } = hybrid;
  const [isTall, share] = [rows > cols, 0.3];
  // A goes up, and with vectors half a square of reflectors for each side. The vectors come down.
  const moved = rows * cols + (wantsVectors ? rows * cols + (1.5 * sides - 1) * cols ** 2 : 0);
  // The chase and the checks, which the CPU's one stage has no need of, take as long as moving this many entries.
  const onHost = 24 * sides * cols ** 2;
  const withGpuPanels = {
    // Only the flops of that one stage are saved.
    flops: (wantsVectors ? 5 : 4 / 3) * cubes,
    order,
    entries: moved + onHost,
    accesses,
    readbacks: 2 + sides + +isTall,
    dispatches: ((sides * (wantsVectors ? 30 : 18) + (isTall ? 24 : 0)) * cols) / 32,
    share,
  };
  // With the host's panels, each block of the chase's reflectors goes to the device, and is applied by two products.
  const blocks = wantsVectors ? (sides * cols ** 2) / 2048 : 0;
  return {
    flops: hybrid.flops,
    order,
    entries: hybrid.entries + 8192 * blocks,
    accesses,
    readbacks: hybrid.readbacks,
    dispatches: hybrid.dispatches + 2 * blocks,
    share,
    withGpuPanels,
  };
}
