// Fortran's formatted input, as far as files of matrices use it: formats such as (16I5) or (1P,4D20.12).

/** One number's place on a line. */
export interface Field {
  readonly from: number;
  readonly to: number;
  /** How many digits of a number without a point lie after the point. */
  readonly decimals: number;
  /** A number without an exponent was written times 10^scale. */
  readonly scale: number;
}

export interface FortranFormat {
  readonly firstLine: Field[];
  /** A format that is used up starts again at its last group. */
  readonly laterLines: Field[];
}

/** No line of a sound file comes near this. It bounds what nested repeats expand to. */
const MAX_LINE = 2 ** 14;
/** A punched card has its serial number in the columns from 73 to 80. */
const CARD = { data: 72, all: 80 };

const ITEM = /([-+]?\d+)P|(\d+)X|(\d*)(?:I|F|E[SN]?|D|G)(\d+)(?:\.(\d+)(?:E\d)?)?/y;
const INNERMOST_GROUP = /(\d*)\(([^()]*)\)/;
/** The exponent's letter may be left out before its sign, and a blank may stand for a plus. */
const NUMBER = /^([-+]?(?:\d+\.?\d*|\.\d+))(?:[DEQ] ?([-+]?\d+)|([-+]\d+))?$/i;

/** The fields of a list of edit descriptors; undefined if it has any that is not known. */
function fieldsOf(list: string, scale: number): Field[] | undefined {
  let text = list;
  for (let group; (group = INNERMOST_GROUP.exec(text));) {
    const [whole, count, items] = group;
    if (text.length + Number(count) * (items.length + 1) > 8 * MAX_LINE) return undefined;
    text = text.replace(whole, () => `,${`${items},`.repeat(Number(count || 1))}`);
  }
  const fields: Field[] = [];
  for (let [at, column] = [0, 0]; at < text.length;) {
    ITEM.lastIndex = at;
    const item = ITEM.exec(text);
    if (!item && text[at] !== ',') return undefined;
    at += item?.[0].length ?? 1;
    if (!item) continue;
    const [descriptor, factor, skip, count, width, digits] = item as (string | undefined)[];
    scale = Number(factor ?? scale);
    column += Number(skip ?? 0);
    const isInteger = descriptor!.includes('I');
    for (let left = width ? Number(count || 1) : 0; left > 0; left--) {
      const [from, to] = [column, (column += Number(width))];
      if (to === from || to > MAX_LINE) return undefined;
      fields.push({
        from,
        to,
        decimals: isInteger ? 0 : Number(digits ?? 0),
        scale: isInteger ? 0 : scale,
      });
    }
  }
  return fields.length > 0 ? fields : undefined;
}

/** Undefined for a format that is not understood. */
export function parseFormat(given: string): FortranFormat | undefined {
  const list = /^\((.*)\)$/.exec(given.replaceAll(' ', '').toUpperCase())?.[1];
  const firstLine = list === undefined ? undefined : fieldsOf(list, 0);
  if (!firstLine) return undefined;
  let [depth, restart] = [0, 0];
  for (const { 0: bracket, index } of list!.matchAll(/\d*\(|\)/g))
    if (bracket === ')') depth--;
    else if (depth++ === 0) restart = index;
  const scale = restart > 0 ? firstLine.at(-1)!.scale : 0;
  const laterLines = fieldsOf(list!.slice(restart), scale);
  return laterLines && { firstLine, laterLines };
}

/**
 * The texts of a line's first `count` numbers; undefined if it has not that many. Numbers that fill their
 * fields may touch. Some writers, such as SciPy's, do not keep to the widths that they declare, so a line
 * whose numbers do not end where its fields do is split at its blanks.
 */
export function splitFields(line: string, fields: Field[], count: number): string[] | undefined {
  const end = fields.at(-1)!.to;
  const hasSerial = end <= CARD.data && line.trimEnd().length <= CARD.all;
  const isAligned =
    !line.slice(end, hasSerial ? CARD.data : undefined).trim() &&
    fields.every(({ to }, k) => k >= count || /\S/.test(line.charAt(to - 1)));
  if (isAligned) {
    const texts = fields.slice(0, count).map(({ from, to }) => line.slice(from, to).trim());
    if (texts.every((text) => NUMBER.test(text))) return texts;
  }
  const words = line.trim().split(/\s+|(?<=[DE][-+]\d+)(?=[-+])/i);
  return words.length === count ? words : undefined;
}

/** Whether the field's format changes what its digits say. */
export function isRescaled(text: string, { decimals, scale }: Field): boolean {
  return (decimals > 0 && !text.includes('.')) || (scale !== 0 && !/.[-+DEQ]/i.test(text));
}

/** The number in a field, rounded once; NaN if it holds none. */
export function fieldValue(text: string, { decimals, scale }: Field): number {
  const [, digits, lettered, bare] = (NUMBER.exec(text) ?? []) as (string | undefined)[];
  if (digits === undefined) return NaN;
  const exponent = Number(lettered ?? bare ?? -scale) - (digits.includes('.') ? 0 : decimals);
  return Number(exponent === 0 ? digits : `${digits}e${exponent}`);
}
