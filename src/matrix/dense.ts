import type { Dtype, RealArray } from './dtype.js';

/** Column-major entries with no padding, on the JavaScript heap or in WebAssembly memory. */
export interface Dense {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: Dtype;
  /** Read it afresh after an allocation or an await: WebAssembly memory may have moved. */
  readonly data: RealArray;
}

/** The entries of columns `from` up to `to`, without a copy. */
export function columnData({ rows, data }: Dense, from: number, to = from + 1): RealArray {
  return data.subarray(from * rows, to * rows);
}

/** Columns `from` up to `to` as a matrix that shares the entries. */
export function denseColumns(whole: Dense, from: number, to: number): Dense {
  return {
    rows: whole.rows,
    cols: to - from,
    dtype: whole.dtype,
    get data() {
      return columnData(whole, from, to);
    },
  };
}

export function diagonalOf({ rows, cols, data }: Dense): Float64Array {
  const diagonal = new Float64Array(Math.min(rows, cols));
  for (let i = 0; i < diagonal.length; i++) diagonal[i] = data[i * (rows + 1)];
  return diagonal;
}

/** The largest magnitude, or NaN if there is one. */
export function maxAbs(values: ArrayLike<number>): number {
  let max = 0;
  // A branch that is seldom taken is several times faster than Math.max.
  for (let i = 0; i < values.length; i++)
    if (!(Math.abs(values[i]) <= max)) max = Math.max(max, Math.abs(values[i]));
  return max;
}

/** Consecutive ranges [from, to) of at most `size` that cover 0 up to `length`. */
export function ranges(length: number, size: number): [number, number][] {
  const all: [number, number][] = [];
  for (let from = 0; from < length; from += size) all.push([from, Math.min(length, from + size)]);
  return all;
}

/** Ranges of whole columns that hold about `entries` entries each. */
export function columnRanges(
  { rows, cols }: { rows: number; cols: number },
  entries: number,
): [number, number][] {
  return ranges(cols, Math.max(1, Math.floor(entries / rows)));
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** The largest multiple that fits in `value`, but at least one. */
export function roundDown(value: number, multiple: number): number {
  return Math.max(1, Math.floor(value / multiple)) * multiple;
}

export function oneNorm(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += Math.abs(values[i]);
  return sum;
}

/** The 2-norm, free of overflow and underflow. */
export function euclidean(values: ArrayLike<number>): number {
  const largest = maxAbs(values);
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += (values[i] / largest) ** 2;
  return largest > 0 && largest < Infinity ? largest * Math.sqrt(sum) : largest;
}

/** The rotation that turns (x, y) into (length, 0). */
export function rotationOf(x: number, y: number): [c: number, s: number, length: number] {
  // Subnormal numbers have too few digits to give a rotation of unit length.
  const boost = Math.abs(x) + Math.abs(y) < 1e-290 ? 2 ** 500 : 1;
  const length = Math.hypot(x * boost, y * boost);
  return length === 0 ? [1, 0, 0] : [(x * boost) / length, (y * boost) / length, length / boost];
}

/** 0, 1, …, length − 1 */
export function indices(length: number): number[] {
  const all = new Array<number>(length);
  for (let i = 0; i < length; i++) all[i] = i;
  return all;
}

export function dot(x: ArrayLike<number>, y: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < x.length; i++) sum += x[i] * y[i];
  return sum;
}

/** The largest value less the smallest. */
export function spreadOf(values: Int32Array | Float64Array): number {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) [least, most] = [Math.min(least, value), Math.max(most, value)];
  return Math.max(0, most - least);
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

export function inverseOf(order: readonly number[]): number[] {
  const inverse = new Array<number>(order.length);
  order.forEach((from, to) => (inverse[from] = to));
  return inverse;
}
