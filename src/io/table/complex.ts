// What the sample of a table shows about its complex numbers.

import { joinParts } from '../complex-text.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { isComplexCell, isValueCell } from './cell.js';
import type { Row } from './layout.js';
import type { TextRecord } from './records.js';

/**
 * What to do to each record. Nobody writes a plus before a number that stands alone, so one 1 +2j shows that
 * the file puts a blank between the parts. With minus signs alone, as in 0 -1j, that stays open.
 */
export function partJoiner(
  sample: TextRecord[],
  reading: Reading,
): (record: TextRecord) => TextRecord {
  const detached = sample.filter(({ text, isMarked }) => !isMarked && joinParts(text) !== text);
  if (detached.some(({ text }) => /[\d.] +\+/.test(text)))
    return (record) => ({ ...record, text: joinParts(record.text) });
  const isAlways = sample.every(
    ({ text, isMarked }) => isMarked || !/\d/.test(text) || joinParts(text) !== text,
  );
  if (detached.length > 0 && isAlways && !/[,;\t|]/.test(detached[0].text)) {
    reading.notify(
      `Read the real and imaginary numbers of ${quoted(detached[0].text.trim())} as cells of their own. If they belong together, take out the blanks.`,
    );
  }
  return (record) => record;
}

/** A spreadsheet writes the imaginary unit as a bare letter. It is a number if other cells use that letter. */
export function markBareUnits(rows: Row[]): void {
  const letters = new Set(
    rows.flatMap(({ cells, texts }) =>
      texts.filter((_, j) => isComplexCell(cells[j])).map((text) => text.at(-1)),
    ),
  );
  rows.forEach(({ cells, texts }, k) => {
    const mayBeNames = k === 0 && !cells.some(isValueCell);
    texts.forEach((text, j) => {
      if (/^[ij]$/.test(text) && letters.has(text) && !mayBeNames) cells[j] = { kind: 'imaginary' };
    });
  });
}
