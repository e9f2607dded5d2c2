// Times work on a backend apart from the wait for its answer, which on a fast GPU is the longer.

import type { Backend } from '../backend/backend.js';
import { TIMESTAMPS } from '../backend/gpu/adapter.js';
import { GpuBackend } from '../backend/gpu/gpu-backend.js';
import { COPY_DST, COPY_SRC, MAP_READ, QUERY_RESOLVE } from '../backend/gpu/usage.js';
import type { Block } from '../matrix/block.js';
import { readBack } from '../transfer/download.js';

/** Work is repeated until it takes this long, and twice the latency. */
export const TRIAL_MS = 12;
const MAX_REPEATS = 4096;

export class Stopwatch {
  /** What a readback takes when nothing is running. */
  latency = Infinity;

  static async of(backend: Backend): Promise<Stopwatch> {
    const stopwatch = new Stopwatch(backend, backend.allocate(4, 1));
    for (let round = 0; round < 3; round++)
      stopwatch.latency = Math.min(
        stopwatch.latency,
        await stopwatch.untilAnswered(() => undefined),
      );
    return stopwatch;
  }

  private constructor(
    private readonly backend: Backend,
    private readonly token: Block,
  ) {}

  /** The milliseconds of one `enqueue`, the best of two trials. `onDevice` leaves out the host's share. */
  async time(enqueue: () => unknown, onDevice = true): Promise<number> {
    const enough = Math.max(TRIAL_MS, 2 * this.latency);
    await this.untilAnswered(enqueue);
    for (let count = 1, best = Infinity; ;) {
      const repeated = async (): Promise<void> => {
        for (let k = 0; k < count; k++) await enqueue();
      };
      const ms =
        (onDevice && (await this.byTimestamps(repeated))) ||
        (await this.untilAnswered(repeated)) - this.latency;
      if (best < Infinity) return Math.max(0, Math.min(best, ms)) / count;
      if (ms >= enough || count === MAX_REPEATS) best = ms;
      else
        count = Math.min(
          MAX_REPEATS,
          count * Math.ceil(Math.min(16, (1.25 * enough) / Math.max(ms, 0.01))),
        );
    }
  }

  private async untilAnswered(enqueue: () => unknown): Promise<number> {
    const start = performance.now();
    await enqueue();
    await readBack(this.backend, this.token, { byCopies: true });
    return performance.now() - start;
  }

  /** 0 where the device has none, or gives no sense. */
  private async byTimestamps(enqueue: () => Promise<void>): Promise<number> {
    const { backend } = this;
    if (!(backend instanceof GpuBackend && backend.engine.device.features.has(TIMESTAMPS)))
      return 0;
    const { device } = backend.engine;
    const querySet = device.createQuerySet({ type: 'timestamp', count: 2 });
    const { stream } = backend.work;
    const resolved = device.createBuffer({ size: 16, usage: QUERY_RESOLVE | COPY_SRC });
    const mark = (index: number): void => {
      stream.sendNow();
      const encoder = device.createCommandEncoder();
      encoder.beginComputePass({ timestampWrites: { querySet, endOfPassWriteIndex: index } }).end();
      if (index > 0) encoder.resolveQuerySet(querySet, 0, 2, resolved, 0);
      device.queue.submit([encoder.finish()]);
    };
    try {
      mark(0);
      await enqueue();
      mark(1);
      const staging = stream.acquire(16, MAP_READ | COPY_DST);
      let ms = 0;
      stream.copyBuffer(resolved, 0, staging.buffer, 0, 16);
      await stream.readBuffer(staging, 16, ({ buffer }) => {
        const [start, end] = new BigInt64Array(buffer);
        ms = start > 0 && end > start ? Number(end - start) / 1e6 : 0;
      });
      return ms;
    } finally {
      querySet.destroy();
      resolved.destroy();
    }
  }
}
