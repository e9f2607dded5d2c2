import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Block } from '../../matrix/block.js';

/** Entry (i, j) is at offset + i·down + j·across of both arrays. They last until the memory grows. */
export interface HostEntries {
  readonly values: Float32Array;
  readonly words: Uint32Array;
  readonly offset: number;
  readonly down: number;
  readonly across: number;
}

/** For the CPU's halves of these kernels, which take O(n²) and so need no WebAssembly. The block is real, in f32. */
export function hostEntries(block: Block): HostEntries {
  const { storage, storageRow, storageCol, isTransposed } = block as HostBlock;
  const values = storage.data as Float32Array;
  return {
    values,
    words: new Uint32Array(values.buffer, values.byteOffset, values.length),
    offset: storageRow + storageCol * storage.rows,
    down: isTransposed ? storage.rows : 1,
    across: isTransposed ? 1 : storage.rows,
  };
}
