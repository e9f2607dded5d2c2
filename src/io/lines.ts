// A text file as numbered lines. This is where the readers of text pause, and where long lines are cut.

import { LimitError, type ParseError } from '../errors.js';
import type { Pacer } from '../matrix/pacer.js';
import { textPieces } from './encoding.js';
import type { Reading } from './reading.js';

/** A line of more characters than this may be visited in parts. */
const MAX_PART = 2 ** 18;

/** Gets a line, untrimmed, and returns true to stop after it. */
export type LineVisitor = (text: string) => boolean | void;

/** Where to end a part of a long line, so that no value is torn apart; 0 or less if nowhere. */
export type Cutter = (text: string) => number;

/** For those who look only at how lines begin. */
export const ANYWHERE: Cutter = (text) => text.length;

/** A blank between numbers. One within a complex number follows a sign, or comes before an imaginary part. */
const LAST_GAP = /^.*[^\s+\-(,](?=\s+[-+(]?[\d.]+(?:[de][-+]?\d+)?[\s+-])/is;
/** A gap is sought among this many characters. */
const GAP_WINDOW = 2 ** 12;

/** A cutter for values between blanks. */
export function lastGap(text: string): number {
  const from = Math.max(0, text.length - GAP_WINDOW);
  const found = LAST_GAP.exec(text.slice(from));
  return found ? from + found[0].length : Math.max(text.lastIndexOf(' '), text.lastIndexOf('\t'));
}

/** With each match blotted out, so that a cutter finds no place within it. */
export function masked(text: string, units: RegExp): string {
  return text.replace(units, (unit) => '_'.repeat(unit.length));
}

export class LineReader {
  /** Of the line last visited, counting from 1. */
  line = 0;
  /** The text last visited is not the start of its line. */
  isRest = false;
  /** The text last visited is not the end of its line. */
  isCut = false;
  private readonly pieces: Generator<string, void>;
  private lines: string[] = [];
  private index = 0;
  private partial = '';
  private isInLongComment = false;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly reading: Reading,
  ) {
    this.pieces = textPieces(bytes);
  }

  get pacer(): Pacer {
    return this.reading.pass.pacer;
  }

  /** Another reader at the start of the same file. */
  fromStart(): LineReader {
    return new LineReader(this.bytes, this.reading);
  }

  /**
   * Visits the coming lines that are not blank. A long line is visited in parts. If it cannot be cut, it is a
   * `LimitError`, unless it begins with # or %: then only its start is visited.
   */
  each(visit: LineVisitor, cutter?: Cutter): Promise<void> {
    return this.pacer.each(this.visits(visit, cutter));
  }

  /** The next line that is not blank and that `isSkipped` lets through, trimmed; undefined at the end. */
  async next(isSkipped?: (text: string) => boolean): Promise<string | undefined> {
    let found: string | undefined;
    await this.each((text) => {
      if (!isSkipped?.(text.trim())) found = text.trim();
      return found !== undefined;
    });
    return found;
  }

  error(cause: string, line = this.line): ParseError {
    return this.reading.fault(cause, Math.max(1, line));
  }

  /** For what is too large to hold. */
  limit(cause: string, line = this.line): LimitError {
    return new LimitError(`${this.reading.options.name ?? 'The file'}, line ${line}: ${cause}`);
  }

  /** Yields after each piece of the file. */
  private *visits(visit: LineVisitor, cutter?: Cutter): Generator<void, void> {
    do {
      while (this.index < this.lines.length) {
        const text = this.lines[this.index++];
        this.advance(false);
        if (this.isInLongComment) this.isInLongComment = false;
        else if ((this.isRest || text.trim()) && visit(text)) return;
      }
      if (this.isInLongComment) this.partial = '';
      if (this.partial.length > MAX_PART && visit(this.cut(cutter))) return;
      yield;
    } while (this.refill());
  }

  private advance(isCut: boolean): void {
    this.isRest = this.isCut;
    this.isCut = isCut;
    if (!this.isRest) this.line++;
  }

  private cut(cutter?: Cutter): string {
    const text = this.partial;
    this.advance(true);
    const at = cutter?.(text) ?? 0;
    this.partial = at > 0 ? text.slice(at) : '';
    if (at > 0) return text.slice(0, at);
    this.isInLongComment = !this.isRest && /^\s*[#%]/.test(text);
    if (this.isInLongComment) return text;
    throw this.limit(`one ${cutter ? 'value' : 'line'} has more than ${MAX_PART} characters.`);
  }

  private refill(): boolean {
    const piece = this.pieces.next();
    this.index = 0;
    if (piece.done) {
      this.lines = this.partial || this.isCut ? [this.partial] : [];
      this.partial = '';
      return this.lines.length > 0;
    }
    this.lines = piece.value.split('\n');
    this.lines[0] = this.partial + this.lines[0];
    this.partial = this.lines.pop()!;
    return true;
  }
}
