// NumPy's .npy format, versions 1 to 3.
import { ParseError } from '../errors.js';
import { checkSize } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { COMPLEX_REFUSAL } from './numbers.js';
import { quoted } from './text.js';

const MAGIC = [0x93, 0x4e, 0x55, 0x4d, 0x50, 0x59];
const HEADER_ALIGNMENT = 64;

type Getter = (view: DataView, at: number, isLittle: boolean) => number | bigint;

const GETTERS = new Map<string, Getter>([
  ['f8', (view, at, isLittle) => view.getFloat64(at, isLittle)],
  ['f4', (view, at, isLittle) => view.getFloat32(at, isLittle)],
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

export function isNpy(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, at) => bytes[at] === byte);
}

export function readNpy(
  bytes: Uint8Array,
  file: string | undefined,
  notify: (notice: string) => void,
): Matrix {
  const fault = (cause: string): ParseError => new ParseError(0, cause, file);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  if (!isNpy(bytes) || bytes.length < 12) throw fault('this does not begin as a .npy file does.');
  if (bytes[6] < 1 || bytes[6] > 3)
    throw fault(`version ${bytes[6]} of the .npy format is not known.`);
  const [headerStart, headerBytes] =
    bytes[6] === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  const start = headerStart + headerBytes;
  if (start > bytes.length) throw fault('the file ends within its header.');
  const header = new TextDecoder().decode(bytes.subarray(headerStart, Math.min(start, 4096)));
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
  const get = GETTERS.get(code);
  if (/^c\d/.test(code)) throw fault(COMPLEX_REFUSAL);
  if (!get)
    throw fault(
      `the entries are ${type ? `of type ${quoted(type)}` : 'records'}, not plain floats or integers.`,
    );
  const sizes = shape.match(/\d+/g)?.map(Number) ?? [];
  if (sizes.length > 2)
    throw fault(`the array has ${sizes.length} dimensions, and a matrix has two.`);

  const [rows = 1, cols = 1] = sizes;
  const width = Number(code[1]);
  checkSize(rows, cols);
  if (bytes.length - start !== rows * cols * width) {
    throw fault(
      `a ${rows}×${cols} array takes ${rows * cols * width} bytes, but the file holds ${bytes.length - start}.`,
    );
  }
  const dtype = code === 'f4' || code === 'f2' ? 'f32' : 'f64';
  const stored =
    order === 'True' ? Matrix.zeros(rows, cols, { dtype }) : Matrix.zeros(cols, rows, { dtype });
  const [{ data }, isLittle] = [stored, !type!.startsWith('>')];
  let rounded = 0;
  for (let at = 0; at < data.length; at++) {
    const value = get(view, start + at * width, isLittle);
    data[at] = Number(value);
    if (typeof value === 'bigint' && BigInt(data[at]) !== value) rounded++;
    if (Number.isFinite(data[at])) continue;
    const place = [at % stored.rows, Math.floor(at / stored.rows)];
    throw fault(
      `the entry at (${(order === 'True' ? place : place.reverse()).join(', ')}) is not a finite number.`,
    );
  }
  if (rounded > 0) notify(`Rounded ${rounded} integer(s) beyond 2⁵³ to the nearest double.`);
  return order === 'True' ? stored : stored.transpose();
}

/** Version 1, in Fortran order, which is that of a `Matrix`. */
export function writeNpy({ rows, cols, dtype, data }: Matrix): Uint8Array[] {
  const fields = `{'descr': '<${dtype === 'f32' ? 'f4' : 'f8'}', 'fortran_order': True, 'shape': (${rows}, ${cols}), }`;
  const length = Math.ceil((fields.length + 11) / HEADER_ALIGNMENT) * HEADER_ALIGNMENT - 10;
  const header = new TextEncoder().encode(`${fields.padEnd(length - 1)}\n`);
  return [
    Uint8Array.of(...MAGIC, 1, 0, length, 0),
    header,
    new Uint8Array(data.buffer, data.byteOffset, data.byteLength),
  ];
}
