import type { Backend } from '../backend/backend.js';
import { layoutOf } from '../backend/gpu/foreign.js';
import { gpuOf, homeEngine } from '../device/device-matrix.js';
import { wrappedBlock } from '../device/wrap.js';
import { CallQueue } from '../context/call-queue.js';
import { runtimeOf } from '../context/context.js';
import { DISPOSE } from '../context/dispose.js';
import { Holding } from '../context/holding.js';
import { Job } from '../context/job.js';
import { checkOptions, type ComputeOptions, type RunOptions } from '../context/options.js';
import { rising } from '../context/progress.js';
import { ArgumentError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkSize } from '../matrix/dtype.js';
import { readBack } from '../transfer/download.js';
import { upload } from '../transfer/upload.js';
import { checkBatchShape, checkLike, membersOf, type Batch, type BatchShape } from './batch.js';
import { allocatePacked } from './operation.js';

/**
 * A batch in f32 on the context's GPU, or in WebAssembly memory if it has none. Calls on it give their results there
 * too, in the order of the calls, and read back only which members failed.
 *
 * @example
 * const a = await DeviceBatch.upload({ count: 2, rows: 1, cols: 1, data: [2, 4], order: 'row-major' });
 * const { inverse } = await inv(a);
 * (await inverse.download()).data; // => [0.5, 0.25]
 * const b = await DeviceBatch.zeros(a);
 * await b.write({ count: 2, rows: 1, cols: 1, data: [5, 6], order: 'row-major' });
 * (await b.download()).data; // => [5, 6]
 * for (const batch of [a, inverse, b]) batch.dispose();
 */
export class DeviceBatch implements Disposable {
  readonly count: number;
  readonly rows: number;
  readonly cols: number;
  readonly order: Batch['order'];
  /** @internal */
  readonly holding: Holding;

  /** @internal */
  constructor(
    job: Job,
    shape: BatchShape,
    /** @internal */
    readonly block: Block,
  ) {
    ({ count: this.count, rows: this.rows, cols: this.cols, order: this.order } = shape);
    this.holding = new Holding(job, [block.storage], (job.runtime.deviceCalls ??= new CallQueue()));
  }

  /** Copies a batch to the device, rounded to f32. */
  static async upload(
    batch: Batch<ArrayLike<number>>,
    options: Omit<ComputeOptions, 'precision'> = {},
  ): Promise<DeviceBatch> {
    const members = membersOf(batch, 'The batch');
    return DeviceBatch.create(batch, options, 'upload(batch, { context })', [], (backend) =>
      upload(backend, members, {}, allocatePacked(backend, members.rows, members.cols)),
    );
  }

  /** A batch of zeros, such as a plan needs for its results. Any batch can serve as the shape. */
  static async zeros(
    shape: BatchShape,
    options: Omit<ComputeOptions, 'precision'> = {},
  ): Promise<DeviceBatch> {
    checkBatchShape(shape ?? {}, 'The shape');
    if ('context' in shape)
      throw new ArgumentError('The context goes in the options. Write zeros(shape, { context }).');
    checkSize(shape.rows * shape.cols, shape.count);
    return DeviceBatch.create(shape, options, 'zeros(shape, { context })', [], (backend) => {
      const block = allocatePacked(backend, shape.rows * shape.cols, shape.count);
      backend.fill(block, 0);
      return block;
    });
  }

  /**
   * Treats your own buffer of f32 entries as a batch, without a copy. It needs STORAGE usage and must be of the context's
   * device. `offset` and `stride` count entries; the stride is from one matrix to the next.
   */
  static async wrap(
    buffer: GPUBuffer,
    options: BatchShape & Omit<ComputeOptions, 'precision'> & { offset?: number; stride?: number },
  ): Promise<DeviceBatch> {
    checkBatchShape(options ?? {}, 'The options');
    const { count, rows, cols, offset, stride } = options;
    const keys = ['count', 'rows', 'cols', 'order', 'offset', 'stride'];
    const usage = 'wrap(buffer, { count, rows, cols, order })';
    return DeviceBatch.create(options, options, usage, keys, ({ engine }) =>
      wrappedBlock(engine, buffer, { rows: rows * cols, cols: count, offset, stride }),
    );
  }

  private static async create(
    shape: BatchShape,
    options: ComputeOptions,
    usage: string,
    keys: string[],
    make: (backend: Backend) => Block | Promise<Block>,
  ): Promise<DeviceBatch> {
    checkOptions(options, usage, keys);
    const runtime = await runtimeOf(options.context);
    const job = new Job(
      runtime,
      await homeEngine(runtime),
      false,
      rising(options.onProgress),
      options.signal,
    );
    job.isChained = true;
    return job.run(async ({ backend }) => {
      const block = await make(backend);
      await backend.finish();
      return new DeviceBatch(job, shape, block);
    });
  }

  /** For your own passes: matrix k begins at entry offset + k·stride. Results have no gaps, and STORAGE and VERTEX usage. */
  get layout(): { device: GPUDevice; buffer: GPUBuffer; offset: number; stride: number } {
    this.holding.checkAlive();
    const { device, buffer, offset, colStride } = layoutOf(gpuOf(this.holding.engine), this.block);
    return { device, buffer, offset, stride: colStride };
  }

  async download(options: RunOptions = {}): Promise<Batch> {
    const { count, rows, cols, order } = this;
    const { data } = await this.holding.use(options, ({ backend }) =>
      readBack(backend, this.block, { byCopies: true }),
    );
    return { count, rows, cols, data, order };
  }

  /** Overwrites the entries with those of a batch from the host, of the same shape and order. The buffer stays the same. */
  async write(batch: Batch<ArrayLike<number>>, options: RunOptions = {}): Promise<void> {
    const members = membersOf(batch, 'The batch');
    checkLike(batch, this, 'The batch');
    const work = async (job: Job): Promise<void> => {
      job.isChained = true;
      await upload(job.backend, members, {}, this.block);
      await job.backend.finish();
    };
    return this.holding.use(options, work, { usage: 'write(batch)' });
  }

  /** Frees the memory once the calls already made have finished. A wrapped buffer stays yours. */
  dispose(): void {
    this.holding.dispose();
  }

  [DISPOSE](): void {
    this.dispose();
  }
}
