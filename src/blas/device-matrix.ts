import type { Backend, Engine } from '../backend/backend.js';
import {
  layoutOf,
  wrapBuffer,
  type BufferLayout,
  type BufferShape,
} from '../backend/gpu/foreign.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { CallQueue } from '../context/call-queue.js';
import { runtimeOf, type Runtime } from '../context/context.js';
import { DISPOSE } from '../context/dispose.js';
import { Holding } from '../context/holding.js';
import { Job } from '../context/job.js';
import { checkOptions, type ComputeOptions, type RunOptions } from '../context/options.js';
import { rising } from '../context/progress.js';
import { DeviceError, LimitError, ShapeError } from '../errors.js';
import { Block } from '../matrix/block.js';
import { checkDimensions, checkInteger, shapeText } from '../matrix/checks.js';
import { maxAbs } from '../matrix/dense.js';
import { checkSize } from '../matrix/dtype.js';
import type { HostInput, VectorLike } from '../matrix/host-input.js';
import type { Matrix } from '../matrix/matrix.js';
import { readBack } from '../transfer/download.js';
import {
  HOME,
  readMatrixArgument,
  readOperand,
  type MatrixLike,
  type Source,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

/** The options of the calls that make a {@link DeviceMatrix}. */
export type DeviceOptions = Omit<ComputeOptions, 'precision'>;

/**
 * An f32 matrix on the context's GPU, or in WebAssembly memory if it has none. Operations on the
 * matrices of one context run in the order of the calls, awaited or not.
 *
 * @example
 * const a = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * (await a.view(1, 0, 1, 2).download()).toArray(); // => [[3, 4]]
 * a.dispose();
 */
export class DeviceMatrix implements Disposable {
  readonly dtype = 'f32';
  readonly rows: number;
  readonly cols: number;

  private constructor(
    /** @internal */
    readonly holding: Holding,
    /** @internal */
    readonly block: Block,
  ) {
    this.rows = block.rows;
    this.cols = block.cols;
  }

  /** Copies a matrix to the device, rounded to f32. */
  static async upload(
    A: MatrixLike | VectorLike,
    options: DeviceOptions = {},
  ): Promise<DeviceMatrix> {
    const a = await readMatrixArgument(A);
    return DeviceMatrix.create(options, (backend) => checkedUpload(backend, a));
  }

  static async zeros(
    rows: number,
    cols = rows,
    options: DeviceOptions = {},
  ): Promise<DeviceMatrix> {
    checkDimensions(rows, cols);
    checkSize(rows, cols);
    return DeviceMatrix.create(options, (backend) => {
      const block = backend.allocate(rows, cols);
      backend.fill(block, 0);
      return block;
    });
  }

  /**
   * Treats your own buffer as a matrix, without a copy. It needs STORAGE usage and must be of the
   * context's device. It stays yours: `dispose` does not destroy it.
   */
  static wrap(buffer: GPUBuffer, options: BufferShape & DeviceOptions): Promise<DeviceMatrix> {
    return DeviceMatrix.create(
      options,
      ({ engine }) => Block.of(wrapBuffer(gpuOf(engine), buffer, options)),
      ['rows', 'cols', 'stride', 'offset'],
    );
  }

  private static async create(
    options: DeviceOptions,
    make: (backend: Backend) => Block | Promise<Block>,
    keys?: string[],
  ): Promise<DeviceMatrix> {
    checkOptions(options, 'DeviceMatrix(…) with one matrix', keys);
    const runtime = await runtimeOf(options.context);
    const job = new Job(
      runtime,
      await homeEngine(runtime),
      rising(options.onProgress),
      options.signal,
    );
    job.isChained = true;
    return job.run(async ({ backend }) => {
      const block = await make(backend);
      await backend.finish();
      return new DeviceMatrix(
        new Holding(job, [block.storage], (runtime.deviceCalls ??= new CallQueue())),
        block,
      );
    });
  }

  /** The same entries with rows and columns exchanged. Nothing is copied. */
  get transposed(): DeviceMatrix {
    return new DeviceMatrix(this.holding, this.block.transposed);
  }

  /**
   * The buffer and where the entries lie in it, for your own compute or render passes. It has
   * STORAGE, VERTEX and both COPY usages, and is valid until `dispose`.
   */
  get layout(): BufferLayout {
    this.holding.checkAlive();
    return layoutOf(gpuOf(this.holding.engine), this.block);
  }

  /** @internal */
  get [HOME](): Source[typeof HOME] {
    const { runtime, engine } = this.holding;
    return {
      context: runtime,
      engine,
      lend: (read, signal) => this.holding.use({ signal }, () => read(this.block)),
    };
  }

  /** The block whose corner is (row, col). It shares these entries. */
  view(row: number, col: number, rows = this.rows - row, cols = this.cols - col): DeviceMatrix {
    checkInteger('row', row, 0, this.rows);
    checkInteger('col', col, 0, this.cols);
    checkInteger('rows', rows, 0, this.rows - row);
    checkInteger('cols', cols, 0, this.cols - col);
    return new DeviceMatrix(this.holding, this.block.view(row, col, rows, cols));
  }

  /** The entries as they are, with any infinities that an operation produced. */
  download(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) =>
      readBack(backend, this.block, { byCopies: true }),
    );
  }

  /** Overwrites the entries with those of a host matrix. */
  write(A: HostInput, options: RunOptions = {}): Promise<void> {
    return this.holding.use(options, async (job) => {
      const { backend } = job;
      job.isChained = true;
      const { matrix: a } = await readOperand(A, 'A', options);
      const { rows, cols } = a;
      if (rows !== this.rows || cols !== this.cols) {
        throw new ShapeError(
          `Cannot write a ${shapeText(a)} matrix into one of ${shapeText(this)}.`,
        );
      }
      await checkedUpload(backend, a, this.block);
      await backend.finish();
    });
  }

  /** Frees the memory, which all views of it share, once the calls already made have finished. */
  dispose(): void {
    this.holding.dispose();
  }

  [DISPOSE](): void {
    this.dispose();
  }
}

async function homeEngine(runtime: Runtime): Promise<Engine> {
  if (runtime.backend !== 'auto') return runtime.engineFor('f32');
  return runtime.gpu().catch(() => runtime.engineFor('f32'));
}

function gpuOf(engine: Engine): GpuEngine {
  if (engine instanceof GpuEngine) return engine;
  throw new DeviceError('This context has no GPU, so its matrices have no GPUBuffer.');
}

async function checkedUpload(backend: Backend, a: Matrix, target?: Block): Promise<Block> {
  const largest = maxAbs((await surveyInput(backend.scope, a, 'A')).maxima);
  if (largest > 0 && (Math.fround(largest) === Infinity || largest < 2 ** -126)) {
    throw new LimitError(
      `The largest entry, ${largest}, is outside the range of f32. Scale the matrix.`,
    );
  }
  return upload(backend, a, {}, target);
}
