import type { Block, Storage } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import { BYTES, type Dtype, type RealArray } from '../../matrix/dtype.js';
import { heap } from './heap.js';

/** A matrix in WebAssembly memory: the CPU backend's storage, and what panel steps work on. */
export class HostMatrix implements Storage, Dense {
  readonly address: number;
  /** Bytes from one column to the next. */
  readonly stride: number;
  private view?: RealArray;
  private viewed?: ArrayBuffer;
  private isReleased = false;

  constructor(
    readonly rows: number,
    readonly cols: number,
    readonly dtype: Dtype,
  ) {
    this.stride = rows * BYTES[dtype];
    this.address = heap().allocate(this.stride * cols);
  }

  get data(): RealArray {
    // Growing the memory gives it a new buffer.
    if (this.viewed === heap().buffer) return this.view!;
    const View = this.dtype === 'f32' ? Float32Array : Float64Array;
    return (this.view = new View(
      (this.viewed = heap().buffer),
      this.address,
      this.rows * this.cols,
    ));
  }

  addressOf(row: number, col: number): number {
    return this.address + row * BYTES[this.dtype] + col * this.stride;
  }

  release(): void {
    if (!this.isReleased) heap().free(this.address, this.stride * this.cols);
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
