import { LimitError } from '../../errors.js';
import { Block } from '../../matrix/block.js';
import { ranges, roundDown, roundUp } from '../../matrix/dense.js';
import { BYTES } from '../../matrix/dtype.js';
import type { PooledBuffer } from './buffer-pool.js';
import type { CommandStream } from './command-stream.js';
import type { SharedGpu } from './shared.js';
import type { Gathering } from './staging.js';
import { GpuStorage } from './storage.js';
import { COPY_DST, COPY_SRC, STORAGE, VERTEX } from './usage.js';

const MATRIX_USAGE = STORAGE | COPY_SRC | COPY_DST | VERTEX;
/** Operands are packed in parts of at most this many entries. */
const SCRATCH_ENTRIES = 2 ** 21;

export const INBOX_ENTRIES = 2 ** 18;

const OUTGROWN_BYTES = 2 ** 19;

type ScratchName =
  | 'left'
  | 'right'
  | 'result'
  | 'transfer'
  | 'detour'
  | 'inbox'
  | 'triangle'
  | 'planes'
  | 'panel'
  | 'tree'
  | 'nothing';

/** What the kernels of one call work with: its commands, and device memory to draw on. */
export class Workspace {
  readonly scratchEntries: number;
  readonly entryBytes: number;
  /** While this is set, small reads share one readback. */
  gathering?: Gathering;
  private readonly scratches = new Map<ScratchName, PooledBuffer>();
  private inboxEnd = 0;

  constructor(
    readonly engine: SharedGpu,
    readonly stream: CommandStream,
  ) {
    this.entryBytes = BYTES[engine.dtype];
    this.scratchEntries = Math.min(SCRATCH_ENTRIES, engine.bindingEntries);
  }

  checkColumn(rows: number): void {
    const { bindingEntries } = this.engine;
    if (rows <= bindingEntries) return;
    throw new LimitError(
      `A column of ${rows} entries does not fit in a GPU binding of ${bindingEntries * this.entryBytes} bytes.`,
    );
  }

  allocate(rows: number, cols: number, stride = roundUp(rows || 1, 4)): GpuStorage {
    const { bindingEntries, pool } = this.engine;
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
      this.stream.acquire((to - from) * stride * this.entryBytes, MATRIX_USAGE),
    );
    const slabs = buffers.map((binding) => ({ binding, firstEntry: 0 }));
    const release = (): void => buffers.forEach((pooled) => pool.release(pooled));
    return new GpuStorage(this.engine.dtype, rows, cols, stride, slabCols, slabs, release);
  }

  /** A matrix that lasts until the next request for the same name. */
  scratch(
    name: ScratchName,
    rows: number,
    cols: number,
    stride = roundUp(rows, 4),
    firstEntry = 0,
  ): Block {
    const bytes = (firstEntry + stride * cols) * this.entryBytes;
    let binding = this.scratches.get(name);
    if (!binding || binding.size < bytes) {
      if (binding) this.giveUp(binding);
      this.scratches.set(name, (binding = this.stream.acquire(bytes, MATRIX_USAGE)));
    }
    return Block.of(
      new GpuStorage(this.engine.dtype, rows, cols, stride, cols, [{ binding, firstEntry }]),
    );
  }

  /** For a binding that a dispatch has to fill, and does not read. */
  get nothing(): Block {
    return this.scratch('nothing', 1, 1);
  }

  /** While this stays the same, so do the contents. */
  scratchBytes(name: ScratchName): number {
    return this.scratches.get(name)?.size ?? 0;
  }

  /** A place that no waiting command reads, so the host can write to it without a submission first. */
  inbox(rows: number, cols: number): Block {
    if (this.inboxEnd + rows * cols > Math.min(INBOX_ENTRIES, this.scratchEntries))
      this.stream.sendNow();
    const start = this.stream.writesInOrder ? 0 : this.inboxEnd;
    this.inboxEnd = start + rows * cols;
    return this.scratch('inbox', rows, cols, rows, start);
  }

  /** A large one goes before its successor comes, which serves the next call from the start. */
  private giveUp(outgrown: PooledBuffer): void {
    const isLarge = outgrown.size >= OUTGROWN_BYTES;
    this.stream.retire(() => this.engine.pool.release(outgrown, isLarge), outgrown.size);
    if (isLarge) this.stream.sendNow();
  }

  release(): void {
    this.stream.release();
    for (const pooled of this.scratches.values()) this.engine.pool.release(pooled);
    this.scratches.clear();
  }
}
