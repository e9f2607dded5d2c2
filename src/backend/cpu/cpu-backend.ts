import { Block } from '../../matrix/block.js';
import { columnData, columnRanges, denseColumns, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { solveByHalves, type LeafSolver } from '../../matrix/halving.js';
import {
  diagonalsOf,
  mirrored,
  seenFrom,
  type Triangle,
  type TrsmShape,
} from '../../matrix/triangle.js';
import type { Backend, Engine } from '../backend.js';
import type { Scope } from '../scope.js';
import { enqueueProduct, STEP_FLOPS } from './gemm.js';
import { heap } from './heap.js';
import { HostMatrix, located, type HostBlock } from './host-matrix.js';
import { hostWork, runStep, stepOf, type Step } from './step.js';
import { evenRanges, passTiles, STEP_ENTRIES } from './tiling.js';
import { blasKernels } from './wasm/blas.generated.js';
import { coreKernels } from './wasm/core.generated.js';
import { WorkQueue } from './work-queue.js';

/** A smaller read is soon over, and a larger one would take much memory. */
const SNAPSHOT_ENTRIES = [2 ** 18, 2 ** 23];

export function cpuEngine(dtype: Dtype, blockSize: Engine['blockSize']): Engine<CpuBackend> {
  const bandShape = { width: Math.min(blockSize(Infinity), 40), sweeps: 20, oneStageOrder: 4096 };
  const engine: Engine<CpuBackend> = {
    kind: 'cpu',
    dtype,
    bindingEntries: Infinity,
    largeOrder: 640,
    panels: 'cpu',
    blockSize,
    routineBlockSize: blockSize,
    bandShape,
    open: (scope) => new CpuBackend(engine, scope),
  };
  return engine;
}

/** A backend, real or complex, whose matrices the host's kernels can work on. */
export interface HostBackend extends Backend<HostMatrix> {
  readonly queue: WorkQueue;
}

/** Solves with a small triangle in tiles of columns. `stepFor` gets the arguments that both kernels take. */
export function cpuLeafSolver(
  queue: WorkQueue,
  stepFor: (args: Parameters<ReturnType<typeof blasKernels>['trsm']>, sign: number) => Step,
): LeafSolver {
  return {
    maxOrder: () => 256,
    solve(t: HostBlock, b: HostBlock, isUpper, unit) {
      const flops = t.rows * t.rows * b.cols * (t.storage.isComplex ? 4 : 1);
      const count = Math.max(Math.ceil(flops / STEP_FLOPS), queue.sharesOf(2 * flops));
      hostWork.flops += flops;
      queue.spread(
        evenRanges(b.cols, count, 16).map(([from, to]) => [
          stepFor(
            [t.rows, to - from, ...located(t), +isUpper, +unit, ...located(b.colRange(from))],
            t.sign * b.sign,
          ),
        ]),
      );
    },
  };
}

/** The backend operations in WebAssembly SIMD. */
export class CpuBackend implements HostBackend {
  readonly dtype: Dtype;
  readonly queue: WorkQueue;

  constructor(
    readonly engine: Engine,
    readonly scope: Scope,
  ) {
    this.dtype = engine.dtype;
    this.queue = new WorkQueue(scope);
  }

  allocate(rows: number, cols: number): HostBlock {
    return Block.of(this.scope.host(rows, cols, this.dtype));
  }

  allocatePivots(values: Int32Array): HostBlock {
    const list = this.scope.host(values.length, 1, 'f32');
    new Int32Array(heap().buffer, list.address, values.length).set(values);
    return Block.of(list);
  }

  free(...blocks: HostBlock[]): void {
    const release = (): void => this.scope.free(...blocks.map(({ storage }) => storage));
    if (this.queue.isIdle) release();
    else this.queue.join(release, true);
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
    const entries = source.rows * source.cols;
    const isMiddling = entries >= SNAPSHOT_ENTRIES[0] && entries <= SNAPSHOT_ENTRIES[1];
    if (target instanceof HostMatrix) this.copy(source, Block.of(target));
    else if (this.scope.run && isMiddling) return this.readLater(source, target);
    else {
      for (const [from, to] of source.isEmpty ? [] : columnRanges(source, STEP_ENTRIES))
        this.queue.join(() => readNow(source.colRange(from, to), denseColumns(target, from, to)));
    }
    return this.queue.drain();
  }

  flush(): void {
    this.queue.flush();
  }

  finish(): Promise<void> {
    return this.queue.drain();
  }

  catchUp(): Promise<void> {
    return this.queue.catchUp();
  }

  copy(source: HostBlock, target: HostBlock, triangle?: Triangle): void {
    this.add(1, source, 0, target, triangle);
  }

  add(alpha: number, a: HostBlock, beta: number, b: HostBlock, triangle?: Triangle): void {
    if (b.isTransposed)
      return this.add(alpha, a.transposed, beta, b.transposed, mirrored(triangle));
    this.inColumnSteps(b, (part, from) =>
      sumStep(alpha, a.colRange(from, from + part.cols), beta, part, triangle, from),
    );
  }

  fill(target: HostBlock, value: number, diagonal = value, triangle?: Triangle): void {
    if (target.isTransposed)
      return this.fill(target.transposed, value, diagonal, mirrored(triangle));
    const { fill } = coreKernels(this.dtype);
    this.inColumnSteps(target, (part, from) => {
      const [address, , stride] = located(part);
      const { lo, hi } = seenFrom(diagonalsOf(triangle), 0, from);
      return stepOf(fill, part.rows, part.cols, value, diagonal, from, address, stride, lo, hi);
    });
  }

  swapRows(a: HostBlock, pivots: HostBlock, reverse = false): void {
    const { applySwaps } = coreKernels(this.dtype);
    // The kernel counts rows as the pivots do, from that of their storage's first entry.
    const [top, bottom] = [pivots.storageRow, pivots.storageRow + pivots.rows];
    const [first, end] = reverse ? [bottom - 1, top - 1] : [top, bottom];
    const list = pivots.storage.address;
    this.inColumnSteps(
      a,
      (part) => {
        const [address, down, across] = located(part);
        return stepOf(applySwaps, part.cols, address - top * down, down, across, list, first, end);
      },
      4 * pivots.rows,
    );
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
    enqueueProduct(this.queue, alpha, a, b, beta, c, triangle);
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

  trsm(t: HostBlock, b: HostBlock, options: TrsmShape): void {
    const leaf = cpuLeafSolver(this.queue, (args) => stepOf(blasKernels(this.dtype).trsm, ...args));
    solveByHalves(this, leaf, t, b, options);
  }

  /** Only the calling thread can write to a user's array. From a snapshot, it holds up no worker with that. */
  private async readLater(source: HostBlock, target: Dense): Promise<void> {
    const snapshot = this.scope.host(source.rows, source.cols, this.dtype);
    await this.read(source, snapshot);
    await this.scope.each(columnRanges(source, STEP_ENTRIES / 8), ([from, to]) =>
      columnData(target, from, to).set(columnData(snapshot, from, to)),
    );
    this.scope.free(snapshot);
  }

  private inColumnSteps(
    block: HostBlock,
    step: (part: HostBlock, from: number) => Step,
    entriesPerColumn = block.rows,
  ): void {
    if (block.isEmpty) return;
    passTiles(this.queue, entriesPerColumn * block.cols, block.cols, (from, to) => [
      step(block.colRange(from, to), from),
    ]);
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
  const packed = new HostMatrix(source.rows, source.cols, storage);
  runStep(sumStep(1, source, 0, Block.of(packed)));
  target.data.set(packed.data);
  packed.release();
}
