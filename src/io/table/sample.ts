// The top of a table, from which its delimiter and layout are judged.

import { ANYWHERE, type LineReader } from '../lines.js';
import type { ReadOptions } from '../reading.js';
import { cellOf } from './cell.js';
import type { Row } from './layout.js';
import { cellsOf, forEachRecord, widthOf, type Delimiter, type TextRecord } from './records.js';
import { gapOf, RowEnds, type Gap } from './wide.js';

/** The sample ends at this many records, or once it is long enough and has a few. */
export const SAMPLE = { records: 1000, characters: 200_000, leastRecords: 12 };

/** Of a long line it has only the start. Marked lines have a quota of their own. */
export async function takeSample(reader: LineReader, options: ReadOptions): Promise<TextRecord[]> {
  const sample: TextRecord[] = [];
  const [plain, marked] = [0, 1].map(() => ({ count: 0, characters: 0 }));
  const isFull = ({ count, characters }: typeof plain): boolean =>
    count >= SAMPLE.records || (characters >= SAMPLE.characters && count >= SAMPLE.leastRecords);
  await forEachRecord(reader, options, ANYWHERE, (record) => {
    const quota = record.isMarked ? marked : plain;
    if (record.isRest || isFull(quota)) return false;
    sample.push(record);
    quota.count++;
    quota.characters += record.text.length;
    return isFull(plain);
  });
  return sample;
}

/** Gives each record, or part of one, to a visitor that returns true to stop. */
export type RecordSource = (visit: (record: TextRecord) => boolean | void) => Promise<void>;

/** The cells of some records. If one is cut, all are read again from `source`. */
export async function rowsOf(
  records: TextRecord[],
  delimiter: Delimiter,
  source: RecordSource,
  reader: LineReader,
): Promise<{ rows: Row[]; gap: Gap }> {
  const ends: RowEnds[] = [];
  const add = (record: TextRecord): void => {
    if (!record.isRest) ends.push(new RowEnds(record));
    ends.at(-1)!.add(record, cellsOf(record, delimiter), reader);
  };
  if (records.some(({ isCut }) => isCut)) {
    const [lines, last] = [new Set(records.map(({ line }) => line)), records.at(-1)!.line];
    await source((record) => {
      if (lines.has(record.line)) add(record);
      return record.line >= last && !record.isCut;
    });
  } else await reader.pacer.each(records, add);

  const gap = gapOf(ends);
  const rows: Row[] = [];
  await reader.pacer.each(ends, (row) => {
    const texts = row.cellsWithout(gap);
    if (widthOf(texts) > 0)
      rows.push({ ...row.record, text: row.text, texts, cells: texts.map(cellOf) });
  });
  return { rows, gap };
}
