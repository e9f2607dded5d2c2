// The Harwell–Boeing format and its successor, Rutherford–Boeing: a header of four or five lines, then
// compressed columns in Fortran's fixed formats, and in the older one perhaps right-hand sides.

import { checkSize } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { fieldValue, isRescaled, parseFormat, splitFields } from './fortran-format.js';
import { ANYWHERE, type LineReader } from './lines.js';
import { forEachCompressed, Nonzeros, type NonzerosOptions } from './nonzeros.js';
import { numberFault } from './numbers.js';
import { readVariable, type Reading, type Variable } from './reading.js';
import { RowBuffer } from './row-buffer.js';
import { quoted } from './text.js';

const LINE_COUNTS = /^\d+(?:\s+\d+){3,4}$/;
/** The field, the symmetry, assembled or elemental; rows, columns and entries. */
const TYPE = /^([RCIPQ])([SUHZR])([AE])\s+(\d+)\s+(\d+)\s+(\d+)(?:\s+\d+)?$/i;
/** Full or stored as the matrix is, with guesses, with solutions; their number, and that of their entries. */
const SIDES = /^([FM])([GN ]?)([XN ]?)\s+(\d+)(?:\s+(\d+))?$/i;
const FORMAT = /\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)/g;
/** The title, which may be blank, and the lines of counts and of the type. */
const OPENING_LINES = 3;

interface Header {
  /** Real, complex, integer, pattern, or Q: a pattern whose values are in another file. */
  readonly field: string;
  /** Symmetric, unsymmetric, Hermitian, Z for skew, or rectangular. */
  readonly symmetry: string;
  readonly rows: number;
  readonly cols: number;
  readonly count: number;
  /** Those of the pointers, the indices, the values and the right-hand sides. */
  readonly formats: string[];
  readonly formatLine: number;
  readonly sides?: { isFull: boolean; names: string[]; cols: number; count: number };
}

export async function isHarwellBoeing(reader: LineReader): Promise<boolean> {
  const lines: string[] = [];
  await reader.each(
    (text) => !reader.isRest && lines.push(text.trim()) === OPENING_LINES,
    ANYWHERE,
  );
  return lines.some(
    (text, k) => k > 0 && text.length < 200 && TYPE.test(text) && LINE_COUNTS.test(lines[k - 1]),
  );
}

async function readHeader(reader: LineReader): Promise<Header> {
  let [before, text] = ['', (await reader.next())!];
  while (!(TYPE.test(text) && LINE_COUNTS.test(before)))
    [before, text] = [text, (await reader.next())!];
  const [, field, symmetry, storage, ...sizes] = TYPE.exec(text.toUpperCase())!;
  if (storage === 'E')
    throw reader.error(
      `the type ${quoted(text.slice(0, 3))} is elemental: the file lists finite elements, and no matrix. Assemble them first.`,
    );
  const [rows, cols, count] = sizes.map(Number);
  const formats = (await reader.next())?.slice(0, 200).match(FORMAT) ?? [];
  const header = { field, symmetry, rows, cols, count, formats, formatLine: reader.line };
  if (!(Number(before.split(/\s+/)[4]) > 0)) return header;

  const sides = SIDES.exec((await reader.next())?.toUpperCase() ?? '');
  if (!sides)
    throw reader.error('the header announces right-hand sides, but does not describe them here.');
  const names = ['b', ...(sides[2] === 'G' ? ['guess'] : []), ...(sides[3] === 'X' ? ['x'] : [])];
  return {
    ...header,
    sides: {
      isFull: sides[1] === 'F',
      names,
      cols: Number(sides[4]),
      count: Number(sides[5] ?? 0),
    },
  };
}

/** The matrix, or with the option `variable` its right-hand sides b, their guess or their solution x. */
export async function readHarwellBoeing(reader: LineReader, reading: Reading): Promise<Matrix> {
  const header = await readHeader(reader);
  const sections = new Sections(reader, header, reading);
  const names = header.sides?.names ?? [];
  if (reading.options.variable === undefined || names.length === 0) {
    const matrix = await sections.matrix();
    if (names.length > 0)
      reading.notify(
        `Read the matrix "A". For what follows it, set the option variable to ${names.map(quoted).join(' or ')}.`,
      );
    return matrix;
  }
  const variables: Variable[] = [
    { name: 'A', read: () => sections.matrix() },
    ...names.map((name, k) => ({ name, read: () => sections.vectors(k) })),
  ];
  return readVariable(variables, reading);
}

/** Where the header has each format. */
const FORMAT_OF = { pointers: 0, indices: 1, values: 2, 'right-hand sides': 3 };
type Section = keyof typeof FORMAT_OF;

/** What follows the header. Each section begins on a line of its own. */
class Sections {
  private readonly isPattern: boolean;
  /** Of a complex file, the part to read. */
  private readonly part?: 0 | 1;
  private hasToldOfScaling = false;

  constructor(
    private readonly reader: LineReader,
    private readonly header: Header,
    private readonly reading: Reading,
  ) {
    this.isPattern = 'PQ'.includes(header.field);
    if (header.field === 'C') this.part = reading.complexPart(header.formatLine - 1);
  }

  async matrix(): Promise<Matrix> {
    const { field, symmetry, cols, count, sides } = this.header;
    const mirror = { S: 1, H: this.part ? -1 : 1, Z: -1 }[symmetry];
    const { isPattern } = this;
    const matrix = await this.compressed(cols, count, 'values', { mirror, isPattern });
    if (!sides && (await this.reader.next((text) => text.startsWith('```'))) !== undefined)
      this.reading.notify(`Skipped what follows the matrix, from line ${this.reader.line} on.`);
    if (field === 'Q')
      this.reading.notify("Read the pattern as ones: the matrix's values are in another file.");
    return matrix;
  }

  /** The right-hand sides for 0, and then the blocks that follow them, which are always full. */
  async vectors(block: number): Promise<Matrix> {
    const { rows, sides } = this.header;
    const { isFull, cols, count } = sides!;
    await this.skipCompressed(this.header.cols, this.header.count, 'values');
    if (!isFull && block === 0) return this.compressed(cols, count, 'right-hand sides');
    if (!isFull) await this.skipCompressed(cols, count, 'right-hand sides');
    checkSize(rows, cols);
    for (let k = isFull ? 0 : 1; k < block; k++) await this.values('right-hand sides', rows * cols);
    const values = new RowBuffer();
    await this.values('right-hand sides', rows * cols, (value) => values.push(value));
    const { data } = await values.toMatrix(values.count, 1, this.reading.pass.pacer);
    return new Matrix(rows, cols, data);
  }

  private async compressed(
    cols: number,
    count: number,
    section: Section,
    options: NonzerosOptions = {},
  ): Promise<Matrix> {
    const { reader, reading } = this;
    const { rows, symmetry } = this.header;
    const nonzeros = new Nonzeros([rows, cols], count, reading, options);
    const [pointers, indices, values] = [new RowBuffer(), new RowBuffer(), new RowBuffer()];
    await this.numbers('pointers', cols + 1, (pointer) => pointers.push(pointer - 1));
    if (pointers.get(cols) !== count)
      throw reader.error(
        `the last pointer should be ${count + 1}, but is ${pointers.get(cols) + 1}.`,
      );
    await this.numbers('indices', count, (row) => {
      if (!(Number.isInteger(row) && row >= 1 && row <= rows))
        throw reader.error(`the row ${row} is not a whole number from 1 to ${rows}.`);
      indices.push(row - 1);
    });
    await this.values(section, count, (value) => values.push(value));

    const { data: starts } = await pointers.toMatrix(cols + 1, 1, reading.pass.pacer);
    await forEachCompressed(starts, count, reading, (at, j) => {
      const [i, value] = [indices.get(at), options.isPattern ? 1 : values.get(at)];
      if (i === j && options.mirror === -1 && value !== 0)
        throw reading.fault(
          `a ${symmetry === 'Z' ? 'skew-symmetric matrix has a zero' : 'Hermitian matrix has a real'} diagonal, but see column ${j + 1}.`,
        );
      nonzeros.add(i, j, value);
    });
    return nonzeros.finish();
  }

  private async skipCompressed(cols: number, count: number, section: Section): Promise<void> {
    await this.numbers('pointers', cols + 1);
    await this.numbers('indices', count);
    await this.values(section, count);
  }

  /** A complex value is two numbers, of which one counts. */
  private async values(
    section: Section,
    count: number,
    take?: (value: number) => void,
  ): Promise<void> {
    const { part } = this;
    if (section === 'values' && this.isPattern) return;
    let [index, rounded] = [0, 0];
    await this.numbers(section, part === undefined ? count : 2 * count, (value, text) => {
      if (part === undefined || index++ % 2 === part) take?.(value);
      if (this.header.field === 'I' && Math.abs(value) >= 2 ** 53 && /^[+-]?\d+$/.test(text))
        rounded += +(BigInt(text) !== BigInt(value));
    });
    if (take) this.reading.notifyRounded(rounded);
  }

  private async numbers(
    section: Section,
    count: number,
    take?: (value: number, text: string) => void,
  ): Promise<void> {
    if (count === 0) return;
    const { reader, header } = this;
    // A pattern may leave the format of its values blank.
    const spec = header.formats.at(
      section === 'right-hand sides' && this.isPattern ? -1 : FORMAT_OF[section],
    );
    const format = spec && parseFormat(spec);
    if (!format)
      throw this.reading.fault(
        `the format of the ${section} is ${spec ? `${quoted(spec)}, which is not understood` : 'missing'}.`,
        header.formatLine,
      );
    let done = 0;
    await reader.each((line) => {
      const fields = done === 0 ? format.firstLine : format.laterLines;
      const expected = Math.min(fields.length, count - done);
      const texts = splitFields(line, fields, expected);
      if (!texts)
        throw reader.error(
          `${quoted(line.trim())} should be ${expected} of the ${section}, in the format ${spec}.`,
        );
      texts.forEach((text, k) => {
        const value = fieldValue(text, fields[k]);
        if (!Number.isFinite(value)) throw reader.error(numberFault(text));
        if (value !== 0 && isRescaled(text, fields[k])) this.tellOfScaling(text, value, spec);
        take?.(value, text);
      });
      return (done += expected) === count;
    });
    if (done < count) throw reader.error(`the file ends after ${done} of its ${count} ${section}.`);
  }

  /** Fortran means this, but a file from another language may not. */
  private tellOfScaling(text: string, value: number, format: string): void {
    if (!this.hasToldOfScaling)
      this.reading.notify(
        `Read ${quoted(text)} on line ${this.reader.line} as ${value}, and others likewise, as the format ${format} says.`,
      );
    this.hasToldOfScaling = true;
  }
}
