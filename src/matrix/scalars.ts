// Matrices entry by entry as scalars, for the host's small steps.

import { heightOf, indices, zeros, type Dense } from './dense.js';
import type { Format } from './dtype.js';
import { imaginaryPart, realPart, type Scalar } from './scalar.js';

export function entryOf(a: Dense, i: number, j = 0): Scalar {
  const [{ rows, data }, at] = [a, i + j * heightOf(a)];
  return a.isComplex ? { re: data[at], im: data[at + rows] } : data[at];
}

export function setEntry(a: Dense, i: number, j: number, value: Scalar): void {
  const at = i + j * heightOf(a);
  a.data[at] = realPart(value);
  if (a.isComplex) a.data[at + a.rows] = imaginaryPart(value);
}

/** All entries, column after column. */
export function scalarsOf(a: Dense): Scalar[] {
  return indices(a.rows * a.cols).map((at) => entryOf(a, at % a.rows, Math.floor(at / a.rows)));
}

export function diagonalScalars(a: Dense): Scalar[] {
  return indices(Math.min(a.rows, a.cols)).map((i) => entryOf(a, i, i));
}

export function fromScalars(
  rows: number,
  cols: number,
  format: Format,
  entry: (i: number, j: number) => Scalar,
): Dense {
  const result = zeros(rows, cols, format);
  for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) setEntry(result, i, j, entry(i, j));
  return result;
}

/** In f64, and complex if an entry is. */
export function columnOf(values: ArrayLike<Scalar>): Dense {
  const isComplex = Array.prototype.some.call(values, (value) => typeof value !== 'number');
  return fromScalars(values.length, 1, { dtype: 'f64', isComplex }, (i) => values[i]);
}

/** xᴴ·y for columns of this many rows, each real or complex. */
export function innerProduct(x: ArrayLike<number>, y: ArrayLike<number>, rows: number): Scalar {
  const sum = (p: number, q: number): number => {
    let total = 0;
    if (p < x.length && q < y.length) for (let i = 0; i < rows; i++) total += x[p + i] * y[q + i];
    return total;
  };
  if (Math.max(x.length, y.length) === rows) return sum(0, 0);
  return { re: sum(0, 0) + sum(rows, rows), im: sum(0, rows) - sum(rows, 0) };
}
