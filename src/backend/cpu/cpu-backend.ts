import { Block } from '../../matrix/block.js';
import {
  columnData,
  columnRanges,
  denseColumns,
  ranges,
  roundDown,
  roundUp,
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
import { withIntegers } from './heap.js';
import { HostMatrix, located } from './host-matrix.js';
import { blasKernels } from './wasm/blas.generated.js';
import { elementwiseKernels } from './wasm/elementwise.generated.js';
import { hostWork, WorkQueue } from './work-queue.js';

// The size of one step of the queue: 10 to 20 ms of arithmetic, or a few of memory traffic.
const STEP_FLOPS = 4e8;
const STEP_ENTRIES = 2 ** 20;
/** The kernel's own blocks, so that cutting a product into steps costs little extra packing. */
const [GEMM_DEPTH, GEMM_COLS] = [256, 1020];

export function cpuEngine(dtype: Dtype, blockSize: Engine['blockSize']): Engine {
  const bandShape = { width: Math.min(blockSize(Infinity), 40), sweeps: 20 };
  const engine: Engine = {
    kind: 'cpu',
    dtype,
    blockSize,
    bandShape,
    open: (scope) => new CpuBackend(engine, scope),
  };
  return engine;
}

/** The backend operations in WebAssembly SIMD. */
export class CpuBackend implements Backend {
  readonly dtype: Dtype;
  readonly queue: WorkQueue;
  private readonly leafSolver: LeafSolver = {
    maxOrder: 256,
    solve: (t, b, isUpper, unit) => {
      const { trsm } = blasKernels(this.dtype);
      hostWork.flops += t.rows * t.rows * b.cols;
      this.inColumnSteps(b, STEP_FLOPS / t.rows, (part) =>
        trsm(t.rows, part.cols, ...located(t), +isUpper, +unit, ...located(part)),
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

  allocate(rows: number, cols: number): Block {
    return Block.of(this.scope.host(rows, cols, this.dtype));
  }

  free(...blocks: Block[]): void {
    const release = (): void => this.scope.free(...blocks.map(({ storage }) => storage));
    if (this.queue.isIdle) release();
    else this.queue.push(release);
  }

  write(source: Dense, target: Block): void {
    if (target.isEmpty) return;
    if (this.queue.isIdle && !target.isTransposed) return writeNow(source, target);
    const snapshot = this.allocate(source.rows, source.cols);
    writeNow(source, snapshot);
    this.copy(snapshot, target);
    this.free(snapshot);
  }

  read(source: Block, target: Dense): Promise<void> {
    if (target instanceof HostMatrix) this.copy(source, Block.of(target));
    else {
      this.inColumnSteps(source, STEP_ENTRIES, (part, from) =>
        readNow(part, denseColumns(target, from, from + part.cols)),
      );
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

  copy(source: Block, target: Block, triangle?: Triangle): void {
    this.add(1, source, 0, target, triangle);
  }

  add(alpha: number, a: Block, beta: number, b: Block, triangle?: Triangle): void {
    if (b.isTransposed)
      return this.add(alpha, a.transposed, beta, b.transposed, mirrored(triangle));
    this.inColumnSteps(b, STEP_ENTRIES, (part, from) =>
      addNow(alpha, a.colRange(from, from + part.cols), beta, part, triangle, from),
    );
  }

  copyColumns(source: Block, target: Block, moves: readonly ColumnMove[]): void {
    for (const [first, end] of columnRanges(
      { rows: source.rows, cols: moves.length },
      STEP_ENTRIES,
    )) {
      this.queue.push(() => {
        for (const [from, to] of moves.slice(first, end))
          addNow(1, source.colRange(from, from + 1), 0, target.colRange(to, to + 1));
      });
    }
  }

  fill(target: Block, value: number, diagonal = value, triangle?: Triangle): void {
    if (target.isTransposed)
      return this.fill(target.transposed, value, diagonal, mirrored(triangle));
    const { fill } = elementwiseKernels(this.dtype);
    this.inColumnSteps(target, STEP_ENTRIES, (part, from) => {
      const [address, , stride] = located(part);
      const { lo, hi } = seenFrom(diagonalsOf(triangle), 0, from);
      fill(part.rows, part.cols, value, diagonal, from, address, stride, lo, hi);
    });
  }

  swapRows(a: Block, pivots: Int32Array, reverse = false): void {
    const { swapRows } = elementwiseKernels(this.dtype);
    const [first, end] = reverse ? [pivots.length - 1, -1] : [0, pivots.length];
    const held = pivots.slice();
    this.inColumnSteps(a, (STEP_ENTRIES * a.rows) / (pivots.length || 1), (part) =>
      withIntegers(held, (list) => swapRows(part.cols, ...located(part), list, first, end)),
    );
  }

  gemm(alpha: number, a: Block, b: Block, beta: number, c: Block, triangle?: Triangle): void {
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
    for (const [left, right] of ranges(c.cols, width)) {
      for (const [top, bottom] of ranges(c.rows, height)) {
        const [m, n] = [bottom - top, right - left];
        const wanted = seenFrom(diagonalsOf(triangle), top, left);
        if (misses(wanted, m, n)) continue;
        for (let p = 0; p < a.cols || p === 0; p += depth) {
          const k = Math.min(depth, a.cols - p);
          const [aPart, bPart] = [located(a.view(top, p)), located(b.view(p, left))];
          const [cPart, factor] = [located(c.view(top, left)), p === 0 ? beta : 1];
          this.queue.push(() =>
            gemm(m, n, k, alpha, ...aPart, ...bPart, factor, ...cPart, wanted.lo, wanted.hi),
          );
        }
      }
    }
  }

  gemmInGroups(a: Block, b: Block, c: Block): void {
    if (c.isEmpty || a.cols === 0) return this.fill(c, 0);
    if (c.isTransposed) return this.gemmInGroups(b.transposed, a.transposed, c.transposed);
    const { gemm } = blasKernels(this.dtype);
    const { lo, hi } = diagonalsOf();
    const group = roundUp(Math.sqrt(a.cols), 16);
    hostWork.flops += 2 * c.rows * c.cols * a.cols;
    for (const [near, far] of ranges(
      a.cols,
      roundDown(STEP_FLOPS / (2 * c.rows * c.cols), group),
    )) {
      this.queue.push(() => {
        for (let p = near; p < far; p += group) {
          const [left, right] = [located(a.colRange(p)), located(b.rowRange(p))];
          gemm(
            c.rows,
            c.cols,
            Math.min(group, far - p),
            1,
            ...left,
            ...right,
            +(p > 0),
            ...located(c),
            lo,
            hi,
          );
        }
      });
    }
  }

  syrk(alpha: number, a: Block, beta: number, c: Block, triangle: Triangle = 'lower'): void {
    this.gemm(alpha, a, a.transposed, beta, c, triangle);
  }

  setDiagonal(target: Block, values: ArrayLike<number>): void {
    const [held, storage] = [Float64Array.from(values), target.storage as HostMatrix];
    const corner = target.storageRow + target.storageCol * storage.rows;
    this.queue.push(() =>
      held.forEach((value, i) => (storage.data[corner + i * (storage.rows + 1)] = value)),
    );
  }

  survey(a: Block, result: Block, triangle?: 'upper'): void {
    const { measureColumns } = elementwiseKernels(this.dtype);
    this.fill(result, 0);
    this.inColumnSteps(a, STEP_ENTRIES, (part, from) => {
      const [[address, , stride], [target, , step]] = [part, result.colRange(from)].map(located);
      const { hi } = seenFrom(diagonalsOf(triangle), 0, from);
      measureColumns(part.rows, part.cols, address, stride, hi, target, step);
    });
  }

  trsm(t: Block, b: Block, options: TrsmShape): void {
    solveByHalves(this, this.leafSolver, t, b, options);
  }

  private inColumnSteps(
    block: Block,
    entries: number,
    step: (part: Block, from: number) => void,
  ): void {
    if (block.isEmpty) return;
    for (const [from, to] of columnRanges(block, entries)) {
      this.queue.push(() => step(block.colRange(from, to), from));
    }
  }
}

function addNow(
  alpha: number,
  a: Block,
  beta: number,
  b: Block,
  triangle?: Triangle,
  col = 0,
): void {
  const [address, , stride] = located(b);
  const { lo, hi } = seenFrom(diagonalsOf(triangle), 0, col);
  const { combine } = elementwiseKernels(b.storage.dtype);
  combine(b.rows, b.cols, alpha, ...located(a), beta, address, stride, lo, hi);
}

function writeNow(source: Dense, target: Block): void {
  const { data, rows } = target.storage as HostMatrix;
  const corner = target.storageRow + target.storageCol * rows;
  if (target.rows === rows) return data.set(source.data, corner);
  for (let j = 0; j < target.cols; j++) data.set(columnData(source, j), corner + j * rows);
}

function readNow(source: Block, target: Dense): void {
  const storage = source.storage as HostMatrix;
  if (source.rows === storage.rows && !source.isTransposed) {
    return target.data.set(columnData(storage, source.storageCol, source.storageCol + source.cols));
  }
  const packed = new HostMatrix(source.rows, source.cols, storage.dtype);
  addNow(1, source, 0, Block.of(packed));
  target.data.set(packed.data);
  packed.release();
}
