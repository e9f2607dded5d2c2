import { ShapeError } from '../errors.js';
import { checkChoice, checkDimensions, shapeText } from './checks.js';
import { ranges } from './dense.js';
import { allocateEntries, dtypeOf, type Dtype, type RealArray } from './dtype.js';
import { readHostInput, type HostInput } from './host-input.js';

/** The number format of a new matrix. */
export interface DtypeOptions {
  dtype?: Dtype;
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

  /** The entries as an array of rows. */
  toArray(): number[][] {
    const { rows, cols, data } = this;
    return Array.from({ length: rows }, (_, i) =>
      Array.from({ length: cols }, (_, j) => data[i + j * rows]),
    );
  }

  private index(row: number, col: number): number {
    if (row >>> 0 === row && col >>> 0 === col && row < this.rows && col < this.cols) {
      return row + col * this.rows;
    }
    throw new ShapeError(`There is no entry (${row}, ${col}) in a ${shapeText(this)} matrix.`);
  }
}
