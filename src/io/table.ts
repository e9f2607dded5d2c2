// CSV, TSV and tables separated by white space, as people and spreadsheets save them.
import { ParseError } from '../errors.js';
import { columnData } from '../matrix/dense.js';
import { checkSize } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { DecimalMarks } from './decimals.js';
import { formatNumber, isNumeric, numberFault, type Mark } from './numbers.js';
import {
  DELIMITERS,
  findDelimiter,
  findLayout,
  splitCells,
  type Delimiter,
} from './table-layout.js';
import { quoted, type LineReader } from './text.js';

const SAMPLE_RECORDS = 40;
/**
 * A quoted cell may run over this many lines; beyond that its closing quote is taken to be lost.
 */
const MAX_CELL_LINES = 20;

/** What a table does not say about itself. Each is detected if it is left out. */
export interface TableOptions {
  /** A blank stands for any run of white space. */
  delimiter?: Delimiter;
  decimal?: Mark;
  /** Whether the first row holds names, even if they are numbers. */
  header?: boolean;
}

interface TextRecord {
  text: string;
  line: number;
}

function* recordsOf(reader: LineReader): Generator<TextRecord, void> {
  for (let text = reader.nextUntrimmed(); text !== undefined; text = reader.nextUntrimmed()) {
    const { line } = reader;
    // A sign followed by a capital is a spreadsheet's error value, such as #N/A, and no comment.
    if (/^\s*(#(?![A-Z]+[/!?])|%|```)|^[\s,;|"]*$/.test(text)) continue;
    while (/(^|[,;\t| ])"/.test(text) && text.split('"').length % 2 === 0) {
      const more = reader.line - line < MAX_CELL_LINES ? reader.nextUntrimmed() : undefined;
      if (more === undefined)
        throw new ParseError(line, 'a quote is opened here and never closed.', reader.file);
      text += ` ${more}`;
    }
    yield { text, line };
  }
}

export function readTable(
  reader: LineReader,
  options: TableOptions,
  notify: (notice: string) => void,
): Matrix {
  const { file } = reader;
  const records = recordsOf(reader);
  const sample: TextRecord[] = [];
  for (let next; sample.length < SAMPLE_RECORDS && !(next = records.next()).done;)
    sample.push(next.value);
  const declared = DELIMITERS.find((mark) => sample[0]?.text.toLowerCase() === `sep=${mark}`);
  if (declared) sample.shift();
  const delimiter = options.delimiter ?? declared ?? findDelimiter(sample.map(({ text }) => text));
  const sampled = sample.map(({ text }) => splitCells(text, delimiter));
  const { preamble, labels, hasIndex } = findLayout(sampled, options.header);
  if (preamble >= sample.length) {
    throw new ParseError(
      sample.at(-1)?.line ?? 1,
      sample.length ? 'no row of numbers has come by here.' : 'the file is empty.',
      file,
    );
  }
  if (delimiter === ',' && !options.delimiter && !declared)
    checkForDecimalCommas(sample, sampled, preamble, file);

  const marks = new DecimalMarks(options.decimal, file);
  const widths = sampled.slice(preamble).map((cells) => cells.findLastIndex(Boolean) + 1);
  const width = sampled[preamble].slice(0, Math.max(...widths)).length;
  const cols = Math.max(1, width - labels);
  let [values, count] = [new Float64Array(1024), 0];
  const take = ({ text, line }: TextRecord): void => {
    const cells = splitCells(text, delimiter);
    const fault = (cause: string): ParseError => new ParseError(line, cause, file);
    if (cells.length < labels + cols || cells.findLastIndex(Boolean) >= labels + cols) {
      throw fault(
        `this row has ${cells.length} cell(s), but the one on line ${sample[preamble].line} has ${width}.`,
      );
    }
    const numeric = hasIndex ? undefined : cells.slice(0, labels).find(isNumeric);
    if (numeric)
      throw fault(
        `${quoted(numeric)} is a number, in a column that holds labels or nothing in other rows.`,
      );
    if (labels > 0 && count > 0 && /^(grand )?(totals?|sum):?$/i.test(cells[0]))
      throw fault(
        `the row ${quoted(cells[0])} looks like a sum of the others. Delete it, or rename it if it is data.`,
      );
    if (count + cols > values.length) {
      checkSize(count / cols + 1, cols);
      const larger = new Float64Array(2 * (count + cols));
      larger.set(values);
      values = larger;
    }
    for (let j = labels; j < labels + cols; j++, count++) {
      values[count] = marks.read(cells[j], count, line);
      if (!Number.isFinite(values[count]))
        throw fault(
          cells[j] ? `in cell ${j + 1}, ${numberFault(cells[j])}` : `cell ${j + 1} is empty.`,
        );
    }
  };
  sample.slice(preamble).forEach(take);
  for (const record of records) take(record);
  marks.settle(values);

  for (const { text, line } of sample.slice(0, preamble))
    notify(`Skipped the title or header on line ${line}: ${quoted(text.trim())}.`);
  if (labels > 0)
    notify(
      `Skipped ${labels} column(s) of row labels, such as ${quoted(sampled[preamble][labels - 1])}.`,
    );
  if (sampled[preamble].length > width)
    notify(`Skipped the empty cells after cell ${width} of each row.`);
  return new Matrix(cols, count / cols, values.subarray(0, count)).transpose();
}

/**
 * One column with decimal commas looks just like two of whole numbers, unless something gives it
 * away.
 */
function checkForDecimalCommas(
  sample: TextRecord[],
  cells: string[][],
  preamble: number,
  file?: string,
): void {
  const rows = sample.slice(preamble);
  if (!rows.every(({ text }) => /^\s*[-−]?\d+(,\d+)?\s*$/.test(text))) return;
  const hasOneName = cells[preamble - 1]?.length === 1;
  const suspect = rows.find(
    ({ text }) => (hasOneName && text.includes(',')) || /,0\d|^\s*[-−]0,/.test(text),
  );
  if (!suspect) return;
  const cause = `${quoted(suspect.text)} may be two cells, or one with a decimal comma. Set the option delimiter to "," or ";".`;
  throw new ParseError(suspect.line, cause, file);
}

export function* writeTable(matrix: Matrix, delimiter: Delimiter): Generator<string, void> {
  const transposed = matrix.transpose();
  for (let i = 0; i < matrix.rows; i++) {
    // −0 gets a point, so that it cannot be taken for the start of a number with a decimal comma.
    yield `${Array.from(columnData(transposed, i), (value) => (Object.is(value, -0) ? '-0.0' : formatNumber(value))).join(delimiter)}\n`;
  }
}
