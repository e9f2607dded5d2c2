// A table's lines, and their cells.

import { closeUpComplex } from '../complex-text.js';
import { lastGap, masked, type Cutter, type LineReader } from '../lines.js';
import type { ReadOptions } from '../reading.js';

export type Delimiter = NonNullable<ReadOptions['delimiter']>;

/** A quoted cell may run over this many lines; beyond that its closing quote is taken to be lost. */
const MAX_CELL_LINES = 20;
/** So is one that runs over lines for this many characters. */
const MAX_CELL_TEXT = 2 ** 18;
const QUOTED = /"[^"]*"/g;
/** What a cut through a long line must not part: a cell in quotes, or a complex number in parentheses. */
const UNITS = /"[^"]*(?:"|$)|\([^()]{0,200}(?:\)|$)/g;

export interface TextRecord {
  readonly text: string;
  readonly line: number;
  /** It begins with # or %, so it is a comment unless it fits the table. */
  readonly isMarked: boolean;
  /** Blank lines lie between it and the record before. */
  readonly followsGap: boolean;
  /** A long line comes in parts. This one is not its last. */
  readonly isCut: boolean;
  /** This one is not its first. */
  readonly isRest: boolean;
}

/** Visits the records until `visit` returns true. */
export async function forEachRecord(
  reader: LineReader,
  { comments }: ReadOptions,
  cutter: Cutter,
  visit: (record: TextRecord) => boolean | void,
): Promise<void> {
  let [line, previous, open] = [0, 0, ''];
  let [isMarked, isSkipped, followsGap] = [false, false, false];
  const unclosed = (): Error => reader.error('a quote is opened here and never closed.', line);
  await reader.each((given) => {
    const { isCut, isRest } = reader;
    const text = open ? `${open} ${given}` : given;
    if (open && (reader.line - line > MAX_CELL_LINES || open.length > MAX_CELL_TEXT))
      throw unclosed();
    if (!open && !isRest) {
      line = reader.line;
      followsGap = line > previous + 1;
      // A spreadsheet's error value, such as #N/A, is no comment.
      isMarked = comments !== false && /^\s*(#(?![A-Z]+[/!?]|NV\b)|%)/.test(text);
      isSkipped = /^\s*```/.test(text) || (isMarked && !!comments);
    }
    previous = reader.line;
    if (isSkipped) return false;
    open = !isMarked && !isCut && !isRest && opensQuote(text) ? text : '';
    return (
      !open && visit({ text: closeUpComplex(text), line, isMarked, followsGap, isCut, isRest })
    );
  }, cutter);
  if (open) throw unclosed();
}

function opensQuote(text: string): boolean {
  return text.includes('"') && /(^|[,;\t| ])"/.test(text) && text.split('"').length % 2 === 0;
}

/** Cuts a long line before a delimiter. */
export function cutterFor(delimiter: Delimiter): Cutter {
  return (line) => {
    const text = masked(line, UNITS);
    // A remark stays in one part with its mark.
    return delimiter === ' ' ? lastGap(text.split(/\s#\s/, 1)[0]) : text.lastIndexOf(delimiter);
  };
}

/** The cells of a record, or of a part of one, which begins with the delimiter. */
export function cellsOf({ text, isRest }: TextRecord, delimiter: Delimiter): string[] {
  const cells = splitCells(text, delimiter);
  return isRest && cells[0] === '' ? cells.slice(1) : cells;
}

/** The cells of one record, trimmed and without their quotes. */
export function splitCells(given: string, delimiter: Delimiter): string[] {
  if (given.includes('"')) {
    const held: string[] = [];
    const hidden = given
      .replaceAll('\0', '\ufffd')
      .replace(QUOTED, (cell) => `\0${held.push(cell.slice(1, -1)) - 1}\0`)
      .replaceAll('"', '″');
    return splitCells(hidden, delimiter).map((cell) =>
      cell.includes('\0') ? withQuotedText(cell, held) : cell,
    );
  }
  // MATLAB ends its rows with a semicolon.
  const text =
    delimiter !== ';' && given.trimEnd().endsWith(';') ? given.trimEnd().slice(0, -1) : given;
  if (delimiter !== ' ') return text.split(delimiter).map((cell) => cell.trim());
  const cells = text.trim().split(/[ \t]+/);
  const remark = cells.indexOf('#', 1);
  return remark < 0 ? cells : cells.slice(0, remark);
}

/** Puts back what `splitCells` hid. Two quotes in a row stand for one, which keeps "1""2" from being 12. */
function withQuotedText(cell: string, held: string[]): string {
  return cell
    .split('\0')
    .map((part, k, all) => (k % 2 ? held[+part] : part || (k > 0 && k < all.length - 1 ? '"' : '')))
    .join('')
    .trim();
}

/** The cells up to the last that is not empty. */
export function widthOf(cells: readonly string[]): number {
  return cells.findLastIndex(Boolean) + 1;
}

/** Of equally common values, the last. */
export function commonest(values: number[]): number {
  const counts = new Map<number, number>();
  let [best, most] = [0, 0];
  for (const value of values) {
    const count = (counts.get(value) ?? 0) + 1;
    counts.set(value, count);
    if (count >= most) [best, most] = [value, count];
  }
  return best;
}
