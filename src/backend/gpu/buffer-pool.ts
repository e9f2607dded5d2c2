import type { DeviceError } from '../../errors.js';
import { roundUp } from '../../matrix/dense.js';
import { captureErrors } from './adapter.js';
import type { Meter } from './meter.js';

/**
 * Up to this size buffers come in coarse steps and serve smaller requests; larger ones fit closely.
 */
const SMALL_BYTES = 2 ** 21;
const MAX_IDLE_BYTES = 2 ** 27;

/** It is its own binding. */
export interface PooledBuffer {
  readonly offset: 0;
  readonly buffer: GPUBuffer;
  readonly size: number;
  readonly usage: number;
  /** Gives the error with which its creation failed, if it did. */
  readonly created: Promise<DeviceError | undefined>;
  isUsable: boolean;
  /** The device has confirmed its creation. */
  isSound?: boolean;
}

/** Reuses buffers, since making one costs far more than a dispatch. */
export class BufferPool {
  /** Oldest first. */
  private idle: PooledBuffer[] = [];
  protected isClosed = false;

  constructor(
    private readonly device: GPUDevice,
    private readonly maxBytes: number,
    private readonly meter: Meter,
  ) {}

  acquire(bytes: number, usage: number): PooledBuffer {
    const power = 2 ** Math.ceil(Math.log2(Math.max(bytes, 256)));
    const size = Math.min(
      this.maxBytes,
      roundUp(
        bytes,
        bytes > SMALL_BYTES ? power / 16 : bytes > SMALL_BYTES / 2 ? power / 4 : power,
      ),
    );
    const slack = size > SMALL_BYTES ? 1.25 : 4;
    const index = this.idle.findLastIndex(
      (idle) => idle.usage === usage && idle.size >= size && idle.size <= size * slack,
    );
    if (index >= 0) return this.idle.splice(index, 1)[0];
    // Large buffers that fit no longer go first, so that they do not add to this call's peak.
    if (size > SMALL_BYTES) this.evict((idle) => idle.usage === usage && idle.size > SMALL_BYTES);
    return this.create(size, usage);
  }

  /** Every command that uses the buffer must have been submitted. */
  release(pooled: PooledBuffer, isUnwanted = false): void {
    if (isUnwanted) pooled.isUsable = false;
    this.idle.push(pooled);
    let excess = this.idle.reduce((bytes, { size }) => bytes + size, -MAX_IDLE_BYTES);
    this.evict(({ size, isUsable }) => this.isClosed || !isUsable || (excess -= size) + size > 0);
  }

  /** Destroys the idle buffers. */
  trim(): void {
    this.evict(() => true);
  }

  close(): void {
    this.isClosed = true;
    this.trim();
  }

  private create(size: number, usage: number): PooledBuffer {
    let buffer!: GPUBuffer;
    const created = captureErrors(
      this.device,
      () => {
        buffer = this.device.createBuffer({ size, usage });
      },
      true,
    );
    const pooled: PooledBuffer = { buffer, offset: 0, size, usage, created, isUsable: true };
    this.meter.addDeviceBytes(size);
    void created.then((error) => {
      pooled.isUsable = pooled.isSound = !error;
      if (error) this.trim();
    });
    return pooled;
  }

  protected evict(shouldGo: (idle: PooledBuffer) => boolean): void {
    this.idle = this.idle.filter((idle) => {
      if (!shouldGo(idle)) return true;
      idle.buffer?.destroy();
      this.meter.addDeviceBytes(-idle.size);
      return false;
    });
  }
}
