import { LimitError } from '../../errors.js';
import { Block } from '../../matrix/block.js';
import { ranges, roundDown, roundUp } from '../../matrix/dense.js';
import type { PooledBuffer } from './buffer-pool.js';
import { CommandStream } from './command-stream.js';
import type { SharedGpu } from './shared.js';
import { GpuStorage, makeSlab, type Slab } from './storage.js';
import { COPY_DST, COPY_SRC, STORAGE, VERTEX } from './usage.js';

const MATRIX_USAGE = STORAGE | COPY_SRC | COPY_DST | VERTEX;
/** Operands are packed in parts of at most this many entries. */
const SCRATCH_ENTRIES = 2 ** 21;

type ScratchName = 'left' | 'right' | 'result' | 'transfer' | 'detour';

/** What the kernels of one call work with: its commands, and device memory to draw on. */
export class Workspace {
  readonly stream: CommandStream;
  readonly scratchEntries: number;
  private readonly scratches = new Map<ScratchName, { pooled: PooledBuffer; slab: Slab }>();

  constructor(
    readonly engine: SharedGpu,
    signal?: AbortSignal,
  ) {
    this.stream = new CommandStream(engine, signal);
    this.scratchEntries = Math.min(SCRATCH_ENTRIES, engine.bindingEntries);
  }

  checkColumn(rows: number): void {
    const { bindingEntries } = this.engine;
    if (rows <= bindingEntries) return;
    throw new LimitError(
      `A column of ${rows} entries does not fit in a GPU binding of ${bindingEntries * 4} bytes.`,
    );
  }

  allocate(rows: number, cols: number): GpuStorage {
    const { bindingEntries, pool } = this.engine;
    const stride = roundUp(rows || 1, 4);
    this.checkColumn(rows);
    // Slabs end where panels and tiles do, if they are wide enough for that.
    const fitting = Math.floor(bindingEntries / stride);
    const slabCols =
      fitting >= cols
        ? cols || 1
        : roundDown(
            fitting,
            [256, 4, 1].find((step) => step <= fitting)!,
          );
    const buffers = ranges(cols, slabCols).map(([from, to]) =>
      this.stream.acquire((to - from) * stride * 4, MATRIX_USAGE),
    );
    const slabs = buffers.map(({ buffer, size }) => makeSlab(buffer, size));
    const release = (): void => buffers.forEach((pooled) => pool.release(pooled));
    return new GpuStorage(rows, cols, stride, slabCols, slabs, release);
  }

  /** A matrix that lasts until the next request for the same name. */
  scratch(name: ScratchName, rows: number, cols: number, stride = roundUp(rows, 4)): Block {
    let held = this.scratches.get(name);
    if (!held || held.pooled.size < stride * cols * 4) {
      const outgrown = held?.pooled;
      if (outgrown) this.stream.retire(() => this.engine.pool.release(outgrown));
      const pooled = this.stream.acquire(stride * cols * 4, MATRIX_USAGE);
      held = { pooled, slab: makeSlab(pooled.buffer, pooled.size) };
      this.scratches.set(name, held);
    }
    return Block.of(new GpuStorage(rows, cols, stride, cols, [held.slab]));
  }

  release(): void {
    this.stream.release();
    for (const { pooled } of this.scratches.values()) this.engine.pool.release(pooled);
    this.scratches.clear();
  }
}
