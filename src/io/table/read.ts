// CSV, TSV and tables separated by white space, as people and spreadsheets save them. A sample from
// the top gives the delimiter and the layout; every row of the file then has to fit them.

import type { Dense } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import type { LineReader } from '../lines.js';
import { formatCells, formatNumber } from '../numbers.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { Body } from './body.js';
import { markBareUnits, pairJoiner, partJoiner } from './complex.js';
import { DELIMITERS, findDelimiter, raggedDoubt, rowsOfOneLine } from './dialect.js';
import { refuseNumbersAsLabels } from './labels.js';
import { findLayout } from './layout.js';
import { refusePrintout } from './printout.js';
import { cutterFor, forEachRecord, type Delimiter } from './records.js';
import { rowsOf, SAMPLE, takeSample, type RecordSource } from './sample.js';

export async function readTable(reader: LineReader, reading: Reading): Promise<Matrix> {
  const { options } = reading;
  let sample = await takeSample(reader, options);
  const withPairs = pairJoiner(sample, reading);
  sample = sample.map(withPairs);
  refusePrintout(sample, reading);
  const withParts = partJoiner(sample, reading);
  sample = sample.map(withParts);
  const declared = DELIMITERS.find((mark) => sample[0]?.text.toLowerCase() === `sep=${mark}`);
  const declaration = declared && sample.shift();
  const inline = sample.length === 1 && !declared ? rowsOfOneLine(sample[0], reading) : undefined;
  if (inline?.[0].isCut)
    throw reader.limit(
      'this line is too long to hold several rows. Give each row a line.',
      inline[0].line,
    );
  if (inline) sample = inline.slice(0, SAMPLE.records);

  // If only marked lines have digits, the marks belong to labels.
  const hasPlainRows = sample.some(
    ({ text, isMarked }) => !isMarked && /\d|true|false/i.test(text),
  );
  const evidence = sample.filter(
    ({ isMarked, text }) => !isMarked || (!hasPlainRows && /[,;\t|]/.test(text)),
  );
  const given = options.delimiter ?? declared;
  const delimiter = given ?? (await findDelimiter(evidence, reading));
  const source: RecordSource = (visit) =>
    inline
      ? reader.pacer.each(inline, visit)
      : forEachRecord(reader.fromStart(), options, cutterFor(delimiter), (record) =>
          visit(withParts(withPairs(record))),
        );
  const { rows, gap } = await rowsOf(evidence, delimiter, source, reader);
  markBareUnits(rows);
  const layout = findLayout(rows, reading);
  const data = rows.slice(layout.preamble);
  refuseNumbersAsLabels(data, layout, delimiter, reading);
  const doubt = !given && !options.decimal && raggedDoubt(data, delimiter);
  if (doubt) layout.doubts.push(doubt);

  const body = new Body(layout, gap, data, delimiter, reading);
  const headerEnd = (rows[layout.preamble - 1] ?? declaration)?.line ?? 0;
  await source((record) => {
    if (record.line > headerEnd) body.take(record);
  });
  for (const { text, line } of rows.slice(0, layout.preamble))
    reading.notify(`Skipped the title or header on line ${line}: ${quoted(text.trim())}.`);
  return body.finish();
}

export function* writeTable(matrix: Dense, delimiter: Delimiter): Generator<string, void> {
  // −0 gets a point, so that it cannot be taken for the start of a number with a decimal comma.
  const format = (value: number): string => (Object.is(value, -0) ? '-0.0' : formatNumber(value));
  for (let i = 0; i < matrix.rows; i++) yield `${formatCells(matrix, i, format).join(delimiter)}\n`;
}
