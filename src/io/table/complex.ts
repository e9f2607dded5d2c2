// What the sample of a table shows about its complex numbers.

import { joinParts } from '../complex-text.js';
import { withExponentLetter } from '../numbers.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { cellOf, isComplexCell, isValueCell } from './cell.js';
import type { Row } from './layout.js';
import type { TextRecord } from './records.js';

const PART = String.raw`\s{0,40}([-+]?(?:(?:\d{1,330}\.?\d{0,330}|\.\d{1,330})(?:[de][-+]?\d{1,4}|[-+]\d{3})?|nan|inf(?:inity)?))\s{0,40}`;
const PAIR = new RegExp(String.raw`\(${PART},${PART}\)`, 'gi');

function asSum(_pair: string, ...parts: string[]): string {
  const [re, im] = parts.slice(0, 2).map(withExponentLetter);
  return ` ${re}${/^[-+]/.test(im) ? '' : '+'}${im}j `;
}

/**
 * What to do to each record, for the (1,2) of C++ and Fortran. That is also how accountants write −1,2. So it
 * is complex only where all numbers are such pairs, and either the options or one of the pairs say so.
 */
export function pairJoiner(
  sample: TextRecord[],
  reading: Reading,
): (record: TextRecord) => TextRecord {
  const { complex, decimal } = reading.options;
  // Of a line that is cut, the last pair may be incomplete.
  const texts = sample
    .filter(({ isMarked }) => !isMarked)
    .map(({ text }) => text.slice(0, 4096).replace(/\([^)]*$/, ''));
  const pairs = texts.flatMap((text) => text.match(PAIR) ?? []);
  const hasOtherNumber = (text: string): boolean =>
    text
      .replace(PAIR, ' ')
      .split(/[,;|"\s]+/)
      .some((word) => cellOf(word).kind === 'number' || /^[%\p{Sc}]$/u.test(word));
  if (pairs.length === 0 || decimal === ',' || texts.some(hasOtherNumber))
    return (record) => record;
  if (pairs.every((pair) => cellOf(pair).kind === 'number')) {
    const areGrouped = decimal && pairs.every((pair) => /^\(\d{1,3},\d{3}[.)]/.test(pair));
    if (!complex || areGrouped) return (record) => record;
    reading.notify(
      `Read ${quoted(pairs[0])} and the like as complex. If they are negative numbers, set the option decimal.`,
    );
  }
  return (record) => ({ ...record, text: record.text.replace(PAIR, asSum) });
}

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
