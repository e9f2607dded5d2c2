// The way in and out for the short way. Nothing here throws or warns: whatever is unusual is left to
// the general path, which owns every error.

import { heapVisits } from '../backend/cpu/heap.js';
import { Matrix } from '../matrix/matrix.js';
import { isTypedArray } from '../matrix/tags.js';

/** Products of a few numbers within this factor of 1 stay far inside the range of f64. */
const TAME = 1e60;

export function isTame(size: number): boolean {
  return size > 1 / TAME && size < TAME;
}

/** Whether the options ask for nothing but double precision on the CPU. The caller judges its `own` options. */
export function isPlainCall(options: object, ...own: (string | undefined)[]): boolean {
  if (options?.constructor !== Object) return false;
  for (const key in options) {
    const value = (options as Record<string, unknown>)[key];
    if (!own.includes(key) && !isPlainOption(key, value)) return false;
  }
  return true;
}

function isPlainOption(key: string, value: unknown): boolean {
  if (value === undefined) return ['context', 'precision', 'signal', 'onProgress'].includes(key);
  if (key === 'precision') return value === 'double';
  return key === 'context' && !!(value as Record<string, unknown> | null)?.takesShortWay;
}

function isDoubles(list: unknown): list is ArrayLike<unknown> {
  return Array.isArray(list) || isTypedArray(list, 'Float64Array');
}

/** Of an f64 `Matrix`, an array of rows or a flat array; and 0 for anything else. */
export function rowsOf(input: unknown): number {
  if (!(input instanceof Matrix)) return isDoubles(input) ? input.length : 0;
  // The data has no entries once its buffer has been transferred.
  return input.dtype === 'f64' && input.data.length === input.rows * input.cols ? input.rows : 0;
}

/** For input that has rows. A flat array is one column. */
export function colsOf(input: unknown): number {
  if (input instanceof Matrix) return input.cols;
  return isFlat(input) ? 1 : rowsOf((input as unknown[])[0]);
}

/** For input that has rows. */
export function isFlat(input: unknown): boolean {
  return !(input instanceof Matrix) && typeof (input as unknown[])[0] === 'number';
}

/** Of a square matrix that {@link rowsOf} knows, and otherwise 0. */
export function orderOf(input: unknown): number {
  const rows = rowsOf(input);
  return rows > 0 && colsOf(input) === rows ? rows : 0;
}

/**
 * Copies input of this shape to `target`, column by column from `at` on. It gives the sum of the
 * magnitudes. That is NaN if the rows are ragged or an entry is no number, and if a getter or a Proxy has
 * called the library meanwhile, which may have overwritten the workspace.
 */
export function copyIn(
  input: unknown,
  rows: number,
  cols: number,
  target: Float64Array,
  at: number,
): number {
  const visits = heapVisits;
  let sum = 0;
  if (input instanceof Matrix) {
    const { data } = input;
    for (let k = 0; k < data.length; k++) sum += Math.abs((target[at + k] = data[k]));
  } else if (isFlat(input)) sum = copyList(input, rows, target, at, 1);
  else
    for (let i = 0; i < rows; i++)
      sum += copyList((input as unknown[])[i], cols, target, at + i, rows);
  return visits === heapVisits ? sum : NaN;
}

function copyList(
  list: unknown,
  length: number,
  target: Float64Array,
  at: number,
  step: number,
): number {
  if (!isDoubles(list) || list.length !== length) return NaN;
  let sum = 0;
  for (let k = 0; k < length; k++, at += step) {
    const value = list[k];
    if (typeof value !== 'number') return NaN;
    sum += Math.abs((target[at] = value));
  }
  return sum;
}

/** A loop is quicker than `slice` up to this many entries. */
const FEW_ENTRIES = 64;

/** `length` entries of `source` from `at` on, in an array of their own. */
export function copyOut(source: Float64Array, at: number, length: number): Float64Array {
  if (length > FEW_ENTRIES) return source.slice(at, at + length);
  const data = new Float64Array(length);
  for (let k = 0; k < length; k++) data[k] = source[at + k];
  return data;
}

export function matrixOut(source: Float64Array, at: number, rows: number, cols: number): Matrix {
  return new Matrix(rows, cols, copyOut(source, at, rows * cols));
}

export interface ShortInfo {
  backend: 'cpu';
  precision: 'double';
  method: string;
}

/** The `info` of a result. */
export function shortInfo(method: string): ShortInfo {
  return { backend: 'cpu', precision: 'double', method };
}
