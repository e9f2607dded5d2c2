// Matrices in brackets, as JSON, Python, NumPy, MATLAB and Julia write them.

import type { Matrix } from '../matrix/matrix.js';
import { closeUpComplex, joinParts } from './complex-text.js';
import { checkVariableCount, keptStart } from './limits.js';
import { ANYWHERE, lastGap, masked, type LineReader } from './lines.js';
import { numberFault, parseNumber } from './numbers.js';
import { readVariable, type Reading, type Variable } from './reading.js';
import { RowBuffer } from './row-buffer.js';
import { quoted } from './text.js';

/** What may stand before the first bracket: a name, and calls such as np.array(. */
const OPENING =
  /^(?:(?:const |let |var )?([A-Za-z_]\w*)\s?=\s*)?((?:[A-Za-z_][\w.]*\(){0,3})\s*(?=\[|\(\s*\()/;
/** The calls that leave the entries as they are. */
const CONSTRUCTOR =
  /(?:^|\.)(?:(?:as|cs[rc]_|coo_|device)?(?:array|matrix)|mat|tensor(?:[12]d)?|constant|dataframe|from|double|single|float\d*|sparse)$/i;
/** The first two kinds are complex numbers, as Python and JSON write them. */
const TOKEN =
  /\([\d.e+naif-]{1,80}j\)|\{(?:"mathjs": ?"Complex", ?)?"re":[^{}]{1,99}\}|[[\](){},;]|"[^"]*"|(?:#|%|\/\/).*|[^\s[\](){},;"#%]+|"/g;

/** What a cut through a long line must not part: a text, or a complex number as JSON or Python has it. */
const UNITS = /"[^"]{0,400}(?:"|$)|\{[^{}]{0,200}(?:\}|$)|\([^(),]{0,200}(?:\)|$)/g;

export const isRemark = (text: string): boolean => /^(?:#|%|\/\/|```|import |from )/.test(text);

/** `head` is the first lines that are no comments. A header such as [m],[s] is no literal. */
export function isLiteral(head: string): boolean {
  const opening = OPENING.exec(head);
  return (
    !!opening &&
    /^[[(\s]*(?:[-+−]?\.?\d|[-+]?i[\s,;][-+\d\s]*[-+\d]|"|\]|\{|$|-?(?:nan|inf|null|none|true|false|np\.))/i.test(
      head.slice(opening[0].length),
    )
  );
}

/** How the first three lines that are no comments begin. */
export async function firstCode(reader: LineReader): Promise<string> {
  const starts: string[] = [];
  await reader.each((line) => {
    const text = line.trim();
    return !reader.isRest && !isRemark(text) && starts.push(text.slice(0, 200)) === 3;
  }, ANYWHERE);
  return starts.join(' ').trim();
}

function cutBetweenValues(line: string): number {
  const text = masked(line, UNITS);
  const at = Math.max(text.lastIndexOf(','), text.lastIndexOf(';'));
  return at > 0 ? at : lastGap(text);
}

export async function readLiteral(reader: LineReader, reading: Reading): Promise<Matrix> {
  const script = new Script(reader, reading);
  await reader.each((text) => script.take(text.trim()), cutBetweenValues);
  return script.finish();
}

/** Matrices with names, or one without, or a list on each line that is a row of one. */
class Script {
  private readonly variables: Variable[] = [];
  /** Those without a name share a buffer. */
  private readonly unnamed = new RowBuffer();
  private firstUnnamed?: Brackets;
  private unnamedCount = 0;
  /** The last matrix, which may still be open. */
  private current?: Brackets;
  private isInRemark = false;

  constructor(
    private readonly reader: LineReader,
    private readonly reading: Reading,
  ) {}

  /** A line, or a part of a long one. */
  take(text: string): void {
    const { reader, current } = this;
    if (reader.isRest) {
      if (!this.isInRemark) this.feed(text);
    } else if (current && !current.isClosed) this.feed(text);
    else if (isRemark(text)) this.isInRemark = true;
    else this.feed(this.open(text));
  }

  finish(): Promise<Matrix> {
    const { reader, reading, variables, firstUnnamed, unnamedCount } = this;
    if (this.current && !this.current.isClosed)
      throw reader.error('the file ends before the last bracket is closed.');
    if (!firstUnnamed) return readVariable(variables, reading);
    if (variables.length > 0)
      throw reader.error('some of the matrices have names, and some have none.');
    return unnamedCount === 1
      ? firstUnnamed.toMatrix()
      : this.unnamed.toMatrix(unnamedCount, this.unnamed.count / unnamedCount, reading.pass.pacer);
  }

  /** Begins a matrix, and gives the text from its first bracket on. */
  private open(text: string): string {
    const { reader, reading, variables } = this;
    const opening = OPENING.exec(text);
    if (!opening) throw reader.error(`${quoted(text)} is no matrix in brackets.`);
    const [before, name, calls] = opening;
    const call = calls.split('(').find((word) => word && !CONSTRUCTOR.test(word));
    if (call)
      throw reader.error(`the function ${quoted(call)} is not evaluated here. Save its result.`);
    const brackets = new Brackets(reader, reading, name ? new RowBuffer() : this.unnamed);
    if (name) variables.push({ name: keptStart(name), read: () => brackets.toMatrix() });
    checkVariableCount(variables.length, reading.options.name);
    this.current = brackets;
    return text.slice(before.length);
  }

  private feed(text: string): void {
    const brackets = this.current!;
    const wasClosed = brackets.isClosed;
    this.isInRemark = brackets.read(text);
    if (wasClosed || !brackets.isClosed || brackets.buffer !== this.unnamed) return;
    const first = (this.firstUnnamed ??= brackets);
    const isRow = ({ shape: [rows, cols] }: Brackets): boolean =>
      Math.min(rows, cols) === 1 && rows * cols === first.shape[0] * first.shape[1];
    if (++this.unnamedCount > 1 && !(isRow(first) && isRow(brackets)))
      throw this.reader.error('a second matrix begins here. Give each a name, as in A = […].');
  }
}

/** One matrix, from its first bracket to the end of the line with its last. */
class Brackets {
  isClosed = false;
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
    readonly buffer: RowBuffer,
  ) {}

  get shape(): [rows: number, cols: number] {
    return [this.rows, this.cols ?? 0];
  }

  toMatrix(): Promise<Matrix> {
    return this.buffer.toMatrix(...this.shape, this.reading.pass.pacer);
  }

  /** Reads a line, or a part of a long one, and says whether a remark begins in it. */
  read(given: string): boolean {
    if (this.isClosed) return this.checkRest(given);
    const text = this.withoutPadding(closeUpComplex(given));
    let [isContinued, hasRemark] = [false, false];
    for (const { 0: token, index } of text.matchAll(TOKEN)) {
      hasRemark = /^(?:#|%|\/\/)/.test(token);
      if (hasRemark) break;
      isContinued =
        token === '...' && !this.isNested && text.endsWith(token) && index === text.length - 3;
      if (!isContinued) this.take(token);
      if (this.closers.length === 0) return this.close(text.slice(index + 1).trim());
    }
    // In MATLAB a line ends a row. A list goes on after a comma.
    const endsLine = (hasRemark || !this.reader.isCut) && !isContinued;
    if (this.isNested === false && endsLine && !this.awaitsValue && this.inRow > 0)
      this.pendingEnd = true;
    return hasRemark;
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

  private close(rest: string): boolean {
    const hasRemark = this.checkRest(rest);
    this.isClosed = true;
    // A flat list is a vector, and so one column. Blanks alone make a row, as in MATLAB.
    if (!this.isNested && !this.hasRowEnds && this.hasCommas)
      [this.rows, this.cols] = [this.inRow, 1];
    else if (this.inRow > 0) this.endRow();
    return hasRemark;
  }

  /** What follows the last bracket must change nothing. Says whether a remark begins in it. */
  private checkRest(rest: string): boolean {
    const bare = rest.slice(0, 200).replace(/(?:dtype|device)=[\w.'":]*|shape=\([\d, ]*/g, '');
    const found = /^[);,\s]*((?:#|%|\/\/).*)?$/.exec(bare);
    if (!found) throw this.reader.error(`${quoted(rest)} follows the last bracket.`);
    return found[1] !== undefined;
  }
}
