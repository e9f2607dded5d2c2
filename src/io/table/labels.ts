// A column is skipped as labels when its cells are no numbers. Some such cells are meant as values all the same.

import { isFraction } from '../numbers.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { holdsSeveral } from './dialect.js';
import type { Layout, Row } from './layout.js';
import type { Delimiter } from './records.js';

/** With a leading zero or a year, as in 03/04, 1/2024 or 2020/21, it is a date. */
const DATE = /(?:^|\/)(?:0\d|(?:19|20)\d\d\b)/;
const NAME_OF_DATES = /date|day|week|month|period|season/i;

const partsOf = (text: string): number => text.slice(0, 400).split(/[,;|\s]+/, 20).length;

export function refuseNumbersAsLabels(
  data: Row[],
  { roles, names }: Layout,
  delimiter: Delimiter,
  reading: Reading,
): void {
  roles.forEach((role, j) => {
    if (role !== 'labels') return;
    const name = names?.[j];
    const rows = data.filter(
      ({ cells }) => cells[j] && !['empty', 'number'].includes(cells[j].kind),
    );
    const areAll = (isSo: (text: string) => boolean): boolean =>
      rows.length > 0 && rows.every(({ texts }) => isSo(texts[j]));
    const refuse = (cause: string): never => {
      const remedy = j === 0 ? ' If it is a label, set the option index.' : '';
      throw reading.fault(`${quoted(rows[0].texts[j])} ${cause}${remedy}`, rows[0].line);
    };
    const isNamedAsLabels = name === '' || NAME_OF_DATES.test(name ?? '');
    if (!isNamedAsLabels && areAll((text) => isFraction(text) && !DATE.test(text)))
      refuse('is a fraction. Write it as a decimal number.');
    if (
      areAll((text) => holdsSeveral(text) && /\d/.test(text)) &&
      !rows[0].text.includes('"') &&
      (name === undefined || partsOf(name) === partsOf(rows[0].texts[j]))
    )
      refuse(
        `is several numbers, with ${quoted(delimiter)} between them and the others. Use one delimiter throughout.`,
      );
  });
}
