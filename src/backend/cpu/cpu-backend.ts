import { Block } from '../../matrix/block.js';
import {
  columnData,
  columnRanges,
  denseColumns,
  ranges,
  roundDown,
  type Dense,
} from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { solveByHalves, type LeafSolver } from '../../matrix/halving.js';
import {
  diagonalsOf,
  mirrored,
  misses,
  seenFrom,
  type Triangle,
  type TrsmShape,
} from '../../matrix/triangle.js';
import type { Backend, ColumnMove, Engine } from '../backend.js';
import type { Scope } from '../scope.js';
import { heap } from './heap.js';
import { HostMatrix, located, type HostBlock } from './host-matrix.js';
import { blasKernels } from './wasm/blas.generated.js';
import { coreKernels } from './wasm/core.generated.js';
import { hostWork, runStep, stepOf, WorkQueue, type Step, type Tile } from './work-queue.js';

// The size of one step of the queue: 10 to 20 ms of arithmetic, or a few of memory traffic.
const STEP_FLOPS = 4e8;
export const STEP_ENTRIES = 2 ** 20;
/** The kernel's own blocks, so that cutting a product into steps costs little extra packing. */
const [GEMM_DEPTH, GEMM_COLS] = [256, 1020];

export function cpuEngine(dtype: Dtype, blockSize: Engine['blockSize']): Engine<CpuBackend> {
  const bandShape = { width: Math.min(blockSize(Infinity), 40), sweeps: 20 };
  const engine: Engine<CpuBackend> = {
    kind: 'cpu',
    dtype,
    bindingEntries: Infinity,
    largeOrder: 640,
    blockSize,
    bandShape,
    open: (scope) => new CpuBackend(engine, scope),
  };
  return engine;
}

/** The backend operations in WebAssembly SIMD. */
export class CpuBackend implements Backend<HostMatrix> {
  readonly dtype: Dtype;
  readonly queue: WorkQueue;
  private readonly leafSolver: LeafSolver = {
    maxOrder: () => 256,
    solve: (t: HostBlock, b: HostBlock, isUpper, unit) => {
      const { trsm } = blasKernels(this.dtype);
      hostWork.flops += t.rows * t.rows * b.cols;
      this.inColumnSteps(b, STEP_FLOPS / t.rows, (part) =>
        stepOf(trsm, t.rows, part.cols, ...located(t), +isUpper, +unit, ...located(part)),
      );
    },
  };

  constructor(
    readonly engine: Engine,
    readonly scope: Scope,
  ) {
    this.dtype = engine.dtype;
    this.queue = scope.own(new WorkQueue(scope));
  }

  allocate(rows: number, cols: number): HostBlock {
    return Block.of(this.scope.host(rows, cols, this.dtype));
  }

  free(...blocks: HostBlock[]): void {
    const release = (): void => this.scope.free(...blocks.map(({ storage }) => storage));
    if (this.queue.isIdle) release();
    else this.queue.join(release);
  }

  write(source: Dense, target: HostBlock): void {
    if (target.isEmpty) return;
    if (this.queue.isIdle && !target.isTransposed) return writeNow(source, target);
    const snapshot = this.allocate(source.rows, source.cols);
    writeNow(source, snapshot);
    this.copy(snapshot, target);
    this.free(snapshot);
  }

  read(source: HostBlock, target: Dense): Promise<void> {
    if (target instanceof HostMatrix) this.copy(source, Block.of(target));
    else {
      for (const [from, to] of source.isEmpty ? [] : columnRanges(source, STEP_ENTRIES))
        this.queue.join(() => readNow(source.colRange(from, to), denseColumns(target, from, to)));
    }
    return this.queue.drain();
  }

  /** Nothing runs beside the calling thread here. */
  flush(): void {}

  finish(): Promise<void> {
    return this.queue.drain();
  }

  catchUp(): Promise<void> {
    return this.queue.drain();
  }

  copy(source: HostBlock, target: HostBlock, triangle?: Triangle): void {
    this.add(1, source, 0, target, triangle);
  }

  add(alpha: number, a: HostBlock, beta: number, b: HostBlock, triangle?: Triangle): void {
    if (b.isTransposed)
      return this.add(alpha, a.transposed, beta, b.transposed, mirrored(triangle));
    this.inColumnSteps(b, STEP_ENTRIES, (part, from) =>
      sumStep(alpha, a.colRange(from, from + part.cols), beta, part, triangle, from),
    );
  }

  copyColumns(source: HostBlock, target: HostBlock, moves: readonly ColumnMove[]): void {
    this.queue.spread(
      moves.map(([from, to]) => [
        sumStep(1, source.colRange(from, from + 1), 0, target.colRange(to, to + 1)),
      ]),
    );
  }

  fill(target: HostBlock, value: number, diagonal = value, triangle?: Triangle): void {
    if (target.isTransposed)
      return this.fill(target.transposed, value, diagonal, mirrored(triangle));
    const { fill } = coreKernels(this.dtype);
    this.inColumnSteps(target, STEP_ENTRIES, (part, from) => {
      const [address, , stride] = located(part);
      const { lo, hi } = seenFrom(diagonalsOf(triangle), 0, from);
      return stepOf(fill, part.rows, part.cols, value, diagonal, from, address, stride, lo, hi);
    });
  }

  swapRows(a: HostBlock, pivots: Int32Array, reverse = false): void {
    const { applySwaps } = coreKernels(this.dtype);
    const [first, end] = reverse ? [pivots.length - 1, -1] : [0, pivots.length];
    const list = this.scope.host(pivots.length, 1, 'f32');
    new Int32Array(heap().buffer, list.address, pivots.length).set(pivots);
    this.inColumnSteps(a, (STEP_ENTRIES * a.rows) / (pivots.length || 1), (part) =>
      stepOf(applySwaps, part.cols, ...located(part), list.address, first, end),
    );
    this.free(Block.of(list));
  }

  gemm(
    alpha: number,
    a: HostBlock,
    b: HostBlock,
    beta: number,
    c: HostBlock,
    triangle?: Triangle,
  ): void {
    if (c.isTransposed) {
      return this.gemm(alpha, b.transposed, a.transposed, beta, c.transposed, mirrored(triangle));
    }
    if (c.isEmpty) return;
    const { gemm } = blasKernels(this.dtype);
    hostWork.flops += (triangle ? 1 : 2) * c.rows * c.cols * a.cols;
    const width = Math.min(c.cols, GEMM_COLS);
    // A narrow product is bound by memory, as if it had 16 columns.
    const rowFlops = 2 * Math.max(width, 16);
    const depth = roundDown(STEP_FLOPS / (rowFlops * c.rows), GEMM_DEPTH);
    const height = roundDown(STEP_FLOPS / (rowFlops * Math.min(depth, a.cols || 1)), 256);
    const tiles: Tile[] = [];
    for (const [left, right] of ranges(c.cols, width)) {
      for (const [top, bottom] of ranges(c.rows, height)) {
        const [m, n, cPart] = [bottom - top, right - left, located(c.view(top, left))];
        const wanted = seenFrom(diagonalsOf(triangle), top, left);
        if (misses(wanted, m, n)) continue;
        const steps = ranges(a.cols || 1, depth).map(([p]) => {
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
        });
        tiles.push(steps);
      }
    }
    this.queue.spread(tiles);
  }

  syrk(
    alpha: number,
    a: HostBlock,
    beta: number,
    c: HostBlock,
    triangle: Triangle = 'lower',
  ): void {
    this.gemm(alpha, a, a.adjoint, beta, c, triangle);
  }

  survey(a: HostBlock, result: HostBlock, triangle?: 'upper'): void {
    const { measureColumns } = coreKernels(this.dtype);
    this.fill(result, 0);
    this.inColumnSteps(a, STEP_ENTRIES, (part, from) => {
      const [[address, , stride], [target, , step]] = [part, result.colRange(from)].map(located);
      const { hi } = seenFrom(diagonalsOf(triangle), 0, from);
      return stepOf(measureColumns, part.rows, part.cols, address, stride, hi, target, step);
    });
  }

  trsm(t: HostBlock, b: HostBlock, options: TrsmShape): void {
    solveByHalves(this, this.leafSolver, t, b, options);
  }

  private inColumnSteps(
    block: HostBlock,
    entries: number,
    step: (part: HostBlock, from: number) => Step,
  ): void {
    if (block.isEmpty) return;
    this.queue.spread(
      columnRanges(block, entries).map(([from, to]) => [step(block.colRange(from, to), from)]),
    );
  }
}

function sumStep(
  alpha: number,
  a: HostBlock,
  beta: number,
  b: HostBlock,
  triangle?: Triangle,
  col = 0,
): Step {
  const [address, , stride] = located(b);
  const { lo, hi } = seenFrom(diagonalsOf(triangle), 0, col);
  const { combine } = coreKernels(b.storage.dtype);
  return stepOf(combine, b.rows, b.cols, alpha, ...located(a), beta, address, stride, lo, hi);
}

function writeNow(source: Dense, target: HostBlock): void {
  const { data, rows } = target.storage;
  const corner = target.storageRow + target.storageCol * rows;
  if (target.rows === rows) return data.set(source.data, corner);
  for (let j = 0; j < target.cols; j++) data.set(columnData(source, j), corner + j * rows);
}

function readNow(source: HostBlock, target: Dense): void {
  const { storage } = source;
  if (source.rows === storage.rows && !source.isTransposed) {
    return target.data.set(columnData(storage, source.storageCol, source.storageCol + source.cols));
  }
  const packed = new HostMatrix(source.rows, source.cols, storage.dtype);
  runStep(sumStep(1, source, 0, Block.of(packed)));
  target.data.set(packed.data);
  packed.release();
}
