import { Block } from '../../../matrix/block.js';
import { columnData, denseOf, roundUp, zeros, type Dense } from '../../../matrix/dense.js';
import { BYTES, type Dtype } from '../../../matrix/dtype.js';
import type { GpuBackend } from '../gpu-backend.js';
import { GpuStorage, regionOf, type Slab } from '../storage.js';
import { copyRun } from '../transfer.js';
import { expectUsual } from './needs-host.js';

/** The sheet is allocated as columns of this many words, so that one small grid clears it. */
const LINE = 256;
/** The rows of a vector that one workgroup measures. */
export const CHUNK = 4096;
/** The words for the gates, and for the measures of each chunk. */
const SPARE = 12 * LINE;

/** Equally long vectors on a sheet. */
export interface Vectors {
  /** The word at which the first begins. */
  readonly at: number;
  readonly rows: number;
  readonly cols: number;
  /** Entries from one to the next. */
  readonly pitch: number;
  readonly dtype: Dtype;
}

/**
 * A word for each vector. A kernel leaves a vector alone if its word is zero, and may set that of a later kernel.
 * So steps can be enqueued before it is known whether they will be needed.
 */
export type Gate = Vectors;

/** Vectors that outlast their sheet. */
export interface Saved {
  readonly vectors: Vectors;
  readonly block: Block;
}

/**
 * One buffer for all the vectors of a run of small kernels. They take a single binding, and the results among
 * them come back in one readback. All start as zeros.
 */
export class Sheet {
  readonly slab: Slab;
  private readonly whole: Block;
  /** Results fill the buffer from the front, and the other vectors from the back. */
  private front = 0;
  private back: number;
  private found = new Float32Array();
  private opened?: Gate;
  private readonly readers: (() => void)[] = [];

  /** How many vectors of f32 that are this long a sheet can have room for. */
  static capacity({ engine }: GpuBackend, rows: number): number {
    return (engine.bindingEntries - spareFor(rows) - LINE) / roundUp(rows, 4);
  }

  /** It has room for `count` vectors of f32 that are this long, and for its gates and measures. */
  constructor(
    readonly gpu: GpuBackend,
    rows: number,
    count: number,
  ) {
    this.back = roundUp(roundUp(rows, 4) * count + spareFor(rows), LINE);
    expectUsual(this.back <= gpu.engine.bindingEntries, 'the vectors do not fit in one binding');
    this.whole = gpu.allocate(LINE, this.back / LINE);
    this.slab = regionOf(this.whole).slab;
    gpu.fill(this.whole, 0);
  }

  /** Vectors that {@link read} brings to the host. */
  result(rows: number, cols: number, dtype: Dtype = 'f32'): Vectors {
    const vectors = { at: this.front, rows, cols, pitch: roundUp(rows, 4), dtype };
    this.front += wordsOf(vectors);
    return this.checked(vectors);
  }

  scratch(rows: number, cols: number, dtype: Dtype = 'f32'): Vectors {
    const shape = { rows, cols, pitch: roundUp(rows, 4), dtype };
    return this.checked({ ...shape, at: (this.back -= wordsOf(shape)) });
  }

  /** A gate that is closed until a kernel opens it. */
  gate(count: number): Gate {
    return this.scratch(count, 1);
  }

  /** A gate that is open for at least this many vectors. */
  openGate(count: number): Gate {
    if (!this.opened || this.opened.rows < count)
      this.opened = this.listed(new Float32Array(count).fill(1));
    return this.opened;
  }

  get one(): Vectors {
    return rowsOf(this.openGate(1), 0, 1);
  }

  /** A vector of numbers that f32 can hold. */
  listed(values: ArrayLike<number>, target?: Vectors): Vectors {
    return this.written(denseOf(values.length, 1, Float32Array.from(values)), target);
  }

  /** A copy as they are at this point, which the caller's scope frees. */
  save(vectors: Vectors): Saved {
    const saved = { vectors, block: this.gpu.allocate(wordsOf(vectors), 1) };
    copyRun(this.gpu.work, this.run(vectors.at, saved.block.rows), saved.block);
    return saved;
  }

  restore(
    { vectors: { rows, cols, dtype }, block }: Saved,
    target = this.scratch(rows, cols, dtype),
  ): Vectors {
    copyRun(this.gpu.work, block, this.run(target.at, block.rows));
    return target;
  }

  /**
   * Copies them to a matrix of their precision, with no kernel on the way. If that is complex, the imaginary parts lie below
   * the real ones or after them.
   */
  send({ at, rows, pitch, dtype }: Vectors, target: Block): void {
    const [{ buffer }, bytes] = [this.slab.binding, BYTES[dtype]];
    const gap = rows > target.rows ? target.rows : target.cols * pitch;
    target.planes.forEach((plane, part) => {
      for (let j = 0; j < plane.cols; j++) {
        const { slab, offset } = regionOf(plane.colRange(j));
        this.gpu.work.stream.copyBuffer(
          buffer,
          4 * at + bytes * (j * pitch + part * gap),
          slab.binding.buffer,
          bytes * offset,
          bytes * plane.rows,
        );
      }
    });
  }

  /** Stores `source`, rounded to the precision of `target`. */
  written(source: Dense, target = this.scratch(source.rows, source.cols, source.dtype)): Vectors {
    const { data } = zeros(target.pitch, target.cols, target);
    for (let j = 0; j < source.cols; j++) data.set(columnData(source, j), j * target.pitch);
    const words = new Float32Array(data.buffer);
    this.gpu.write(denseOf(words.length, 1, words), this.run(target.at, words.length));
    return target;
  }

  /** Vectors of f32 as the backend's operations take them. */
  blockOf({ at, rows, cols, pitch }: Vectors): Block {
    const slabs = [{ ...this.slab, firstEntry: at }];
    return Block.of(new GpuStorage('f32', rows, cols, pitch, cols, slabs));
  }

  /** They run in turn as the last part of {@link read}. */
  afterRead(reader: () => void): void {
    this.readers.push(reader);
  }

  /** Brings the results to the host, and frees the sheet. */
  async read(): Promise<void> {
    this.found = new Float32Array(this.front);
    const arrived = this.gpu.audit.read(
      this.run(0, this.front),
      denseOf(this.front, 1, this.found),
    );
    this.gpu.free(this.whole);
    await arrived;
    for (const reader of this.readers) reader();
  }

  /** A result that has been read, in f64. */
  valuesOf({ at, rows, cols, pitch, dtype }: Vectors): Dense {
    const Entries = dtype === 'f32' ? Float32Array : Float64Array;
    const [entries, values] = [
      new Entries(this.found.buffer, 4 * at, pitch * cols),
      zeros(rows, cols),
    ];
    for (let j = 0; j < cols; j++)
      values.data.set(entries.subarray(j * pitch, j * pitch + rows), j * rows);
    return values;
  }

  /** The same with its bits as they are, and with the padding of each vector. */
  wordsIn(vectors: Vectors): Float32Array {
    return this.found.subarray(vectors.at, vectors.at + wordsOf(vectors));
  }

  private run(at: number, words: number): Block {
    return this.blockOf({ at, rows: words, cols: 1, pitch: words, dtype: 'f32' });
  }

  private checked(vectors: Vectors): Vectors {
    if (this.front > this.back) throw new RangeError('The sheet is full.');
    return vectors;
  }
}

function spareFor(rows: number): number {
  return SPARE * Math.ceil(rows / CHUNK);
}

function wordsOf({ cols, pitch, dtype }: Omit<Vectors, 'at'>): number {
  return (cols * pitch * BYTES[dtype]) / 4;
}

/** Entries `from` up to `to`. */
export function rowsOf(vectors: Vectors, from: number, to = vectors.rows): Vectors {
  return { ...vectors, at: vectors.at + (from * BYTES[vectors.dtype]) / 4, rows: to - from };
}

/** Vectors `from` up to `to`, in f32. */
export function colsOf(vectors: Vectors, from: number, to = vectors.cols): Vectors {
  return { ...vectors, at: vectors.at + from * vectors.pitch, cols: to - from };
}
