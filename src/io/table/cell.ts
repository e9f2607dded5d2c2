// What one cell of a table holds.

import { beginsAsComplex, parseComplex } from '../complex-text.js';
import {
  inAscii,
  isFraction,
  isUnusableNumber,
  spellingOf,
  withExponentLetter,
  type Spelling,
} from '../numbers.js';

/** Longer text is no number, and is not worth the search. */
const MAX_LENGTH = 400;
const CURRENCY = String.raw`(?:[A-Z]{0,2}\p{Sc}|EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)`;
/** A sign, a bracket and a currency may come in any order before the digits. */
const DECORATED = new RegExp(
  String.raw`^([-+(\s]*)(${CURRENCY})?([-+(\s]*)([.,]?\d(?:[\d.,'’\s]*[\d.])?(?:e[-+]?\d+)?)\s*(%|${CURRENCY}|\))?\s*(%|${CURRENCY}|[-)])?$`,
  'iu',
);
const ACCOUNTANTS_ZERO = new RegExp(String.raw`^(?:(${CURRENCY})\s*-|-\s*(${CURRENCY}))$`, 'u');
const BOOLEAN = /^(?:(true|wahr|vrai|verdadero)|false|falsch|faux|falso)$/i;
const WITH_UNIT = /^([-+]?[.,]?\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?)\s?([\p{L}°℃][\p{L}°/²³·]{0,7})$/u;

export type Notation = 'percentages' | 'booleans' | 'brackets' | 'exponents';

export interface NumberCell extends Spelling {
  /** A measure has a unit after its number, so it may be a label, such as 10mg. */
  kind: 'number' | 'measure';
  /** A currency, or a measure's unit. */
  unit?: string;
  conversion?: Notation;
}

/**
 * 'unusable' is missing or infinite. 'garbled' begins like a number, and may be a mistyped one. 'imaginary'
 * has no real part, so it may be a label, such as 320i.
 */
export type Cell =
  NumberCell | { kind: 'empty' | 'unusable' | 'complex' | 'imaginary' | 'garbled' | 'text' };

export function isComplexCell({ kind }: Cell): boolean {
  return kind === 'complex' || kind === 'imaginary';
}

/** It stands where a value does, whether or not it can be used. */
export function isValueCell(cell: Cell): boolean {
  return cell.kind === 'number' || cell.kind === 'unusable' || isComplexCell(cell);
}

const DATE_OR_TIME =
  /^(?:\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}-\d\d$|\d{4}[- ]?[QWM]\d|\d{1,2}:\d\d|\d{1,2}[- ]\p{L}{3})/u;

export function cellOf(given: string): Cell {
  if (given === '') return { kind: 'empty' };
  if (given.length > MAX_LENGTH)
    return /^[-+]?\d*\.?\d*$/.test(given.slice(0, MAX_LENGTH)) && !Number.isNaN(Number(given))
      ? { kind: 'number', plain: given }
      : { kind: 'text' };
  const text = inAscii(given);
  const number = spellingOf(text) ?? decorated(text);
  if (number) return { kind: 'number', ...number };
  const plain = withExponentLetter(text);
  if (plain !== text) return { kind: 'number', plain, mark: '.', conversion: 'exponents' };
  if (isFraction(text)) return { kind: 'garbled' };
  if (isUnusableNumber(text)) return { kind: 'unusable' };
  // A bare letter is a word, until other cells show that the table is complex.
  const complex =
    /^[a-z]+$/i.test(text) && !/^(?:nan|inf)/i.test(text) ? undefined : parseComplex(text);
  if (complex) return { kind: complex.isSum ? 'complex' : 'imaginary' };
  if (beginsAsComplex(text)) return { kind: 'complex' };
  const [, digits, unit] = WITH_UNIT.exec(text) ?? [];
  const measure = digits && spellingOf(digits);
  if (measure) return { kind: 'measure', ...measure, unit };
  return {
    kind: /^[-+<>~≈]?\s?[.,]?\d\S*$/.test(text) && !DATE_OR_TIME.test(text) ? 'garbled' : 'text',
  };
}

function decorated(text: string): Omit<NumberCell, 'kind'> | undefined {
  const truth = BOOLEAN.exec(text);
  if (truth) return { plain: truth[1] ? '1' : '0', conversion: 'booleans' };
  const zero = ACCOUNTANTS_ZERO.exec(text);
  if (zero) return { plain: '0', unit: zero[1] ?? zero[2] };

  const [, outer, before, inner, digits, ...after] = (DECORATED.exec(text.replace(/\s+/g, ' ')) ??
    []) as (string | undefined)[];
  const spelling = digits === undefined ? undefined : spellingOf(digits);
  if (!spelling) return undefined;
  const signs = [outer, inner, ...after.filter((part) => part === '-' || part === ')')]
    .join('')
    .replaceAll(' ', '');
  const units = [before, ...after].filter(
    (part) => part !== undefined && part !== '-' && part !== ')',
  );
  if (!['', '+', '-', '()'].includes(signs) || units.length > 1) return undefined;
  const plain = (signs === '-' || signs === '()' ? '-' : '') + spelling.plain;
  if (units[0] === '%') return { ...spelling, plain, conversion: 'percentages' };
  return {
    ...spelling,
    plain,
    unit: units[0],
    conversion: signs === '()' ? 'brackets' : undefined,
  };
}

/** With `isGrouped`, the point in `plain` groups thousands. The result is rounded once. */
export function cellValue({ plain, conversion }: NumberCell, isGrouped = false): number {
  const digits = isGrouped ? plain.replace('.', '') : plain;
  if (conversion !== 'percentages') return Number(digits);
  const [mantissa, exponent = 0] = digits.split(/e/i);
  return Number(`${mantissa}e${+exponent - 2}`);
}
