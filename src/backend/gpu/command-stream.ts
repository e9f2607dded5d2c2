import type { DeviceError } from '../../errors.js';
import type { RealArray } from '../../matrix/dtype.js';
import { asDeviceError, captureErrors } from './adapter.js';
import type { PooledBuffer } from './buffer-pool.js';
import type { Kernel } from './kernels.js';
import type { Shader, ShaderParams } from './shader.js';
import type { SharedGpu } from './shared.js';
import type { Slab } from './storage.js';
import {
  PARAM_BYTES,
  paramSlot,
  type BindGroups,
  type BufferCopy,
  type Dispatch,
  type GpuCommand,
} from './submitter.js';
import { MAP_READ } from './usage.js';

interface DispatchOptions {
  workgroups: Dispatch['workgroups'];
  /** The useful arithmetic. */
  flops?: number;
  /** The arithmetic that runs, where tiles are padded. */
  paddedFlops?: number;
  /** The entries that a kernel which is bound by memory goes through. */
  entries?: number;
}

/** What moving one entry costs, in flops of GEMM. */
const FLOPS_PER_ENTRY = 16;

/**
 * One call's commands, batched into bounded submissions. They reach the queue in order and at
 * once, unless a kernel is still being compiled or tested; then they wait for it, still in order.
 */
export class CommandStream {
  private batch: GpuCommand[] = [];
  private batchFlops = 0;
  private batchParamBytes = 0;
  private flopsSinceFence = 0;
  private fence: Promise<unknown> = Promise.resolve();
  private readonly bindGroups: BindGroups = new Map();
  /** The last of the actions that wait for a pipeline. */
  private backlog?: Promise<void>;
  /** The device's verdicts on what was sent, which come some time later. */
  private verdicts: Promise<void>[] = [];
  private readonly waiters = new Set<(reason: unknown) => void>();
  private stopped?: { reason: unknown };
  /** How many actions were sent, and how many of those the device is known to have finished. */
  private sent = 0;
  private finished = 0;

  constructor(
    private readonly engine: SharedGpu,
    private readonly signal?: AbortSignal,
  ) {
    engine.watchers.add(this.stop);
    signal?.addEventListener('abort', this.abort);
  }

  acquire(bytes: number, usage: number): PooledBuffer {
    const pooled = this.engine.pool.acquire(bytes, usage);
    this.expect(pooled.created);
    return pooled;
  }

  /** Runs `release` once all commands so far are on the device's queue. */
  retire(release: () => void): void {
    this.flush();
    this.inOrder(release);
  }

  dispatch<Params extends ShaderParams, Buffers extends string>(
    kernel: Kernel<Shader<Params, Buffers>>,
    params: NoInfer<Params>,
    buffers: Record<Buffers, Slab>,
    { workgroups, flops = 0, paddedFlops = flops, entries = 0 }: DispatchOptions,
  ): void {
    if (this.stopped) return;
    const { kernels, onTrial, submissionFlops, meter } = this.engine;
    const { shader } = kernel;
    const launch = kernel === onTrial ? kernels.untested(kernel) : kernels.get(kernel);
    const cost = paddedFlops + FLOPS_PER_ENTRY * entries;
    const isFull = this.batchParamBytes + paramSlot(shader) > PARAM_BYTES;
    if (isFull || this.batchFlops + cost > submissionFlops) this.flush();
    const slabs = shader.buffers.map(({ name }) => buffers[name]);
    this.batch.push({ launch, params, slabs, workgroups });
    this.batchParamBytes += paramSlot(shader);
    this.batchFlops += cost;
    this.flopsSinceFence += cost;
    meter.gpuFlops += flops;
  }

  copyBuffer(...copy: BufferCopy['copy']): void {
    this.batch.push({ copy });
  }

  writeBuffer(buffer: GPUBuffer, offset: number, data: RealArray): void {
    this.flush();
    const held = this.backlog ? data.slice() : data;
    const { device, meter } = this.engine;
    meter.bytesUploaded += data.byteLength;
    // Firefox refuses a whole buffer above 2 GiB, as the heap may be, but takes a view of it.
    this.send(() => device.queue.writeBuffer(buffer, offset, held as Float32Array<ArrayBuffer>));
  }

  /** Maps a staging buffer, hands its contents to `consume`, and returns it to the pool. */
  readBuffer(
    staging: PooledBuffer,
    bytes: number,
    consume: (data: Float32Array) => void,
  ): Promise<void> {
    const { pool, meter } = this.engine;
    this.flush();
    meter.readbacks++;
    meter.bytesDownloaded += bytes;
    const [verdicts, sent] = [this.verdictsSoFar(), this.sent];
    const map = async (): Promise<void> => {
      try {
        if (this.stopped) return;
        await staging.buffer.mapAsync(MAP_READ, 0, bytes);
        this.finished = Math.max(this.finished, sent);
        if (!this.stopped) consume(new Float32Array(staging.buffer.getMappedRange(0, bytes)));
        staging.buffer.unmap();
      } catch (cause) {
        staging.isUsable = false;
        // An earlier fault, if there is one, names the cause better.
        await verdicts;
        this.stop(asDeviceError(cause, 'The GPU returned no result'));
      } finally {
        pool.release(staging);
      }
    };
    const mapped = new Promise((resolve) => this.inOrder(() => resolve(map())));
    return this.unlessStopped(Promise.all([mapped, verdicts]));
  }

  flush(): void {
    const { batch } = this;
    if (batch.length === 0) return;
    this.batch = [];
    this.batchFlops = this.batchParamBytes = 0;
    const compiling = batch.flatMap((command) =>
      'launch' in command && !command.launch.chosen ? [command.launch.ready] : [],
    );
    this.send(() => this.engine.submitter.submit(batch, this.bindGroups), compiling);
  }

  /** Resolves once the device has accepted everything so far. */
  finish(): Promise<void> {
    this.flush();
    return this.unlessStopped(this.verdictsSoFar());
  }

  /** Resolves once the device has done all that was sent. */
  async settle(): Promise<void> {
    const { sent } = this;
    if (this.finished === sent) return;
    await this.unlessStopped(Promise.all([this.workDone(), this.verdictsSoFar()]));
    this.finished = Math.max(this.finished, sent);
  }

  /** Waits for the work up to the previous fence, so the device always has the next lot in hand. */
  catchUp(): Promise<void> {
    this.flush();
    if (this.flopsSinceFence < this.engine.submissionFlops)
      return this.unlessStopped(Promise.resolve());
    const previous = this.fence;
    this.flopsSinceFence = 0;
    this.fence = this.workDone();
    return this.unlessStopped(previous);
  }

  /** Drops whatever has not been submitted. */
  release(): void {
    this.stop(undefined);
    this.engine.watchers.delete(this.stop);
    this.signal?.removeEventListener('abort', this.abort);
  }

  private readonly abort = (): void => this.stop(this.signal?.reason);

  private readonly stop = (reason: unknown): void => {
    this.stopped ??= { reason };
    for (const reject of this.waiters) reject(this.stopped.reason);
  };

  private workDone(): Promise<unknown> {
    const { queue } = this.engine.device;
    return new Promise((resolve) =>
      this.inOrder(() =>
        resolve(this.stopped ?? queue.onSubmittedWorkDone().catch(() => undefined)),
      ),
    );
  }

  private send(action: () => void, prerequisites: Promise<void>[] = []): void {
    this.sent++;
    this.inOrder(() => {
      if (!this.stopped) this.expect(captureErrors(this.engine.device, action));
    }, prerequisites);
  }

  private inOrder(action: () => void, prerequisites: Promise<void>[] = []): void {
    if (!this.backlog && prerequisites.length === 0) return action();
    const ready = Promise.all(prerequisites).catch(this.stop);
    const done = Promise.all([this.backlog, ready]).then(() => {
      if (this.backlog === done) this.backlog = undefined;
      action();
    });
    this.backlog = done;
  }

  private expect(verdict: Promise<DeviceError | undefined>): void {
    this.verdicts.push(verdict.then((error) => error && this.stop(error)));
  }

  private verdictsSoFar(): Promise<void> {
    return new Promise((resolve) =>
      this.inOrder(() => {
        const all = Promise.all(this.verdicts).then(() => undefined);
        this.verdicts = [all];
        resolve(all);
      }),
    );
  }

  /** Rejects the moment that the call is aborted or the device fails, so nothing hangs. */
  private unlessStopped(work: Promise<unknown>): Promise<void> {
    const outcome = new Promise<void>((resolve, reject) => {
      this.waiters.add(reject);
      if (this.stopped) this.stop(this.stopped.reason);
      void work.then(() => {
        this.waiters.delete(reject);
        resolve();
      });
    });
    // This also handles the rejection, for a caller that fails for another reason and never awaits
    // it.
    const stopPolling = this.engine.poller.start();
    outcome.then(stopPolling, stopPolling);
    return outcome;
  }
}
