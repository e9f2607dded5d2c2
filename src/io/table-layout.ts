// Works out from its first lines how a table is laid out: delimiter, labels, and where the data
// begins.
import { isNumeric, isUnusableNumber } from './numbers.js';

/** A blank stands for any run of white space. */
export const DELIMITERS = [',', ';', '\t', '|', ' '] as const;
export type Delimiter = (typeof DELIMITERS)[number];

const QUOTED = /"(?:[^"]|"")*"/g;

/** The cells of one record, trimmed and without their quotes. */
export function splitCells(text: string, delimiter: Delimiter): string[] {
  if (!text.includes('"')) {
    return delimiter === ' '
      ? text.trim().split(/[ \t]+/)
      : text.split(delimiter).map((cell) => cell.trim());
  }
  const held: string[] = [];
  const masked = text
    .replaceAll('\0', '')
    .replace(QUOTED, (cell) => `\0${held.push(cell.slice(1, -1)) - 1}\0`)
    .replaceAll('"', "'");
  return splitCells(masked, delimiter).map((cell) =>
    cell
      .split('\0')
      .map((part, k) => (k % 2 ? held[+part] : part))
      .join('')
      .trim(),
  );
}

/**
 * Titles may hold any punctuation, so only lines with numbers have a vote, and ties go to the
 * later.
 */
export function findDelimiter(sample: string[]): Delimiter {
  const votes = sample
    .filter((text) => /\d/.test(text))
    .map((text): Delimiter => {
      const bare = text.replace(QUOTED, '0').trim();
      const marked = (['\t', ';', '|'] as const).find((mark) => bare.includes(mark));
      // Tabs that merely align, beside other separators, do not count.
      const tabsAlign = marked === '\t' && /[,;]\t|\d +[-+.\d]+\t.*\d +[-+]?\d/.test(bare);
      if (marked && !tabsAlign) return marked;
      if (bare.includes(';')) return ';';
      const hasDecimalCommas =
        /\s/.test(bare) &&
        bare.split(/\s+/).slice(1).every(isNumeric) &&
        !/,\s|\s,/.test(bare) &&
        !bare.split(',').slice(1).every(isNumeric);
      return bare.includes(',') && !(hasDecimalCommas || /^\S+,\d+\s+[-+]?\d+,\d+(\s|$)/.test(bare))
        ? ','
        : ' ';
    });
  return commonest(votes) ?? ',';
}

function commonest<T>(items: T[], keyOf: (item: T) => unknown = (item) => item): T | undefined {
  const counts = new Map<unknown, number>();
  for (const item of items) counts.set(keyOf(item), (counts.get(keyOf(item)) ?? 0) + 1);
  const most = Math.max(...counts.values());
  return items.findLast((item) => counts.get(keyOf(item)) === most);
}

export interface Layout {
  /** Records above the data: titles and headers. */
  preamble: number;
  /** Cells before the numbers of a row. */
  labels: number;
  /** The labels are row numbers, as pandas and R write them. */
  hasIndex: boolean;
}

const standsForNumber = (cell: string): boolean => isNumeric(cell) || isUnusableNumber(cell);

/** A cell that begins like a number may be a mistyped one, so it never makes a row a header. */
const isText = (cell: string): boolean =>
  cell !== '' && !standsForNumber(cell) && !/^[-+−]?[.,]?\d[\w.,+-]*$/.test(cell);

function counts(cells: string[]): boolean {
  return cells.every((cell, k) => cell === String(k + +(cells[0] === '1')));
}

export function findLayout(records: string[][], hasHeader: boolean | undefined): Layout {
  const shapeOf = (cells: string[]): [number, number] => [
    cells.findIndex(standsForNumber),
    cells.findLastIndex(Boolean) + 1,
  ];
  const model = commonest(
    records.filter((cells) => cells.some(standsForNumber)),
    (cells) => shapeOf(cells).join(),
  );
  if (!model) return { preamble: records.length, labels: 0, hasIndex: false };
  const [labels, width] = shapeOf(model);
  const isHeader = (cells: string[] = []): boolean => {
    const values = cells.slice(labels).filter(Boolean);
    return 2 * values.filter(isText).length > values.length;
  };
  // A title such as "Results, 2024" looks like a short row with a label, unless a header follows.
  const isPreamble = (cells: string[], index: number): boolean => {
    if (isHeader(cells)) return true;
    if (shapeOf(cells)[1] === width || !isText(cells[0])) return false;
    return (
      !cells.some(standsForNumber) ||
      isHeader(records[index + 1]) ||
      labels === 0 ||
      cells.slice(labels).some(isText)
    );
  };
  let preamble =
    hasHeader === false
      ? 0
      : Math.max(
          0,
          records.findIndex((cells, index) => !isPreamble(cells, index)),
        );
  const firstCells = (from: number): string[] => records.slice(from).map(([first]) => first);
  const [corner, ...names] = records[preamble];
  const isNumberedHeader =
    corner === '' &&
    (labels > 0
      ? firstCells(preamble + 1).some(Boolean)
      : counts(names) && counts(firstCells(preamble + 1)));
  if (
    hasHeader !== false &&
    records.length > preamble + 1 &&
    (isNumberedHeader || (hasHeader && preamble === 0))
  )
    preamble++;
  const header = preamble > 0 ? records[preamble - 1] : undefined;
  // pandas leaves the corner empty, and R leaves it out.
  const isCornerEmpty = header?.[0] === '' && shapeOf(header)[1] === width;
  const isCornerAbsent = header?.length === width - 1 && width > 2 && counts(firstCells(preamble));
  const hasIndex = labels === 0 && width > 1 && (isCornerEmpty || isCornerAbsent);
  return { preamble, labels: hasIndex ? 1 : labels, hasIndex };
}
