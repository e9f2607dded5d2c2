// Sorts a file's entries into compressed columns. Unlike `assembled`, this pauses, and beyond the
// result it takes memory only for the entries, whatever size the file claims.

import { checkSparseSize, type Compressed } from '../sparse/compressed.js';
import { allocated } from './limits.js';
import type { Reading } from './reading.js';
import { RowBuffer } from './row-buffer.js';

/** The indices are sorted by digits of this many bits. */
const DIGIT_BITS = 20;
const DIGITS = 2 ** DIGIT_BITS;
/** This divides the limit on entries, so the count is checked just as it gets there. */
const CHECK_EVERY = 2 ** 10;

export class Triplets {
  private readonly is = new RowBuffer();
  private readonly js = new RowBuffer();
  private readonly values = new RowBuffer();
  /** Most files come column by column, with their rows ascending. */
  private isSorted = true;
  private lastRow = 0;
  private lastCol = 0;

  constructor(
    private readonly rows: number,
    private readonly cols: number,
  ) {
    checkSparseSize(rows, cols);
  }

  get count(): number {
    return this.values.count;
  }

  add(i: number, j: number, value: number): void {
    if (this.count % CHECK_EVERY === 0) checkSparseSize(this.count + 1);
    this.isSorted &&= j > this.lastCol || (j === this.lastCol && i >= this.lastRow);
    this.is.push((this.lastRow = i));
    this.js.push((this.lastCol = j));
    this.values.push(value);
  }

  /** Repeats add up, in the order given. */
  async compressed(reading: Reading): Promise<Compressed> {
    const { rows, cols, count, is, js, values } = this;
    const order = this.isSorted
      ? undefined
      : await sortedBy(js, cols, await sortedBy(is, rows, undefined, reading), reading);
    const [starts, rowIndices] = [allocated(Int32Array, cols + 1), allocated(Int32Array, count)];
    const plane = allocated(Float64Array, count);
    let [kept, column] = [0, -1];
    await reading.forEach(count, (k) => {
      const at = order ? order[k] : k;
      const i = is.get(at);
      const j = js.get(at);
      if (j === column && i === rowIndices[kept - 1]) plane[kept - 1] += values.get(at);
      else {
        rowIndices[kept] = i;
        plane[kept++] = values.get(at);
        starts[(column = j) + 1]++;
      }
    });
    await reading.forEach(cols, (j) => (starts[j + 1] += starts[j]));
    return kept === count
      ? { rows, cols, starts, rowIndices, planes: [plane] }
      : {
          rows,
          cols,
          starts,
          rowIndices: rowIndices.slice(0, kept),
          planes: [plane.slice(0, kept)],
        };
  }
}

/** A stable radix sort of `items`, by default all indices, by their keys, which are below `size`. */
async function sortedBy(
  keys: RowBuffer,
  size: number,
  items: Int32Array | undefined,
  reading: Reading,
): Promise<Int32Array | undefined> {
  for (let shift = 0; 2 ** shift < size; shift += DIGIT_BITS) {
    const digitOf = (item: number): number => (keys.get(item) >> shift) & (DIGITS - 1);
    const [given, sorted] = [items, allocated(Int32Array, keys.count)];
    const next = new Int32Array(Math.min(size, DIGITS) + 1);
    await reading.forEach(keys.count, (item) => next[digitOf(item) + 1]++);
    for (let digit = 1; digit < next.length; digit++) next[digit] += next[digit - 1];
    await reading.forEach(keys.count, (k) => {
      const item = given ? given[k] : k;
      sorted[next[digitOf(item)]++] = item;
    });
    items = sorted;
  }
  return items;
}
