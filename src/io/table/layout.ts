// Says what each column and each leading row of a table is. Columns go by all the cells in them,
// and a row then goes by how it fits the columns.

import { indices } from '../../matrix/dense.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { isComplexCell, isValueCell, type Cell, type NumberCell } from './cell.js';
import { commonest, widthOf, type TextRecord } from './records.js';

/** A record in the sample. */
export interface Row extends TextRecord {
  readonly texts: string[];
  readonly cells: Cell[];
}

export type Role = 'values' | 'labels' | 'index' | 'blank' | 'total';

export interface Layout {
  /** The rows above the data: titles and headers. */
  readonly preamble: number;
  readonly roles: Role[];
  /** The row of names, with a cell for each column, if there is one. */
  readonly names?: string[];
  /** What was read as data, but may be none. */
  readonly doubts: string[];
}

export const TOTAL = /^(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|all):?$/i;

const NAME_OF_INDEX = /(?:^|[\s_.-])(?:id|idx|index|no\.?|nr\.?|n°|row|key)$/i;

const isNumber = (cell?: Cell): boolean => cell?.kind === 'number' || cell?.kind === 'measure';
const isWhole = (text: string): boolean => /^\d+$/.test(text);
/** No more cells than this are compared, since the sample of a wide table has a gap further on. */
const MAX_COUNTED = 2 ** 12;
const countsFrom = (start: number, texts: string[]): boolean =>
  texts.slice(0, MAX_COUNTED).every((text, k) => text === String(start + k));
const counts = (texts: string[]): boolean => countsFrom(0, texts) || countsFrom(1, texts);
const isYear = (text: string): boolean => /^(?:1[89]|2[01])\d\d$/.test(text);
const areYears = (texts: string[]): boolean =>
  texts.length > 1 && texts.every((text, k) => isYear(text) && (k === 0 || +text > +texts[k - 1]));

function roleOf(body: Row[], j: number): Role {
  const count = (...kinds: Cell['kind'][]): number =>
    body.filter(({ cells }) => kinds.includes(cells[j]?.kind ?? 'empty')).length;
  if (count('empty') === body.length) return 'blank';
  // Only as labels can cells such as 1a or 3-5 be anything but mistakes.
  const [words, numbers] =
    j === 0
      ? [count('text', 'garbled'), count('number', 'measure', 'complex')]
      : [count('text'), count('number', 'measure', 'garbled', 'complex', 'imaginary')];
  if (words > numbers) return 'labels';
  const units = new Set(body.map(({ cells }) => (cells[j] as NumberCell | undefined)?.unit));
  return j === 0 && count('number') === 0 && units.size > 1 && body[0].cells.length > 1
    ? 'labels'
    : 'values';
}

export function findLayout(rows: Row[], reading: Reading): Layout {
  const { header, index } = reading.options;
  const numeric = rows.filter(({ cells }) =>
    cells.some((cell) => isNumber(cell) || isValueCell(cell)),
  );
  const length = commonest(numeric.map(({ texts }) => widthOf(texts)));
  // Rows that end in empty cells have those columns too.
  const size = commonest(
    numeric.filter(({ texts }) => widthOf(texts) === length).map(({ texts }) => texts.length),
  );
  const body = numeric.filter(({ texts }) => widthOf(texts) === length || texts.length === size);
  if (body.length === 0)
    throw reading.fault(
      rows.length ? 'no row of numbers has come by here.' : 'the file is empty.',
      rows.at(-1)?.line ?? 1,
    );

  const roles = indices(size).map((j) => roleOf(body, j));
  if (index !== undefined && size > 1) roles[0] = index ? 'index' : 'values';
  if (!roles.includes('values')) roles[Math.max(0, length - 1)] = 'values';
  const valuesOf = <T>(cells: T[]): T[] => cells.filter((_, j) => roles[j] === 'values');

  let preamble = header === false ? 0 : countPreamble(rows, roles, length);
  if (preamble === rows.length)
    throw reading.fault('no row of numbers has come by here.', rows.at(-1)!.line);
  const isFull = (row?: Row): boolean =>
    !!row && (widthOf(row.texts) >= length || (length > 2 && widthOf(row.texts) === length - 1));
  const doubts: string[] = [];
  const [first, ...rest] = rows.slice(preamble);
  if (
    header !== false &&
    rest.length > 0 &&
    !rows
      .slice(0, preamble)
      .some((row) => isFull(row) && (header === undefined || widthOf(row.texts) <= length))
  ) {
    const finding = header ?? judgeNumberedRow(first, rest, roles, preamble > 0);
    if (finding === true) preamble++;
    else if (finding)
      doubts.push(
        `Read line ${first.line}, ${quoted(valuesOf(first.texts).join(' '))}, as data. If it names the columns, set the option header.`,
      );
  }

  if (header !== false && preamble > 0) preamble = withLevels(rows, preamble);
  const above = rows.slice(0, preamble);
  const data = rows.slice(preamble);
  if (index === undefined && roles[0] === 'values' && length > 1) {
    const finding = judgeFirstColumn(above, data, length);
    if (finding === true) roles[0] = 'index';
    else if (finding)
      doubts.push('Read the first column as data. If it numbers the rows, set the option index.');
    if (finding !== true && data.every(({ cells }) => cells[0].kind === 'measure')) {
      throw reading.fault(
        `${quoted(data[0].texts[0])} may be a label or a value with its unit. Set the option index.`,
        data[0].line,
      );
    }
  }

  const named = above.findLast((row) => isFull(row) && !/^[-:|+= ]*$/.test(row.text))?.texts;
  const names =
    named && (named.length === size - 1 && roles[0] !== 'values' ? ['', ...named] : named);
  // The further levels of an index have no names either.
  for (let j = 1; index !== false && names?.length === size && j < length - 1; j++) {
    if (names[j - 1] || names[j] || roles[j - 1] === 'values') break;
    if (roles[j] === 'values' && data.every(({ texts }) => isWhole(texts[j]))) roles[j] = 'index';
  }
  const last = above.at(-1);
  const count = valuesOf(roles).length;
  if (
    last &&
    !names &&
    roles.includes('labels') &&
    /^\s|^\S+ \S+$/.test(last.text) &&
    widthOf(last.texts) < count
  )
    doubts.push(
      `Read ${count} columns, but line ${last.line} has fewer names. A label with blanks needs quotes.`,
    );
  const firstValues = roles.indexOf('values');
  if (firstValues < 0)
    throw reading.fault('no row of numbers has come by here.', rows.at(-1)!.line);
  const lastValues = roles.lastIndexOf('values');
  roles.forEach((role, j) => {
    // Between numbers, an empty column is missing values unless the header leaves it empty too.
    if (role === 'blank' && j > firstValues && j < lastValues && names?.[j] !== '')
      roles[j] = 'values';
    // One row is too little to tell a column of remarks from a mistake.
    if (role === 'labels' && j > firstValues && data.length < 2 && !names) roles[j] = 'values';
  });
  if (lastValues > firstValues && TOTAL.test(names?.[lastValues] ?? '')) {
    if (reading.options.totals) roles[lastValues] = 'total';
    else if (reading.options.totals === undefined)
      doubts.push(
        `Read the column ${quoted(names![lastValues])} as data. If it adds up the others, set the option totals.`,
      );
  }
  return { preamble, roles, names, doubts };
}

/** pandas gives each level of its column names a row, and may name the index in one more. */
function withLevels(rows: Row[], preamble: number): number {
  const { texts: top } = rows[preamble - 1];
  if (top[0] !== '') return preamble;
  const rest = rows.slice(preamble);
  const levels = rest.findIndex(({ texts }) => texts[0] !== '');
  if (
    levels > 0 &&
    levels < 4 &&
    rest.slice(levels).every(({ texts }) => texts[0]) &&
    rest.length > 2 * levels - 1
  )
    return preamble + levels;
  const names = top.filter(Boolean);
  const bare = rest.slice(0, 4).findIndex(({ texts }) => widthOf(texts) === 1);
  return new Set(names).size < names.length && bare > 0 && rest[bare + 1]
    ? preamble + bare + 1
    : preamble;
}

/** The leading rows that words show to be titles or headers. */
function countPreamble(rows: Row[], roles: Role[], length: number): number {
  let [count, hasNames] = [0, false];
  for (const [k, { texts, cells }] of rows.entries()) {
    const width = widthOf(texts);
    const values = indices(width).filter(
      (j) => (roles[j] ?? 'values') === 'values' && texts[j] !== '',
    );
    const words = values.filter((j) => cells[j].kind === 'text');
    const numbers = values.filter((j) => isValueCell(cells[j]));
    const isMeasured = values.every(
      (j) => cells[j].kind === rows.at(-1)!.cells[j]?.kind && isNumber(cells[j]),
    );
    // Below the names, words around a number are a spoilt value and no further header.
    const isSpoilt =
      hasNames &&
      (numbers.length > 0 || (values.length === 1 && /(^|\s)[-+]?\d/.test(texts[values[0]])));
    const isHeader =
      !isSpoilt &&
      (2 * words.length > values.length ||
        (values.length > 1 &&
          numbers.length === 0 &&
          !isMeasured &&
          values.every((j) => cells[j].kind === 'measure')));
    const isBare =
      values.length === 0 && (!hasNames || (k > 1 && rows[k - 2].texts[0] === '') || width === 0);
    if (isHeader || isBare) {
      count = k + 1;
      hasNames ||= isHeader && width >= length && (length > 1 || k > 0 || !!rows[1]);
      continue;
    }
    // A line such as "Samples, 3" is a title if the table has no labels, or if a header follows.
    const beginsWithWords = cells[0].kind === 'text' && !hasNames;
    if (!beginsWithWords || (width === length && roles[0] !== 'values')) break;
    if (width !== length && roles[0] === 'values' && count === k) count = k + 1;
  }
  return count;
}

/** Whether a first row of numbers holds names. */
function judgeNumberedRow(
  { texts, text }: Row,
  rest: Row[],
  roles: Role[],
  hasTitle: boolean,
): boolean | 'perhaps' {
  const own = (cells: string[]): string[] => cells.filter((_, j) => roles[j] === 'values');
  const hasLabels = roles[0] === 'labels' || roles[0] === 'index';
  const firsts = rest.map((row) => row.texts[0]);
  // pandas leaves the corner empty, or leaves it out.
  const isShort =
    texts.length === roles.length - 1 && rest.every((row) => row.texts.length === roles.length);
  // R puts its names in quotes, and no number.
  const isQuoted = text.endsWith('"') && !rest.some((row) => row.text.endsWith('"'));
  if (isShort) return isQuoted || countsFrom(0, texts) || areYears(texts);
  if (texts[0] === '' && roles[0] !== 'blank' && firsts.every(Boolean)) {
    const names = texts.slice(1, widthOf(texts));
    return hasLabels || isQuoted || counts(names) || areYears(names) || counts(firsts);
  }

  const names = own(texts);
  const others = rest.map((row) => own(row.texts));
  if (areYears(names))
    return !others.some((cells) => cells.every(isYear)) && (hasLabels || hasTitle || 'perhaps');
  if (!countsFrom(0, names)) {
    const isOdd = hasLabels && names.every(isWhole) && !others.flat().some(isWhole);
    return isOdd && others.flat().length > 2 && 'perhaps';
  }
  if (names.length < 2 && rest.length < 2) return false;
  // Below its names, pandas gives even whole values a point.
  const isPointed =
    others.every((cells) => cells.every((text) => /[.,e]/.test(text))) &&
    others.some((cells) => cells.some((text) => /[1-9][.,]0$|^0[.,]0$/.test(text)));
  return (
    (isPointed && names.length > 1) ||
    (names.length > 1 || !rest.some((row) => isWhole(row.texts[0])) ? 'perhaps' : false)
  );
}

/** Whether a first column of numbers is an index. */
function judgeFirstColumn(above: Row[], data: Row[], length: number): boolean | 'perhaps' {
  const firsts = data.map(({ texts }) => texts[0]);
  if (
    data.every(({ cells }) => cells[0].kind === 'imaginary' && !cells.slice(1).some(isComplexCell))
  )
    return 'perhaps';
  const header = above.findLast(({ texts }) => widthOf(texts) >= length - 1);
  const width = header && widthOf(header.texts);
  if (width === length && /^(?:|Unnamed: 0)$/.test(header!.texts[0])) return true;
  if (!firsts.every(isWhole) || new Set(firsts).size < firsts.length) return false;
  // R puts its row names in quotes, and no number.
  if (data.every(({ text }) => /^\s*"\d+"/.test(text) && !text.trimEnd().endsWith('"')))
    return true;
  if (width === length - 1) {
    const isOneLine = /^\s|^"/.test(header!.text) || (length > 2 && !header!.text.includes(' '));
    return isOneLine || (length > 2 && counts(firsts)) || 'perhaps';
  }
  const isNamed = width === length;
  if (isNamed && (NAME_OF_INDEX.test(header!.texts[0]) || /[a-z]I[dD]$/.test(header!.texts[0])))
    return 'perhaps';
  if (isNamed && data.length > 2 && countsFrom(Number(firsts[0]), firsts)) return 'perhaps';
  const hasFractions = data.some(({ texts }) => texts.some((text) => /[.,]/.test(text)));
  return (
    data.length > 2 &&
    (countsFrom(0, firsts) || (countsFrom(1, firsts) && hasFractions)) &&
    'perhaps'
  );
}
