// Numbers as binary files hold them. The types have NumPy's names: a letter, and the width in bytes.

import { ArgumentError } from '../errors.js';
import { checkSize, type Dtype, type RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import type { Reading } from './reading.js';

type Getter = (view: DataView, at: number, isLittle: boolean) => number | bigint;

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

export interface Stored {
  readonly bytes: Uint8Array;
  readonly type: string;
  readonly isLittle: boolean;
}

/** Fills `target`, which has as many entries as are stored. `placeOf` names an entry in a message. */
function readStored(
  { bytes, type, isLittle }: Stored,
  target: RealArray,
  reading: Reading,
  placeOf: (at: number) => string,
): void {
  const [view, get, width] = [viewOf(bytes), GETTERS.get(type)!, Number(type.slice(1))];
  const offset = type.startsWith('c') ? (reading.complexPart() * width) / 2 : 0;
  let rounded = 0;
  for (let at = 0; at < target.length; at++) {
    const value = get(view, at * width + offset, isLittle);
    target[at] = Number(value);
    if (!Number.isFinite(target[at]) && !reading.admitsNonFinite)
      throw reading.fault(`${placeOf(at)} is not a finite number.`);
    if (typeof value === 'bigint' && BigInt(target[at]) !== value) rounded++;
  }
  reading.notifyRounded(rounded);
}

/** A matrix stored by columns, or with `isByRows` by rows. */
export function storedMatrix(
  stored: Stored,
  [rows, cols]: number[],
  dtype: Dtype,
  reading: Reading,
  isByRows = false,
): Matrix {
  checkSize(rows, cols);
  const needed = rows * cols * Number(stored.type.slice(1));
  if (stored.bytes.length !== needed)
    throw reading.fault(
      `a ${rows}×${cols} array takes ${needed} bytes, but the file holds ${stored.bytes.length}.`,
    );
  const matrix = isByRows
    ? Matrix.zeros(cols, rows, { dtype })
    : Matrix.zeros(rows, cols, { dtype });
  readStored(stored, matrix.data, reading, (at) => {
    const place = [at % matrix.rows, Math.floor(at / matrix.rows)];
    return `the entry at (${(isByRows ? place.reverse() : place).join(', ')})`;
  });
  return isByRows ? matrix.transpose() : matrix;
}

export function storedVector(stored: Stored, reading: Reading): RealArray {
  return storedMatrix(
    stored,
    [Math.floor(stored.bytes.length / Number(stored.type[1])), 1],
    'f64',
    reading,
  ).data;
}

/** The bytes of a view, a buffer or a Blob; undefined for anything else. */
export async function binaryOf(source: unknown): Promise<Uint8Array | undefined> {
  if (source instanceof Blob) return new Uint8Array(await source.arrayBuffer());
  try {
    if (ArrayBuffer.isView(source))
      return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
    return source instanceof ArrayBuffer ? new Uint8Array(source) : undefined;
  } catch (cause) {
    throw new ArgumentError('These bytes were transferred away, and their buffer is detached.', {
      cause,
    });
  }
}
