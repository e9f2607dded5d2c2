// Parses JSON of any size. `JSON.parse` never pauses, and makes objects many times the size of its text.
// So long lists of numbers are taken out first, and it gets only the outline that remains.

import { LimitError } from '../errors.js';
import type { Matrix } from '../matrix/matrix.js';
import { checkVariableCount } from './limits.js';
import { masked, type LineReader } from './lines.js';
import { isRemark } from './literal.js';
import { formatNumber } from './numbers.js';
import type { Reading } from './reading.js';
import { RowBuffer } from './row-buffer.js';
import { quoted } from './text.js';

const MAX_OUTLINE = { tokens: 2 ** 22, characters: 2 ** 25 };
/** A list of fewer numbers stays in the outline. */
const LONG_LIST = 256;
/** In the outline, an object with this key stands for a long list. */
const PLACEHOLDER = '\0list';

/** A string may be open at the end of the text. */
const STRING = /"[^"\\]*(?:\\.?[^"\\]*)*(?:"|$)/g;
const TOKEN = new RegExp(String.raw`[^\s"[\]{},:]+|[[\]{},:]|${STRING.source}`, 'g');
/** What looks like many numbers in a row is tried as one token, since `JSON.parse` is far faster with those. */
const RUN = /-?\d[-+\d.eE, ]{32,4096}(?=,)/;
const RUN_OR_TOKEN = new RegExp(`(${RUN.source})|${TOKEN.source}`, 'g');
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

/** A list of numbers, or of rows of equal length, from after its first bracket. */
class NumberList {
  readonly values = new RowBuffer();
  depth = 1;
  isNested = false;
  /** Known once the first row has ended. */
  cols?: number;
  private inRow = 0;
  /** The brackets and commas since the last number. */
  private marks = '[';

  /** False if the token has no place in such a list. */
  take(token: string): boolean {
    const { marks, depth, isNested, followsValue } = this;
    if (token === '[') {
      if (depth > 1 || marks !== (isNested ? '],' : '[')) return false;
      [this.depth, this.isNested, this.inRow] = [2, true, 0];
    } else if (token === ']') {
      if (!followsValue || (depth > 1 && (this.cols ??= this.inRow) !== this.inRow)) return false;
      this.depth--;
    } else if (token !== ',') return NUMBER.test(token) && this.takeNumbers([Number(token)]);
    else if (!followsValue) return false;
    this.marks += token;
    return true;
  }

  /** The same for numbers with commas between them. It takes all or none. */
  takeRun(run: string): boolean {
    try {
      return this.takeNumbers(JSON.parse(`[${run}]`) as number[]);
    } catch (error) {
      if (error instanceof LimitError) throw error;
      return false;
    }
  }

  /** The JSON of what it has taken. */
  text(): string {
    const { values, cols = Infinity } = this;
    const numbers = Array.from({ length: values.count }, (_, k) => {
      const before = k === 0 ? (this.isNested ? '[[' : '[') : k % cols ? ',' : '],[';
      return before + formatNumber(values.get(k));
    });
    return numbers.join('') + this.marks;
  }

  private get followsValue(): boolean {
    return this.marks === '' || this.marks.endsWith(']');
  }

  private takeNumbers(numbers: number[]): boolean {
    const { isNested, depth, inRow, cols = Infinity } = this;
    const hasRoom = !isNested || (depth > 1 && inRow + numbers.length <= cols);
    if (this.followsValue || !hasRoom || !numbers.every(Number.isFinite)) return false;
    for (const value of numbers) this.values.push(value);
    this.inRow += numbers.length;
    this.marks = '';
    return true;
  }
}

class Outline {
  readonly lists: NumberList[] = [];
  private readonly parts: string[] = [];
  private tokens: string[] = [];
  private readonly size = { tokens: 0, characters: 0 };
  private list?: NumberList;
  private followsColon = false;

  constructor(private readonly reader: LineReader) {}

  /** A line, or a part of a long one. */
  read(text: string): void {
    for (const [found, run] of text.matchAll(RUN_OR_TOKEN)) {
      if (!run) this.take(found);
      else if (!this.list?.takeRun(run)) for (const token of run.match(TOKEN)!) this.take(token);
    }
    // The line end keeps a string that is not closed from running on.
    if (this.tokens.length > 0) this.parts.push([this.tokens.join(' '), ''].join('\n'));
    this.tokens = [];
  }

  text(): string {
    return this.parts.join('') + (this.list ? '[' : '');
  }

  private take(token: string): void {
    const { list } = this;
    if (list?.take(token)) {
      if (list.depth === 0) this.endList(list, token);
      return;
    }
    if (list) this.endList(list, token);
    if (token === '[' && this.followsColon) this.list = new NumberList();
    else this.add(token, 1);
    this.followsColon = token === ':';
  }

  private endList(list: NumberList, token: string): void {
    const { count } = list.values;
    this.list = undefined;
    if (list.depth === 0 && count >= LONG_LIST) {
      this.add(JSON.stringify({ [PLACEHOLDER]: this.lists.length }), 1);
      checkVariableCount(this.lists.push(list));
    } else if (2 * count > MAX_OUTLINE.tokens)
      throw this.reader.error(`${quoted(token)} does not fit the list of numbers before it.`);
    else this.add(list.text(), (list.isNested ? 4 : 2) * count + 1);
  }

  private add(text: string, tokens: number): void {
    const { size } = this;
    size.tokens += tokens;
    size.characters += text.length;
    if (size.tokens > MAX_OUTLINE.tokens || size.characters > MAX_OUTLINE.characters)
      throw this.reader.limit(
        'the JSON holds too much that is no plain list of numbers. Save the matrix by itself, as a list of rows.',
      );
    this.tokens.push(text);
  }
}

function cutAtPunctuation(line: string): number {
  const text = masked(line, STRING);
  return Math.max(...[',', '[', ']', '{', '}', ' '].map((mark) => text.lastIndexOf(mark)));
}

/** In the result, a long list is a typed array, and a long list of rows is a `Matrix`. */
export async function parseJsonObject(
  reader: LineReader,
  reading: Reading,
): Promise<Record<string, unknown>> {
  const outline = new Outline(reader);
  let isInRemark = false;
  await reader.each((text) => {
    if (!reader.isRest) isInRemark = isRemark(text.trim());
    if (!isInRemark) outline.read(text);
  }, cutAtPunctuation);

  const matrices: Matrix[] = [];
  for (const { values, cols = 1 } of outline.lists)
    matrices.push(await values.toMatrix(values.count / cols, cols, reading.pass.pacer));
  function restored(this: { dtype?: unknown }, _key: string, value: unknown): unknown {
    const index = (value as Record<string, number> | null)?.[PLACEHOLDER];
    if (index === undefined) return value;
    if (outline.lists[index].isNested) return matrices[index];
    return this.dtype === 'f32' ? new Float32Array(matrices[index].data) : matrices[index].data;
  }
  try {
    const text = outline.text();
    return JSON.parse(text, matrices.length > 0 ? restored : undefined) as Record<string, unknown>;
  } catch (error) {
    throw reading.fault(`this is not valid JSON: ${quoted((error as Error).message)}.`);
  }
}
