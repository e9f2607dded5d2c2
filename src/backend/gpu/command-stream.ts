import type { DeviceError } from '../../errors.js';
import { unwatchAbort, watchAbort } from '../../matrix/abort.js';
import { BYTES, type RealArray } from '../../matrix/dtype.js';
import { asDeviceError, captureErrors } from './adapter.js';
import type { PooledBuffer } from './buffer-pool.js';
import type { Kernel } from './kernels.js';
import type { Shader, ShaderParams } from './shader.js';
import type { SharedGpu } from './shared.js';
import type { Slab } from './storage.js';
import {
  PARAM_BYTES,
  paramSlot,
  submitCommands,
  type BindGroups,
  type BufferCopy,
  type Dispatch,
  type GpuCommand,
} from './submitter.js';
import { MAP_READ } from './usage.js';
import { writeView } from './write-view.js';

interface DispatchOptions {
  workgroups: Dispatch['workgroups'];
  /** The useful arithmetic. */
  flops?: number;
  /** The arithmetic that runs, where tiles are padded. */
  paddedFlops?: number;
  /** The entries that a kernel which is bound by memory goes through. */
  entries?: number;
  /**
   * The bytes that it reads and writes, with each operand read once: what it reads again comes from
   * a cache. By default each of its `entries` is read and written.
   */
  traffic?: number;
}

/** What moving one entry costs, in flops of GEMM. */
const FLOPS_PER_ENTRY = 16;

/** Freed memory waits for the next submission, until there is this much of it. */
const RETIRED_BYTES = 2 ** 21;
/** A browser passes writes through a buffer that it reuses if no more than this piles up twice. */
const FENCE_BYTES = 2 ** 22;

interface Action {
  run(): void;
  /** It gives the device commands, so it needs an error scope, and is dropped once the call has stopped. */
  isSent?: boolean;
  /** Kernels that are still being compiled or tested. */
  ready?: Promise<unknown>;
}

/**
 * One call's commands, batched into bounded submissions. They reach the queue in order, as soon as
 * the caller pauses and their kernels are ready, and all that are due share one error scope.
 */
export class CommandStream {
  private batch: GpuCommand[] = [];
  private batchFlops = 0;
  private batchParamBytes = 0;
  private flopsSinceFence = 0;
  private bytesSinceFence = 0;
  private retired: (() => void)[] = [];
  private retiredBytes = 0;
  private fence: Promise<unknown> = Promise.resolve();
  /** Those that the device has not been seen to pass. */
  private fencesAhead = 0;
  private readonly bindGroups: BindGroups = new Map();
  private readonly actions: Action[] = [];
  private isWaitingForKernels = false;
  /** The device's reports on whether it accepted what was sent, which come some time later. */
  private reports: Promise<void>[] = [];
  private readonly waiters = new Set<(reason: unknown) => void>();
  private stopped?: { reason: unknown };
  /** How many actions were sent, and how many of those the device is known to have finished. */
  private sent = 0;
  private finished = 0;

  constructor(
    protected readonly engine: SharedGpu,
    private readonly signal?: AbortSignal,
  ) {
    engine.watchers.add(this.stop);
    watchAbort(signal, this.abort);
  }

  acquire(bytes: number, usage: number): PooledBuffer {
    const pooled = this.engine.pool.acquire(bytes, usage);
    if (!pooled.isSound) this.expect(pooled.created);
    return pooled;
  }

  /** Runs `release` once all commands so far are on the device's queue. */
  retire(release: () => void, bytes: number): void {
    if (this.batch.length + this.actions.length === 0) return release();
    if (this.batch.length === 0) this.inOrder({ run: release });
    else this.retired.push(release);
    // Much memory is freed at once, so that the next allocation can have it.
    if (bytes >= RETIRED_BYTES) this.sendNow();
    else if (this.batch.length > 0 && (this.retiredBytes += bytes) >= RETIRED_BYTES) this.flush();
  }

  /** A write would now come after all commands so far. */
  get writesInOrder(): boolean {
    return this.batch.length === 0 && (this.actions.length === 0 || this.isWaitingForKernels);
  }

  dispatch<Params extends ShaderParams, Buffers extends string>(
    kernel: Kernel<Shader<Params, Buffers>>,
    params: NoInfer<Params>,
    buffers: Record<Buffers, Slab>,
    { workgroups, flops = 0, paddedFlops = flops, entries = 0, traffic }: DispatchOptions,
  ): void {
    if (this.stopped) return;
    const { kernels, onTrial, meter, dtype } = this.engine;
    const shader = kernels.shaderOf(kernel);
    const launch = kernels.get(kernel, onTrial);
    const slabs = shader.buffers.map(({ name }) => buffers[name as Buffers]);
    const cost = paddedFlops + FLOPS_PER_ENTRY * entries;
    this.add({ launch, params, slabs, workgroups }, cost, paramSlot(shader));
    meter.gpuFlops += flops;
    meter.traffic += traffic ?? 2 * BYTES[dtype] * entries;
  }

  copyBuffer(...copy: BufferCopy['copy']): void {
    const [, , , , bytes] = copy;
    this.add({ copy }, 0, 0);
    this.engine.meter.traffic += 2 * bytes;
  }

  /** `cost` is in flops of GEMM. */
  protected add(command: GpuCommand, cost: number, paramBytes: number): void {
    const isFull = this.batchParamBytes + paramBytes > PARAM_BYTES;
    if (isFull || (cost && this.batchFlops + cost > this.engine.submissionFlops)) this.flush();
    this.batch.push(command);
    this.batchParamBytes += paramBytes;
    this.batchFlops += cost;
    this.flopsSinceFence += cost;
  }

  /** This overtakes the commands that are waiting. */
  writeBuffer({ binding }: Slab, offset: number, data: RealArray): void {
    const { device, meter } = this.engine;
    const held = this.isWaitingForKernels ? data.slice() : data;
    const run = (): void => writeView(device.queue, binding.buffer, offset, held);
    this.bytesSinceFence += data.byteLength;
    meter.bytesUploaded += data.byteLength;
    this.sent++;
    // The device has no reason to refuse a write to a sound buffer of ours.
    if (this.isWaitingForKernels) this.inOrder({ run, isSent: true });
    else if (binding.isSound) this.attempt({ run, isSent: true });
    else if (!this.stopped) this.expect(captureErrors(device, run));
  }

  /** Maps a staging buffer, hands its contents to `consume`, and returns it to the pool. */
  readBuffer(
    staging: PooledBuffer,
    bytes: number,
    consume: (data: RealArray) => void,
  ): Promise<void> {
    const { pool, meter, dtype } = this.engine;
    this.flush();
    meter.readbacks++;
    meter.bytesDownloaded += bytes;
    const [reports, sent] = [this.reportsSoFar(), this.sent];
    const map = async (): Promise<void> => {
      try {
        if (this.stopped) return;
        meter.onReadback?.();
        await staging.buffer.mapAsync(MAP_READ, 0, bytes);
        this.finished = Math.max(this.finished, sent);
        if (!this.stopped)
          consume(
            new (dtype === 'f32' ? Float32Array : Float64Array)(
              staging.buffer.getMappedRange(0, bytes),
            ),
          );
        staging.buffer.unmap();
      } catch (cause) {
        staging.isUsable = false;
        // An earlier fault, if there is one, names the cause better.
        await reports;
        this.stop(asDeviceError(cause, 'The GPU returned no result'));
      } finally {
        pool.release(staging);
      }
    };
    const mapped = new Promise((resolve) => this.inOrder({ run: () => resolve(map()) }));
    return this.unlessStopped(Promise.all([mapped, reports]));
  }

  flush(): void {
    const { batch, retired } = this;
    const { device, uniforms, meter } = this.engine;
    if (batch.length === 0) return;
    [this.batch, this.retired] = [[], []];
    this.batchFlops = this.batchParamBytes = this.retiredBytes = 0;
    const compiling: Promise<void>[] = [];
    for (const command of batch)
      if ('launch' in command && !command.launch.chosen) compiling.push(command.launch.ready);
    this.sent++;
    this.inOrder({
      run: () => submitCommands(device, uniforms.bind(batch, this.bindGroups), meter),
      isSent: true,
      ready: compiling.length > 0 ? Promise.all(compiling).catch(this.stop) : undefined,
    });
    for (const run of retired) this.inOrder({ run });
  }

  /** Afterwards a write overtakes nothing. */
  sendNow(): void {
    this.flush();
    this.runDue();
  }

  /** Resolves once the device has accepted everything so far. */
  finish(): Promise<void> {
    this.flush();
    return this.unlessStopped(this.reportsSoFar());
  }

  /** Resolves once the device has done all that was sent. */
  async settle(): Promise<void> {
    const { sent } = this;
    if (this.finished === sent) return;
    await this.unlessStopped(Promise.all([this.workDone(), this.reportsSoFar()]));
    this.finished = Math.max(this.finished, sent);
  }

  /** Waits for the work up to the previous fence, so the device always has the next lot in hand. */
  catchUp(): Promise<void> {
    const { submissionFlops } = this.engine;
    // A small batch is worth a submission only if the device may have run out of work.
    if (this.batchFlops > submissionFlops / 16 && this.fencesAhead === 0) this.flush();
    if (this.flopsSinceFence < submissionFlops && this.bytesSinceFence < FENCE_BYTES)
      return this.stopped ? this.unlessStopped(Promise.resolve()) : Promise.resolve();
    this.flush();
    const previous = this.fence;
    this.flopsSinceFence = this.bytesSinceFence = 0;
    this.fencesAhead++;
    this.fence = this.workDone().then(() => this.fencesAhead--);
    return this.unlessStopped(previous);
  }

  /** Drops whatever has not been submitted. */
  release(): void {
    this.stop(undefined);
    for (const action of this.actions.splice(0)) this.attempt(action);
    for (const release of this.retired.splice(0)) release();
    this.engine.watchers.delete(this.stop);
    unwatchAbort(this.signal, this.abort);
  }

  private readonly abort = (): void => this.stop(this.signal?.reason);

  private readonly stop = (reason: unknown): void => {
    this.stopped ??= { reason };
    for (const reject of this.waiters) reject(this.stopped.reason);
  };

  private workDone(): Promise<unknown> {
    const { queue } = this.engine.device;
    return new Promise((resolve) =>
      this.inOrder({
        run: () => resolve(this.stopped ?? queue.onSubmittedWorkDone().catch(() => undefined)),
      }),
    );
  }

  private inOrder(action: Action): void {
    if (this.actions.push(action) === 1) void Promise.resolve().then(() => this.runDue());
  }

  private runDue(): void {
    if (this.isWaitingForKernels) return;
    const { actions } = this;
    const blocked = actions.findIndex(({ ready }) => ready !== undefined);
    const due = actions.splice(0, blocked < 0 ? actions.length : blocked);
    const run = (): void => due.forEach((action) => this.attempt(action));
    if (due.some(({ isSent }) => isSent) && !this.stopped)
      this.expect(captureErrors(this.engine.device, run));
    else run();
    const [next] = actions;
    this.isWaitingForKernels = blocked >= 0;
    void next?.ready?.then(() => {
      next.ready = undefined;
      this.isWaitingForKernels = false;
      this.runDue();
    });
  }

  private attempt(action: Action): void {
    try {
      if (!(action.isSent && this.stopped)) action.run();
    } catch (cause) {
      this.stop(asDeviceError(cause, 'The GPU refused a command'));
    }
  }

  private expect(report: Promise<DeviceError | undefined>): void {
    this.reports.push(report.then((error) => error && this.stop(error)));
  }

  private async reportsSoFar(): Promise<void> {
    await new Promise<void>((run) => this.inOrder({ run }));
    const all = Promise.all(this.reports).then(() => undefined);
    this.reports = [all];
    return all;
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
