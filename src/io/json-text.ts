// Parses JSON of any size. `JSON.parse` never pauses, and makes objects many times the size of its text.
// So long lists of numbers are taken out first, and it gets only the outline that remains.

import { LimitError, type ParseError } from '../errors.js';
import type { Matrix } from '../matrix/matrix.js';
import { checkVariableCount } from './limits.js';
import { masked, type LineReader } from './lines.js';
import { isRemark } from './literal.js';
import { formatNumber } from './numbers.js';
import type { Reading } from './reading.js';
import { RowBuffer } from './row-buffer.js';
import { quoted } from './text.js';

/** `bytes` is of the heap, for the outline's text and what `JSON.parse` makes of it. */
const MAX_OUTLINE = { bytes: 2 ** 26, characters: 2 ** 24 };
/** What V8 takes at worst. A key may bring a hidden class of its own, or a whole array if it is a number. */
const BYTES = { character: 2, scalar: 24, container: 64, key: 192 };
/** However many objects have only these keys, they share a few hidden classes. */
const COMPLEX_KEY = /^"(?:re|im)"$/;
/** Short strings are joined this many at a time, since each takes far more than its characters. */
const BATCH = 2 ** 10;
/** The deepest list that can be part of a matrix is one such as A.re.data. */
const MAX_LIST_DEPTH = 3;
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
  *tokens(): Generator<string, void> {
    const { values, cols = Infinity } = this;
    for (let k = 0; k < values.count; k++) {
      yield* k === 0 ? (this.isNested ? '[[' : '[') : k % cols ? ',' : '],[';
      yield formatNumber(values.get(k));
    }
    yield* this.marks;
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
  private lines: string[] = [];
  private tokens: string[] = [];
  private lastToken = '';
  private readonly size = { bytes: 0, characters: 0 };
  private list?: NumberList;
  private followsColon = false;
  /** What spoilt a long list. If the outline overflows with its numbers, this is the cause to name. */
  private misfit?: ParseError;

  constructor(private readonly reader: LineReader) {}

  /** A line, or a part of a long one. */
  read(text: string): void {
    for (const [found, run] of text.matchAll(RUN_OR_TOKEN)) {
      if (!run) this.take(found);
      else if (!this.list?.takeRun(run)) for (const token of run.match(TOKEN)!) this.take(token);
    }
    this.endLine();
  }

  /** Hands the text over, so that it is not held twice while it is parsed. */
  finish(): string {
    return [...this.parts.splice(0), ...this.lines.splice(0), this.list ? '[' : ''].join('');
  }

  /** The line end keeps a string that is not closed from running on. */
  private endLine(): void {
    if (this.tokens.length === 0) return;
    this.lines.push([this.tokens.join(' '), ''].join('\n'));
    this.tokens = [];
    if (this.lines.length === BATCH) this.parts.push(this.lines.splice(0).join(''));
  }

  private take(token: string): void {
    const { list } = this;
    if (list?.take(token)) {
      if (list.depth === 0) this.endList(list, token);
      return;
    }
    if (list) this.endList(list, token);
    if (token === '[' && this.followsColon) this.list = new NumberList();
    else this.add(token);
    this.followsColon = token === ':';
  }

  private endList(list: NumberList, token: string): void {
    const { count } = list.values;
    this.list = undefined;
    if (list.depth === 0 && count >= LONG_LIST) {
      this.add(JSON.stringify({ [PLACEHOLDER]: this.lists.length }));
      checkVariableCount(this.lists.push(list));
      return;
    }
    if (count >= LONG_LIST)
      this.misfit ??= this.reader.error(
        `${quoted(token)} does not fit the list of numbers before it.`,
      );
    for (const taken of list.tokens()) this.add(taken);
  }

  private add(token: string): void {
    const { size } = this;
    size.bytes += (token.length + 1) * BYTES.character + parsedBytes(token, this.lastToken);
    size.characters += token.length;
    if (size.bytes > MAX_OUTLINE.bytes || size.characters > MAX_OUTLINE.characters)
      throw (
        this.misfit ??
        this.reader.limit(
          'the JSON holds too much that is no plain list of numbers. Save the matrix by itself, as a list of rows.',
        )
      );
    this.lastToken = token;
    if (this.tokens.push(token) === BATCH) this.endLine();
  }
}

/** What a token adds to the result of `JSON.parse`. */
function parsedBytes(token: string, before: string): number {
  if (token === '[' || token === '{') return BYTES.container;
  if (token === ',' || token === ']' || token === '}' || COMPLEX_KEY.test(token)) return 0;
  if (token === ':') return COMPLEX_KEY.test(before) ? 0 : BYTES.key;
  return BYTES.scalar + (token.startsWith('"') ? token.length * BYTES.character : 0);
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
  // A reviver would visit every value, which takes many times as long as the parsing.
  function restoreLists(holder: Record<string, unknown>, depth: number): void {
    for (const key of Object.keys(holder)) {
      const value = holder[key] as Record<string, unknown> | null;
      if (typeof value !== 'object' || value === null || Array.isArray(value)) continue;
      const index = value[PLACEHOLDER] as number | undefined;
      if (index === undefined) {
        if (depth < MAX_LIST_DEPTH) restoreLists(value, depth + 1);
      } else if (outline.lists[index].isNested) holder[key] = matrices[index];
      else {
        const { data } = matrices[index];
        holder[key] = holder.dtype === 'f32' ? new Float32Array(data) : data;
      }
    }
  }
  try {
    const parsed = JSON.parse(outline.finish()) as Record<string, unknown>;
    if (matrices.length > 0) restoreLists(parsed, 1);
    return parsed;
  } catch (error) {
    throw reading.fault(`this is not valid JSON: ${quoted((error as Error).message)}.`);
  }
}
