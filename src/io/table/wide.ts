// Wide tables. Their layout is judged from the columns at either end; all between are taken for values.

import type { LineReader } from '../lines.js';
import { commonest, type TextRecord } from './records.js';

/** Together, the columns that a spreadsheet can have. */
const SAMPLED = { left: 2 ** 14 - 2 ** 4, right: 2 ** 4 };
/** The most text that the sampled cells of one row may stand in. */
const MAX_SAMPLED_TEXT = 2 ** 22;

/** The columns that the sample leaves out. */
export interface Gap {
  readonly at: number;
  readonly count: number;
}

/** A column's place in the sample. All of the gap counts as the column before it. */
export function sampledColumn(j: number, { at, count }: Gap): number {
  return j < at ? j : Math.max(at - 1, j - count);
}

export function tableColumn(sampled: number, { at, count }: Gap): number {
  return sampled < at ? sampled : sampled + count;
}

/** The cells at both ends of a row, and how many it has. */
export class RowEnds {
  count = 0;
  /** Of a row that came in parts, its start and end. */
  text: string;
  private left: string[] = [];
  private right: string[] = [];
  private characters = 0;

  constructor(readonly record: TextRecord) {
    this.text = record.text;
  }

  add({ text, isRest, line }: TextRecord, cells: string[], reader: LineReader): void {
    const room = SAMPLED.left - this.left.length;
    if (room > 0 && (this.characters += text.length) > MAX_SAMPLED_TEXT)
      throw reader.limit(
        `${this.count} cells take more than ${MAX_SAMPLED_TEXT} characters.`,
        line,
      );
    this.left = this.left.concat(cells.slice(0, room));
    // Rows may differ a little in length, so more are kept than most need.
    const kept = -2 * SAMPLED.right;
    this.right = this.right.concat(cells.slice(Math.max(room, cells.length + kept))).slice(kept);
    this.count += cells.length;
    if (isRest) this.text = `${this.record.text.slice(0, 400)} ${text.slice(-400)}`;
  }

  cellsWithout(gap: Gap): string[] {
    const beyond = this.count - gap.at - gap.count;
    return beyond > 0 ? this.left.concat(this.right.slice(-beyond)) : this.left;
  }
}

/** The same columns are left out of each row, so that rows differ in the sample as they do in the file. */
export function gapOf(rows: RowEnds[]): Gap {
  const counts = rows.map(({ count }) => count).filter((count) => count > SAMPLED.left);
  return { at: SAMPLED.left, count: Math.max(0, commonest(counts) - SAMPLED.left - SAMPLED.right) };
}
