// CSV, TSV and tables separated by white space, as people and spreadsheets save them. A sample from
// the top gives the delimiter and the layout; every row of the file then has to fit them.

import type { Dense } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import { formatCells, formatNumber } from '../numbers.js';
import type { Reading } from '../reading.js';
import { quoted, type LineReader } from '../text.js';
import { Body } from './body.js';
import { cellOf } from './cell.js';
import { markBareUnits, partJoiner } from './complex.js';
import { DELIMITERS, findDelimiter, rowsOfOneLine } from './dialect.js';
import { findLayout, type Row } from './layout.js';
import { refusePrintout } from './printout.js';
import { recordsOf, splitCells, widthOf, type Delimiter, type TextRecord } from './records.js';

/** The sample ends at this many records, or once it is long enough and has a few. */
const SAMPLE = { records: 1000, characters: 200_000, leastRecords: 12 };

function takeSample(records: Iterator<TextRecord, void>): TextRecord[] {
  const sample: TextRecord[] = [];
  for (
    let [count, characters] = [0, 0];
    count < SAMPLE.records && (characters < SAMPLE.characters || count < SAMPLE.leastRecords);
  ) {
    const next = records.next();
    if (next.done) break;
    sample.push(next.value);
    if (!next.value.isMarked)
      [count, characters] = [count + 1, characters + next.value.text.length];
  }
  return sample;
}

export function readTable(reader: LineReader, reading: Reading): Matrix {
  const records = recordsOf(reader, reading.options);
  let sample = takeSample(records);
  refusePrintout(sample, reading);
  const joined = partJoiner(sample, reading);
  sample = sample.map(joined);
  const declared = DELIMITERS.find((mark) => sample[0]?.text.toLowerCase() === `sep=${mark}`);
  if (declared) sample.shift();
  if (sample.length === 1 && !declared) sample = rowsOfOneLine(sample[0], reading) ?? sample;

  // If only marked lines have digits, the marks belong to labels.
  const hasPlainRows = sample.some(
    ({ text, isMarked }) => !isMarked && /\d|true|false/i.test(text),
  );
  const evidence = sample.filter(
    ({ isMarked, text }) => !isMarked || (!hasPlainRows && /[,;\t|]/.test(text)),
  );
  const delimiter = reading.options.delimiter ?? declared ?? findDelimiter(evidence, reading);
  const rows = evidence.flatMap((record): Row[] => {
    const texts = splitCells(record.text, delimiter);
    return widthOf(texts) > 0 ? [{ ...record, texts, cells: texts.map(cellOf) }] : [];
  });
  markBareUnits(rows);
  const layout = findLayout(rows, reading);

  const body = new Body(layout, rows[layout.preamble], delimiter, reading);
  const headerEnd = rows[layout.preamble - 1]?.line ?? 0;
  for (const record of sample) if (record.line > headerEnd) body.take(record);
  for (const record of records) body.take(joined(record));
  for (const { text, line } of rows.slice(0, layout.preamble))
    reading.notify(`Skipped the title or header on line ${line}: ${quoted(text.trim())}.`);
  return body.finish();
}

export function* writeTable(matrix: Dense, delimiter: Delimiter): Generator<string, void> {
  // −0 gets a point, so that it cannot be taken for the start of a number with a decimal comma.
  const format = (value: number): string => (Object.is(value, -0) ? '-0.0' : formatNumber(value));
  for (let i = 0; i < matrix.rows; i++) yield `${formatCells(matrix, i, format).join(delimiter)}\n`;
}
