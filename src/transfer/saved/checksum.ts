import { ranges } from '../../matrix/dense.js';
import type { Pacer } from '../../matrix/pacer.js';

let tables: Int32Array | undefined;

/** Table k has the remainder of a byte that k zeros follow, so that eight bytes take one step. */
function crcTables(): Int32Array {
  const all = new Int32Array(8 * 256);
  for (let at = 0; at < all.length; at++) {
    let crc = at < 256 ? at : all[at - 256];
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    all[at] = crc;
  }
  return all;
}

/** The CRC-32 of zip and PNG. `before` is that of the bytes before these. */
export function crc32(bytes: Uint8Array, before = 0): number {
  const t = (tables ??= crcTables());
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = ~before;
  let at = 0;
  for (const end = bytes.length - 8; at <= end; at += 8) {
    const low = crc ^ view.getInt32(at, true);
    const high = view.getInt32(at + 4, true);
    crc =
      t[1792 + (low & 255)] ^
      t[1536 + ((low >>> 8) & 255)] ^
      t[1280 + ((low >>> 16) & 255)] ^
      t[1024 + (low >>> 24)] ^
      t[768 + (high & 255)] ^
      t[512 + ((high >>> 8) & 255)] ^
      t[256 + ((high >>> 16) & 255)] ^
      t[high >>> 24];
  }
  for (; at < bytes.length; at++) crc = t[(crc ^ bytes[at]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

export async function pacedChecksum(
  pacer: Pacer,
  bytes: Uint8Array,
  progress?: (fraction: number) => void,
): Promise<number> {
  let crc = 0;
  await pacer.each(ranges(bytes.length, 2 ** 22), ([from, to]) => {
    crc = crc32(bytes.subarray(from, to), crc);
    progress?.(from / bytes.length);
  });
  return crc;
}
