import type { Backend, Engine } from '../backend/backend.js';
import { layoutOf, type BufferLayout } from '../backend/gpu/foreign.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { CallQueue } from '../context/call-queue.js';
import { runtimeOf, type Runtime } from '../context/context.js';
import { DISPOSE } from '../context/dispose.js';
import { Holding } from '../context/holding.js';
import { Job } from '../context/job.js';
import { checkOptions, type ComputeOptions, type RunOptions } from '../context/options.js';
import { rising } from '../context/progress.js';
import { ArgumentError, DeviceError, LimitError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkInteger, shapeText } from '../matrix/checks.js';
import { maxAbs, type Dense } from '../matrix/dense.js';
import type { Dtype, Format } from '../matrix/dtype.js';
import { isPair } from '../matrix/host-input.js';
import { published, type Matrix } from '../matrix/matrix.js';
import type { Complex } from '../matrix/scalar.js';
import { readBack } from '../transfer/download.js';
import {
  downloaded,
  HOME,
  outcomeOf,
  readOperand,
  type AnyInput,
  type Source,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';
import { apartFrom, joinedPlanes } from './blocks.js';

/** The options of the calls that make a {@link DeviceMatrix}. */
export interface DeviceOptions extends Omit<ComputeOptions, 'precision'> {
  /** `'f32'` by default, whatever the input. */
  dtype?: Dtype;
}

/**
 * A matrix on the context's GPU, or in WebAssembly memory if it has none. Operations on the
 * matrices of one context run in the order of the calls, awaited or not. M is what it downloads as. `DeviceMatrix` from
 * `trilith/blas` has the ways to make one.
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

  /** @internal */
  static async create(
    options: DeviceOptions,
    isComplex: boolean | undefined,
    make: (backend: Backend) => Block | Promise<Block>,
  ): Promise<DeviceMatrix> {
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
      return DeviceMatrix.keptFrom(job, block);
    });
  }

  /**
   * Takes over a block of the job's own backend, with all of its storage.
   * @internal
   */
  static keptFrom(job: Job, block: Block): DeviceMatrix {
    const calls = (job.runtime.deviceCalls ??= new CallQueue());
    return new DeviceMatrix(new Holding(job, [block.storage], calls), block);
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

  /**
   * Overwrites the entries with those of any matrix. One of the same context and dtype is copied on the device,
   * with no check of its entries, and may overlap this one. Any other passes through the host.
   */
  async write(A: AnyInput, options: RunOptions = {}): Promise<void> {
    checkOptions(options, 'write(A)');
    const parts: unknown[] = isPair(A) ? [A.re, A.im] : [A];
    const isResident = (part: unknown): part is DeviceMatrix<unknown> =>
      part instanceof DeviceMatrix && part.holding.engine === this.holding.engine;
    if (parts.every(isResident)) return this.copyFrom(parts, options);
    // A download that began inside this call's turn in the queue would wait for that turn to end.
    const onHost = outcomeOf(downloaded(A, options));
    return this.holding.use(options, async (job) => {
      job.isChained = true;
      const { matrix } = await readOperand((await onHost)() as AnyInput, 'A', options);
      this.checkFit(matrix, matrix);
      await checkedUpload(job.backend, matrix, this.block);
      await job.backend.finish();
    });
  }

  private copyFrom(parts: DeviceMatrix<unknown>[], options: RunOptions): Promise<void> {
    const others = parts.map(({ holding }) => holding);
    for (const holding of others) holding.checkAlive();
    const source = joinedPlanes(parts.map(({ block }) => block));
    this.checkFit(source, source.storage);
    const copy = (job: Job): Promise<void> => {
      job.isChained = true;
      job.backend.copy(apartFrom(job.backend, source, this.block), this.block);
      return job.backend.finish();
    };
    return this.holding.use(options, copy, { others });
  }

  private checkFit(a: Block | Dense, { isComplex }: Format): void {
    if (a.rows !== this.rows || a.cols !== this.cols)
      throw new ShapeError(`Cannot write a ${shapeText(a)} matrix into one of ${shapeText(this)}.`);
    if (isComplex && !this.isComplex)
      throw new ArgumentError('Cannot write a complex matrix into a real one.');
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

export async function checkedUpload(backend: Backend, a: Dense, target?: Block): Promise<Block> {
  const largest = maxAbs((await surveyInput(backend.scope, a, 'A')).maxima);
  if (
    backend.dtype === 'f32' &&
    largest > 0 &&
    (Math.fround(largest) === Infinity || largest < 2 ** -126)
  ) {
    throw new LimitError(
      `The largest entry, ${largest}, is outside the range of f32's normal numbers. Scale the matrix.`,
    );
  }
  return upload(backend, a, {}, target);
}
