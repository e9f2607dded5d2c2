// Finds a table's delimiter by trying each. The one under which most rows come out whole wins.

import { parseComplex } from '../complex-text.js';
import type { Mark } from '../numbers.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { cellOf, isValueCell } from './cell.js';
import type { Row } from './layout.js';
import { commonest, splitCells, widthOf, type Delimiter, type TextRecord } from './records.js';

/** In order of preference. */
export const DELIMITERS = ['\t', ';', '|', ',', ' '] as const;
/** A wide table shows its delimiter in this much of each line. */
const MAX_CELLS = 60;
const MAX_RECORDS = 100;

interface Trial {
  delimiter: Delimiter;
  width: number;
  /** The rows of that width with a number, and no cell that is several numbers. */
  sound: TextRecord[];
  /** How many such rows there are, of any width. */
  wholeRows: number;
  /** A line of names above them has that width too. */
  hasHeader: boolean;
}

/** Whether a cell that is no number by itself is several values, with some delimiter between them. */
export function holdsSeveral(text: string): boolean {
  return (
    /[,;|\s]/.test(text) &&
    !parseComplex(text) &&
    text
      .slice(0, 400)
      .split(/[,;|\s]+/)
      .every((part) => !part || isValueCell(cellOf(part)))
  );
}

function trialOf(records: TextRecord[], delimiter: Delimiter, decimal?: Mark): Trial {
  const isNumber = (text: string): boolean => {
    const cell = cellOf(text);
    return (
      cell.kind === 'number' && !(decimal && cell.mark && cell.mark !== decimal && !cell.isDoubtful)
    );
  };
  const isSeveral = (text: string): boolean => holdsSeveral(text) && !isNumber(text);
  // The width of a line that is cut is not known yet.
  const maxWidth = records.some(({ isCut }) => isCut) ? MAX_CELLS : Infinity;
  const rows = records.map((record) => {
    const all = splitCells(record.text, delimiter);
    const cells = all.slice(0, MAX_CELLS);
    const hasNumber = cells.some(
      (text) =>
        isNumber(text) ||
        ['measure', 'unusable', 'complex', 'imaginary'].includes(cellOf(text).kind),
    );
    // Whatever stands in quotes is one cell by right, and ends with them.
    const bare = record.text.includes('"')
      ? splitCells(record.text.replace(/"[^"]*"/g, '\x01'), delimiter).slice(0, MAX_CELLS)
      : cells;
    // One bar stands between the two sides of an augmented matrix.
    const hasOneBar = record.text.indexOf('|') === record.text.lastIndexOf('|');
    const isSpoilt = (text: string): boolean =>
      (isSeveral(text) && !(text === '|' && hasOneBar)) || text.startsWith('\x01 ');
    return {
      record,
      width: Math.min(widthOf(all), maxWidth),
      hasNumber,
      isSound: hasNumber && !bare.some(isSpoilt),
    };
  });
  const width = commonest(rows.filter(({ isSound }) => isSound).map((row) => row.width));
  const sound = rows.filter((row) => row.isSound && row.width === width);
  const above = rows[rows.indexOf(sound[0]) - 1];
  return {
    delimiter,
    width,
    sound: sound.map(({ record }) => record),
    wholeRows: rows.filter(({ isSound }) => isSound).length,
    hasHeader:
      !!above &&
      !/^[-+\d\s.,;|]*$/.test(above.record.text) &&
      !above.hasNumber &&
      above.width === width,
  };
}

export async function findDelimiter(sample: TextRecord[], reading: Reading): Promise<Delimiter> {
  const { decimal } = reading.options;
  const records = sample.slice(0, MAX_RECORDS);
  const order = decimal === ',' ? (['\t', ';', '|', ' ', ','] as const) : DELIMITERS;
  const trials: Trial[] = [];
  await reading.pass.pacer.each(order, (delimiter) =>
    trials.push(trialOf(records, delimiter, decimal)),
  );
  const byRows = (list: Trial[]): Trial[] => list.sort((p, q) => q.sound.length - p.sound.length);
  const [best, ...others] = byRows(trials.filter(({ width }) => width > 1));
  // One column may have commas or blanks within its numbers, and a delimiter after them.
  const [single] = byRows(trials.filter(({ width }) => width === 1));
  // Where as many rows have several cells as have one, the table is ragged, and they are no titles.
  const ragged = trials.find(({ wholeRows }) => wholeRows >= 2 * single?.sound.length);
  if (!best && ragged) return ragged.delimiter;
  if (!best)
    return (
      single?.delimiter ?? DELIMITERS.find((mark) => records.at(-1)?.text.includes(mark)) ?? ','
    );
  if (best.delimiter !== ',' && best.delimiter !== ' ') return best.delimiter;

  const rivals = [single, ...others].filter((trial) => trial?.sound.length >= best.sound.length);
  const rival = rivals.find(({ hasHeader }) => hasHeader) ?? rivals.at(0);
  if (!rival) return best.delimiter;
  const fitsBetter = rival.sound.length > best.sound.length;
  const isNamed = rival.hasHeader && !best.hasHeader;
  if (
    rival === single &&
    ((decimal === ',' && best.delimiter === ',') ||
      (isNamed && (decimal ?? fitsBetter)) ||
      (decimal && fitsBetter))
  )
    return rival.delimiter;

  // "Item 1,5" is a label and a 5, but the 12 of "Ann 12,5" is not needed to tell Ann from Bob.
  const stems = best.sound.map(({ text }) => /^(\S+) +[-−(\p{Sc}]*[\d.'’]+,/u.exec(text)?.[1]);
  const hasNumberedLabels =
    rival.delimiter === ' ' && !stems.includes(undefined) && new Set(stems).size === stems.length;
  // What `writeMatrix` could have written is never in doubt.
  const isOdd = ({ text }: TextRecord): boolean =>
    /[, ]0\d|^\s*[-−]0,|;\s*$|\d \d{3},/.test(text) ||
    (rival === single &&
      /[%\p{Sc}('’]|[A-Z]{3}|\.\d\d0,|\.\d{3}\.|,\d\d+[eE]|,\d{3}\.\d*0\s*$/u.test(text)) ||
    hasNumberedLabels;
  const suspect =
    isNamed || fitsBetter ? best.sound[0] : best.hasHeader ? undefined : best.sound.find(isOdd);
  if (!suspect) return best.delimiter;
  const [first, second] = [best, rival].map(({ delimiter, width }) =>
    JSON.stringify(width === 1 ? ';' : delimiter),
  );
  const reason =
    best.delimiter === ','
      ? 'one with a decimal comma or grouped thousands'
      : 'one with grouped thousands';
  const count = best.width === 2 ? 'two' : best.width;
  throw reading.fault(
    `${quoted(suspect.text.trim())} may be ${count} cells, or ${rival.width === 1 ? reason : `${rival.width} other ones`}. Set the option delimiter to ${first} or ${second}.`,
    suspect.line,
  );
}

/** A notice for one column in which a number with a comma or a blank may be a row longer than the others. */
export function raggedDoubt(data: Row[], delimiter: Delimiter): string | undefined {
  if (data.some(({ text, texts }) => texts.length > 1 || text.includes(delimiter)))
    return undefined;
  const suspect = data.find(({ text }) => /^\s*[-+−]?[\d.]+(?:[, ][\d.]+)+\s*$/.test(text));
  return (
    suspect &&
    `Read ${quoted(suspect.text.trim())} on line ${suspect.line} as one number, but it may be a row with more cells than others have. To settle that, set the option delimiter.`
  );
}

/** A whole matrix typed on one line, as in `1 2; 3 4`, as its rows; undefined if this is not one. */
export function rowsOfOneLine(record: TextRecord, reading: Reading): TextRecord[] | undefined {
  const { delimiter, decimal } = reading.options;
  const parts = splitCells(record.text, ';').filter(Boolean);
  if (record.isCut) parts.pop();
  if (delimiter === ';' || parts.length < 2 || !parts.every((part) => /\d[,\s]+[-+.\d]/.test(part)))
    return undefined;
  const rows = parts.map((text) => ({ ...record, text }));
  const cells = parts.map(cellOf);
  if (delimiter || !cells.every(({ kind }) => kind === 'number')) return rows;
  if (!decimal)
    throw reading.fault(
      'the semicolons may end rows or cells. Set the option delimiter to "," or " " for rows, or to ";".',
      record.line,
    );
  return cells.some((cell) => 'mark' in cell && cell.mark !== decimal && !cell.isDoubtful)
    ? rows
    : undefined;
}
