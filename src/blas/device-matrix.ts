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
import { ArgumentError, DeviceError, LimitError, ShapeError } from '../errors.js';
import { Block } from '../matrix/block.js';
import { checkChoice, checkDimensions, checkInteger, shapeText } from '../matrix/checks.js';
import { maxAbs, type Dense } from '../matrix/dense.js';
import { checkSize, type Dtype } from '../matrix/dtype.js';
import type { ComplexInput, HostInput, VectorLike } from '../matrix/host-input.js';
import { published, type ComplexMatrix, type IfComplex, type Matrix } from '../matrix/matrix.js';
import type { Complex } from '../matrix/scalar.js';
import { readBack } from '../transfer/download.js';
import {
  HOME,
  readMatrixArgument,
  readOperand,
  type AnyInput,
  type MatrixLike,
  type Source,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

/** The options of the calls that make a {@link DeviceMatrix}. */
export interface DeviceOptions extends Omit<ComputeOptions, 'precision'> {
  /** `'f32'` by default, whatever the input. */
  dtype?: Dtype;
}

/**
 * A matrix on the context's GPU, or in WebAssembly memory if it has none. Operations on the
 * matrices of one context run in the order of the calls, awaited or not. M is what it downloads as.
 *
 * @example
 * const a = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * (await a.view(1, 0, 1, 2).download()).toArray(); // => [[3, 4]]
 * a.dispose();
 */
export class DeviceMatrix<M = Matrix> implements Disposable {
  readonly dtype: Dtype;
  readonly isComplex: boolean;
  readonly rows: number;
  readonly cols: number;

  private constructor(
    /** @internal */
    readonly holding: Holding,
    /** @internal */
    readonly block: Block,
  ) {
    this.isComplex = !!block.storage.isComplex;
    this.dtype = block.storage.dtype;
    this.rows = block.rows;
    this.cols = block.cols;
  }

  static upload<A extends AnyInput>(
    A: IfComplex<[A], A>,
    options?: DeviceOptions,
  ): Promise<DeviceMatrix<ComplexMatrix>>;
  /** Copies a matrix to the device, rounded to f32 unless `dtype` is `'f64'`. */
  static upload(A: MatrixLike | VectorLike, options?: DeviceOptions): Promise<DeviceMatrix>;
  static async upload(A: AnyInput, options: DeviceOptions = {}): Promise<unknown> {
    const a = await readMatrixArgument(A);
    return DeviceMatrix.create(options, a.isComplex, (backend) => checkedUpload(backend, a));
  }

  static zeros(
    rows: number,
    cols: number,
    options: DeviceOptions & { complex: true },
  ): Promise<DeviceMatrix<ComplexMatrix>>;
  static zeros(rows: number, cols?: number, options?: DeviceOptions): Promise<DeviceMatrix>;
  static async zeros(
    rows: number,
    cols = rows,
    options: DeviceOptions & { complex?: boolean } = {},
  ): Promise<unknown> {
    checkDimensions(rows, cols);
    checkSize(rows, cols, options?.complex);
    return DeviceMatrix.create(
      options,
      options?.complex,
      (backend) => {
        const block = backend.allocate(rows, cols);
        backend.fill(block, 0);
        return block;
      },
      ['complex'],
    );
  }

  /**
   * Treats your own buffer as a matrix, without a copy. It needs STORAGE usage and must be of the
   * context's device. It stays yours: `dispose` does not destroy it.
   */
  static wrap(buffer: GPUBuffer, options: BufferShape & DeviceOptions): Promise<DeviceMatrix> {
    return DeviceMatrix.create(
      options,
      false,
      ({ engine }) => Block.of(wrapBuffer(gpuOf(engine), buffer, options)),
      ['rows', 'cols', 'stride', 'offset'],
    );
  }

  private static async create(
    options: DeviceOptions,
    isComplex: boolean | undefined,
    make: (backend: Backend) => Block | Promise<Block>,
    keys: string[] = [],
  ): Promise<DeviceMatrix> {
    checkOptions(options, 'DeviceMatrix(…) with one matrix', [...keys, 'dtype']);
    checkChoice('dtype', options.dtype, ['f32', 'f64']);
    const runtime = await runtimeOf(options.context);
    const job = new Job(
      runtime,
      await homeEngine(runtime, options.dtype),
      !!isComplex,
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
  get transposed(): DeviceMatrix<M> {
    return new DeviceMatrix(this.holding, this.block.transposed);
  }

  /** The conjugate transpose. Nothing is copied. */
  get adjoint(): DeviceMatrix<M> {
    return new DeviceMatrix(this.holding, this.block.adjoint);
  }

  /** The planes of a complex matrix, as real views that each have a `layout`. */
  parts(): Complex<DeviceMatrix> {
    if (!this.isComplex || this.block.sign < 0)
      throw new ArgumentError('Only a complex matrix has parts, and not through its adjoint.');
    const [re, im] = this.block.planes.map((plane) => new DeviceMatrix(this.holding, plane));
    return { re, im };
  }

  /**
   * The buffer and where the entries lie in it, for your own compute or render passes. It has
   * STORAGE, VERTEX and both COPY usages, and is valid until `dispose`.
   */
  get layout(): BufferLayout {
    this.holding.checkAlive();
    if (this.isComplex)
      throw new ArgumentError('A complex matrix has a layout for each of its parts().');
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
  view(row: number, col: number, rows = this.rows - row, cols = this.cols - col): DeviceMatrix<M> {
    checkInteger('row', row, 0, this.rows);
    checkInteger('col', col, 0, this.cols);
    checkInteger('rows', rows, 0, this.rows - row);
    checkInteger('cols', cols, 0, this.cols - col);
    return new DeviceMatrix(this.holding, this.block.view(row, col, rows, cols));
  }

  /** The entries as they are, with any infinities that an operation produced. */
  async download(options: RunOptions = {}): Promise<M> {
    return published(
      await this.holding.use(options, ({ backend }) =>
        readBack(backend, this.block, { byCopies: true }),
      ),
    ) as M;
  }

  /** Overwrites the entries with those of a host matrix. */
  write(A: HostInput | ComplexInput, options: RunOptions = {}): Promise<void> {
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
      if (a.isComplex && !this.isComplex)
        throw new ArgumentError('Cannot write a complex matrix into a real one.');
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

export async function homeEngine(runtime: Runtime, dtype: Dtype = 'f32'): Promise<Engine> {
  runtime.checkAlive();
  if (runtime.backend === 'cpu') return runtime.cpu[dtype];
  const onGpu = runtime.gpu().then((gpu) => (dtype === 'f32' ? gpu : gpu.double));
  return runtime.backend === 'gpu' ? onGpu : onGpu.catch(() => runtime.cpu[dtype]);
}

export function gpuOf(engine: Engine): GpuEngine {
  if (engine instanceof GpuEngine) return engine;
  throw new DeviceError('This context has no GPU, so its matrices have no GPUBuffer.');
}

async function checkedUpload(backend: Backend, a: Dense, target?: Block): Promise<Block> {
  const largest = maxAbs((await surveyInput(backend.scope, a, 'A')).maxima);
  if (
    backend.dtype === 'f32' &&
    largest > 0 &&
    (Math.fround(largest) === Infinity || largest < 2 ** -126)
  ) {
    throw new LimitError(
      `The largest entry, ${largest}, is outside the range of f32. Scale the matrix.`,
    );
  }
  return upload(backend, a, {}, target);
}
