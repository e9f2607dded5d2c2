import { quoted } from './text.js';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE = /^[+-]?(?:nan|inf|infinity)$/i;
const COMPLEX = /^\(?[+-]?[\d.][\d.e+\- ]*[ij]\)?$/i;

/** Reads a decimal number, also with a Unicode minus or Fortran's D. Anything else gives NaN. */
export function parseNumber(text: string): number {
  if (DECIMAL.test(text)) return Number(text);
  const plain = text.replace(/[−–]/g, '-').replace(/d/i, 'e');
  return DECIMAL.test(plain) ? Number(plain) : NaN;
}

export function looksComplex(text: string): boolean {
  return COMPLEX.test(text);
}

export const COMPLEX_REFUSAL = 'complex data is not supported; Trilith works on real matrices.';

/** Why `text` gave no finite number. */
export function numberFault(text: string): string {
  if (looksComplex(text)) return `${quoted(text)}: ${COMPLEX_REFUSAL}`;
  if (NOT_FINITE.test(text)) return `${quoted(text)} is not a finite number.`;
  if (!Number.isNaN(parseNumber(text))) return `${quoted(text)} is too large for double precision.`;
  return `${quoted(text)} is not a number.`;
}

/** The shortest text that reads back as exactly this value. */
export function formatNumber(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}
