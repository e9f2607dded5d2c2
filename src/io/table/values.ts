// Turns the cells of a table's value columns into numbers. "1,234" is a thousand and more, or one
// and a bit: the other numbers of the file decide, or nobody does.

import { keptStart } from '../limits.js';
import { numberFault, type Mark } from '../numbers.js';
import type { Reading } from '../reading.js';
import { RowBuffer } from '../row-buffer.js';
import { quoted } from '../text.js';
import { cellOf, cellValue, type Notation, type NumberCell } from './cell.js';
import type { Delimiter } from './records.js';
import { sampledColumn, type Gap } from './wide.js';

/** Numbers that leave no doubt. Three digits after a point may be a group of thousands. */
const PLAIN = /^-?(?:\d+(?:\.(?:\d{4,}|\d\d?))?|0\.\d+|\d\.\d+[eE][-+]\d+)$/;
const NOTICES: Record<Notation, string> = {
  percentages: 'Read percentages as fractions',
  booleans: 'Read true as 1 and false as 0',
  brackets: 'Read numbers in brackets as negative',
  exponents: "Read Fortran's exponents that lack their E",
};

interface Sighting {
  text: string;
  line: number;
}

export class TableValues {
  readonly buffer = new RowBuffer();
  private readonly proof: Partial<Record<Mark, Sighting>> = {};
  private readonly firstDoubtful: Partial<Record<Mark, Sighting>> = {};
  /** For each mark: the places where it might group thousands, each with the value that it then has. */
  private readonly doubtful: Record<Mark, RowBuffer> = {
    '.': new RowBuffer(),
    ',': new RowBuffer(),
  };
  /** This and the next two go by the columns of the sample. */
  private readonly units = new Map<number, Sighting & { unit?: string; isMeasure: boolean }>();
  /** Columns with a whole number, and those with one such as 1.200, which no shortest form has. */
  private readonly whole: boolean[] = [];
  private readonly padded = new Set<number>();
  private readonly conversions = new Map<string, string>();
  private firstLine?: number;

  constructor(
    private readonly reading: Reading,
    private readonly delimiter: Delimiter,
    private readonly gap: Gap,
  ) {}

  /** `advice` is for a cell that holds no number. */
  take(text: string, column: number, line: number, advice = ''): void {
    this.firstLine ??= line;
    const sampled = sampledColumn(column, this.gap);
    if (PLAIN.test(text) && !this.units.get(sampled)?.isMeasure) {
      if (text.includes('.')) this.prove('.', text, line);
      else this.whole[sampled] = true;
      return this.push(Number(text), text, column, line);
    }
    const cell = cellOf(text);
    if (!('plain' in cell)) {
      const part = this.reading.complexValue(text, line);
      if (part !== undefined) {
        for (const mark of ['.', ','] as const)
          if (text.includes(mark) && !text.startsWith('{')) this.prove(mark, text, line);
        return this.buffer.push(part);
      }
      throw this.reading.fault(
        (text ? `in cell ${column + 1}, ${numberFault(text)}` : `cell ${column + 1} is empty.`) +
          advice,
        line,
      );
    }
    this.checkUnit(cell, text, column, line, advice);
    const { mark, isDoubtful, conversion } = cell;
    if (conversion && !this.conversions.has(conversion))
      this.conversions.set(
        conversion,
        `${NOTICES[conversion]}, such as ${quoted(text)} on line ${line}.`,
      );
    if (mark && isDoubtful) {
      this.doubtful[mark].push(this.buffer.count);
      this.doubtful[mark].push(cellValue(cell, true));
      this.firstDoubtful[mark] ??= { text, line };
      if (cell.plain.endsWith('0')) this.padded.add(sampled);
    } else if (mark) this.prove(mark, text, line);
    this.push(cellValue(cell), text, column, line);
  }

  /** Corrects the values in which a mark turned out to group thousands, and tells of conversions. */
  async settle(): Promise<void> {
    const { reading, proof, firstDoubtful } = this;
    const decimal = reading.options.decimal ?? (proof[','] ? ',' : '.');
    // A lone point is a decimal one, but for where decimal commas are usual or the digits say otherwise.
    const mayGroup =
      this.delimiter === ';' || [...this.padded].some((column) => this.whole[column]);
    const open = firstDoubtful[','] ?? (mayGroup ? firstDoubtful['.'] : undefined);
    if (open && !reading.options.decimal && !proof[decimal]) {
      const mark = firstDoubtful[','] ? 'comma' : 'point';
      throw reading.fault(
        `the ${mark} in ${quoted(open.text)} may be a decimal mark or group thousands. Set the option decimal.`,
        open.line,
      );
    }
    const grouped = this.doubtful[decimal === '.' ? ',' : '.'];
    await reading.forEach(grouped.count / 2, (k) =>
      this.buffer.set(grouped.get(2 * k), reading.realValue(grouped.get(2 * k + 1))),
    );
    for (const notice of this.conversions.values()) reading.notify(notice);
  }

  private push(value: number, text: string, column: number, line: number): void {
    if (!Number.isFinite(value))
      throw this.reading.fault(
        `in cell ${column + 1}, ${quoted(text)} is too large for double precision.`,
        line,
      );
    this.buffer.push(this.reading.realValue(value));
  }

  private prove(mark: Mark, text: string, line: number): void {
    if (this.proof[mark]) return;
    this.proof[mark] = { text, line };
    const [other, { decimal = mark }] = [
      this.proof[mark === '.' ? ',' : '.'],
      this.reading.options,
    ];
    if (!other && decimal === mark) return;
    const rival = other
      ? `${quoted(other.text)} on line ${other.line}`
      : 'the one that was asked for';
    throw this.reading.fault(`${quoted(text)} has another decimal mark than ${rival}.`, line);
  }

  /** A column has one currency. A unit counts only if every cell of its column has it. */
  private checkUnit(
    { kind, unit }: NumberCell,
    text: string,
    column: number,
    line: number,
    advice: string,
  ): void {
    const sampled = sampledColumn(column, this.gap);
    const known = this.units.get(sampled);
    const isMeasure = kind === 'measure';
    if (known?.isMeasure && !unit)
      throw this.reading.fault(
        `in cell ${column + 1}, ${numberFault(known.text)}${advice}`,
        known.line,
      );
    if (!unit) return;
    if (known && known.unit !== unit)
      throw this.reading.fault(
        `${quoted(text)} has another unit than ${quoted(known.text)} on line ${known.line}.`,
        line,
      );
    if (known) return;
    if (isMeasure && this.firstLine !== line)
      throw this.reading.fault(`in cell ${column + 1}, ${numberFault(text)}`, line);
    this.units.set(sampled, { text: keptStart(text), line, unit, isMeasure });
    if (isMeasure) this.conversions.set(unit, `Left out the unit of ${quoted(text)} and the like.`);
  }
}
