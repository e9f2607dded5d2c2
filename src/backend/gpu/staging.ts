// Where a read lands on the device before the host maps it.

import type { RealArray } from '../../matrix/dtype.js';
import type { PooledBuffer } from './buffer-pool.js';
import type { CommandStream } from './command-stream.js';
import { COPY_DST, MAP_READ } from './usage.js';

export interface Staging {
  readonly buffer: GPUBuffer;
  readonly offset: number;
  /** For when the copies into it are enqueued. `consume` must not keep its argument. */
  read(consume: (data: RealArray) => void): Promise<void>;
}

export function ownStaging(stream: CommandStream, bytes: number): Staging {
  const pooled = stream.acquire(bytes, MAP_READ | COPY_DST);
  return {
    buffer: pooled.buffer,
    offset: 0,
    read: (consume) => stream.readBuffer(pooled, bytes, consume),
  };
}

/** Several small reads in one buffer, and so in one readback. */
export class Gathering {
  private readonly pooled: PooledBuffer;
  private readonly consumers: ((data: RealArray) => void)[] = [];
  private used = 0;
  private settle!: (arrived: Promise<void>) => void;
  private readonly arrived = new Promise<void>((resolve) => (this.settle = resolve));

  constructor(
    private readonly stream: CommandStream,
    bytes: number,
  ) {
    this.pooled = stream.acquire(bytes, MAP_READ | COPY_DST);
    this.arrived.catch(() => undefined);
  }

  /** Undefined if there is no room. */
  take(bytes: number): Staging | undefined {
    const offset = this.used;
    if (offset + bytes > this.pooled.size) return undefined;
    this.used += bytes;
    const read: Staging['read'] = (consume) => {
      this.consumers.push((data) => {
        const size = data.BYTES_PER_ELEMENT;
        consume(data.subarray(offset / size, (offset + bytes) / size));
      });
      return this.arrived;
    };
    return { buffer: this.pooled.buffer, offset, read };
  }

  send(): void {
    const { stream, pooled, used, consumers } = this;
    this.settle(
      stream.readBuffer(pooled, used, (data) => consumers.forEach((consume) => consume(data))),
    );
  }
}
