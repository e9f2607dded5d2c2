import { DeviceError } from '../../errors.js';
import { roundDown } from '../../matrix/dense.js';
import type { Engine } from '../backend.js';
import type { Meter } from '../meter.js';
import type { Scope } from '../scope.js';
import { describeAdapter, requestDevice, type AdapterInfo } from './adapter.js';
import { BufferPool } from './buffer-pool.js';
import { GpuBackend } from './gpu-backend.js';
import { PipelineCache } from './pipelines.js';
import { Poller } from './poller.js';
import { Submitter } from './submitter.js';
import { HARDWARE_TUNING, SOFTWARE_TUNING, type GpuTuning } from './tuning.js';

/** Kernels index with signed 32-bit integers, and drivers are shaky past 2 GiB. */
const MAX_BINDING_BYTES = 2 ** 30;

export interface GpuSettings {
  device?: GPUDevice;
  blockSize?: number;
  maxBindingSize?: number;
}

/** One device with what all calls on it share: pipelines, pooled buffers and its health. */
export class GpuEngine implements Engine {
  readonly kind = 'gpu';
  readonly dtype = 'f32';
  readonly adapter: AdapterInfo;
  /** The most entries that one binding holds. */
  readonly bindingEntries: number;
  readonly pool: BufferPool;
  readonly pipelines: PipelineCache;
  readonly submitter: Submitter;
  readonly poller: Poller;
  /** Told when the device goes, since after that it raises no errors of its own. */
  readonly watchers = new Set<(error: DeviceError) => void>();
  tuning: GpuTuning;
  loss?: DeviceError;

  static async create(settings: GpuSettings, meter: Meter): Promise<GpuEngine> {
    return new GpuEngine(settings.device ?? (await requestDevice()), settings, meter);
  }

  private constructor(
    readonly device: GPUDevice,
    private readonly settings: GpuSettings,
    readonly meter: Meter,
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
    this.pipelines = new PipelineCache(device);
    this.poller = new Poller(device.queue);
    this.submitter = new Submitter(device, meter);
    void device.lost.then(({ message }) =>
      this.shutDown(`The GPU device was lost, and all that it held (${message.split('\n')[0]}).`),
    );
  }

  blockSize(order: number): number {
    const { blockSize } = this.tuning;
    return (
      this.settings.blockSize ?? (order < 8 * blockSize ? roundDown(blockSize / 2, 32) : blockSize)
    );
  }

  get bandShape(): Engine['bandShape'] {
    return { width: Math.min(this.settings.blockSize ?? 32, 32), sweeps: 32 };
  }

  /** The same device under other settings, for a trial that must not disturb other calls. */
  tunedBy(tuning: GpuTuning, blockSize?: number): GpuEngine {
    return Object.assign(Object.create(this) as GpuEngine, { tuning, settings: { blockSize } });
  }

  open(scope: Scope): GpuBackend {
    if (this.loss) throw this.loss;
    return new GpuBackend(this, scope);
  }

  dispose(): void {
    this.shutDown('The context was disposed of, and with it all that its GPU held.');
    if (!this.settings.device) this.device.destroy();
  }

  private shutDown(reason: string): void {
    const loss = (this.loss ??= new DeviceError(reason));
    for (const watcher of this.watchers) watcher(loss);
    this.pool.close();
    this.submitter.close();
  }
}
