import { LimitError } from '../../errors.js';
import { Block, type Storage } from '../../matrix/block.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import { BYTES, type Dtype, type Format, type RealArray } from '../../matrix/dtype.js';
import { heap } from './heap.js';

/** The rows of a complex matrix ride in the fraction of its address, in these units (kernels/complex/scalar.ts). */
const ROW_UNIT = 2 ** -21;
const MAX_COMPLEX_ROWS = 2 ** 23 - 1;

/** A matrix in WebAssembly memory: the CPU backend's storage, and what panel steps work on. */
export class HostMatrix implements Storage, Dense {
  readonly dtype: Dtype;
  readonly isComplex: boolean;
  /** As the kernels of its own format take it. */
  readonly address: number;
  /** Bytes from one column to the next. */
  readonly stride: number;
  private readonly start: number;
  private parts?: HostBlock[];
  private view?: RealArray;
  private viewed?: ArrayBuffer;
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
    this.start = borrowed?.start ?? heap().allocate(this.stride * cols);
    this.address = isComplex ? this.start + rows * ROW_UNIT : this.start;
    this.isReleased = !!borrowed;
  }

  get data(): RealArray {
    // Growing the memory gives it a new buffer.
    if (this.viewed === heap().buffer) return this.view!;
    const View = this.dtype === 'f32' ? Float32Array : Float64Array;
    return (this.view = new View(
      (this.viewed = heap().buffer),
      this.start,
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

  release(): void {
    if (!this.isReleased) heap().free(this.start, this.stride * this.cols);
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
