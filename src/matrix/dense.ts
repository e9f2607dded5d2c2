import { allocateEntries, dtypeOf, type Format, type RealArray } from './dtype.js';

/**
 * Column-major entries with no padding, on the JavaScript heap or in WebAssembly memory. A complex column
 * has its real parts first and then its imaginary ones, so what is linear in whole columns needs no
 * complex code.
 */
export interface Dense extends Format {
  readonly rows: number;
  readonly cols: number;
  /** Read it afresh after an allocation or an await: WebAssembly memory may have moved. */
  readonly data: RealArray;
  /** Set while the two planes are still separate matrices, as users have them. Reading `data` joins them. */
  readonly apart?: readonly Dense[];
  /** The transpose, where the entries still lie row after row in a user's array. Reading `data` turns them. */
  readonly byRows?: Dense;
}

/** A real matrix, or one part of a complex one. */
export type Plane = Pick<Dense, 'rows' | 'cols' | 'data'>;

/** How many numbers one column takes. */
export function heightOf({ rows, isComplex }: Pick<Dense, 'rows' | 'isComplex'>): number {
  return isComplex ? 2 * rows : rows;
}

export function denseOf(rows: number, cols: number, data: RealArray, isComplex = false): Dense {
  return { rows, cols, dtype: dtypeOf(data), isComplex, data };
}

export function zeros(
  rows: number,
  cols: number,
  { dtype, isComplex }: Format = { dtype: 'f64' },
): Dense {
  return denseOf(rows, cols, allocateEntries(rows, cols, dtype, isComplex), isComplex);
}

/** A copy, which may be in another precision. */
export function copied(a: Dense, dtype = a.dtype): Dense {
  const copy = zeros(a.rows, a.cols, { dtype, isComplex: a.isComplex });
  copy.data.set(a.data);
  return copy;
}

/** The entries of columns `from` up to `to`, without a copy. */
export function columnData(a: Dense, from: number, to = from + 1): RealArray {
  return a.data.subarray(from * heightOf(a), to * heightOf(a));
}

/** Copies columns `from` up to `to` to the start of `target`, and leaves planes apart that are. */
export function extractColumns(a: Dense, from: number, to: number, target: RealArray): void {
  if (!a.apart) return target.set(columnData(a, from, to));
  a.apart.forEach((plane, part) => {
    for (let j = from; j < to; j++)
      target.set(columnData(plane, j), (2 * (j - from) + part) * a.rows);
  });
}

/** A class, since an object literal with a getter takes a microsecond to make. */
class Columns implements Dense {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: Format['dtype'];
  readonly isComplex?: boolean;
  readonly apart?: readonly Dense[];

  constructor(
    private readonly whole: Dense,
    private readonly from: number,
    to: number,
  ) {
    this.rows = whole.rows;
    this.cols = to - from;
    this.dtype = whole.dtype;
    this.isComplex = whole.isComplex;
    this.apart = whole.apart?.map((plane) => new Columns(plane, from, to));
  }

  get data(): RealArray {
    return columnData(this.whole, this.from, this.from + this.cols);
  }
}

/** Columns `from` up to `to` as a matrix that shares the entries. */
export function denseColumns(whole: Dense, from: number, to: number): Dense {
  return new Columns(whole, from, to);
}

/** Of a complex matrix, the real parts. */
export function diagonalOf(a: Dense): Float64Array {
  if (a.apart) return diagonalOf(a.apart[0]);
  const [diagonal, data, step] = [
    new Float64Array(Math.min(a.rows, a.cols)),
    a.data,
    heightOf(a) + 1,
  ];
  for (let i = 0; i < diagonal.length; i++) diagonal[i] = data[i * step];
  return diagonal;
}

/** The largest magnitude, or NaN if there is one. */
export function maxAbs(values: ArrayLike<number>): number {
  // Plain arrays come in many kinds, and a loop that has met more than four is ten times slower on all.
  if (Array.isArray(values))
    return (values as number[]).reduce((max, value) => Math.max(max, Math.abs(value)), 0);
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
