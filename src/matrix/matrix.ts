/* eslint-disable @typescript-eslint/no-unsafe-return -- Within the classes a matrix is bare, and each signature tells its dtype. */

import { ArgumentError, ShapeError } from '../errors.js';
import { checkChoice, checkDimensions, shapeText } from './checks.js';
import { diagonalOf, indices, isList, type Dense, type Plane } from './dense.js';
import {
  allocateEntries,
  checkListLength,
  checkSize,
  dtypeOf,
  type Dtype,
  type RealArray,
} from './dtype.js';
import {
  checkBroadcast,
  checkFactors,
  checkIndexRange,
  combineInto,
  joinedBlocks,
  joinedShape,
  kroneckerInto,
  selectedShape,
  totalOf,
  transposeInto,
  widest,
  type AxisOptions,
  type Entrywise,
  type IndexRange,
} from './everyday.js';
import { formatRows } from './format.js';
import {
  readHostInput,
  type ComplexInput,
  type Entries,
  type HostInput,
  type OrderedData,
  type TwoDimensional,
  type VectorLike,
} from './host-input.js';
import type {
  ArrayOf,
  DtypeChoice,
  DtypeName,
  Either,
  ResultDtype,
  WithDtype,
} from './known-dtype.js';
import { awaitHint } from './option-checks.js';
import { checkedOut, checkedParts, outOf, overlap, type OutOptions } from './out.js';
import { planeOf, tabulated } from './planes.js';
import { multiplyInto } from './product.js';
import {
  complexOf,
  imaginaryPart,
  isComplexNumber,
  over,
  realPart,
  times,
  type Complex,
  type Scalar,
} from './scalar.js';
import { isRealArray } from './tags.js';

/** The number format of a new matrix. */
export interface DtypeOptions {
  dtype?: Dtype;
}

type Into = OutOptions<Matrix>;
type IntoComplex = OutOptions<ComplexMatrix>;

/** The options of a static method that makes an M. C is the `dtype` among them. */
type Making<M, C = unknown> = DtypeOptions & OutOptions<M> & WithDtype<C>;

/** The matrix that these inputs give, with that option `precision` or `dtype`. */
export type MatrixFor<Inputs, Choice = undefined> = Matrix<ResultDtype<Inputs, Choice>>;
export type ComplexMatrixFor<Inputs, Choice = undefined> = ComplexMatrix<
  ResultDtype<Inputs, Choice>
>;

/** A vector gives a typed array, and a matrix gives a `Matrix`. Some types do not tell which they are. */
export type SolutionOf<B, D extends Dtype = Either> = B extends
  VectorLike | { readonly shape: readonly [number] }
  ? ArrayOf<D>
  : B extends
        TwoDimensional | { download(): unknown } | { readonly shape: readonly [number, number] }
    ? Matrix<D>
    : ArrayOf<D> | Matrix<D>;

type ComplexForm<X, D extends Dtype> = X extends Matrix ? ComplexMatrix<D> : Complex<ArrayOf<D>>;

/** Likewise where the result is complex. */
export type ComplexSolutionOf<B, D extends Dtype = Either> =
  B extends Complex<infer Part>
    ? ComplexForm<SolutionOf<Part>, D>
    : B extends readonly Scalar[]
      ? Complex<ArrayOf<D>>
      : B extends readonly ArrayLike<Scalar>[] | { uplo: string } | { order: string }
        ? ComplexMatrix<D>
        : ComplexForm<SolutionOf<B>, D>;

/** What an object whose matrices are M gives for a real right-hand side, and as a number. */
export type SolutionBy<M, B, D extends Dtype = Either> = M extends ComplexMatrix
  ? ComplexSolutionOf<B, D>
  : SolutionOf<B, D>;
export type NumberBy<M> = M extends ComplexMatrix ? Complex<number> : number;

/**
 * Lets an overload match only where one of the inputs is complex. It comes before the real one, which
 * so keeps its types for `any`, for `[]` and in `ReturnType`.
 */
export type IfComplex<Inputs, T> = [Inputs] extends [
  (HostInput | number | { download(): Promise<Matrix> | Matrix })[],
]
  ? never
  : T;

/** Real or complex, on the host. */
export type AnyHostInput = HostInput | ComplexInput;

type Operand = AnyHostInput | Scalar;
type Grid<Block> = readonly (readonly Block[])[];

/** The dtype of a result from a matrix in D and an operand B. */
type With<D, B> = ResultDtype<[{ dtype: DtypeName<D> }, B]>;

/** A matrix as users get it. A real one keeps its entries. */
export function published(a: Dense): Matrix | ComplexMatrix {
  if (!a.isComplex) return wrapped(a);
  const [re, im] = a.apart ?? [planeOf(a, 0), planeOf(a, 1)];
  return new ComplexMatrix(wrapped(re), wrapped(im));
}

export function wrapped({ rows, cols, data }: Plane): Matrix {
  return new Matrix(rows, cols, data);
}

/** A result that was computed apart, as the caller gets it. So `out` may overlap its operands. */
export function delivered<T>(result: Matrix | ComplexMatrix, out?: T, isVector = false): T {
  const { rows, cols, dtype } = result;
  const isComplex = result instanceof ComplexMatrix;
  const planes = isComplex ? [result.re.data, result.im.data] : [result.data];
  if (out === undefined)
    return (!isVector ? result : isComplex ? { re: planes[0], im: planes[1] } : planes[0]) as T;
  const parts = checkedParts(out, { rows, cols, dtype, isComplex, isVector });
  parts.forEach((part, k) => part.set(planes[k]));
  return out;
}

/** A new matrix of zeros, or `out` as it is. */
function targetOf(rows: number, cols: number, dtype: Dtype, out?: unknown): Matrix {
  if (out === undefined) return new Matrix(rows, cols, allocateEntries(rows, cols, dtype));
  checkedOut(out, { rows, cols, dtype });
  return out as Matrix;
}

/** As {@link targetOf}, for the arguments of a static method. */
function made(rows: number, cols: number, { dtype = 'f64', out }: Making<Matrix> = {}): Matrix {
  checkDimensions(rows, cols);
  checkChoice('dtype', dtype, ['f32', 'f64']);
  return targetOf(rows, cols, dtype, out);
}

function filled(matrix: Matrix, entry: (row: number, col: number) => number): Matrix {
  const { rows, cols, data } = matrix;
  for (let j = 0; j < cols; j++)
    for (let i = 0; i < rows; i++) data[i + j * rows] = realEntry(entry(i, j));
  return matrix;
}

/** Where a number stands in as an operand, for the length of one loop. */
const NUMBER: Entries = {
  rows: 1,
  cols: 1,
  data: /* @__PURE__ */ new Float64Array(1),
  isVector: true,
};

/** The two planes of what was read; the second is zeros for real input. */
function planesOf(entries: Entries): Complex<Matrix> {
  const { rows, cols, data, im } = entries;
  return {
    re: wrapped(entries),
    im: new Matrix(rows, cols, im ?? allocateEntries(rows, cols, dtypeOf(data))),
  };
}

function readBlocks(grid: Grid<AnyHostInput>): Entries[][] {
  if (!isList(grid) || !grid.every(isList))
    throw new ShapeError('Matrix.blocks takes rows of blocks, as in [[A, B], [C, D]].');
  return grid.map((strip) => strip.map((block) => readHostInput(block, 'A block')));
}

function complexBlocks(strips: Entries[][]): ComplexMatrix {
  checkSize(...joinedShape(strips), true);
  const format = widest(...strips.flat());
  const imaginary = strips.map((strip) => strip.map((block) => planesOf(block).im));
  const [re, im] = [strips, imaginary].map((plane) => wrapped(joinedBlocks(plane, format)));
  return new ComplexMatrix(re, im);
}

export function printsAsText({ prototype }: { prototype: object }): void {
  for (const engine of ['nodejs.util.inspect.custom', 'Deno.customInspect']) {
    Object.defineProperty(prototype, Symbol.for(engine), {
      value(this: Matrix | ComplexMatrix) {
        return this.toString();
      },
    });
  }
}

/**
 * A dense real matrix on the JavaScript heap. There is nothing to free. `Matrix<'f64'>` and `Matrix<'f32'>`
 * are those whose dtype the compiler knows, and a bare `Matrix` is either.
 *
 * A method that gives a matrix makes a new one, or fills the option `out`. Those that go entry by entry
 * also work in place, with an operand as `out`. An overlap that would spoil the result is an error.
 *
 * @example
 * const a = Matrix.from([[1, 2], [3, 4]]);
 * a.get(1, 0); // => 3
 * a.data; // => [1, 3, 2, 4]
 * a.subtract([[1, 2]]).toArray(); // => [[0, 0], [2, 2]]
 * a.addDiagonal(10, { out: a }).lower().toArray(); // => [[11, 0], [3, 14]]
 */
export class Matrix<out D extends Dtype = Either> {
  readonly dtype: DtypeName<D>;
  /** With this field a copy made by `postMessage` is still accepted as a matrix. */
  readonly order = 'column-major';

  /** Wraps column-major `data` without copying it. */
  constructor(
    readonly rows: number,
    readonly cols: number,
    readonly data: ArrayOf<D>,
  ) {
    checkDimensions(rows, cols);
    if (!isRealArray(data)) {
      throw new ShapeError('new Matrix needs a Float32Array or Float64Array; see Matrix.from.');
    }
    if (data.length !== rows * cols) {
      throw new ShapeError(`A ${shapeText(this)} matrix cannot hold ${data.length} entries.`);
    }
    this.dtype = dtypeOf(data) as DtypeName<D>;
  }

  /** Copies any host form of a matrix. A flat array becomes one column. */
  static from<A extends HostInput, C extends DtypeChoice = undefined>(
    input: A,
    options?: Making<Matrix, C>,
  ): MatrixFor<[A], C> {
    const { rows, cols, data, im } = readHostInput(input, 'The matrix');
    if (im)
      throw new ShapeError('The matrix is complex, and a Matrix is real. Use ComplexMatrix.from.');
    // Reading a list has made the copy already.
    if (Array.isArray(input) && !options) return wrapped({ rows, cols, data });
    const matrix = made(rows, cols, { dtype: options?.dtype ?? dtypeOf(data), out: options?.out });
    matrix.data.set(data);
    return matrix;
  }

  static zeros<C extends DtypeChoice = undefined>(
    rows: number,
    cols = rows,
    options?: Making<Matrix, C>,
  ): MatrixFor<[], C> {
    const matrix = made(rows, cols, options);
    options?.out?.data.fill(0);
    return matrix;
  }

  static identity<C extends DtypeChoice = undefined>(
    order: number,
    options?: Making<Matrix, C>,
  ): MatrixFor<[], C> {
    const matrix: Matrix = Matrix.zeros(order, order, options);
    for (let i = 0; i < order; i++) matrix.data[i * (order + 1)] = 1;
    return matrix;
  }

  /** Calls `entry` for each position, column by column. */
  static fromFunction<C extends DtypeChoice = undefined>(
    rows: number,
    cols: number,
    entry: (row: number, col: number) => number,
    options?: Making<Matrix, C>,
  ): MatrixFor<[], C> {
    return filled(made(rows, cols, options), entry);
  }

  /** The square matrix with these values on its diagonal. */
  static diagonal<V extends AnyHostInput, C extends DtypeChoice = undefined>(
    values: IfComplex<[V], V>,
    options?: Making<ComplexMatrix, C>,
  ): ComplexMatrixFor<[V], C>;
  static diagonal<V extends HostInput, C extends DtypeChoice = undefined>(
    values: V,
    options?: Making<Matrix, C>,
  ): MatrixFor<[V], C>;
  static diagonal(values: HostInput, options?: Making<unknown>): Matrix | ComplexMatrix {
    if (readHostInput(values, 'The matrix').im)
      return ComplexMatrix.diagonal(values, options as IntoComplex);
    const given: Matrix = Matrix.from(values, { dtype: options?.dtype });
    const { data, dtype } = given;
    if (Math.min(given.rows, given.cols) > 1)
      throw new ShapeError(`A diagonal is a vector, but this is ${shapeText(given)}.`);
    const result = targetOf(data.length, data.length, dtype, options?.out);
    return filled(result, (i, j) => (i === j ? data[i] : 0));
  }

  /** Joins rows of blocks, as in `[[A, B], [C, D]]`. A flat array is one column. */
  static blocks<const G extends Grid<AnyHostInput>>(
    grid: IfComplex<G[number][number][], G>,
    options?: IntoComplex,
  ): ComplexMatrixFor<[G[number][number]]>;
  static blocks<G extends Grid<HostInput>>(grid: G, options?: Into): MatrixFor<[G[number][number]]>;
  static blocks(grid: Grid<AnyHostInput>, options?: OutOptions<unknown>): unknown {
    const strips = readBlocks(grid);
    const result = strips.flat().some(({ im }) => im)
      ? complexBlocks(strips)
      : wrapped(joinedBlocks(strips, widest(...strips.flat())));
    return delivered(result, outOf(options, 'blocks'));
  }

  get(row: number, col: number): number {
    return this.data[this.index(row, col)];
  }

  set(row: number, col: number, value: number): void {
    this.data[this.index(row, col)] = realEntry(value);
  }

  /** With rows and columns exchanged. */
  transpose(options?: Into): Matrix<D> {
    const result = this.target('transpose', options, this.cols, this.rows);
    transposeInto(result.data, this);
    return result;
  }

  /** The same as `transpose`, so that code can serve a ComplexMatrix too. */
  adjoint(options?: Into): Matrix<D> {
    return this.transpose(options);
  }

  /**
   * The sum with a matrix of the same shape, with a number, or with one row or column that serves for all.
   * A flat array is a column, and `[v]` a row.
   */
  add<B extends Operand>(
    other: IfComplex<[B], B>,
    options?: IntoComplex,
  ): ComplexMatrix<With<D, B>>;
  add<B extends HostInput | number>(other: B, options?: Into): Matrix<With<D, B>>;
  add(other: Operand, options?: OutOptions<unknown>): unknown {
    return this.entrywise('add', other, options);
  }

  /** It takes what `add` does. */
  subtract<B extends Operand>(
    other: IfComplex<[B], B>,
    options?: IntoComplex,
  ): ComplexMatrix<With<D, B>>;
  subtract<B extends HostInput | number>(other: B, options?: Into): Matrix<With<D, B>>;
  subtract(other: Operand, options?: OutOptions<unknown>): unknown {
    return this.entrywise('subtract', other, options);
  }

  /** Entry by entry, with what `add` takes. The matrix product is `times`. */
  multiply<B extends Operand>(
    other: IfComplex<[B], B>,
    options?: IntoComplex,
  ): ComplexMatrix<With<D, B>>;
  multiply<B extends HostInput | number>(other: B, options?: Into): Matrix<With<D, B>>;
  multiply(other: Operand, options?: OutOptions<unknown>): unknown {
    return this.entrywise('multiply', other, options);
  }

  /** Entry by entry, with what `add` takes. */
  divide<B extends Operand>(
    other: IfComplex<[B], B>,
    options?: IntoComplex,
  ): ComplexMatrix<With<D, B>>;
  divide<B extends HostInput | number>(other: B, options?: Into): Matrix<With<D, B>>;
  divide(other: Operand, options?: OutOptions<unknown>): unknown {
    return this.entrywise('divide', other, options);
  }

  scale<S extends Scalar>(factor: IfComplex<[S], S>, options?: IntoComplex): ComplexMatrix<D>;
  scale(factor: number, options?: Into): Matrix<D>;
  scale(factor: Scalar, options?: OutOptions<unknown>): unknown {
    if (isComplexNumber(factor)) {
      const result = new ComplexMatrix(this.scale(factor.re), this.scale(factor.im));
      return delivered(result, outOf(options, 'scale'));
    }
    if (typeof factor !== 'number')
      throw new ArgumentError(
        `scale takes a number; for a product, use times.${awaitHint(factor)}`,
      );
    return this.entrywise('multiply', factor, options);
  }

  /** With a number, or the entries of a vector, added to the diagonal. */
  addDiagonal<B extends Operand>(
    values: IfComplex<[B], B>,
    options?: IntoComplex,
  ): ComplexMatrix<With<D, B>>;
  addDiagonal<B extends HostInput | number>(values: B, options?: Into): Matrix<With<D, B>>;
  addDiagonal(values: Operand, options?: OutOptions<unknown>): unknown {
    const { rows, cols, data } = this;
    const b = realOperand(values);
    if (!b) return ComplexMatrix.from(this).addDiagonal(values, options as IntoComplex);
    const count = Math.min(rows, cols);
    if (b !== NUMBER && (b.data.length !== count || Math.min(b.rows, b.cols) > 1))
      throw new ShapeError(`The diagonal has ${count} entries, but got ${shapeText(b)}.`);
    const result = this.target('addDiagonal', options, rows, cols, true, b);
    // The terms are read first, since a 1×1 `out` may be them.
    const first = b.data[0];
    result.data.set(data);
    for (let i = 0; i < count; i++)
      result.data[i * (rows + 1)] += i && b !== NUMBER ? b.data[i] : first;
    return result;
  }

  /** With zeros above diagonal k. The main one is 0, and those above it count upwards. */
  lower(k = 0, options?: Into): Matrix<D> {
    return this.triangle('lower', k, options);
  }

  /** With zeros below diagonal k. */
  upper(k = 0, options?: Into): Matrix<D> {
    return this.triangle('upper', k, options);
  }

  map(entry: (value: number, row: number, col: number) => number, options?: Into): Matrix<D> {
    if (typeof entry !== 'function')
      throw new ArgumentError('map takes a function of a value, its row and its column.');
    const { rows, cols, data } = this;
    const result = this.target('map', options, rows, cols, true);
    return filled(result, (i, j) => entry(data[i + j * rows], i, j));
  }

  /** The matrix product, on the calling thread. `matmul` shares a large one among threads, or uses the GPU. */
  times<B extends AnyHostInput>(
    other: IfComplex<[B], B>,
    options?: OutOptions<ComplexSolutionOf<B>>,
  ): ComplexSolutionOf<B, With<D, B>>;
  times<B extends HostInput>(
    other: B,
    options?: OutOptions<SolutionOf<B>>,
  ): SolutionOf<B, With<D, B>>;
  times(other: AnyHostInput, options?: OutOptions<unknown>): unknown {
    const b = readHostInput(other, 'The other matrix');
    if (b.im) return ComplexMatrix.from(this).times(other, options as IntoComplex);
    checkFactors(this, b);
    const result = this.target('times', options, this.rows, b.cols, false, b, b.isVector);
    multiplyInto(result.data, this, b);
    return b.isVector ? result.data : result;
  }

  /** The Kronecker product. */
  kron<B extends AnyHostInput>(
    other: IfComplex<[B], B>,
    options?: IntoComplex,
  ): ComplexMatrix<With<D, B>>;
  kron<B extends HostInput>(other: B, options?: Into): Matrix<With<D, B>>;
  kron(other: AnyHostInput, options?: OutOptions<unknown>): unknown {
    const b = readHostInput(other, 'The other matrix');
    if (b.im) return ComplexMatrix.from(this).kron(other, options as IntoComplex);
    const result = this.target('kron', options, this.rows * b.rows, this.cols * b.cols, false, b);
    kroneckerInto(result.data, this, b);
    return result;
  }

  row(i: number): ArrayOf<D> {
    return this.select([i]).data;
  }

  column(j: number): ArrayOf<D> {
    return this.select(undefined, [j]).data;
  }

  /** A copy of a block. A range that is left out is the whole. */
  slice(
    rows: IndexRange = [0, this.rows],
    cols: IndexRange = [0, this.cols],
    options?: Into,
  ): Matrix<D> {
    checkIndexRange(this, rows, this.rows);
    checkIndexRange(this, cols, this.cols);
    const [[top, bottom], [left, right]] = [rows, cols];
    const result = this.target('slice', options, bottom - top, right - left);
    return filled(result, (i, j) => this.data[top + i + (left + j) * this.rows]);
  }

  /** A copy of the listed rows and columns, in that order. A list that is left out is all of them. */
  select(rows?: ArrayLike<number>, cols?: ArrayLike<number>, options?: Into): Matrix<D> {
    // Apart, since a wrong index shows only on the way.
    const result = filled(made(...selectedShape(this, rows, cols), this), (i, j) =>
      this.get(rows ? rows[i] : i, cols ? cols[j] : j),
    );
    return delivered(result, outOf(options, 'select'));
  }

  diagonal(): ArrayOf<D> {
    return (Matrix.from(diagonalOf(this), this) as Matrix).data as ArrayOf<D>;
  }

  trace(): number {
    return Matrix.from(diagonalOf(this)).sum();
  }

  /** Of all entries, or along an axis. The sum is compensated, so its order does not matter. */
  sum(): number;
  sum(options: AxisOptions): ArrayOf<D>;
  sum(options?: AxisOptions): number | RealArray {
    return totalOf(this, options, 'sum');
  }

  mean(): number;
  mean(options: AxisOptions): ArrayOf<D>;
  mean(options?: AxisOptions): number | RealArray {
    return totalOf(this, options, 'mean');
  }

  /** Aligned rows, with the middle left out of a large matrix. */
  toString(): string {
    return formatRows(this);
  }

  /** What `Matrix.from` takes back. */
  toJSON(): OrderedData & { data: number[]; dtype: DtypeName<D> } {
    const { rows, cols, data, dtype, order } = this;
    checkListLength(data.length);
    return { rows, cols, data: Array.from(data), dtype, order };
  }

  static {
    printsAsText(this);
  }

  /** The entries as an array of rows. */
  toArray(): number[][] {
    const { rows, cols, data } = this;
    checkListLength(rows, cols);
    return Array.from({ length: rows }, (_, i) =>
      Array.from({ length: cols }, (_, j) => data[i + j * rows]),
    );
  }

  /** Where a method puts its result. `inPlace` allows an operand, this or `b`, to be `out` itself. */
  // prettier-ignore
  private target(
    caller: string, options: OutOptions<unknown> | undefined, rows: number, cols: number,
    inPlace = false, b: Plane = NUMBER, isVector = false,
  ): Matrix {
    const dtype = b === NUMBER || this.dtype === 'f64' ? this.dtype : dtypeOf(b.data);
    const out = outOf(options, caller);
    if (out === undefined) return targetOf(rows, cols, dtype);
    const data = checkedOut(out, { rows, cols, dtype, isVector });
    if (overlap(data, this.data, inPlace) || (b !== NUMBER && overlap(data, b.data, inPlace)))
      throw new ArgumentError('out overlaps an operand, which would be overwritten too early.');
    return isVector ? new Matrix(rows, 1, data) : (out as Matrix);
  }

  private entrywise(how: Entrywise, other: Operand, options?: OutOptions<unknown>): unknown {
    const b = realOperand(other);
    if (!b) return ComplexMatrix.from(this)[how](other, options as IntoComplex);
    if (b !== NUMBER) checkBroadcast(this, b, how);
    const result = this.target(how, options, this.rows, this.cols, true, b);
    combineInto(result.data, this, how, b);
    return result;
  }

  private triangle(which: 'lower' | 'upper', k: number, options?: Into): Matrix {
    if (!Number.isInteger(k))
      throw new ArgumentError(
        `${which}(k, { out }) takes a whole number k, the diagonal to end at.`,
      );
    const { rows, cols } = this;
    const result = this.target(which, options, rows, cols, true);
    const { data } = result;
    data.set(this.data);
    for (let j = 0; j < cols; j++) {
      const end = which === 'lower' ? Math.min(rows, j - k) : rows;
      for (let i = which === 'lower' ? 0 : Math.max(0, j - k + 1); i < end; i++)
        data[i + j * rows] = 0;
    }
    return result;
  }

  private index(row: number, col: number): number {
    if (row >>> 0 === row && col >>> 0 === col && row < this.rows && col < this.cols) {
      return row + col * this.rows;
    }
    throw new ShapeError(`There is no entry (${row}, ${col}) in a ${shapeText(this)} matrix.`);
  }
}

/**
 * A dense complex matrix as two real ones. It has the methods of a {@link Matrix}, and shares its file
 * since each gives the other. A vector is `{ re, im }` of typed arrays, and a number is `{ re, im }`.
 * A result is computed apart and then copied to `out`, which so may overlap any operand.
 *
 * @example
 * const a = ComplexMatrix.from([[1, { re: 2, im: 3 }]]);
 * a.adjoint().get(1, 0); // => { re: 2, im: -3 }
 */
export class ComplexMatrix<out D extends Dtype = Either> {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: DtypeName<D>;

  /** Wraps two matrices of one shape and format without copying them. */
  constructor(
    readonly re: Matrix<D>,
    readonly im: Matrix<D>,
  ) {
    if (!(
      re instanceof Matrix &&
      im instanceof Matrix &&
      shapeText(re) === shapeText(im) &&
      re.dtype === im.dtype
    ))
      throw new ShapeError(
        'new ComplexMatrix needs two of Matrix, alike in shape and dtype; see ComplexMatrix.from.',
      );
    this.rows = re.rows;
    this.cols = re.cols;
    this.dtype = re.dtype;
  }

  /** Copies any host form of a real or complex matrix. A flat array becomes one column. */
  static from<A extends AnyHostInput, C extends DtypeChoice = undefined>(
    input: A,
    options?: Making<ComplexMatrix, C>,
  ): ComplexMatrixFor<[A], C> {
    const entries = readHostInput(input, 'The matrix');
    checkSize(entries.rows, entries.cols, true);
    const dtype = options?.dtype ?? widest(entries).dtype;
    return joined(
      byPart(planesOf(entries), (plane) => Matrix.from(plane, { dtype })),
      options?.out,
    );
  }

  /** From re, im, re, im, … for the entries column by column, or with `order: 'row-major'` row by row. */
  static fromInterleaved<V extends VectorLike, C extends DtypeChoice = undefined>(
    rows: number,
    cols: number,
    data: V,
    options: Making<ComplexMatrix, C> & OrderOptions = {},
  ): ComplexMatrixFor<[V], C> {
    checkDimensions(rows, cols);
    if (data?.length !== 2 * rows * cols)
      throw new ShapeError(
        `A complex ${rows}×${cols} matrix has ${2 * rows * cols} numbers, not ${data?.length}.`,
      );
    const view = {
      data,
      shape: [rows, cols],
      stride: isRowMajor(options) ? [2 * cols, 2] : [2, 2 * rows],
    };
    return ComplexMatrix.from({ re: view, im: { ...view, offset: 1 } }, options);
  }

  static zeros<C extends DtypeChoice = undefined>(
    rows: number,
    cols = rows,
    options?: Making<ComplexMatrix, C>,
  ): ComplexMatrixFor<[], C> {
    checkDimensions(rows, cols);
    checkSize(rows, cols, true);
    const format = { dtype: options?.dtype };
    return joined({ re: made(rows, cols, format), im: made(rows, cols, format) }, options?.out);
  }

  static identity<C extends DtypeChoice = undefined>(
    order: number,
    options?: Making<ComplexMatrix, C>,
  ): ComplexMatrixFor<[], C> {
    const matrix = ComplexMatrix.zeros(order, order, options);
    for (let i = 0; i < order; i++) matrix.re.set(i, i, 1);
    return matrix;
  }

  static fromFunction<C extends DtypeChoice = undefined>(
    rows: number,
    cols: number,
    entry: (row: number, col: number) => Scalar,
    options?: Making<ComplexMatrix, C>,
  ): ComplexMatrixFor<[], C> {
    const matrix = ComplexMatrix.zeros(rows, cols, { dtype: options?.dtype });
    for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) matrix.set(i, j, entry(i, j));
    return delivered(matrix, options?.out);
  }

  static diagonal<V extends AnyHostInput, C extends DtypeChoice = undefined>(
    values: V,
    options?: Making<ComplexMatrix, C>,
  ): ComplexMatrixFor<[V], C> {
    const given: ComplexMatrix = ComplexMatrix.from(values, { dtype: options?.dtype });
    if (Math.min(given.rows, given.cols) === 1)
      checkSize(given.re.data.length, given.re.data.length, true);
    return joined(
      byPart(given, (plane) => Matrix.diagonal(plane)),
      options?.out,
    );
  }

  static blocks<G extends Grid<AnyHostInput>>(
    grid: G,
    options?: IntoComplex,
  ): ComplexMatrixFor<[G[number][number]]> {
    return delivered(complexBlocks(readBlocks(grid)), outOf(options, 'blocks'));
  }

  get(row: number, col: number): Complex<number> {
    return byPart(this, (plane) => plane.get(row, col));
  }

  set(row: number, col: number, value: Scalar): void {
    if (typeof value !== 'number' && !isComplexNumber(value))
      throw new ArgumentError('An entry is a number or { re, im }.');
    this.re.set(row, col, realPart(value));
    this.im.set(row, col, imaginaryPart(value));
  }

  /** Without conjugation; see `adjoint`. */
  transpose(options?: IntoComplex): ComplexMatrix<D> {
    return this.planewise('transpose', options, (plane) => plane.transpose());
  }

  conjugate(options?: IntoComplex): ComplexMatrix<D> {
    const im = this.im.map((value) => 0 - value);
    return joined({ re: Matrix.from(this.re), im }, outOf(options, 'conjugate'));
  }

  /** The conjugate transpose. */
  adjoint(options?: IntoComplex): ComplexMatrix<D> {
    return this.transpose().conjugate(options);
  }

  add<B extends Operand>(other: B, options?: IntoComplex): ComplexMatrix<With<D, B>> {
    return this.summed('add', other, options);
  }

  subtract<B extends Operand>(other: B, options?: IntoComplex): ComplexMatrix<With<D, B>> {
    return this.summed('subtract', other, options);
  }

  multiply<B extends Operand>(other: B, options?: IntoComplex): ComplexMatrix<With<D, B>> {
    return this.entrywise('multiply', other, options);
  }

  divide<B extends Operand>(other: B, options?: IntoComplex): ComplexMatrix<With<D, B>> {
    return this.entrywise('divide', other, options);
  }

  scale(factor: Scalar, options?: IntoComplex): ComplexMatrix<D> {
    if (isComplexNumber(factor)) return this.entrywise('multiply', factor, options);
    return this.planewise('scale', options, (plane) => plane.scale(factor));
  }

  addDiagonal<B extends Operand>(values: B, options?: IntoComplex): ComplexMatrix<With<D, B>> {
    return this.summed('addDiagonal', values, options);
  }

  lower(k?: number, options?: IntoComplex): ComplexMatrix<D> {
    return this.planewise('lower', options, (plane) => plane.lower(k));
  }

  upper(k?: number, options?: IntoComplex): ComplexMatrix<D> {
    return this.planewise('upper', options, (plane) => plane.upper(k));
  }

  map(
    entry: (value: Complex<number>, row: number, col: number) => Scalar,
    options?: IntoComplex,
  ): ComplexMatrix<D> {
    if (typeof entry !== 'function')
      throw new ArgumentError('map takes a function of a value, its row and its column.');
    const { rows, cols } = this;
    const result = ComplexMatrix.fromFunction(
      rows,
      cols,
      (i, j) => entry(this.get(i, j), i, j),
      this,
    );
    return delivered(result, outOf(options, 'map'));
  }

  times<B extends AnyHostInput>(
    other: B,
    options?: OutOptions<ComplexMatrix | Complex<RealArray>>,
  ): ComplexSolutionOf<B, With<D, B>> {
    const b = readHostInput(other, 'The other matrix');
    checkFactors(this.re, b);
    const product = this.bilinear(multiplyInto, b, this.rows, b.cols);
    return delivered(product, outOf(options, 'times') as never, b.isVector);
  }

  kron<B extends AnyHostInput>(other: B, options?: IntoComplex): ComplexMatrix<With<D, B>> {
    const b = readHostInput(other, 'The other matrix');
    const product = this.bilinear(kroneckerInto, b, this.rows * b.rows, this.cols * b.cols);
    return delivered(product, outOf(options, 'kron'));
  }

  row(i: number): Complex<ArrayOf<D>> {
    return byPart(this, (plane) => plane.row(i));
  }

  column(j: number): Complex<ArrayOf<D>> {
    return byPart(this, (plane) => plane.column(j));
  }

  slice(rows?: IndexRange, cols?: IndexRange, options?: IntoComplex): ComplexMatrix<D> {
    return this.planewise('slice', options, (plane) => plane.slice(rows, cols));
  }

  select(
    rows?: ArrayLike<number>,
    cols?: ArrayLike<number>,
    options?: IntoComplex,
  ): ComplexMatrix<D> {
    checkSize(...selectedShape(this, rows, cols), true);
    return this.planewise('select', options, (plane) => plane.select(rows, cols));
  }

  diagonal(): Complex<ArrayOf<D>> {
    return byPart(this, (plane) => plane.diagonal());
  }

  trace(): Complex<number> {
    return byPart(this, (plane) => plane.trace());
  }

  sum(): Complex<number>;
  sum(options: AxisOptions): Complex<ArrayOf<D>>;
  sum(options?: AxisOptions): Complex<number | RealArray> {
    return byPart(this, (plane) => totalOf(plane, options, 'sum'));
  }

  mean(): Complex<number>;
  mean(options: AxisOptions): Complex<ArrayOf<D>>;
  mean(options?: AxisOptions): Complex<number | RealArray> {
    return byPart(this, (plane) => totalOf(plane, options, 'mean'));
  }

  toString(): string {
    return formatRows(this.re, this.im.data);
  }

  static {
    printsAsText(this);
  }

  /** What `ComplexMatrix.from` takes back. */
  toJSON(): Complex<ReturnType<Matrix<D>['toJSON']>> {
    return byPart(this, (plane) => plane.toJSON());
  }

  toArray(): Complex<number>[][] {
    checkListLength(this.rows, this.cols);
    return indices(this.rows).map((i) => indices(this.cols).map((j) => this.get(i, j)));
  }

  /** What `fromInterleaved` takes back. */
  toInterleaved(options: OrderOptions = {}): ArrayOf<D> {
    const { re, im } = isRowMajor(options) ? this.transpose() : this;
    return tabulated(2, re.data.length, re, (part, at) => (part ? im : re).data[at])
      .data as ArrayOf<D>;
  }

  private planewise(
    caller: string,
    options: IntoComplex | undefined,
    map: (plane: Matrix) => Matrix,
  ): ComplexMatrix {
    return joined(byPart(this, map), outOf(options, caller));
  }

  private summed(
    how: 'add' | 'subtract' | 'addDiagonal',
    other: Operand,
    options?: IntoComplex,
  ): ComplexMatrix {
    const { re, im } = termOf(other);
    return joined({ re: this.re[how](re), im: this.im[how](im) }, outOf(options, how));
  }

  private entrywise(
    how: 'multiply' | 'divide',
    other: Operand,
    options?: IntoComplex,
  ): ComplexMatrix {
    const b = termOf(other);
    // Arithmetic with an imaginary part of zero would turn infinities into NaN.
    if (realOperand(other)) return this.planewise(how, options, (plane) => plane[how](b.re));
    // Ones times the operand have its entries in this shape, and in f64.
    const { rows, cols, re, im } = this;
    const ones = Matrix.zeros(rows, cols).add(1);
    const result = byPart(b, (part) => ones.multiply(part));
    const [x, y] = [result.re.data, result.im.data];
    for (let k = 0; k < x.length; k++) {
      const value = { re: re.data[k], im: im.data[k] };
      const entry = (how === 'divide' ? over : times)(value, { re: x[k], im: y[k] });
      x[k] = realPart(entry);
      y[k] = imaginaryPart(entry);
    }
    const { dtype } = typeof b.re === 'number' ? this : widest(re, b.re);
    return ComplexMatrix.from(result, { dtype, out: outOf(options, how) });
  }

  /** Four real products in f64, rounded once. */
  private bilinear(
    product: typeof multiplyInto,
    b: Entries,
    rows: number,
    cols: number,
  ): ComplexMatrix {
    checkSize(rows, cols, true);
    const { re, im } = planesOf(b);
    const term = (x: Matrix, y: Matrix): Matrix => {
      const result = Matrix.zeros(rows, cols);
      product(result.data, x, y);
      return result;
    };
    return ComplexMatrix.from(
      {
        re: term(this.re, re).subtract(term(this.im, im)),
        im: term(this.re, im).add(term(this.im, re)),
      },
      widest(this.re, b),
    );
  }
}

/** Undefined for a complex one. */
function realOperand(other: Operand): Entries | undefined {
  if (typeof other === 'number') {
    NUMBER.data[0] = other;
    return NUMBER;
  }
  const b = isComplexNumber(other) ? undefined : readHostInput(other, 'The other matrix');
  return b?.im ? undefined : b;
}

function realEntry(value: number): number {
  if (typeof value !== 'object' || !isComplexNumber(value)) return value;
  throw new ArgumentError('A Matrix cannot hold a complex number. Use a ComplexMatrix.');
}

/** The order of interleaved entries; by columns unless it is given. */
interface OrderOptions {
  order?: OrderedData['order'];
}

function isRowMajor({ order }: OrderOptions): boolean {
  checkChoice('order', order, ['row-major', 'column-major']);
  return order === 'row-major';
}

function byPart<Part, T>({ re, im }: Complex<Part>, map: (part: Part) => T): Complex<T> {
  return { re: map(re), im: map(im) };
}

function joined({ re, im }: Complex<Matrix>, out?: ComplexMatrix): ComplexMatrix {
  return delivered(new ComplexMatrix(re, im), out);
}

function termOf(other: Operand): Complex<Matrix | number> {
  return typeof other === 'number' || isComplexNumber(other)
    ? complexOf(other)
    : ComplexMatrix.from(other);
}
