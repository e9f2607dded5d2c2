// What consoles print and programs dump looks like a table, but its cells are not the matrix.

import type { Reading } from '../reading.js';
import type { TextRecord } from './records.js';

const SIGNS: [RegExp, string][] = [
  [
    /\d\s+(?:\.\.\.|…)\s+[-\d]|^\.\.\.?\s+\.\.\.|^\[\d+ rows x \d+ columns\]$/,
    'entries were left out when this was printed',
  ],
  [/^(?:\d[\d.]*e[-+]\d+ \*$|Common scale factor)/, 'this was printed with a common factor'],
  [
    /^Columns? \d+ (?:through|and) \d+:?$|^\[,(?!1\])\d+\]/,
    'this was printed in several blocks of columns',
  ],
  [/^\(\d+, \d+\)(?:\t|\s+->|\s{3})/, 'this is a printed list of nonzeros'],
  [
    /^(?:\w+ ?(?:<-|=) ?)?(?:(?:structure|matrix)\(c\(|c\([-\d])|^\[array\(/,
    'this is code that is not evaluated here',
  ],
];

export function refusePrintout(sample: TextRecord[], reading: Reading): void {
  for (const { text, line, isMarked } of sample) {
    const start = text.trim().slice(0, 400);
    const sign = !isMarked && SIGNS.find(([pattern]) => pattern.test(start));
    if (sign) throw reading.fault(`${sign[1]}. Save the matrix as CSV, .npy or a MAT-file.`, line);
  }
}
