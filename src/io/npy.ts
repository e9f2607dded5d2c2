// NumPy's .npy format, versions 1 to 3.
import { strToU8 } from 'fflate/browser';
import type { ParseError } from '../errors.js';
import type { Dense } from '../matrix/dense.js';
import { BYTES } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import { readerOf, tabulated } from '../matrix/planes.js';
import { isStoredType, storedMatrix, viewOf } from './binary.js';
import { textOf } from './encoding.js';
import type { Reading } from './reading.js';
import { quoted } from './text.js';

const MAGIC = [0x93, 0x4e, 0x55, 0x4d, 0x50, 0x59];
const HEADER_ALIGNMENT = 64;

export function isNpy(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, at) => bytes[at] === byte);
}

export function readNpy(bytes: Uint8Array, reading: Reading): Promise<Matrix> {
  const fault = (cause: string): ParseError => reading.fault(cause);
  const view = viewOf(bytes);
  if (!isNpy(bytes) || bytes.length < 12) throw fault('this does not begin as a .npy file does.');
  if (bytes[6] < 1 || bytes[6] > 3)
    throw fault(`version ${bytes[6]} of the .npy format is not known.`);
  const [headerStart, headerBytes] =
    bytes[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const start = headerStart + headerBytes;
  if (start > bytes.length) throw fault('the file ends within its header.');
  const header = textOf(bytes.subarray(headerStart, Math.min(start, 4096)));
  const valueOf = (key: string, pattern: string): string | undefined =>
    new RegExp(`['"]${key}['"]\\s*:\\s*${pattern}`).exec(header)?.[1];
  const [type, order, shape] = [
    valueOf('descr', `['"]([^'"]*)['"]`),
    valueOf('fortran_order', '(True|False)'),
    valueOf('shape', '\\(([\\d\\sL,]*)\\)'),
  ];
  if (order === undefined || shape === undefined)
    throw fault('the header gives no order or no shape.');
  const code = /^[<>|=]?(.*)/s.exec(type ?? '')![1];

  if (!isStoredType(code))
    throw fault(
      `the entries are ${type ? `of type ${quoted(type)}` : 'records'}, not plain floats or integers.`,
    );
  const sizes = shape.match(/\d+/g)?.map(Number) ?? [];
  if (sizes.length > 2)
    throw fault(`the array has ${sizes.length} dimensions, and a matrix has two.`);

  const [rows = 1, cols = 1] = sizes;
  const stored = { bytes: bytes.subarray(start), type: code, isLittle: !type!.startsWith('>') };
  return storedMatrix(
    stored,
    [rows, cols],
    ['f4', 'f2', 'c8'].includes(code) ? 'f32' : 'f64',
    reading,
    order === 'False',
  );
}

/** Version 1, in Fortran order, which is that of a `Matrix`. */
export function writeNpy(matrix: Dense): Uint8Array[] {
  const { rows, cols, dtype, isComplex } = matrix;
  const entry = readerOf(matrix);
  const { data } = isComplex
    ? tabulated(2 * rows, cols, { dtype }, (i, j) => entry(i >> 1, j, i & 1))
    : matrix;
  return npyArray(
    `<${isComplex ? `c${2 * BYTES[dtype]}` : `f${BYTES[dtype]}`}`,
    `${rows}, ${cols}`,
    data,
  );
}

export function npyArray(type: string, shape: string, data: ArrayBufferView): Uint8Array[] {
  const fields = `{'descr': '${type}', 'fortran_order': True, 'shape': (${shape}), }`;
  const length = Math.ceil((fields.length + 11) / HEADER_ALIGNMENT) * HEADER_ALIGNMENT - 10;
  const header = strToU8(`${fields.padEnd(length - 1)}\n`);
  return [
    Uint8Array.of(...MAGIC, 1, 0, length, 0),
    header,
    new Uint8Array(data.buffer, data.byteOffset, data.byteLength),
  ];
}
