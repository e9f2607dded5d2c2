import type { ParseError } from '../../errors.js';
import { indices } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import type { Reading } from '../reading.js';
import { quoted } from '../text.js';
import { cellOf } from './cell.js';
import { TOTAL, type Layout, type Role, type Row } from './layout.js';
import { splitCells, widthOf, type Delimiter, type TextRecord } from './records.js';
import { TableValues } from './values.js';

/** The rows below a table's header. Each is data, or is skipped with a notice, or is an error. */
export class Body {
  private readonly values: TableValues;
  private readonly columns: number[];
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
    private readonly model: Row,
    private readonly delimiter: Delimiter,
    private readonly reading: Reading,
  ) {
    this.values = new TableValues(reading, delimiter);
    this.columns = indices(layout.roles.length).filter((j) => layout.roles[j] === 'values');
  }

  take(record: TextRecord): void {
    const { columns, reading } = this;
    const { roles } = this.layout;
    const { line } = record;
    const texts = splitCells(record.text, this.delimiter);
    const width = widthOf(texts);
    const fits = texts.length > columns.at(-1)! && width <= roles.length;
    if (record.isMarked && !this.isLabelled(record, texts, fits)) return;
    // Alone in its row, an empty pair of quotes is how a missing value is written.
    if (width === 0 && !(roles.length === 1 && record.text.includes('"')))
      return this.note('empty', record);
    const mayBeTotal = TOTAL.test(texts[0]) || /^total\b/i.test(texts[0]);
    if (this.rows > 0 && mayBeTotal && this.isTotal(record, texts[0])) return;

    const advice =
      this.rows === 0 && !this.layout.names && reading.options.header === undefined
        ? ' If this row names the columns, set the option header.'
        : '';
    if (!fits || (width === 1 && columns.at(-1)! > 0)) {
      const fault = reading.fault(
        fits
          ? `cell ${columns.find((j) => j > 0)! + 1} is empty.`
          : `this row has ${texts.length} cell(s), but ${this.rows === 0 ? 'most have' : `the one on line ${this.model.line} has`} ${roles.findLastIndex((role) => role !== 'blank') + 1}.${advice}`,
        line,
      );
      if (!this.isFooter(record, texts, fits)) throw this.footer ?? fault;
      this.footer ??= fault;
      return this.note('footer', record);
    }
    if (this.footer) throw this.footer;
    if (!TOTAL.test(texts[0])) this.lastAll = undefined;
    if (record.followsGap && this.rows > 0 && roles.length === 1) this.note('gap', record);

    for (let j = 0; j < roles.length; j++) {
      if (roles[j] === 'values')
        this.values.take(
          texts[j],
          j,
          line,
          TOTAL.test(texts[0]) ? ' To skip a row of totals, set the option totals.' : advice,
        );
      else if (
        texts[j] &&
        (roles[j] === 'labels' || roles[j] === 'blank') &&
        ['number', 'complex'].includes(cellOf(texts[j]).kind)
      ) {
        const remedy = j === 0 ? ' If it is a label too, set the option index.' : '';
        throw reading.fault(
          `${quoted(texts[j])} is a number, in a column that holds labels or nothing in other rows.${remedy}`,
          line,
        );
      }
    }
    this.rows++;
  }

  finish(): Matrix {
    if (this.lastAll) throw this.totalFault(this.lastAll, 'All');
    if (this.rows === 0)
      throw (
        this.footer ?? this.reading.fault('no row of numbers has come by here.', this.model.line)
      );
    this.values.settle();
    for (const notice of [...this.notices(), ...this.layout.doubts])
      if (notice) this.reading.notify(notice);
    return this.values.buffer.toMatrix(this.rows, this.columns.length);
  }

  /** A line that begins with # or % is a row if the table has labels and the line fits it. */
  private isLabelled(record: TextRecord, texts: string[], fits: boolean): boolean {
    const cells = texts.slice(1).map(cellOf);
    const hasNumbers = cells.some(({ kind }) => kind === 'number' || kind === 'complex');
    const looksLikeData =
      fits && hasNumbers && this.columns.every((j) => j === 0 || cells[j - 1].kind !== 'text');
    const isRow = looksLikeData && this.columns[0] > 0 && this.layout.roles[0] !== 'blank';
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
    if (totals !== undefined || this.columns[0] === 0) return !!totals;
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
      this.rows > 0 &&
      isWords &&
      (this.columns[0] === 0 || isSentence || /^(?:source|note)/i.test(text))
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
          .map((j) => j + 1)
          .join(', ')}`,
    ].filter(Boolean);
    return [
      labels.length > 0 &&
        `Skipped ${labels.length} column(s) of row labels or words, such as ${quoted(this.model.texts[labels.at(-1)!] ?? '')}.`,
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
