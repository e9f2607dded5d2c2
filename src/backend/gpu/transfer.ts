// Moves blocks between the host and the device: directly where a block is one run of memory,
// and otherwise through a scratch buffer and the copy kernel.
import { Block } from '../../matrix/block.js';
import {
  columnData,
  columnRanges,
  denseOf,
  heightOf,
  ranges,
  roundDown,
  type Dense,
} from '../../matrix/dense.js';
import { BYTES } from '../../matrix/dtype.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import { asOneRead, type Backend } from '../backend.js';
import type { Scope } from '../scope.js';
import { copyPart, forEachTile } from './entrywise.js';
import { ownStaging } from './staging.js';
import { columnParts, planeGap, regionOf, shareBuffer, type Region } from './storage.js';
import { COPY_DST, COPY_SRC, MAP_READ } from './usage.js';
import { INBOX_ENTRIES, type Workspace } from './workspace.js';

/**
 * One readback brings at most this much, which bounds both staging memory and the copy out of it.
 */
const READBACK_ENTRIES = 2 ** 23;

/** Chromium copies a shorter write through its command buffer, which takes the thread three times as long. */
const FAST_WRITE_BYTES = 2 ** 22;

/** The ranges of columns in which a large matrix is best written. */
export function writeRanges(source: Dense): [number, number][] {
  return ranges(
    source.cols,
    Math.ceil(FAST_WRITE_BYTES / (BYTES[source.dtype] * source.rows || 1)),
  );
}

/** A copy of a real matrix as bare words, with no gaps between its columns, so that no kernel takes part. */
export async function writeByCopies(work: Workspace, scope: Scope, source: Dense): Promise<Block> {
  const height = (source.rows * BYTES[source.dtype]) / 4;
  const block = Block.of(scope.own(work.allocate(height, source.cols, height)));
  await scope.each(writeRanges(source), async ([from, to]) => {
    const { buffer, byteOffset } = columnData(source, from, to);
    const words = new Float32Array(buffer, byteOffset, height * (to - from));
    write(work, denseOf(height, to - from, words), block.colRange(from, to));
    // Writes that pile up go through fresh memory, which costs twenty times the copy itself.
    await work.stream.catchUp();
  });
  return block;
}

export function write(work: Workspace, source: Dense, target: Block): void {
  work.checkColumn(target.rows);
  forEachRun(work, target, COPY_DST, (part, from, isDirect) => {
    const data = columnData(source, from, from + part.cols);
    if (isDirect && data.length > INBOX_ENTRIES) work.stream.sendNow();
    const landing = isDirect && work.stream.writesInOrder ? part : work.inbox(part.rows, part.cols);
    const region = regionOf(landing);
    work.stream.writeBuffer(region.slab, byteOffset(work, region), data);
    if (!isDirect) copyAcross(work, landing, part);
    else if (landing !== part) copyRun(work, landing, part);
  });
}

export function read(work: Workspace, source: Block, target: Dense): Promise<void> {
  work.checkColumn(source.rows);
  const entries = Math.min(READBACK_ENTRIES, work.engine.bindingEntries);
  const readbacks = columnRanges(source, entries).map(([left, right]) => {
    const bytes = (right - left) * source.rows * work.entryBytes;
    const staging = work.gathering?.take(bytes) ?? ownStaging(work.stream, bytes);
    forEachRun(work, source.colRange(left, right), COPY_SRC, (part, from, isDirect) => {
      const departure = isDirect ? part : transferScratch(work, part);
      if (!isDirect) copyAcross(work, part, departure);
      const region = regionOf(departure);
      const [to, size] = [from, part.cols].map((cols) => cols * source.rows * work.entryBytes);
      work.stream.copyBuffer(
        region.slab.binding.buffer,
        byteOffset(work, region),
        staging.buffer,
        staging.offset + to,
        size,
      );
    });
    return staging.read((data) => target.data.set(data, left * source.rows));
  });
  return asOneRead(readbacks);
}

/**
 * Reads with no kernel. The gaps between columns come along, unless they are most of the bytes;
 * then each column is a copy of its own. The planes of a complex block come in one readback.
 */
export function readByCopies(work: Workspace, source: Block, target: Dense): Promise<void> {
  if (source.isEmpty) return Promise.resolve();
  const { planes } = source.isTransposed ? source.transposed : source;
  const [{ rows }, height] = [planes[0], heightOf(target)];
  const { slab, across } = regionOf(planes[0]);
  if (!(slab.binding.buffer.usage & COPY_SRC)) return read(work, source, target);
  const pitch = across > 4 * rows * planes.length ? rows : across;
  // Where the gaps come along, so does the imaginary plane, which lies in them.
  const apart = pitch === across ? planeGap(source) : rows;
  const [span, step] = [
    rows + (planes.length - 1) * apart,
    pitch === across ? across : rows * planes.length,
  ];
  const entries = Math.min(READBACK_ENTRIES, work.engine.bindingEntries);
  const readbacks = columnParts(roundDown(entries / step, 1), planes[0]).map(([left, right]) => {
    const bytes = ((right - left - 1) * step + span) * work.entryBytes;
    const staging = work.stream.acquire(bytes, MAP_READ | COPY_DST);
    const copy = (from: Block, to: number, size: number): void => {
      const region = regionOf(from);
      work.stream.copyBuffer(
        region.slab.binding.buffer,
        byteOffset(work, region),
        staging.buffer,
        work.entryBytes * to,
        size,
      );
    };
    if (pitch === across) copy(planes[0].colRange(left), 0, bytes);
    for (let j = left; j < right && pitch !== across; j++)
      planes.forEach((plane, part) =>
        copy(plane.colRange(j), (j - left) * step + part * rows, rows * work.entryBytes),
      );
    return work.stream.readBuffer(staging, bytes, (data) => {
      const result = target.data;
      planes.forEach((_, part) => {
        for (let j = left, top = part * target.rows; j < right; j++) {
          const start = (j - left) * step + part * apart;
          let column = data.subarray(start, start + rows);
          if (part && source.sign < 0) column = column.map((value) => 0 - value);
          if (!source.isTransposed) result.set(column, top + j * height);
          else for (let i = 0; i < rows; i++) result[top + j + i * height] = column[i];
        }
      });
    });
  });
  return asOneRead(readbacks);
}

/** Between two large runs of whole columns, a plain copy beats the kernel. Tells whether it was made. */
export function copyAsBytes(work: Workspace, source: Block, target: Block): boolean {
  const isRun = (block: Block, usage: number): boolean => {
    const { slab, across } = regionOf(block);
    return (
      !block.isTransposed && across === block.rows && (slab.binding.buffer.usage & usage) !== 0
    );
  };
  const isWorthIt =
    source.rows * source.cols >= INBOX_ENTRIES / 2 && source.storage !== target.storage;
  if (
    !(isWorthIt && isRun(source, COPY_SRC) && isRun(target, COPY_DST)) ||
    shareBuffer(source, target)
  )
    return false;
  copyRuns(work, source, target);
  return true;
}

/** A copy of whole columns with the gaps between them. Only a user's buffer that forbids copies needs a kernel. */
export function copiedColumns(backend: Backend & { work: Workspace }, source: Block): Block {
  const [{ work, scope }, { rows, cols }, { slab, across }] = [backend, source, regionOf(source)];
  const target = Block.of(scope.own(work.allocate(rows, cols, across)));
  if (slab.binding.buffer.usage & COPY_SRC) copyRuns(work, source, target);
  else backend.copy(source, target);
  return target;
}

function copyRuns(work: Workspace, source: Block, target: Block): void {
  for (const [left, right] of columnParts(source.cols, source, target))
    copyRun(work, source.colRange(left, right), target.colRange(left, right));
}

/** Both have the same stride, and what lies between their columns is copied too. */
export function copyRun(work: Workspace, source: Block, target: Block): void {
  const [from, to] = [source, target].map(regionOf);
  work.stream.copyBuffer(
    from.slab.binding.buffer,
    byteOffset(work, from),
    to.slab.binding.buffer,
    byteOffset(work, to),
    work.entryBytes * (source.rows + from.across * (source.cols - 1)),
  );
}

/** Visits ranges of columns, and tells whether each can be copied as plain bytes. */
function forEachRun(
  work: Workspace,
  block: Block,
  usage: number,
  visit: (part: Block, from: number, isDirect: boolean) => void,
): void {
  const { slab, down, across } = regionOf(block);
  const isRun = !block.isTransposed && down === 1 && (across === block.rows || block.cols === 1);
  const isDirect = isRun && (slab.binding.buffer.usage & usage) !== 0;
  const entries = isDirect
    ? READBACK_ENTRIES
    : Math.min(usage === COPY_DST ? INBOX_ENTRIES : INBOX_ENTRIES / 2, work.scratchEntries);
  for (const [from, to] of columnParts(Math.max(1, Math.floor(entries / block.rows)), block)) {
    visit(block.colRange(from, to), from, isDirect);
  }
}

function transferScratch(work: Workspace, { rows, cols }: Block): Block {
  return work.scratch('transfer', rows, cols, rows);
}

function copyAcross(work: Workspace, source: Block, target: Block): void {
  const pair = target.isTransposed ? [source.transposed, target.transposed] : [source, target];
  forEachTile(pair, diagonalsOf(), Infinity, ([from, to]) => copyPart(work, from, to));
}

function byteOffset(work: Workspace, { slab, offset }: Region): number {
  return slab.binding.offset + offset * work.entryBytes;
}
