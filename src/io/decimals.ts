// "1,234" is a thousand and more, or one and a bit. The other numbers of the file decide, or nobody
// does.
import { ParseError } from '../errors.js';
import { parseNumber, spellingOf, type Mark } from './numbers.js';
import { quoted } from './text.js';

interface Sighting {
  text: string;
  line: number;
}

export class DecimalMarks {
  private readonly proof: Partial<Record<Mark, Sighting>> = {};
  /** For each mark: the values read with it as the decimal one, where it might group thousands. */
  private readonly doubtful: Record<Mark, number[]> = { '.': [], ',': [] };
  private firstDoubtfulComma?: Sighting;

  constructor(
    private readonly given: Mark | undefined,
    private readonly file: string | undefined,
  ) {}

  /** The value, for now, of the cell that has this index among all; NaN if it is no number. */
  read(text: string, index: number, line: number): number {
    const spelling = spellingOf(text);
    if (!spelling) return NaN;
    const { plain, mark, isDoubtful } = spelling;
    if (mark && isDoubtful) {
      this.doubtful[mark].push(index);
      if (mark === ',') this.firstDoubtfulComma ??= { text, line };
    } else if (mark && !this.proof[mark]) {
      this.proof[mark] = { text, line };
      const other = this.proof[mark === '.' ? ',' : '.'];
      if (other ?? (this.given && this.given !== mark)) {
        const rival = other
          ? `${quoted(other.text)} on line ${other.line}`
          : 'the one that was asked for';
        throw new ParseError(
          line,
          `${quoted(text)} has another decimal mark than ${rival}.`,
          this.file,
        );
      }
    }
    return parseNumber(plain);
  }

  /** Corrects the values in which the mark turned out to group thousands. */
  settle(values: Float64Array): void {
    const decimal = this.given ?? (this.proof[','] ? ',' : '.');
    if (!this.given && !this.proof[decimal] && this.firstDoubtfulComma) {
      const { text, line } = this.firstDoubtfulComma;
      const cause = `the comma in ${quoted(text)} may be a decimal mark or group thousands. Set the option decimal.`;
      throw new ParseError(line, cause, this.file);
    }
    for (const index of this.doubtful[decimal === '.' ? ',' : '.'])
      values[index] = Math.round(1000 * values[index]);
  }
}
