import type { ParseError } from '../../errors.js';
import { indices } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { cellOf } from './cell.js';
import { TOTAL, type Layout, type Role, type Row } from './layout.js';
import { cellsOf, widthOf, type Delimiter, type TextRecord } from './records.js';
import { TableValues } from './values.js';
import { sampledColumn, tableColumn, type Gap } from './wide.js';

/** A row of data, as far as it has been read. */
interface OpenRow {
  readonly line: number;
  /** For a cell that holds no number. */
  readonly advice: string;
  count: number;
  /** The cells up to the last that is not empty. */
  width: number;
}

/** The rows below a table's header. Each is data, or is skipped with a notice, or is an error. */
export class Body {
  private readonly values: TableValues;
  /** How many columns the table has, and which are the first and last with values. */
  private readonly size: number;
  private readonly first: number;
  private readonly last: number;
  private open?: OpenRow;
  private rows = 0;
  /** The lines of each kind that were skipped or are in doubt: the first, and how many. */
  private readonly seen = new Map<
    'empty' | 'gap' | 'comment' | 'marked' | 'total' | 'subtotal' | 'footer',
    { first: TextRecord; count: number }
  >();
  /** These are an error if they turn out to be the last row, or not to be. */
  private lastAll?: TextRecord;
  private footer?: ParseError;

  constructor(
    private readonly layout: Layout,
    private readonly gap: Gap,
    private readonly sample: Row[],
    private readonly delimiter: Delimiter,
    private readonly reading: Reading,
  ) {
    const { roles } = layout;
    this.values = new TableValues(reading, delimiter, gap);
    this.size = tableColumn(roles.length, gap);
    this.first = tableColumn(roles.indexOf('values'), gap);
    this.last = tableColumn(roles.lastIndexOf('values'), gap);
  }

  /** A record, or a part of a long one. */
  take(record: TextRecord): void {
    const texts = cellsOf(record, this.delimiter);
    if (!record.isRest) this.open = this.opened(record, texts);
    const row = this.open;
    if (!row) return;
    for (const text of texts) {
      const j = row.count++;
      if (text) row.width = row.count;
      if (j < this.size) this.takeCell(text, j, row);
    }
    if (record.isCut) return;
    if (!this.fits(row.count, row.width)) throw this.misfit(row.count, row.line);
    this.rows++;
  }

  async finish(): Promise<Matrix> {
    const { reading, layout } = this;
    if (this.lastAll) throw this.totalFault(this.lastAll, 'All');
    if (this.rows === 0)
      throw (
        this.footer ?? reading.fault('no row of numbers has come by here.', this.sample[0].line)
      );
    await this.values.settle();
    for (const notice of [...this.notices(), ...layout.doubts]) if (notice) reading.notify(notice);
    const { buffer } = this.values;
    return buffer.toMatrix(this.rows, buffer.count / this.rows, reading.pass.pacer);
  }

  private roleOf(j: number): Role | undefined {
    const { at, count } = this.gap;
    return j >= at && j < at + count ? 'values' : this.layout.roles[sampledColumn(j, this.gap)];
  }

  private fits(count: number, width: number): boolean {
    return count > this.last && width <= this.size;
  }

  /** The row that a record begins; undefined if it is skipped. */
  private opened(record: TextRecord, texts: string[]): OpenRow | undefined {
    if (!this.isData(record, texts)) return undefined;
    if (this.footer) throw this.footer;
    const isTotal = TOTAL.test(texts[0]);
    if (!isTotal) this.lastAll = undefined;
    if (record.followsGap && this.rows > 0 && this.size === 1) this.note('gap', record);
    const advice = isTotal
      ? ' To skip a row of totals, set the option totals.'
      : this.headerAdvice();
    return { line: record.line, advice, count: 0, width: 0 };
  }

  private isData(record: TextRecord, texts: string[]): boolean {
    const width = widthOf(texts);
    // The length of a line that is cut is judged at its end.
    const fits = this.fits(record.isCut ? Infinity : texts.length, width);
    if (record.isMarked && !this.isLabelled(record, texts, fits)) return false;
    // Alone in its row, an empty pair of quotes is how a missing value is written.
    if (width === 0 && !record.isCut && !(this.size === 1 && record.text.includes('"'))) {
      this.note('empty', record);
      return false;
    }
    const mayBeTotal = TOTAL.test(texts[0]) || /^total\b/i.test(texts[0]);
    if (this.rows > 0 && mayBeTotal && this.isTotal(record, texts[0])) return false;
    if (record.isCut || (fits && !(width === 1 && this.last > 0))) return true;

    const fault = (): ParseError =>
      fits
        ? this.reading.fault(
            `cell ${this.layout.roles.indexOf('values', 1) + 1} is empty.`,
            record.line,
          )
        : this.misfit(texts.length, record.line);
    if (!this.isFooter(record, texts, fits)) throw this.footer ?? fault();
    this.footer ??= fault();
    this.note('footer', record);
    return false;
  }

  private takeCell(text: string, j: number, { line, advice }: OpenRow): void {
    const role = this.roleOf(j);
    if (role === 'values') return this.values.take(text, j, line, advice);
    const mayHoldNumbers = role !== 'labels' && role !== 'blank';
    if (!text || mayHoldNumbers || !['number', 'complex'].includes(cellOf(text).kind)) return;
    const remedy = j === 0 ? ' If it is a label too, set the option index.' : '';
    throw this.reading.fault(
      `${quoted(text)} is a number, in a column that holds labels or nothing in other rows.${remedy}`,
      line,
    );
  }

  private headerAdvice(): string {
    return this.rows === 0 && !this.layout.names && this.reading.options.header === undefined
      ? ' If this row names the columns, set the option header.'
      : '';
  }

  /** The error for a row of the wrong length. The first row sets the length, unless more rows have another. */
  private misfit(count: number, line: number): ParseError {
    const { sample, gap, reading } = this;
    const [model] = sample;
    const columns = tableColumn(
      this.layout.roles.findLastIndex((role) => role !== 'blank') + 1,
      gap,
    );
    const fault = (own: number, other: number, at: number): ParseError =>
      reading.fault(
        `this row has ${own} cell(s), but the one on line ${model.line} has ${other}.${this.headerAdvice()}`,
        at,
      );
    if (this.rows > 0) return fault(count, columns, line);
    const countOf = ({ texts }: Row): number => tableColumn(texts.length, gap);
    const alike = sample.filter((row) => countOf(row) === count);
    const fitting = sample.filter((row) =>
      this.fits(countOf(row), tableColumn(widthOf(row.texts), gap)),
    );
    const odd = sample.find((row) => countOf(row) !== count);
    return odd && alike[0] === model && alike.length >= fitting.length
      ? fault(countOf(odd), count, odd.line)
      : reading.fault(
          `this row has ${count} cell(s), but most have ${columns}.${this.headerAdvice()}`,
          line,
        );
  }

  /** A line that begins with # or % is a row if the table has labels and the line fits it. */
  private isLabelled(record: TextRecord, texts: string[], fits: boolean): boolean {
    const cells = texts.slice(1, this.gap.at).map(cellOf);
    const hasNumbers = cells.some(({ kind }) => kind === 'number' || kind === 'complex');
    const looksLikeData =
      fits &&
      hasNumbers &&
      cells.every(({ kind }, k) => kind !== 'text' || this.roleOf(k + 1) !== 'values');
    const isRow = looksLikeData && this.first > 0 && this.layout.roles[0] !== 'blank';
    if (isRow) this.note('marked', record);
    else if (
      looksLikeData ||
      (hasNumbers && this.rows > 0) ||
      /^\s*[#%]\s?[-\d.,]+\s*$/.test(record.text)
    )
      this.note('comment', record);
    return isRow;
  }

  /** Whether to skip the row. "All" may be an ordinary label, unless its row is the last. */
  private isTotal(record: TextRecord, label: string): boolean {
    const { totals } = this.reading.options;
    if (totals) this.note('total', record);
    if (totals !== undefined || this.first === 0) return !!totals;
    if (!TOTAL.test(label)) this.note('subtotal', record);
    else if (/^all/i.test(label)) this.lastAll = record;
    else throw this.totalFault(record, label);
    return false;
  }

  private totalFault({ line }: TextRecord, label: string): ParseError {
    return this.reading.fault(
      `the row ${quoted(label)} looks like a sum of the others. Set the option totals: true skips it, and false reads it as data.`,
      line,
    );
  }

  /** Words below the table. Under labels, a lone word may be a row whose values are missing. */
  private isFooter({ text }: TextRecord, texts: string[], fits: boolean): boolean {
    const isWords =
      cellOf(texts[0]).kind === 'text' &&
      (this.delimiter === ' '
        ? /\p{L}{2}.*\s.*\p{L}{2}/u.test(text.slice(0, 200))
        : widthOf(texts) === 1);
    const isSentence = /\S\s+\S/.test(text.slice(0, 200)) && !fits;
    return (
      this.rows > 0 && isWords && (this.first === 0 || isSentence || /^(?:source|note)/i.test(text))
    );
  }

  private note(kind: Parameters<Body['seen']['get']>[0], first: TextRecord): void {
    const known = this.seen.get(kind);
    if (known) known.count++;
    else this.seen.set(kind, { first, count: 1 });
  }

  private notices(): (string | false | undefined)[] {
    const { roles, names } = this.layout;
    const lines = (
      kind: Parameters<Body['note']>[0],
      say: (where: string, text: string) => string,
    ): string | undefined => {
      const { first, count = 0 } = this.seen.get(kind) ?? {};
      return (
        first &&
        say(
          `line ${first.line}${count > 1 ? ` and ${count - 1} more` : ''}`,
          quoted(first.text.trim()),
        )
      );
    };
    const having = (...wanted: Role[]): number[] =>
      indices(roles.length).filter((j) => wanted.includes(roles[j]));
    const [labels, blanks, [total]] = [having('labels', 'index'), having('blank'), having('total')];
    const empty = [
      lines('empty', (where) => where),
      blanks.length > 0 &&
        `column ${blanks
          .slice(0, 9)
          .map((j) => tableColumn(j, this.gap) + 1)
          .join(', ')}`,
    ].filter(Boolean);
    return [
      labels.length > 0 &&
        `Skipped ${labels.length} column(s) of row labels or words, such as ${quoted(this.sample[0].texts[labels.at(-1)!] ?? '')}.`,
      empty.length > 0 && `Skipped the empty cells of ${empty.join(', and of ')}.`,
      total !== undefined && `Skipped the column ${quoted(names![total])}.`,
      lines('total', (where) => `Skipped the totals on ${where}.`),
      lines(
        'gap',
        (where) => `Skipped a blank line before ${where}; it may stand for a missing value.`,
      ),
      lines(
        'subtotal',
        (where, text) => `Read ${where} as data: ${text}. If it is a sum, set the option totals.`,
      ),
      lines('footer', (where, text) => `Skipped the words below the table, on ${where}: ${text}.`),
      lines('comment', (where, text) => `Skipped ${where} as a comment: ${text}.`),
      lines(
        'marked',
        (where, text) =>
          `Read ${where} as data: ${text}. If it is a comment, set the option comments.`,
      ),
    ];
  }
}
