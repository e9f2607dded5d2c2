import { indices, type Dense } from '../matrix/dense.js';
import { readerOf } from '../matrix/planes.js';
import { parseComplex } from './complex-text.js';
import { quoted } from './text.js';

export type Mark = '.' | ',';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE =
  /^[+-]?(?:nan|nat|<?na>?|n\/a|n\.a\.|null|none|missing|inf|infinity|∞|1\.#[a-z]+\d*|#[a-z]+[/!?].{0,3}|#nv)$/i;

/** Thousands in groups, as in 1,234.5, 1.234,5, 1 234,5 or 1'234.5. */
const GROUPED = /^[+-]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:([.,])\d*)?$/;

/** Fortran leaves out the E of an exponent that has three digits. */
const BARE_EXPONENT = /^([+-]?\d?\.\d+)([+-][1-3]\d\d)$/;
const FRACTION = /^[-+−]?(?:(?:\d+ )?\d+ ?[/⁄] ?-?\d+|\d* ?[¼-¾⅐-⅞])$/;

/** With full-width digits, a Unicode minus or a dash for the sign, and Fortran's D for the exponent. */
export function inAscii(text: string): string {
  return text
    .replace(/[！-～]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - 0xfee0))
    .replace(/[−–]/g, '-')
    .replace(/(?<=[\d.])d(?=[+-]?\d+$)/i, 'e');
}

/** Reads a number with a decimal point. Anything else gives NaN. */
export function parseNumber(text: string): number {
  if (DECIMAL.test(text)) return Number(text);
  return DECIMAL.test(inAscii(text)) ? Number(inAscii(text)) : NaN;
}

/** 2.5-120 as 2.5e-120; other text stays as it is. Not for code, where that is a difference. */
export function withExponentLetter(text: string): string {
  return text.replace(BARE_EXPONENT, '$1e$2');
}

export function isFraction(text: string): boolean {
  return FRACTION.test(text);
}

export interface Spelling {
  /** With a decimal point, and no groups. */
  plain: string;
  /** The decimal mark that the text shows or implies. */
  mark?: Mark;
  /** That mark might group thousands instead. */
  isDoubtful?: boolean;
}

/** How bare ASCII text spells its number; undefined if it holds none. */
export function spellingOf(text: string): Spelling | undefined {
  if (text.endsWith(',')) return undefined;
  const [, group, mark] = (GROUPED.exec(text) ?? []) as (string | undefined)[];
  if (group === undefined) {
    const plain = text.replace(',', '.');
    return DECIMAL.test(plain)
      ? { plain, mark: /[.,]/.exec(text)?.[0] as Mark | undefined }
      : undefined;
  }
  const parts = text.split(group);
  const implied = group === '.' ? ',' : group === ',' ? '.' : undefined;
  if (group === mark) return undefined;
  if (implied && !mark && parts.length === 2)
    return { plain: parts.join('.'), mark: group as Mark, isDoubtful: true };
  return { plain: parts.join('').replace(',', '.'), mark: (mark as Mark | undefined) ?? implied };
}

/** A missing or infinite value: an error to report, and never a label to skip. */
export function isUnusableNumber(cell: string): boolean {
  return NOT_FINITE.test(cell);
}

/** Why `text` gave no finite number. */
export function numberFault(text: string): string {
  if (parseComplex(text)) return `${quoted(text)} is complex, where a real number belongs.`;
  if (NOT_FINITE.test(text)) return `${quoted(text)} is not a finite number.`;
  if (!Number.isNaN(parseNumber(text))) return `${quoted(text)} is too large for double precision.`;
  if (isFraction(text)) return `${quoted(text)} is a fraction. Write it as a decimal number.`;
  return `${quoted(text)} is not a number.`;
}

/** The shortest text that reads back as exactly this value. */
export function formatNumber(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}

/** Row i as text. With j for the imaginary unit, NumPy and MATLAB both read it. */
export function formatCells(a: Dense, i: number, format = formatNumber): string[] {
  const entry = readerOf(a);
  return indices(a.cols).map((j) => {
    const im = a.isComplex ? formatNumber(entry(i, j, 1)) : '';
    return format(entry(i, j, 0)) + (im && `${im.startsWith('-') ? '' : '+'}${im}j`);
  });
}
