import type { Backend } from '../backend/backend.js';
import { writeRanges } from '../backend/gpu/transfer.js';
import type { Block, Storage } from '../matrix/block.js';
import { columnRanges, denseColumns, type Dense } from '../matrix/dense.js';
import type { Scaling } from '../matrix/powers.js';
import { convertColumns } from './convert.js';

const TRANSFER_ENTRIES = 2 ** 19;

/** Scales `source`, rounds it to the backend's precision, and stores it in `target`. `inspect` sees each part in cache. */
export async function upload<S extends Storage>(
  backend: Backend<S>,
  source: Dense,
  scaling: Scaling = {},
  target = backend.allocate(source.rows, source.cols),
  inspect?: (part: Dense, from: number) => Promise<void>,
): Promise<Block<S>> {
  const { scope, dtype } = backend;
  const isReady = source.dtype === dtype && !scaling.rows && !scaling.cols && !source.apart;
  const parts = backend.audit ? writeRanges(source) : columnRanges(source, TRANSFER_ENTRIES);
  const chunk = scope.host(source.rows, isReady ? 0 : (parts[0]?.[1] ?? 0), {
    dtype,
    isComplex: source.isComplex,
  });
  await scope.each(parts, async ([from, to]) => {
    if (!isReady) convertColumns(source, from, to, scaling, chunk);
    const part = isReady ? denseColumns(source, from, to) : denseColumns(chunk, 0, to - from);
    backend.write(part, target.colRange(from, to));
    if (inspect) await inspect(part, from);
    // Writes that pile up go through fresh memory, which costs twenty times the copy itself.
    if (parts.length > 1) await backend.catchUp();
  });
  scope.free(chunk);
  return target;
}

export function copyOf<S extends Storage>(backend: Backend<S>, block: Block<S>): Block<S> {
  const copy = backend.allocate(block.rows, block.cols);
  backend.copy(block, copy);
  return copy;
}
