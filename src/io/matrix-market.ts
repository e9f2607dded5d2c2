// The Matrix Market exchange format, in all its forms.
import { columnData, indices, type Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import type { LineReader } from './lines.js';
import { Nonzeros } from './nonzeros.js';
import { formatNumber, numberFault, parseNumber, withExponentLetter } from './numbers.js';
import type { Reading } from './reading.js';
import { quoted } from './text.js';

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

export async function readMatrixMarket(reader: LineReader, reading: Reading): Promise<Matrix> {
  const header = await readHeader(reader, reading);
  const sizes = await readSizes(reader, header);
  const [rows, cols] = header.isVector ? [sizes[0], 1] : sizes;
  if (header.mirror !== 0 && rows !== cols)
    throw reader.error(`a symmetric matrix cannot be ${rows}×${cols}.`);
  const matrix = header.isCoordinate
    ? await readCoordinates(reader, header, [rows, cols], sizes.at(-1)!, reading)
    : await readArray(reader, header, rows, cols);
  reading.notifyRounded(header.rounded ?? 0);
  return matrix;
}

async function readHeader(reader: LineReader, reading: Reading): Promise<Header> {
  const banner =
    (await reader.next((text) => /^(?:[%#]|```)/.test(text) && !isMatrixMarket(text))) ?? '';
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

const isComment = (text: string): boolean => text.startsWith('%') || text.startsWith('```');

async function readSizes(
  reader: LineReader,
  { isVector, isCoordinate }: Header,
): Promise<number[]> {
  const names = [
    ...(isVector ? ['length'] : ['rows', 'columns']),
    ...(isCoordinate ? ['entries'] : []),
  ];
  const fields = (await reader.next(isComment))?.split(/\s+/) ?? [];
  if (fields.length === names.length && fields.every((field) => /^\d{1,30}$/.test(field)))
    return fields.map(Number);
  const found = fields.length > 0 ? quoted(fields.join(' ')) : 'missing';
  throw reader.error(
    `the size line must give ${names.join(', ')} as whole numbers, but is ${found}.`,
  );
}

export function readValue(reader: LineReader, text: string): number {
  const plain = parseNumber(text);
  const value = Number.isNaN(plain) ? parseNumber(withExponentLetter(text)) : plain;
  if (!Number.isFinite(value)) throw reader.error(numberFault(text));
  return value;
}

/** Visits the rest of the file, which has to be `total` entries of `fieldCount` fields. */
async function forEachEntry(
  reader: LineReader,
  fieldCount: number,
  total: number,
  visit: (fields: string[]) => void,
): Promise<void> {
  let count = 0;
  await reader.each((line) => {
    const text = line.trim();
    if (isComment(text)) return;
    if (++count > total) throw reader.error('there are more entries than the size line announces.');
    const fields = /\s/.test(text) ? text.split(/\s+/) : [text];
    if (fields.length !== fieldCount)
      throw reader.error(
        `an entry has ${fieldCount} field(s) in this file, but this one has ${fields.length}.`,
      );
    visit(fields);
  });
  if (count < total) throw reader.error(`the file ends after ${count} of its ${total} entries.`);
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

async function readArray(
  reader: LineReader,
  header: Header,
  rows: number,
  cols: number,
): Promise<Matrix> {
  const { mirror, isSkew, part } = header;
  const matrix = Matrix.zeros(rows, cols);
  const { data } = matrix;
  const total = mirror === 0 ? rows * cols : (rows * (rows + (isSkew ? -1 : 1))) / 2;
  const firstRow = (column: number): number => (mirror === 0 ? 0 : column + +isSkew);
  let [i, j] = [firstRow(0), 0];
  await forEachEntry(reader, part === undefined ? 1 : 2, total, (fields) => {
    const value = valueOf(reader, header, fields, i === j);
    data[i + j * rows] = value;
    if (mirror !== 0) data[j + i * rows] = mirror * value || 0;
    if (++i === rows) i = firstRow(++j);
  });
  return matrix;
}

async function readCoordinates(
  reader: LineReader,
  header: Header,
  [rows, cols]: number[],
  total: number,
  reading: Reading,
): Promise<Matrix> {
  const { isVector, isPattern, mirror, part } = header;
  const nonzeros = new Nonzeros([rows, cols], total, reading, {
    mirror,
    isPattern,
    fault: (cause) => reader.error(cause),
  });
  const position = (text: string, name: string, limit: number): number => {
    const index = parseNumber(text);
    if (Number.isInteger(index) && index >= 1 && index <= limit) return index - 1;
    throw reader.error(`the ${name} ${quoted(text)} is not a whole number from 1 to ${limit}.`);
  };
  await forEachEntry(
    reader,
    3 - +isVector - +isPattern + +(part !== undefined),
    total,
    (fields) => {
      const i = position(fields[0], 'row', rows);
      const j = isVector ? 0 : position(fields[1], 'column', cols);
      nonzeros.add(i, j, isPattern ? 1 : valueOf(reader, header, fields, i === j));
    },
  );
  return nonzeros.finish();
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
