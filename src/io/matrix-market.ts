// The Matrix Market exchange format, in all its forms.
import type { ParseError } from '../errors.js';
import { columnData, indices, type Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { columnIndices, filtered, type Compressed } from '../sparse/compressed.js';
import { sumOfTriplets } from '../sparse/sparse-matrix.js';
import { keptSparse, Nonzeros, staysSparse } from './nonzeros.js';
import { formatNumber, numberFault, parseNumber } from './numbers.js';
import type { Reading } from './reading.js';
import { quoted, type LineReader } from './text.js';

const BANNER = /^%%?\s*MatrixMarket\b/i;
/** The factor between an entry and its mirror image; 0 where the file gives both. */
const MIRROR = new Map([
  ['general', 0],
  ['symmetric', 1],
  ['hermitian', 1],
  ['skew-symmetric', -1],
]);

interface Header {
  isVector: boolean;
  isCoordinate: boolean;
  isPattern: boolean;
  /** For the part that is being read. */
  mirror: number;
  /** A skew-symmetric file leaves the diagonal out. */
  isSkew: boolean;
  /** Of a complex file, the part to read. */
  part?: 0 | 1;
  /** In a file of integers, how many were too long. */
  rounded?: number;
}

/** Without a terminal's colour codes and other control characters. */
function cleaned(text: string): string {
  return text
    .slice(0, 400)
    .replace(/\p{Cc}\[[\d;]*m/gu, '')
    .replace(/\p{Cc}/gu, ' ')
    .trim();
}

export function isMatrixMarket(line: string): boolean {
  return BANNER.test(cleaned(line));
}

export function readMatrixMarket(reader: LineReader, reading: Reading): Matrix {
  const header = readHeader(reader, reading);
  const { isVector, isCoordinate, mirror } = header;
  const sizes = readSizes(reader, header);
  const [rows, cols] = isVector ? [sizes[0], 1] : sizes;
  if (mirror !== 0 && rows !== cols)
    throw reader.error(`a symmetric matrix cannot be ${rows}×${cols}.`);
  const total = sizes.at(-1)!;
  const isSparse = isCoordinate && staysSparse(reading, rows, cols, total);
  const matrix = isSparse
    ? keptSparse(reading, readSparse(reader, header, reading, rows, cols, total))
    : Matrix.zeros(rows, cols);
  if (isCoordinate && !isSparse) readCoordinates(reader, header, matrix, total);
  if (!isCoordinate) readArray(reader, header, matrix);
  if (nextFields(reader))
    throw reader.error('there are more entries than the size line announces.');
  reading.notifyRounded(header.rounded ?? 0);
  return matrix;
}

function readHeader(reader: LineReader, reading: Reading): Header {
  let banner = reader.next() ?? '';
  while (/^(?:[%#]|```)/.test(banner) && !isMatrixMarket(banner)) banner = reader.next() ?? '';
  if (!isMatrixMarket(banner)) {
    throw reader.error(
      'a Matrix Market file begins like "%%MatrixMarket matrix array real general".',
    );
  }
  const [object, format, field, symmetry = 'general'] = cleaned(banner)
    .replace(BANNER, '')
    .trim()
    .toLowerCase()
    .split(/\s+/);
  const part = field === 'complex' ? reading.complexPart(reader.line) : undefined;
  const expect = (word: string | undefined, choices: string[]): void => {
    if (word !== undefined && choices.includes(word)) return;
    throw reader.error(
      `the header has ${word ? quoted(word) : 'nothing'} in place of ${choices.join(' or ')}.`,
    );
  };
  expect(object, ['matrix', 'vector']);
  expect(format, ['array', 'coordinate']);
  expect(field, [
    'real',
    'double',
    'complex',
    'integer',
    'unsigned-integer',
    ...(format === 'coordinate' ? ['pattern'] : []),
  ]);
  expect(symmetry, [...MIRROR.keys()]);
  return {
    isVector: object === 'vector',
    isCoordinate: format === 'coordinate',
    isPattern: field === 'pattern',
    mirror: part && symmetry === 'hermitian' ? -1 : MIRROR.get(symmetry)!,
    isSkew: symmetry === 'skew-symmetric',
    part,
    rounded: field.endsWith('integer') ? 0 : undefined,
  };
}

function nextFields(reader: LineReader): string[] | undefined {
  let text = reader.next();
  while (text?.startsWith('%') || text?.startsWith('```')) text = reader.next();
  if (text === undefined) return undefined;
  return /\s/.test(text) ? text.split(/\s+/) : [text];
}

function readSizes(reader: LineReader, { isVector, isCoordinate }: Header): number[] {
  const names = [
    ...(isVector ? ['length'] : ['rows', 'columns']),
    ...(isCoordinate ? ['entries'] : []),
  ];
  const fields = nextFields(reader) ?? [];
  if (fields.length === names.length && fields.every((field) => /^\d{1,30}$/.test(field)))
    return fields.map(Number);
  const found = fields.length > 0 ? quoted(fields.join(' ')) : 'missing';
  throw reader.error(
    `the size line must give ${names.join(', ')} as whole numbers, but is ${found}.`,
  );
}

export function readValue(reader: LineReader, text: string): number {
  const value = parseNumber(text);
  if (!Number.isFinite(value)) throw reader.error(numberFault(text));
  return value;
}

function readEntry(reader: LineReader, fieldCount: number, index: number, total: number): string[] {
  const fields = nextFields(reader);
  if (!fields) throw reader.error(`the file ends after ${index} of its ${total} entries.`);
  if (fields.length === fieldCount) return fields;
  throw reader.error(
    `an entry has ${fieldCount} field(s) in this file, but this one has ${fields.length}.`,
  );
}

/** The value among an entry's last fields, which on the diagonal has to suit the symmetry. */
function valueOf(
  reader: LineReader,
  header: Header,
  fields: string[],
  isDiagonal: boolean,
): number {
  const { mirror, isSkew, part } = header;
  const text = fields.at(part === 0 ? -2 : -1)!;
  const value = readValue(reader, text);
  if (header.rounded !== undefined && Math.abs(value) >= 2 ** 53 && /^[+-]?\d+$/.test(text))
    header.rounded += +(BigInt(text) !== BigInt(value));
  if (!isDiagonal || mirror >= 0 || value === 0) return value;
  throw reader.error(
    isSkew
      ? 'a skew-symmetric matrix has a zero diagonal.'
      : 'a Hermitian matrix has a real diagonal.',
  );
}

function readArray(reader: LineReader, header: Header, { rows, cols, data }: Matrix): void {
  const { mirror, isSkew, part } = header;
  const total = mirror === 0 ? rows * cols : (rows * (rows + (isSkew ? -1 : 1))) / 2;
  for (let j = 0, index = 0; j < cols && index < total; j++) {
    for (let i = mirror === 0 ? 0 : j + +isSkew; i < rows; i++) {
      const value = valueOf(
        reader,
        header,
        readEntry(reader, part === undefined ? 1 : 2, index++, total),
        i === j,
      );
      data[i + j * rows] = value;
      if (mirror !== 0) data[j + i * rows] = mirror * value || 0;
    }
  }
}

function forEachCoordinate(
  reader: LineReader,
  header: Header,
  rows: number,
  cols: number,
  total: number,
  visit: (i: number, j: number, value: number) => void,
): void {
  const { isVector, isPattern, part } = header;
  const position = (text: string, name: string, limit: number): number => {
    const index = parseNumber(text);
    if (Number.isInteger(index) && index >= 1 && index <= limit) return index - 1;
    throw reader.error(`the ${name} ${quoted(text)} is not a whole number from 1 to ${limit}.`);
  };
  for (let index = 0; index < total; index++) {
    const fields = readEntry(
      reader,
      3 - +isVector - +isPattern + +(part !== undefined),
      index,
      total,
    );
    const i = position(fields[0], 'row', rows);
    const j = isVector ? 0 : position(fields[1], 'column', cols);
    visit(i, j, isPattern ? 1 : valueOf(reader, header, fields, i === j));
  }
}

function readSparse(
  reader: LineReader,
  header: Header,
  reading: Reading,
  rows: number,
  cols: number,
  total: number,
): Compressed {
  const { mirror, isPattern } = header;
  const nonzeros = new Nonzeros(rows, cols);
  forEachCoordinate(reader, header, rows, cols, total, (i, j, value) => nonzeros.add(i, j, value));
  const given = nonzeros.assemble(reading);
  if (isPattern) given.planes[0].fill(1);
  if (mirror === 0) return given;
  const strict = filtered(given, (i, j) => i !== j);
  const sum = sumOfTriplets(rows, cols, [
    [given.rowIndices, columnIndices(given), given.planes],
    [
      columnIndices(strict),
      strict.rowIndices,
      [strict.planes[0].map((value) => mirror * value || 0)],
    ],
  ]);
  if (sum.nonzeros === given.rowIndices.length + strict.rowIndices.length) return sum.entries;
  throw reading.fault('an entry and its mirror image are both given; call the matrix general.');
}

/** Entries given twice are added, as in a finite-element assembly. */
function readCoordinates(
  reader: LineReader,
  header: Header,
  { rows, cols, data }: Matrix,
  total: number,
): void {
  const { isPattern, mirror, part } = header;
  const mirrored: number[] = [];
  const given = part === 0 ? new Set<number>() : undefined;
  const twice = (): ParseError =>
    reader.error('this entry and its mirror image are both given; call the matrix general.');
  forEachCoordinate(reader, header, rows, cols, total, (i, j, value) => {
    if (mirror !== 0 && i !== j) {
      if (data[j + i * rows] !== 0) throw twice();
      mirrored.push(i, j);
      // Where one is real and the other imaginary, neither plane alone shows that both are there.
      if (given?.add(i + j * rows).has(j + i * rows)) throw twice();
    }
    data[i + j * rows] = isPattern ? 1 : data[i + j * rows] + value;
    if (!Number.isFinite(data[i + j * rows]))
      throw reader.error('the entries at this place add up to more than double precision holds.');
  });
  for (let at = 0; at < mirrored.length; at += 2) {
    const [i, j] = [mirrored[at], mirrored[at + 1]];
    if (data[i + j * rows] !== 0) data[j + i * rows] = mirror * data[i + j * rows];
  }
}

export function* writeMatrixMarket(matrix: Dense): Generator<string, void> {
  const { rows, cols, isComplex } = matrix;
  yield `%%MatrixMarket matrix array ${isComplex ? 'complex' : 'real'} general\n${rows} ${cols}\n`;
  if (rows === 0) return;
  for (let j = 0; j < cols; j++) {
    const parts = Array.from(columnData(matrix, j), formatNumber);
    const lines = isComplex ? indices(rows).map((i) => `${parts[i]} ${parts[rows + i]}`) : parts;
    yield `${lines.join('\n')}\n`;
  }
}
