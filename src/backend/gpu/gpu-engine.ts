import { DeviceError } from '../../errors.js';
import type { Resource } from '../../matrix/block.js';
import { roundDown } from '../../matrix/dense.js';
import { BYTES, type Dtype } from '../../matrix/dtype.js';
import type { Engine } from '../backend.js';
import type { Scope } from '../scope.js';
import { describeAdapter, requestDevice, type AdapterInfo } from './adapter.js';
import { BufferPool } from './buffer-pool.js';
import { GpuBackend } from './gpu-backend.js';
import { Kernels, type Kernel } from './kernels.js';
import { Meter } from './meter.js';
import { Poller } from './poller.js';
import type { SharedGpu } from './shared.js';
import type { Speeds } from './speeds.js';
import { Uniforms } from './submitter.js';
import { HARDWARE_TUNING, SOFTWARE_TUNING, type GpuTuning } from './tuning.js';

/** Kernels index with signed 32-bit integers, and drivers are shaky past 2 GiB. */
const MAX_BINDING_BYTES = 2 ** 30;

/** Below this, submissions cost more than the work in them. */
const MIN_SUBMISSION_FLOPS = 1e7;

const WIDE_PANEL_ORDER = 4096;

export interface GpuSettings {
  device?: GPUDevice;
  blockSize?: number;
  maxBindingSize?: number;
  panels?: Engine['panels'];
}

/** Sets a device up, follows its health, and opens a backend on it for each call. */
export class GpuEngine implements SharedGpu {
  readonly kind = 'gpu';
  readonly dtype: Dtype = 'f32';
  readonly adapter: AdapterInfo;

  readonly bindingEntries: number;
  readonly pool: BufferPool;
  readonly kernels: Kernels;
  readonly takesSpares: boolean = true;
  readonly uniforms: Uniforms;
  readonly poller: Poller;

  readonly watchers = new Set<(error: DeviceError) => void>();
  tuning: GpuTuning;
  loss?: DeviceError;
  /** The same device in double precision. */
  readonly double: GpuEngine;

  /** `losses` counts the devices that its context lost before. */
  static async create(settings: GpuSettings, meter: Meter, losses = 0): Promise<GpuEngine> {
    return new GpuEngine(settings.device ?? (await requestDevice()), settings, meter, losses);
  }

  private constructor(
    readonly device: GPUDevice,
    private readonly settings: GpuSettings,
    readonly meter: Meter,
    private readonly losses: number,
  ) {
    const { maxBufferSize, maxStorageBufferBindingSize } = device.limits;
    const limits = [maxBufferSize, maxStorageBufferBindingSize, MAX_BINDING_BYTES];
    this.bindingEntries = roundDown(
      Math.min(...limits, settings.maxBindingSize ?? Infinity) / 4,
      4,
    );
    this.adapter = describeAdapter(device);
    this.tuning = this.adapter.isSoftware ? SOFTWARE_TUNING : HARDWARE_TUNING;
    this.pool = new BufferPool(device, this.bindingEntries * 4, meter);
    this.kernels = new Kernels(device, 'f32', meter, (kernel) => this.forTrial(kernel));
    this.poller = new Poller(device.queue);
    this.uniforms = new Uniforms(device);
    this.double = Object.assign(Object.create(this) as GpuEngine, {
      dtype: 'f64',
      bindingEntries: roundDown(this.bindingEntries / 2, 4),
      kernels: new Kernels(device, 'f64', meter, (kernel) => this.double.forTrial(kernel)),
    });
    void device.lost.then(({ message }) =>
      this.shutDown(`The GPU device was lost, and all that it held (${message.split('\n')[0]}).`),
    );
  }

  /** Halved for each loss, since a watchdog may have ended a submission that took too long. */
  get submissionFlops(): number {
    const { submissionFlops } = this.tuning;
    return Math.max(
      Math.min(submissionFlops, MIN_SUBMISSION_FLOPS),
      submissionFlops / 2 ** this.losses,
    );
  }

  blockSize(order: number): number {
    // Rebuilding an entry in f64 costs the same however short its sum, so panels are wide.
    const blockSize = Math.max(this.tuning.blockSize, this.dtype === 'f64' ? 256 : 0);
    return (
      this.settings.blockSize ?? (order < 8 * blockSize ? roundDown(blockSize / 2, 32) : blockSize)
    );
  }

  /** An update of rank 128 is at the limit of a fast GPU's memory, so a large matrix takes twice the usual rank. */
  routineBlockSize(order: number): number {
    return this.settings.blockSize ?? this.blockSize(order) * (order >= WIDE_PANEL_ORDER ? 2 : 1);
  }

  /** The panel kernels are for f32 alone. */
  get panels(): Engine['panels'] {
    const { panels = 'auto' } = this.settings;
    return this.dtype === 'f64' ? 'cpu' : panels;
  }

  /** Undefined for a software adapter, whose times say nothing of what a step costs a GPU. */
  get speeds(): Speeds | undefined {
    return this.adapter.isSoftware ? undefined : (this.tuning.speeds ?? HARDWARE_TUNING.speeds);
  }

  get largeOrder(): number {
    return this.tuning.largeOrder ?? 640;
  }

  get bandShape(): Engine['bandShape'] {
    const most = this.dtype === 'f64' ? 64 : 32;
    return {
      width: Math.min(this.settings.blockSize ?? most, most),
      sweeps: most,
      oneStageOrder: 0,
    };
  }

  /** The same device with memory and counters of its own, where `kernel` runs untested. */
  private forTrial(kernel: Kernel): Engine & Resource {
    const [meter, bindingEntries] = [new Meter(), this.dtype === 'f32' ? 2 ** 18 : 2 ** 21];
    return Object.assign(Object.create(this) as GpuEngine, {
      onTrial: kernel,
      meter,
      bindingEntries,
      pool: new BufferPool(this.device, BYTES[this.dtype] * bindingEntries, meter),
      uniforms: new Uniforms(this.device),
    });
  }

  open(scope: Scope): GpuBackend {
    if (this.loss) throw this.loss;
    return new GpuBackend(this, scope);
  }

  dispose(): void {
    this.shutDown('The context was disposed of, and with it all that its GPU held.');
    if (!this.settings.device) this.device.destroy();
  }

  release(): void {
    this.pool.close();
    this.uniforms.buffer.destroy();
  }

  private shutDown(reason: string): void {
    const loss = (this.loss ??= new DeviceError(reason));
    for (const watcher of this.watchers) watcher(loss);
    this.release();
  }
}
