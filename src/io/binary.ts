// Numbers as binary files hold them. The types have NumPy's names: a letter, and the width in bytes.

import { ArgumentError } from '../errors.js';
import { checkSize, type Dtype, type RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { isArrayBuffer, isBlob, isSharedArrayBuffer } from '../matrix/tags.js';
import { contentsOf } from './blob.js';
import { allocated } from './limits.js';
import type { Reading } from './reading.js';

type Getter = (view: DataView, at: number, isLittle: boolean) => number | bigint;

/** Entries that are stored by rows are read in strips, so that the scattered reads stay in cache. */
const STRIP_ROWS = 16;

const GETTERS = new Map<string, Getter>([
  ['f8', (view, at, isLittle) => view.getFloat64(at, isLittle)],
  ['f4', (view, at, isLittle) => view.getFloat32(at, isLittle)],
  ['c16', (view, at, isLittle) => view.getFloat64(at, isLittle)],
  ['c8', (view, at, isLittle) => view.getFloat32(at, isLittle)],
  ['f2', (view, at, isLittle) => halfToNumber(view.getUint16(at, isLittle))],
  ['i8', (view, at, isLittle) => view.getBigInt64(at, isLittle)],
  ['u8', (view, at, isLittle) => view.getBigUint64(at, isLittle)],
  ['i4', (view, at, isLittle) => view.getInt32(at, isLittle)],
  ['u4', (view, at, isLittle) => view.getUint32(at, isLittle)],
  ['i2', (view, at, isLittle) => view.getInt16(at, isLittle)],
  ['u2', (view, at, isLittle) => view.getUint16(at, isLittle)],
  ['i1', (view, at) => view.getInt8(at)],
  ['u1', (view, at) => view.getUint8(at)],
  ['b1', (view, at) => view.getUint8(at)],
]);

function halfToNumber(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, bits & 1023];
  const size =
    exponent === 31
      ? NaN
      : exponent === 0
        ? fraction / 2 ** 24
        : ((1024 + fraction) * (1 << exponent)) / 2 ** 25;
  return bits >> 15 ? -size : size;
}

export function isStoredType(type: string): boolean {
  return GETTERS.has(type);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function latin1(bytes: Uint8Array): string {
  return String.fromCharCode(...bytes.subarray(0, 1024));
}

export function joined(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const bytes = allocated<Uint8Array<ArrayBuffer>>(Uint8Array, length);
  parts.reduce((at, part) => (bytes.set(part, at), at + part.length), 0);
  return bytes;
}

export interface Stored {
  readonly bytes: Uint8Array;
  readonly type: string;
  readonly isLittle: boolean;
}

/** Fills `matrix`, which has as many entries as are stored. */
async function readStored(
  { bytes, type, isLittle }: Stored,
  { rows, cols, data }: Matrix,
  isByRows: boolean,
  reading: Reading,
): Promise<void> {
  const [view, get, width] = [viewOf(bytes), GETTERS.get(type)!, Number(type.slice(1))];
  const offset = type.startsWith('c') ? (reading.complexPart() * width) / 2 : 0;
  let rounded = 0;
  const copy = (index: number, at: number): void => {
    const value = get(view, index * width + offset, isLittle);
    data[at] = Number(value);
    if (!Number.isFinite(data[at]) && !reading.admitsNonFinite)
      throw reading.fault(
        `the entry at (${at % rows}, ${Math.floor(at / rows)}) is not a finite number.`,
      );
    if (typeof value === 'bigint' && BigInt(data[at]) !== value) rounded++;
  };
  if (isByRows)
    await reading.forEach(Math.ceil(rows / STRIP_ROWS) * cols, (step) => {
      const [top, j] = [Math.floor(step / cols) * STRIP_ROWS, step % cols];
      for (let i = top; i < Math.min(rows, top + STRIP_ROWS); i++) copy(i * cols + j, i + j * rows);
    });
  else
    await reading.inSlices(data.length, (from, to) => {
      for (let at = from; at < to; at++) copy(at, at);
    });
  reading.notifyRounded(rounded);
}

/** A matrix stored by columns, or with `isByRows` by rows. */
export async function storedMatrix(
  stored: Stored,
  [rows, cols]: number[],
  dtype: Dtype,
  reading: Reading,
  isByRows = false,
): Promise<Matrix> {
  checkSize(rows, cols);
  const needed = rows * cols * Number(stored.type.slice(1));
  if (stored.bytes.length !== needed)
    throw reading.fault(
      `a ${rows}×${cols} array takes ${needed} bytes, but the file holds ${stored.bytes.length}.`,
    );
  const matrix = Matrix.zeros(rows, cols, { dtype });
  await readStored(stored, matrix, isByRows, reading);
  return matrix;
}

function countOf({ bytes, type }: Stored): number {
  return Math.floor(bytes.length / Number(type.slice(1)));
}

export async function storedVector(stored: Stored, reading: Reading): Promise<RealArray> {
  return (await storedMatrix(stored, [countOf(stored), 1], 'f64', reading)).data;
}

/** The first few numbers, for those of a header. */
export function leadingNumbers(stored: Stored, most: number): number[] {
  const { bytes, type, isLittle } = stored;
  return Array.from({ length: Math.min(most, countOf(stored)) }, (_, k) =>
    Number(GETTERS.get(type)!(viewOf(bytes), k * Number(type.slice(1)), isLittle)),
  );
}

/** The bytes of a view, a buffer or a Blob, of any realm; undefined for anything else. */
export async function binaryOf(source: unknown): Promise<Uint8Array | undefined> {
  if (isBlob(source)) return new Uint8Array(await contentsOf(source));
  try {
    if (ArrayBuffer.isView(source))
      return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
    return isArrayBuffer(source) || isSharedArrayBuffer(source)
      ? new Uint8Array(source)
      : undefined;
  } catch (cause) {
    throw new ArgumentError('These bytes were transferred away, and their buffer is detached.', {
      cause,
    });
  }
}
