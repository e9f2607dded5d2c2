import { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { solveByHalves } from '../../matrix/halving.js';
import { Matrix } from '../../matrix/matrix.js';
import { diagonalsOf, mirrored, type Triangle, type TrsmShape } from '../../matrix/triangle.js';
import type { Audit, Backend } from '../backend.js';
import type { Scope } from '../scope.js';
import { CommandStream } from './command-stream.js';
import { doubleGemm } from './double-gemm.js';
import { accumulatePart, copyPart, fill, forEachPair, forEachTile } from './entrywise.js';
import { gemm } from './gemm.js';
import type { SharedGpu } from './shared.js';
import { fingerprint } from './fingerprint.js';
import { Gathering } from './staging.js';
import { swapRows } from './swap-rows.js';
import { copyAsBytes, read, readByCopies, write, writeByCopies } from './transfer.js';
import { gpuLeafSolver, packedOnce } from './trsm.js';
import { Workspace } from './workspace.js';

/** The backend operations as WGSL dispatches. The kernels write untransposed results only. */
export class GpuBackend implements Backend {
  readonly dtype: Dtype;
  readonly work: Workspace;
  readonly audit: Audit = {
    fingerprint: (weights, ...parts) => fingerprint(this, this.work, weights, parts),
    read: (source, target) => readByCopies(this.work, source, target),
    write: (source) => writeByCopies(this.work, this.scope, source),
    together: (entries, start) => {
      const { work } = this;
      const gathering = (work.gathering = new Gathering(work.stream, entries * work.entryBytes));
      try {
        return start();
      } finally {
        work.gathering = undefined;
        gathering.send();
      }
    },
    retest: () => this.engine.kernels.retest(),
  };

  constructor(
    readonly engine: SharedGpu,
    readonly scope: Scope,
    stream = new CommandStream(engine, scope.signal),
  ) {
    this.dtype = engine.dtype;
    scope.hasDoubleProbes ||= engine.dtype === 'f64';
    this.work = scope.own(new Workspace(engine, stream));
  }

  allocate(rows: number, cols: number): Block {
    return Block.of(this.scope.own(this.work.allocate(rows, cols)));
  }

  allocatePivots(values: Int32Array): Block {
    const [list, entries] = [this.allocate(values.length, 1), Matrix.zeros(values.length, 1, this)];
    // In f64 an index fills the first word of its entry.
    const [words, step] = [new Int32Array(entries.data.buffer), this.work.entryBytes / 4];
    values.forEach((value, i) => (words[i * step] = value));
    this.write(entries, list);
    return list;
  }

  free(...blocks: Block[]): void {
    const storages = blocks.map(({ storage }) => storage);
    const bytes = storages.reduce(
      (sum, { rows, cols }) => sum + this.work.entryBytes * rows * cols,
      0,
    );
    this.work.stream.retire(() => this.scope.free(...storages), bytes);
  }

  write(source: Dense, target: Block): void {
    if (!target.isEmpty) write(this.work, source, target);
  }

  read(source: Block, target: Dense): Promise<void> {
    return source.isEmpty ? Promise.resolve() : read(this.work, source, target);
  }

  flush(): void {
    this.work.stream.flush();
  }

  finish(): Promise<void> {
    return this.work.stream.finish();
  }

  settle(): Promise<void> {
    return this.work.stream.settle();
  }

  catchUp(): Promise<void> {
    return this.work.stream.catchUp();
  }

  copy(source: Block, target: Block, triangle?: Triangle): void {
    if (target.isTransposed)
      return this.copy(source.transposed, target.transposed, mirrored(triangle));
    if (!triangle && copyAsBytes(this.work, source, target)) return;
    forEachPair(this.work, source, target, diagonalsOf(triangle), (from, to, wanted) =>
      copyPart(this.work, from, to, wanted),
    );
  }

  fill(target: Block, value: number, diagonal = value, triangle?: Triangle): void {
    if (target.isTransposed)
      return this.fill(target.transposed, value, diagonal, mirrored(triangle));
    fill(this.work, target, value, diagonal, diagonalsOf(triangle));
  }

  add(alpha: number, a: Block, beta: number, b: Block, triangle?: Triangle): void {
    if (b.isTransposed)
      return this.add(alpha, a.transposed, beta, b.transposed, mirrored(triangle));
    forEachPair(this.work, a, b, diagonalsOf(triangle), (from, to, wanted) =>
      accumulatePart(this.work, alpha, from, beta, to, wanted),
    );
  }

  swapRows(a: Block, pivots: Block, reverse = false): void {
    if (!a.isEmpty) swapRows(this.work, a, pivots, reverse);
  }

  gemm(alpha: number, a: Block, b: Block, beta: number, c: Block, triangle?: Triangle): void {
    if (c.isTransposed) {
      return this.gemm(alpha, b.transposed, a.transposed, beta, c.transposed, mirrored(triangle));
    }
    if (c.isEmpty) return;
    if (alpha !== 0 && a.cols > 0)
      return (this.dtype === 'f32' ? gemm : doubleGemm)(
        this.work,
        alpha,
        a,
        b,
        beta,
        c,
        diagonalsOf(triangle),
      );
    // The sum of no slices.
    forEachTile([c], diagonalsOf(triangle), Infinity, ([tile], wanted) =>
      accumulatePart(this.work, 0, this.work.nothing, beta, tile, wanted, 0),
    );
  }

  syrk(alpha: number, a: Block, beta: number, c: Block, triangle: Triangle = 'lower'): void {
    this.gemm(alpha, a, a.adjoint, beta, c, triangle);
  }

  trsm(t: Block, b: Block, options: TrsmShape): void {
    solveByHalves(this, gpuLeafSolver(this.work), packedOnce(this.work, t, b), b, options);
  }
}
