// The passes of a fit over a matrix with very many rows or columns, in steps that let the event loop run.

import type { Scope } from '../../backend/scope.js';
import { selectColumns } from '../../factor/permutation.js';
import { placeAt, rowLengths, spanned } from '../../matrix/arithmetic.js';
import { columnRanges, denseColumns, ranges, zeros, type Dense } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { selectRows } from '../../matrix/planes.js';

const STEP_ENTRIES = 2 ** 16;

/** Visits parts of whole columns, which share their entries with `a`. */
export function eachPart(
  scope: Scope,
  a: Dense,
  visit: (part: Dense, from: number, to: number) => unknown,
): Promise<void> {
  return scope.each(columnRanges(a, STEP_ENTRIES), ([from, to]) =>
    visit(denseColumns(a, from, to), from, to),
  );
}

/** A map that treats each column by itself, and gives it this many rows. The result is in f64. */
export async function byColumns(
  scope: Scope,
  a: Dense,
  rows: number,
  map: (part: Dense, from: number, to: number) => Dense,
  format = doubleLike(a),
): Promise<Dense> {
  const result = zeros(rows, a.cols, format);
  await eachPart(scope, a, (part, from, to) =>
    denseColumns(result, from, to).data.set(map(part, from, to).data),
  );
  return result;
}

/** A number for each column. */
export async function perColumn(
  scope: Scope,
  a: Dense,
  measure: (part: Dense) => ArrayLike<number>,
): Promise<Float64Array> {
  const result = new Float64Array(a.cols);
  await eachPart(scope, a, (part, from) => result.set(measure(part), from));
  return result;
}

/** A number for each row. `measure` gets copies. */
export async function perRow(
  scope: Scope,
  a: Dense,
  measure: (part: Dense) => ArrayLike<number>,
): Promise<Float64Array> {
  const result = new Float64Array(a.rows);
  await scope.each(ranges(a.rows, Math.ceil(STEP_ENTRIES / (a.cols + 1))), (span) =>
    result.set(measure(selectRows(a, spanned(span))), span[0]),
  );
  return result;
}

/** The values of a function at 0, 1, …, length − 1. */
export async function pacedValues(
  scope: Scope,
  length: number,
  value: (i: number) => number,
): Promise<Float64Array> {
  const result = new Float64Array(length);
  await scope.each(ranges(length, STEP_ENTRIES), ([from, to]) => {
    for (let i = from; i < to; i++) result[i] = value(i);
  });
  return result;
}

/** Those of 0, 1, …, length − 1 that pass a test. */
export async function pacedIndices(
  scope: Scope,
  length: number,
  isKept: (i: number) => boolean,
): Promise<number[]> {
  const kept: number[] = [];
  await scope.each(ranges(length, STEP_ENTRIES), ([from, to]) => {
    for (let i = from; i < to; i++) if (isKept(i)) kept.push(i);
  });
  return kept;
}

export function pacedRows(scope: Scope, a: Dense, rows: readonly number[]): Promise<Dense> {
  return byColumns(scope, a, rows.length, (part) => selectRows(part, rows));
}

export async function pacedColumns(
  scope: Scope,
  a: Dense,
  columns: readonly number[],
): Promise<Dense> {
  const result = zeros(a.rows, columns.length, a);
  await eachPart(scope, result, (part, from, to) =>
    part.data.set(selectColumns(a, columns.slice(from, to)).data),
  );
  return result;
}

export function pacedRowLengths(scope: Scope, a: Dense): Promise<Float64Array> {
  return perRow(scope, a, rowLengths);
}

/** Overwrites the block of `target` whose corner is (row, col). */
export function pacedPlace(
  scope: Scope,
  target: Dense,
  row: number,
  col: number,
  block: Dense,
): Promise<void> {
  return eachPart(scope, block, (part, from) => placeAt(target, row, col + from, part));
}

/** One matrix above another of the same kind. */
export async function pacedStack(scope: Scope, upper: Dense, lower: Dense): Promise<Dense> {
  const result = zeros(upper.rows + lower.rows, lower.cols, doubleLike(lower));
  await pacedPlace(scope, result, 0, 0, upper);
  await pacedPlace(scope, result, upper.rows, 0, lower);
  return result;
}
