// What has to be known of a block that stays on the device, in a readback of four words.

import type { Block } from '../../matrix/block.js';
import { copied, zeros } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { CheckFailure, realBackend, type Backend } from '../backend.js';
import type { GpuBackend } from './gpu-backend.js';
import type { Kernel } from './kernels.js';
import { extremesShader } from './shaders.generated.js';
import { columnParts, regionOf } from './storage.js';

/** The entries of one readback. */
export const EXTREMES_ENTRIES = 4;
const ENTRIES_PER_WORKGROUP = 2048;
const MAX_WORKGROUPS = 4096;

/** Of the leading word of an entry: how much it gains as the entry doubles, and the exponent's bias. */
const RANKS: Record<Dtype, { binade: number; bias: number }> = {
  f32: { binade: 2 ** 23, bias: 127 },
  f64: { binade: 2 ** 20, bias: 1023 },
};

/** Binary logarithms, which are exact at powers of two and linear in between. */
export interface Extremes {
  /** −Infinity if all entries are 0, and past the format's range if one is not finite. */
  readonly largest: number;
  /** Of the entries that are not 0; Infinity if there are none. */
  readonly least: number;
  /** With bounds: of the largest ratio of an entry to its bound. */
  readonly excess: number;
}

export const EXTREMES: Kernel<typeof extremesShader> = {
  shader: extremesShader,
  async trial(backend, a, _, c) {
    // The bounds of the first row are the largest entries, but for the last, which is the least.
    backend.fill(a.rowRange(1, 2), 64);
    backend.fill(a.view(0, a.cols - 1, 2, 1), 1 / 16, -1 / 2);
    let answer = [6, -4, 3];
    if (backend.audit) {
      const { largest, least } = await extremesOf(backend, a);
      answer = [largest, least, (await extremesOf(backend, a.rowRange(0, 1), true)).excess];
    }
    backend.write(copied(vectorOf(answer), backend.dtype), c.view(0, 0, 3, 1));
  },
};

/** Of all planes. With `hasBounds` the block is a row, and the row below it has a bound for each entry. The read begins at once. */
export async function extremesOf(
  given: Backend,
  block: Block,
  hasBounds = false,
): Promise<Extremes> {
  const backend = realBackend(given) as GpuBackend;
  const [{ work }, { binade, bias }] = [backend, RANKS[backend.dtype]];
  const [result, found] = [
    backend.allocate(EXTREMES_ENTRIES, 1),
    zeros(EXTREMES_ENTRIES, 1, backend),
  ];
  backend.write(found, result);
  let total = 0;
  for (const plane of (block.isTransposed ? block.transposed : block).planes) {
    for (const [from, to] of columnParts(plane.cols, plane)) {
      const { slab, offset, across: stride } = regionOf(plane.colRange(from));
      const entries = plane.rows * (to - from);
      const infinity = (2 * bias + 1) * binade;
      work.stream.dispatch(
        EXTREMES,
        { rows: plane.rows, entries, offset, stride, infinity, gap: +hasBounds },
        { source: slab, result: regionOf(result).slab },
        {
          workgroups: [Math.min(MAX_WORKGROUPS, Math.ceil(entries / ENTRIES_PER_WORKGROUP))],
          entries,
          traffic: work.entryBytes * entries,
        },
      );
      total += entries;
    }
  }
  const arrived = backend.read(result, found);
  backend.free(result);
  await arrived;
  const [largest, least, excess, seen] = new Uint32Array(found.data.buffer);
  if (seen !== total % 2 ** 32) throw new CheckFailure('The GPU skipped part of its work.');
  return {
    largest: largest ? largest / binade - bias : -Infinity,
    least: least ? (~least >>> 0) / binade - bias : Infinity,
    excess: (excess - 2 ** 31) / binade,
  };
}
