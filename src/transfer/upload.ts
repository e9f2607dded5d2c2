import { realBackend, type Backend } from '../backend/backend.js';
import type { GpuBackend } from '../backend/gpu/gpu-backend.js';
import { copiedColumns, writeRanges } from '../backend/gpu/transfer.js';
import { Block, planarStorage, type Storage } from '../matrix/block.js';
import {
  columnData,
  columnRanges,
  denseColumns,
  roundUp,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { asColumns } from '../matrix/planes.js';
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

/**
 * As {@link upload}, but with no kernel of a device, for entries that no check will compare with the host's. The
 * gaps between columns go along.
 */
export async function uploadByCopies(backend: Backend, source: Dense): Promise<Block> {
  const { rows, cols } = source;
  if (!backend.audit || rows % 4 === 0) return upload(backend, source);
  const padded = zeros(roundUp(rows, 4), cols, source);
  const lines = asColumns(source);
  await backend.scope.each(columnRanges(lines, TRANSFER_ENTRIES), ([from, to]) => {
    for (let j = from; j < to; j++) padded.data.set(columnData(lines, j), j * padded.rows);
  });
  return (await upload(backend, padded)).rowRange(0, rows);
}

/** As {@link copyOf}, but with no kernel of a device. So it is the same view of a copy of the stored columns. */
export function duplicateOf(backend: Backend, block: Block): Block {
  if (!backend.audit || block.isEmpty) return copyOf(backend, block);
  const { scope } = backend;
  const { planes } = block.isTransposed ? block.transposed : block;
  const [{ storage, storageCol, cols }] = planes;
  const copy = copiedColumns(
    realBackend(backend) as GpuBackend,
    Block.of(storage).colRange(storageCol, storageCol + cols),
  );
  const parts = planes.map(({ storageRow, rows }) => copy.view(storageRow, 0, rows));
  const whole = parts[1]
    ? Block.of(scope.own(planarStorage(parts, scope.keep(copy.storage))))
    : parts[0];
  const turned = block.isTransposed ? whole.transposed : whole;
  return block.sign < 0 ? turned.conjugate : turned;
}
