import { ArgumentError, ShapeError } from '../errors.js';
import { checkChoice, checkDimensions, shapeText } from './checks.js';
import { diagonalOf, indices, isList, ranges } from './dense.js';
import { allocateEntries, dtypeOf, type Dtype, type RealArray } from './dtype.js';
import { formatRows } from './format.js';
import {
  readHostInput,
  type Entries,
  type HostInput,
  type OrderedData,
  type TwoDimensional,
  type VectorLike,
} from './host-input.js';
import { acceptOptions, awaitHint } from './option-checks.js';

/** The number format of a new matrix. */
export interface DtypeOptions {
  dtype?: Dtype;
}

/** A vector gives a typed array, and a matrix gives a `Matrix`. Some types do not tell which they are. */
export type SolutionOf<B> = B extends VectorLike | { readonly shape: readonly [number] }
  ? RealArray
  : B extends
        TwoDimensional | { download(): unknown } | { readonly shape: readonly [number, number] }
    ? Matrix
    : RealArray | Matrix;

/** As in NumPy: 0 goes down each column, and 1 along each row. */
export interface AxisOptions {
  axis: 0 | 1 | -1 | -2;
}

/** From the first index up to, but not including, the second. */
export type IndexRange = readonly [from: number, to: number];

/** The format of a result: f32 only if all that goes into it is. */
function widest(...parts: { data: RealArray }[]): DtypeOptions {
  return { dtype: parts.every(({ data }) => dtypeOf(data) === 'f32') ? 'f32' : 'f64' };
}

/**
 * A dense real matrix on the JavaScript heap. There is nothing to free.
 *
 * @example
 * const a = Matrix.from([[1, 2], [3, 4]]);
 * a.get(1, 0); // => 3
 * a.data; // => [1, 3, 2, 4]
 */
export class Matrix {
  readonly dtype: Dtype;
  /** With this field a copy made by `postMessage` is still accepted as a matrix. */
  readonly order = 'column-major';

  /** Wraps column-major `data` without copying it. */
  constructor(
    readonly rows: number,
    readonly cols: number,
    readonly data: RealArray,
  ) {
    checkDimensions(rows, cols);
    if (!(data instanceof Float32Array || data instanceof Float64Array)) {
      throw new ShapeError('new Matrix needs a Float32Array or Float64Array; see Matrix.from.');
    }
    if (data.length !== rows * cols) {
      throw new ShapeError(`A ${shapeText(this)} matrix cannot hold ${data.length} entries.`);
    }
    this.dtype = dtypeOf(data);
  }

  /** Copies any host form of a matrix. A flat array becomes one column. */
  static from(input: HostInput, options: DtypeOptions = {}): Matrix {
    const { rows, cols, data } = readHostInput(input, 'The matrix');
    const matrix = Matrix.zeros(rows, cols, { dtype: options.dtype ?? dtypeOf(data) });
    matrix.data.set(data);
    return matrix;
  }

  static zeros(rows: number, cols = rows, { dtype = 'f64' }: DtypeOptions = {}): Matrix {
    checkDimensions(rows, cols);
    checkChoice('dtype', dtype, ['f32', 'f64']);
    return new Matrix(rows, cols, allocateEntries(rows, cols, dtype));
  }

  static identity(order: number, options?: DtypeOptions): Matrix {
    const matrix = Matrix.zeros(order, order, options);
    for (let i = 0; i < order; i++) matrix.data[i * (order + 1)] = 1;
    return matrix;
  }

  /** Calls `entry` for each position, column by column. */
  static fromFunction(
    rows: number,
    cols: number,
    entry: (row: number, col: number) => number,
    options?: DtypeOptions,
  ): Matrix {
    const matrix = Matrix.zeros(rows, cols, options);
    const { data } = matrix;
    for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) data[i + j * rows] = entry(i, j);
    return matrix;
  }

  /** The square matrix with these values on its diagonal. */
  static diagonal(values: HostInput, options?: DtypeOptions): Matrix {
    const given = Matrix.from(values, options);
    const { data } = given;
    if (Math.min(given.rows, given.cols) > 1)
      throw new ShapeError(`A diagonal is a vector, but this is ${shapeText(given)}.`);
    return Matrix.fromFunction(data.length, data.length, (i, j) => (i === j ? data[i] : 0), given);
  }

  /** Joins rows of blocks, as in `[[A, B], [C, D]]`. A flat array is one column. */
  static blocks(grid: readonly (readonly HostInput[])[]): Matrix {
    if (!isList(grid) || !grid.every(isList))
      throw new ShapeError('Matrix.blocks takes rows of blocks, as in [[A, B], [C, D]].');
    const strips = grid.map((strip) => strip.map((block) => readHostInput(block, 'A block')));
    const widthOf = (strip: Entries[] = []): number =>
      strip.reduce((sum, { cols }) => sum + cols, 0);
    const height = strips.reduce((sum, [first]) => sum + (first?.rows ?? 0), 0);
    const result = Matrix.zeros(height, widthOf(strips[0]), widest(...strips.flat()));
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

  get(row: number, col: number): number {
    return this.data[this.index(row, col)];
  }

  set(row: number, col: number, value: number): void {
    this.data[this.index(row, col)] = value;
  }

  /** A new matrix with rows and columns exchanged. */
  transpose(): Matrix {
    const { rows, cols, data } = this;
    const result = Matrix.zeros(cols, rows, this);
    const target = result.data;
    // In strips, so that the scattered reads stay in cache.
    for (const [from, to] of ranges(cols, 16)) {
      for (let i = 0; i < rows; i++)
        for (let j = from; j < to; j++) target[j + i * cols] = data[i + j * rows];
    }
    return result;
  }

  /** The sum with a matrix of the same shape, or with a number in each entry. */
  add(other: HostInput | number): Matrix {
    return this.plus(other, 1);
  }

  subtract(other: HostInput | number): Matrix {
    return this.plus(other, -1);
  }

  scale(factor: number): Matrix {
    if (typeof factor !== 'number')
      throw new ArgumentError(
        `scale takes a number; for a product, use times.${awaitHint(factor)}`,
      );
    return this.map((value) => value * factor);
  }

  map(entry: (value: number, row: number, col: number) => number): Matrix {
    if (typeof entry !== 'function')
      throw new ArgumentError('map takes a function of a value, its row and its column.');
    const { rows, cols, data } = this;
    return Matrix.fromFunction(rows, cols, (i, j) => entry(data[i + j * rows], i, j), this);
  }

  /** The matrix product, on the calling thread. For large matrices, `matmul` is many times faster. */
  times<B extends HostInput>(other: B): SolutionOf<B> {
    const { rows, cols, data } = this;
    const b = readHostInput(other, 'The other matrix');
    if (b.rows !== cols)
      throw new ShapeError(`Cannot multiply ${shapeText(this)} by ${shapeText(b)}.`);
    const [result, sums] = [Matrix.zeros(rows, b.cols, widest(this, b)), new Float64Array(rows)];
    for (let j = 0; j < b.cols; j++) {
      sums.fill(0);
      for (let k = 0; k < cols; k++) {
        const factor = b.data[k + j * cols];
        for (let i = 0; i < rows; i++) sums[i] += data[i + k * rows] * factor;
      }
      result.data.set(sums, j * rows);
    }
    return (b.isVector ? result.data : result) as SolutionOf<B>;
  }

  /** The Kronecker product. */
  kron(other: HostInput): Matrix {
    const b = readHostInput(other, 'The other matrix');
    const entry = (i: number, j: number): number =>
      this.get(Math.floor(i / b.rows), Math.floor(j / b.cols)) *
      b.data[(i % b.rows) + (j % b.cols) * b.rows];
    return Matrix.fromFunction(this.rows * b.rows, this.cols * b.cols, entry, widest(this, b));
  }

  row(i: number): RealArray {
    return this.select([i]).data;
  }

  column(j: number): RealArray {
    return this.select(undefined, [j]).data;
  }

  /** A copy of a block. A range that is left out is the whole. */
  slice(rows: IndexRange = [0, this.rows], cols: IndexRange = [0, this.cols]): Matrix {
    const listed = (range: IndexRange, limit: number): number[] => {
      const [from, to] = isList(range) ? range : [NaN, NaN];
      if (from >>> 0 === from && to >>> 0 === to && from <= to && to <= limit)
        return indices(to - from).map((k) => from + k);
      throw new ShapeError(
        `${JSON.stringify(range)} is no range [from, to] within a ${shapeText(this)} matrix.`,
      );
    };
    return this.select(listed(rows, this.rows), listed(cols, this.cols));
  }

  /** A copy of the listed rows and columns, in that order. A list that is left out is all of them. */
  select(
    rows: ArrayLike<number> = indices(this.rows),
    cols: ArrayLike<number> = indices(this.cols),
  ): Matrix {
    if (!isList(rows) || !isList(cols))
      throw new ArgumentError('select takes a list of rows and a list of columns.');
    return Matrix.fromFunction(
      rows.length,
      cols.length,
      (i, j) => this.get(rows[i], cols[j]),
      this,
    );
  }

  diagonal(): RealArray {
    return Matrix.from(diagonalOf(this), this).data;
  }

  trace(): number {
    return Matrix.from(diagonalOf(this)).sum();
  }

  /** Of all entries, or along an axis. The sum is compensated, so its order does not matter. */
  sum(): number;
  sum(options: AxisOptions): RealArray;
  sum(options?: AxisOptions): number | RealArray {
    return this.total(options, 'sum');
  }

  mean(): number;
  mean(options: AxisOptions): RealArray;
  mean(options?: AxisOptions): number | RealArray {
    return this.total(options, 'mean');
  }

  /** Aligned rows, with the middle left out of a large matrix. */
  toString(): string {
    return formatRows(this);
  }

  /** What `Matrix.from` takes back. */
  toJSON(): OrderedData & { data: number[]; dtype: Dtype } {
    const { rows, cols, data, dtype, order } = this;
    return { rows, cols, data: Array.from(data), dtype, order };
  }

  static {
    for (const engine of ['nodejs.util.inspect.custom', 'Deno.customInspect']) {
      Object.defineProperty(this.prototype, Symbol.for(engine), {
        value(this: Matrix) {
          return this.toString();
        },
      });
    }
  }

  /** The entries as an array of rows. */
  toArray(): number[][] {
    const { rows, cols, data } = this;
    return Array.from({ length: rows }, (_, i) =>
      Array.from({ length: cols }, (_, j) => data[i + j * rows]),
    );
  }

  private plus(other: HostInput | number, sign: number): Matrix {
    if (typeof other === 'number') return this.map((value) => value + sign * other);
    const { rows, cols, data } = this;
    const b = readHostInput(other, 'The other matrix');
    if (b.rows !== rows || b.cols !== cols)
      throw new ShapeError(`Cannot add or subtract ${shapeText(this)} and ${shapeText(b)}.`);
    return Matrix.fromFunction(
      rows,
      cols,
      (i, j) => data[i + j * rows] + sign * b.data[i + j * rows],
      widest(this, b),
    );
  }

  private total(options: Partial<AxisOptions> = {}, kind: 'sum' | 'mean'): number | RealArray {
    acceptOptions(options, `${kind}({ axis })`, ['axis']);
    const { axis } = options;
    const { rows, cols, data } = this;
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
    return Matrix.fromFunction(
      axis % 2 ? rows : cols,
      1,
      (k) => (axis % 2 ? along(k, rows, cols) : along(k * rows, 1, rows)),
      this,
    ).data;
  }

  private index(row: number, col: number): number {
    if (row >>> 0 === row && col >>> 0 === col && row < this.rows && col < this.cols) {
      return row + col * this.rows;
    }
    throw new ShapeError(`There is no entry (${row}, ${col}) in a ${shapeText(this)} matrix.`);
  }
}
