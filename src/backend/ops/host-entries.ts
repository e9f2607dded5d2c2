import type { Block } from '../../matrix/block.js';
import type { HostBlock } from '../cpu/host-matrix.js';

/** The bits of 1.0. */
export const ONE = 0x3f800000;

/** Entry (i, j) is at offset + i·down + j·across of both arrays. They last until the memory grows. */
export interface HostEntries {
  readonly values: Float32Array;
  readonly words: Uint32Array;
  readonly offset: number;
  readonly down: number;
  readonly across: number;
}

/** For the CPU's halves of kernels that take O(n²) and so need no WebAssembly. The block is real, in f32. */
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

/** The CPU's half of include/ledger.wgsl. `report` is a word of a plan's ledger. */
export function noteFailure(report: Block, word: number): void {
  const { words, offset } = hostEntries(report);
  words[offset] = Math.max(words[offset], word);
  words[0] = ONE;
}
