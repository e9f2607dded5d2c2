// A GPU backend whose commands are kept instead of sent, and whose memory no other call gets.

import { BufferPool, type PooledBuffer } from '../backend/gpu/buffer-pool.js';
import { CommandStream } from '../backend/gpu/command-stream.js';
import { GpuBackend } from '../backend/gpu/gpu-backend.js';
import type { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { Meter } from '../backend/gpu/meter.js';
import type { SharedGpu } from '../backend/gpu/shared.js';
import type { Slab } from '../backend/gpu/storage.js';
import type { GpuCommand } from '../backend/gpu/submitter.js';
import { COPY_DST, COPY_SRC } from '../backend/gpu/usage.js';
import { Scope } from '../backend/scope.js';
import type { Resource } from '../matrix/block.js';
import { BYTES, type RealArray } from '../matrix/dtype.js';

/** A buffer that one command has done with may serve a later one, but it has to outlast all runs. */
class KeepingPool extends BufferPool {
  protected override evict(): void {
    if (this.isClosed) super.evict(() => true);
  }
}

class KeepingStream extends CommandStream {
  readonly commands: GpuCommand[] = [];
  /** For each command, in flops of GEMM. */
  readonly costs: number[] = [];
  paramBytes = 0;

  /** `freshBuffer` gives one that no command writes. */
  constructor(
    engine: SharedGpu,
    private readonly freshBuffer: (bytes: number) => PooledBuffer,
  ) {
    super(engine);
  }

  protected override add(command: GpuCommand, cost: number, paramBytes: number): void {
    this.commands.push(command);
    this.costs.push(cost);
    this.paramBytes += paramBytes;
  }

  /** A write bypasses the commands, so the data goes to a buffer of its own once, and each run copies it. */
  override writeBuffer({ binding }: Slab, offset: number, data: RealArray): void {
    const table = this.freshBuffer(data.byteLength);
    super.writeBuffer({ binding: table, firstEntry: 0 }, 0, data);
    this.copyBuffer(table.buffer, 0, binding.buffer, offset, data.byteLength);
  }
}

export class Recorder implements Resource {
  readonly backend: GpuBackend;
  readonly stream: KeepingStream;
  /** What one run costs, but for its dispatches and submissions. */
  readonly meter = new Meter();
  private readonly scope = new Scope();
  private readonly pool: KeepingPool;

  constructor(engine: GpuEngine) {
    const { meter, scope } = this;
    const maxBytes = engine.bindingEntries * BYTES[engine.dtype];
    const pool = (this.pool = new KeepingPool(engine.device, maxBytes, engine.meter));
    const view = Object.assign(Object.create(engine) as GpuEngine, { meter, pool });
    this.stream = new KeepingStream(view, (bytes) => {
      const table = engine.pool.acquire(bytes, COPY_SRC | COPY_DST);
      scope.own({ release: () => engine.pool.release(table) });
      return table;
    });
    this.backend = new GpuBackend(view, scope, this.stream);
  }

  /** Resolves once the device has accepted the memory, and all kernels are compiled and tested. */
  async ready(): Promise<void> {
    const launches = this.stream.commands.flatMap((command) =>
      'launch' in command ? [command.launch.ready] : [],
    );
    await Promise.all([this.backend.finish(), ...new Set(launches)]);
  }

  release(): void {
    this.scope.close();
    this.pool.close();
  }
}
