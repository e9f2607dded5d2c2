// Matrices in brackets, as JSON, Python, NumPy, MATLAB and Julia write them.

import { LimitError } from '../errors.js';
import { checkFinite } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import { isPair, readHostInput } from '../matrix/host-input.js';
import { Matrix } from '../matrix/matrix.js';
import { planeOf } from '../matrix/planes.js';
import { isComplexNumber } from '../matrix/scalar.js';
import { closeUpComplex, joinParts } from './complex-text.js';
import { formatCells, numberFault, parseNumber } from './numbers.js';
import { readVariable, RowBuffer, type Reading, type Variable } from './reading.js';
import { quoted, type LineReader } from './text.js';

/** What may stand before the first bracket: a name, and calls such as np.array(. */
const OPENING =
  /^(?:(?:const |let |var )?([A-Za-z_]\w*)\s?=\s*)?((?:[A-Za-z_][\w.]*\(){0,3})\s*(?=\[|\(\s*\()/;
/** The calls that leave the entries as they are. */
const CONSTRUCTOR =
  /(?:^|\.)(?:(?:as|cs[rc]_|coo_|device)?(?:array|matrix)|mat|tensor(?:[12]d)?|constant|dataframe|from|double|single|float\d*|sparse)$/i;
/** The first two kinds are complex numbers, as Python and JSON write them. */
const TOKEN =
  /\([\d.e+naif-]{1,80}j\)|\{(?:"mathjs": ?"Complex", ?)?"re":[^{}]{1,99}\}|[[\](){},;]|"[^"]*"|(?:#|%|\/\/).*|[^\s[\](){},;"#%]+|"/g;

const isRemark = (text: string): boolean => /^(?:#|%|\/\/|```|import |from )/.test(text);

/** `head` is the first lines that are no comments. A header such as [m],[s] is no literal. */
export function isLiteral(head: string): boolean {
  const opening = OPENING.exec(head);
  return (
    /^\{\s*"/.test(head) ||
    (!!opening &&
      /^[[(\s]*(?:[-+−]?\.?\d|[-+]?i[\s,;][-+\d\s]*[-+\d]|"|\]|\{|$|-?(?:nan|inf|null|none|true|false|np\.))/i.test(
        head.slice(opening[0].length),
      ))
  );
}

export function firstCode(reader: LineReader): string {
  let head = '';
  for (let text, lines = 0; lines < 3 && (text = reader.next()) !== undefined;) {
    if (isRemark(text)) continue;
    head += `${text.slice(0, 200)} `;
    lines++;
  }
  return head.trim();
}

export function readLiteral(reader: LineReader, reading: Reading): Promise<Matrix> {
  const variables: Variable[] = [];
  const rows: Matrix[] = [];
  for (let text; (text = reader.next()) !== undefined;) {
    if (isRemark(text)) continue;
    if (text.startsWith('{') && variables.length + rows.length === 0)
      return readJsonObject(text, reader, reading);
    const opening = OPENING.exec(text);
    if (!opening) throw reader.error(`${quoted(text)} is no matrix in brackets.`);
    const call = opening[2].split('(').find((name) => name && !CONSTRUCTOR.test(name));
    if (call)
      throw reader.error(`the function ${quoted(call)} is not evaluated here. Save its result.`);
    const matrix = new Brackets(reader, reading).read(text.slice(opening[0].length));
    if (opening[1]) variables.push({ name: opening[1], read: () => matrix });
    else if (
      rows.push(matrix) > 1 &&
      (Math.min(matrix.rows, matrix.cols) !== 1 || matrix.data.length !== rows[0].data.length)
    ) {
      throw reader.error('a second matrix begins here. Give each a name, as in A = […].');
    }
  }
  if (rows.length === 0) return readVariable(variables, reading);
  if (variables.length > 0)
    throw reader.error('some of the matrices have names, and some have none.');
  // A list on each line is a row.
  return Promise.resolve(rows.length === 1 ? rows[0] : Matrix.from(rows.map(({ data }) => data)));
}

/** One matrix, from its first bracket to the end of the line with its last. */
class Brackets {
  private readonly buffer = new RowBuffer();
  private rows = 0;
  private cols?: number;
  private inRow = 0;
  private readonly closers: string[] = [];
  private isNested?: boolean;
  /** The last token was a comma or an opening bracket. */
  private awaitsValue = false;
  /** A line has ended; that ends the row too, unless a comma or the last bracket comes next. */
  private pendingEnd = false;
  private hasCommas = false;
  private hasRowEnds = false;

  constructor(
    private readonly reader: LineReader,
    private readonly reading: Reading,
  ) {}

  read(first: string): Matrix {
    const { reader, closers } = this;
    for (let text: string | undefined = first; text !== undefined; text = reader.next()) {
      let isContinued = false;
      text = this.withoutPadding(closeUpComplex(text));
      for (const { 0: token, index } of text.matchAll(TOKEN)) {
        if (/^(?:#|%|\/\/)/.test(token)) break;
        isContinued =
          token === '...' && !this.isNested && text.endsWith(token) && index === text.length - 3;
        if (!isContinued) this.take(token);
        if (closers.length === 0) return this.finish(text.slice(index + 1).trim());
      }
      // In MATLAB a line ends a row. A list goes on after a comma.
      if (this.isNested === false && !isContinued && !this.awaitsValue && this.inRow > 0)
        this.pendingEnd = true;
    }
    throw reader.error('the file ends before the last bracket is closed.');
  }

  /** NumPy pads a real part, as in 1. +2.5j. To MATLAB that is two entries, but it has no nested brackets. */
  private withoutPadding(text: string): string {
    const closed = joinParts(text);
    const isList =
      this.hasCommas || (this.isNested ?? (/^\[\s*\[/.test(text) || text.includes(',')));
    if (closed === text || isList) return closed;
    // NumPy gives every part a point, and every entry both parts.
    const entries = closed.split(/[\s[\]]+/).filter(Boolean);
    if (entries.length > 1 && entries.every((entry) => /\..*[+-].*\..*j$/.test(entry)))
      return closed;
    if (!/\.\d* +(?:[+-]\d+\.\d* *j|j)/.test(text)) return text;
    throw this.reader.error(
      `in ${quoted(text)}, a blank may stand within a complex number or between two. Put commas between the entries.`,
    );
  }

  private take(token: string): void {
    const { reader, closers } = this;
    const isLineEnd = this.pendingEnd;
    this.pendingEnd = false;
    if (token === '[' || token === '(') {
      if (closers.length === 2)
        throw reader.error('the brackets are nested three deep, and a matrix has two dimensions.');
      if (closers.length === 1) this.setNested(true);
      closers.push(token === '[' ? ']' : ')');
    } else if (token === ']' || token === ')') {
      if (closers.pop() !== token) throw reader.error(`${quoted(token)} closes no bracket.`);
      if (closers.length === 1) this.endRow();
    } else if (token === ',') {
      if (this.awaitsValue) throw reader.error('a value is missing before a comma.');
      this.hasCommas = true;
    } else if (token === ';') {
      if (closers.length === 2) throw reader.error('a semicolon stands within a row.');
      this.endFlatRow();
    } else {
      if (closers.length === 1) this.setNested(false);
      if (isLineEnd) this.endFlatRow();
      this.buffer.push(this.valueOf(token));
      this.inRow++;
    }
    this.awaitsValue = '[(,'.includes(token);
  }

  private valueOf(token: string): number {
    const text = token.replace(/^"(.*)"$/, '$1');
    const value = /^(?:true|false)$/i.test(text) ? +/^t/i.test(text) : parseNumber(text);
    if (Number.isFinite(value)) return this.reading.realValue(value);
    const part = this.reading.complexValue(text, this.reader.line);
    if (part !== undefined) return part;
    if (token === '...')
      throw this.reader.error(
        'entries were left out here when the matrix was printed. Save it to a file.',
      );
    throw this.reader.error(
      token === '{'
        ? 'this is a list of records. Save the values alone, as a list of rows.'
        : numberFault(text),
    );
  }

  private setNested(isNested: boolean): void {
    if ((this.isNested ??= isNested) !== isNested)
      throw this.reader.error('numbers and rows in brackets stand side by side.');
  }

  private endFlatRow(): void {
    this.hasRowEnds = true;
    if (this.inRow > 0) this.endRow();
  }

  private endRow(): void {
    if ((this.cols ??= this.inRow) !== this.inRow)
      throw this.reader.error(
        `this row has ${this.inRow} value(s), but the first has ${this.cols}.`,
      );
    [this.rows, this.inRow] = [this.rows + 1, 0];
  }

  private finish(rest: string): Matrix {
    const bare = rest.slice(0, 200).replace(/(?:dtype|device)=[\w.'":]*|shape=\([\d, ]*/g, '');
    if (!/^[);,\s]*(?:(?:#|%|\/\/).*)?$/.test(bare))
      throw this.reader.error(`${quoted(rest)} follows the last bracket.`);
    // A flat list is a vector, and so one column. Blanks alone make a row, as in MATLAB.
    if (!this.isNested && !this.hasRowEnds && this.hasCommas)
      return this.buffer.toMatrix(this.inRow, 1);
    if (this.inRow > 0) this.endRow();
    return this.buffer.toMatrix(this.rows, this.cols ?? 0);
  }
}

/** A `Matrix` as `JSON.stringify` writes it, or an object with matrices among its values. */
function readJsonObject(first: string, reader: LineReader, reading: Reading): Promise<Matrix> {
  const lines = [first];
  for (let text; (text = reader.next()) !== undefined;) if (!isRemark(text)) lines.push(text);
  const matrixOf = (value: unknown, name: string): Matrix => {
    let planes: Matrix[];
    try {
      const { rows, cols, data, im } = readHostInput(value, name);
      planes = [data, ...(im ? [im] : [])].map((part) => new Matrix(rows, cols, part));
      for (const plane of planes) checkFinite(plane, name);
    } catch (error) {
      throw error instanceof LimitError ? error : reading.fault((error as Error).message);
    }
    return planes[planes.length > 1 ? reading.complexPart() : 0];
  };
  let parsed: Record<string, unknown>;
  try {
    parsed = JSON.parse(lines.join('\n')) as typeof parsed;
  } catch (error) {
    throw reading.fault(`this is not valid JSON: ${quoted((error as Error).message)}.`);
  }
  const isMatrix = (value: unknown): boolean =>
    typeof value === 'object' &&
    value !== null &&
    (('order' in value && 'data' in value) || (isPair(value) && Object.keys(value).length === 2));
  if (isMatrix(parsed) && !(isPair(parsed) && reading.options.variable))
    return Promise.resolve(matrixOf(parsed, 'The matrix'));
  const variables = Object.entries(parsed).map(([name, value]) => ({
    name,
    kind:
      isMatrix(value) ||
      (Array.isArray(value) &&
        (typeof value[0] === 'number' ||
          typeof value[0] === 'boolean' ||
          value[0] === null ||
          isComplexNumber(value[0]) ||
          Array.isArray(value[0])))
        ? undefined
        : 'no list of numbers (from pandas, save with orient="values")',
    read: () => matrixOf(value, quoted(name)),
  }));
  return readVariable(variables, reading);
}

/** A list of rows; for a complex matrix, one for `re` and one for `im`. */
export function* writeJson(matrix: Dense): Generator<string, void> {
  if (matrix.isComplex) {
    for (const [part, opening] of ['{"re":\n', ', "im":\n'].entries()) {
      yield opening;
      yield* writeJson(planeOf(matrix, part));
    }
    yield '}\n';
    return;
  }
  for (let i = 0; i < matrix.rows; i++) {
    yield `${i === 0 ? '[' : ' '}[${formatCells(matrix, i).join(', ')}]${i === matrix.rows - 1 ? ']' : ','}\n`;
  }
}
