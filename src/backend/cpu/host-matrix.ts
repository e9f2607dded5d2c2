import { LimitError } from '../../errors.js';
import { Block, type Storage } from '../../matrix/block.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import { BYTES, type Dtype, type Format, type RealArray } from '../../matrix/dtype.js';
import { heap } from './heap.js';

/** The rows of a complex matrix ride in the fraction of its address, in these units (kernels/complex/scalar.ts). */
const ROW_UNIT = 2 ** -21;
const MAX_COMPLEX_ROWS = 2 ** 23 - 1;

/** Where entries lie: at `start` in the heap, or in a buffer of their own while they are parked. */
interface Place {
  start: number;
  parked?: ArrayBuffer;
}

/** A matrix in WebAssembly memory: the CPU backend's storage, and what panel steps work on. */
export class HostMatrix implements Storage, Dense {
  readonly dtype: Dtype;
  readonly isComplex: boolean;
  /** Bytes from one column to the next. */
  readonly stride: number;
  private readonly place: Place;
  private parts?: HostBlock[];
  private view?: RealArray;
  private viewed?: ArrayBuffer;
  private viewedAt = 0;
  private isReleased: boolean;

  /** With `borrowed` it lies in that matrix's memory, and frees nothing. */
  constructor(
    readonly rows: number,
    readonly cols: number,
    { dtype, isComplex = false }: Format,
    borrowed?: HostMatrix,
  ) {
    if (isComplex && rows > MAX_COMPLEX_ROWS)
      throw new LimitError(
        `A complex matrix can have ${MAX_COMPLEX_ROWS} rows, but this has ${rows}.`,
      );
    this.dtype = dtype;
    this.isComplex = isComplex;
    this.stride = heightOf(this) * BYTES[dtype];
    this.place = borrowed?.place ?? { start: heap().allocate(this.bytes) };
    this.isReleased = !!borrowed;
  }

  get bytes(): number {
    return this.stride * this.cols;
  }

  /** As the kernels of its own format take it. It changes when the matrix is parked. */
  get address(): number {
    return this.place.start + (this.isComplex ? this.rows * ROW_UNIT : 0);
  }

  get data(): RealArray {
    // Growing the memory gives it a new buffer.
    const { start, parked: buffer = heap().buffer } = this.place;
    if (this.viewed === buffer && this.viewedAt === start) return this.view!;
    const View = this.dtype === 'f32' ? Float32Array : Float64Array;
    return (this.view = new View(
      (this.viewed = buffer),
      (this.viewedAt = start),
      heightOf(this) * this.cols,
    ));
  }

  /** As the function of this name, but still in WebAssembly memory. */
  get asRows(): HostMatrix {
    return this.isComplex
      ? new HostMatrix(2 * this.rows, this.cols, { dtype: this.dtype }, this)
      : this;
  }

  get asColumns(): HostMatrix {
    return this.isComplex
      ? new HostMatrix(this.rows, 2 * this.cols, { dtype: this.dtype }, this)
      : this;
  }

  get planes(): HostBlock[] | undefined {
    return this.isComplex ? (this.parts ??= Block.of(this.asRows).splitRows(this.rows)) : undefined;
  }

  addressOf(row: number, col: number): number {
    return this.address + row * BYTES[this.dtype] + col * this.stride;
  }

  /** Leaves the heap for ordinary memory. `data` still serves, but no kernel can reach it. */
  park(): void {
    const { place, bytes } = this;
    if (this.isReleased || place.parked) return;
    place.parked = this.data.slice().buffer;
    heap().free(place.start, bytes);
    place.start = 0;
  }

  /** Comes back to the heap, as a rule at another address. */
  unpark(): void {
    const { place } = this;
    if (!place.parked) return;
    const entries = this.data;
    place.start = heap().allocate(this.bytes);
    place.parked = undefined;
    this.data.set(entries);
  }

  release(): void {
    if (!(this.isReleased || this.place.parked)) heap().free(this.place.start, this.bytes);
    this.isReleased = true;
  }
}

export type HostBlock = Block<HostMatrix>;

/** A block as kernels take it: its address, and the bytes of a step down and of one across. */
export function located(block: HostBlock): [address: number, down: number, across: number] {
  const { storage } = block;
  const address = storage.addressOf(block.storageRow, block.storageCol);
  const size = BYTES[storage.dtype];
  return block.isTransposed ? [address, storage.stride, size] : [address, size, storage.stride];
}
