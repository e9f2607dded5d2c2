// A table's lines, and their cells.

import { ParseError } from '../../errors.js';
import { closeUpComplex } from '../complex-text.js';
import type { ReadOptions } from '../reading.js';
import type { LineReader } from '../text.js';

export type Delimiter = NonNullable<ReadOptions['delimiter']>;

/** A quoted cell may run over this many lines; beyond that its closing quote is taken to be lost. */
const MAX_CELL_LINES = 20;
const QUOTED = /"[^"]*"/g;

export interface TextRecord {
  readonly text: string;
  readonly line: number;
  /** It begins with # or %, so it is a comment unless it fits the table. */
  readonly isMarked: boolean;
  /** Blank lines lie between it and the record before. */
  readonly followsGap: boolean;
}

export function* recordsOf(
  reader: LineReader,
  { comments }: ReadOptions,
): Generator<TextRecord, void> {
  for (
    let text, previous = 0;
    (text = reader.nextUntrimmed()) !== undefined;
    previous = reader.line
  ) {
    const { line } = reader;
    // A spreadsheet's error value, such as #N/A, is no comment.
    const isMarked = comments !== false && /^\s*(#(?![A-Z]+[/!?]|NV\b)|%)/.test(text);
    if (/^\s*```/.test(text) || (isMarked && comments)) continue;
    while (
      !isMarked &&
      text.includes('"') &&
      /(^|[,;\t| ])"/.test(text) &&
      text.split('"').length % 2 === 0
    ) {
      const more = reader.line - line < MAX_CELL_LINES ? reader.nextUntrimmed() : undefined;
      if (more === undefined)
        throw new ParseError(line, 'a quote is opened here and never closed.', reader.file);
      text += ` ${more}`;
    }
    yield { text: closeUpComplex(text), line, isMarked, followsGap: line > previous + 1 };
  }
}

/** The cells of one record, trimmed and without their quotes. */
export function splitCells(given: string, delimiter: Delimiter): string[] {
  if (given.includes('"')) {
    const held: string[] = [];
    const masked = given
      .replaceAll('\0', '\ufffd')
      .replace(QUOTED, (cell) => `\0${held.push(cell.slice(1, -1)) - 1}\0`)
      .replaceAll('"', '″');
    // Two quotes in a row stand for one, which keeps "1""2" from being 12.
    const restored = (cell: string): string =>
      cell
        .split('\0')
        .map((part, k, all) =>
          k % 2 ? held[+part] : part || (k > 0 && k < all.length - 1 ? '"' : ''),
        )
        .join('');
    return splitCells(masked, delimiter).map((cell) => restored(cell).trim());
  }
  // MATLAB ends its rows with a semicolon.
  const text =
    delimiter !== ';' && given.trimEnd().endsWith(';') ? given.trimEnd().slice(0, -1) : given;
  if (delimiter !== ' ') return text.split(delimiter).map((cell) => cell.trim());
  const cells = text.trim().split(/[ \t]+/);
  const remark = cells.indexOf('#', 1);
  return remark < 0 ? cells : cells.slice(0, remark);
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
