// The loops behind the everyday methods of a matrix, each on one real plane.

import { ArgumentError, ShapeError } from '../errors.js';
import { checkChoice, shapeText } from './checks.js';
import { isList, zeros, type Dense, type Plane } from './dense.js';
import { dtypeOf, type Format, type RealArray } from './dtype.js';
import type { Entries } from './host-input.js';
import { acceptOptions } from './option-checks.js';
import { tabulated } from './planes.js';

/** As in NumPy: 0 goes down each column, and 1 along each row. */
export interface AxisOptions {
  axis: 0 | 1 | -1 | -2;
}

/** From the first index up to, but not including, the second. */
export type IndexRange = readonly [from: number, to: number];

/** The format of a result: f32 only if all that goes into it is. */
export function widest(...parts: Pick<Entries, 'data' | 'im'>[]): Format {
  return {
    dtype: parts.every(({ data, im = data }) => dtypeOf(data) === 'f32' && dtypeOf(im) === 'f32')
      ? 'f32'
      : 'f64',
  };
}

function widthOf(strip: Plane[] = []): number {
  return strip.reduce((sum, { cols }) => sum + cols, 0);
}

export function joinedShape(strips: Plane[][]): [rows: number, cols: number] {
  return [strips.reduce((sum, [first]) => sum + (first?.rows ?? 0), 0), widthOf(strips[0])];
}

export function joinedBlocks(strips: Plane[][], format: Format): Dense {
  const [height, width] = joinedShape(strips);
  const result = zeros(height, width, format);
  let top = 0;
  strips.forEach((strip, k) => {
    if (widthOf(strip) !== result.cols || strip.some(({ rows }) => rows !== strip[0].rows)) {
      throw new ShapeError(
        `Row ${k} of the blocks, ${strip.map(shapeText).join(', ')}, needs equal heights and ${result.cols} columns in all.`,
      );
    }
    let left = 0;
    for (const { rows, cols, data } of strip) {
      for (let j = 0; j < cols; j++)
        result.data.set(data.subarray(j * rows, (j + 1) * rows), top + left++ * height);
    }
    top += strip[0]?.rows ?? 0;
  });
  return result;
}

export function checkFactors(a: Plane, b: Plane): void {
  if (a.cols !== b.rows)
    throw new ShapeError(`Cannot multiply ${shapeText(a)} by ${shapeText(b)}.`);
}

export function kroneckerInto(target: RealArray, a: Plane, b: Plane): void {
  for (let j = 0, at = 0; j < a.cols; j++)
    for (let q = 0; q < b.cols; q++)
      for (let i = 0; i < a.rows; i++)
        for (let p = 0; p < b.rows; p++)
          target[at++] = a.data[i + j * a.rows] * b.data[p + q * b.rows];
}

export function transposeInto(target: RealArray, { rows, cols, data }: Plane): void {
  // In strips, so that the scattered reads stay in cache.
  for (let from = 0; from < cols; from += 16) {
    const to = Math.min(cols, from + 16);
    for (let i = 0; i < rows; i++)
      for (let j = from; j < to; j++) target[j + i * cols] = data[i + j * rows];
  }
}

export type Entrywise = 'add' | 'subtract' | 'multiply' | 'divide';

/** Lets a matrix of the shape of `a` through, or one of its rows or columns. */
export function checkBroadcast(a: Omit<Plane, 'data'>, b: Entries, caller: string): void {
  const { rows, cols } = a;
  if (b.rows === rows ? b.cols === cols || b.cols === 1 : b.rows === 1 && b.cols === cols) return;
  const hint =
    b.isVector && b.rows === cols ? ' A flat array is a column: write [v] for a row.' : '';
  throw new ShapeError(
    `Cannot ${caller} ${shapeText(a)} and ${shapeText(b)}. It takes that shape, 1×${cols}, ${rows}×1 or a number.${hint}`,
  );
}

/** A single row or column of `b` serves for all. */
export function combineInto(target: RealArray, a: Plane, how: Entrywise, b: Plane): void {
  const { rows, cols, data } = a;
  const other = b.data;
  const down = b.rows > 1 ? 1 : 0;
  const across = b.cols > 1 ? b.rows : 0;
  for (let j = 0, at = 0; j < cols; j++) {
    const end = at + rows;
    let k = j * across;
    if (how === 'add') for (; at < end; at++, k += down) target[at] = data[at] + other[k];
    else if (how === 'subtract') for (; at < end; at++, k += down) target[at] = data[at] - other[k];
    else if (how === 'multiply') for (; at < end; at++, k += down) target[at] = data[at] * other[k];
    else for (; at < end; at++, k += down) target[at] = data[at] / other[k];
  }
}

/** A list that is left out stands for all rows or columns. */
export function selectedShape(
  a: Pick<Plane, 'rows' | 'cols'>,
  rows?: ArrayLike<number>,
  cols?: ArrayLike<number>,
): [rows: number, cols: number] {
  if (![rows, cols].every((list) => list === undefined || isList(list)))
    throw new ArgumentError('select takes a list of rows and a list of columns.');
  return [rows?.length ?? a.rows, cols?.length ?? a.cols];
}

/** Lets a range of the `limit` rows or columns of `a` through. */
export function checkIndexRange(a: Plane, range: IndexRange, limit: number): void {
  const [from, to] = isList(range) ? range : [NaN, NaN];
  if (from >>> 0 === from && to >>> 0 === to && from <= to && to <= limit) return;
  throw new ShapeError(
    `${JSON.stringify(range)} is no range [from, to] within a ${shapeText(a)} matrix.`,
  );
}

/** With compensated sums. */
export function totalOf(
  a: Dense,
  options: Partial<AxisOptions> = {},
  kind: 'sum' | 'mean',
): number | RealArray {
  acceptOptions(options, `${kind}({ axis })`, ['axis']);
  const { axis } = options;
  const { rows, cols, data } = a;
  checkChoice('axis', axis, [0, 1, -1, -2]);
  const along = (start: number, step: number, count: number): number => {
    let [sum, lost] = [0, 0];
    for (let k = 0; k < count; k++) {
      const [before, term] = [sum, data[start + k * step]];
      sum += term;
      lost += Math.abs(before) > Math.abs(term) ? before - sum + term : term - sum + before;
    }
    return (sum + (Number.isFinite(sum) ? lost : 0)) / (kind === 'mean' ? count : 1);
  };
  if (axis === undefined) return along(0, 1, data.length);
  return tabulated(axis % 2 ? rows : cols, 1, a, (k) =>
    axis % 2 ? along(k, rows, cols) : along(k * rows, 1, rows),
  ).data;
}
