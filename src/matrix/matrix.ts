import { ArgumentError, ShapeError } from '../errors.js';
import { checkChoice, checkDimensions, shapeText } from './checks.js';
import { diagonalOf, indices, isList, ranges, type Dense } from './dense.js';
import {
  allocateEntries,
  checkListLength,
  checkSize,
  dtypeOf,
  type Dtype,
  type RealArray,
} from './dtype.js';
import {
  checkIndexRange,
  joinedBlocks,
  joinedShape,
  kroneckerProduct,
  plainProduct,
  selectedShape,
  totalOf,
  widest,
  type AxisOptions,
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
import { awaitHint } from './option-checks.js';
import { planeOf, tabulated } from './planes.js';
import {
  complexOf,
  imaginaryPart,
  isComplexNumber,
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

/** A vector gives a typed array, and a matrix gives a `Matrix`. Some types do not tell which they are. */
export type SolutionOf<B> = B extends VectorLike | { readonly shape: readonly [number] }
  ? RealArray
  : B extends
        TwoDimensional | { download(): unknown } | { readonly shape: readonly [number, number] }
    ? Matrix
    : RealArray | Matrix;

type ComplexForm<X> = X extends Matrix ? ComplexMatrix : Complex<RealArray>;

/** Likewise where the result is complex. */
export type ComplexSolutionOf<B> =
  B extends Complex<infer Part>
    ? ComplexForm<SolutionOf<Part>>
    : B extends readonly Scalar[]
      ? Complex<RealArray>
      : B extends readonly ArrayLike<Scalar>[] | { uplo: string } | { order: string }
        ? ComplexMatrix
        : ComplexForm<SolutionOf<B>>;

/** What an object whose matrices are M gives for a real right-hand side, and as a number. */
export type SolutionBy<M, B> = M extends ComplexMatrix ? ComplexSolutionOf<B> : SolutionOf<B>;
export type NumberBy<M> = M extends ComplexMatrix ? Complex<number> : number;

/**
 * Lets an overload match only where one of the inputs is complex. It comes before the real one, which
 * so keeps its types for `any`, for `[]` and in `ReturnType`.
 */
export type IfComplex<Inputs, T> = [Inputs] extends [
  (HostInput | number | { download(): Promise<Matrix> })[],
]
  ? never
  : T;

/** Real or complex, on the host. */
type AnyHostInput = HostInput | ComplexInput;

/** A matrix as users get it. A real one keeps its entries. */
export function published(a: Dense): Matrix | ComplexMatrix {
  if (!a.isComplex) return wrapped(a);
  const [re, im] = a.apart ?? [planeOf(a, 0), planeOf(a, 1)];
  return new ComplexMatrix(wrapped(re), wrapped(im));
}

export function wrapped({ rows, cols, data }: Pick<Dense, 'rows' | 'cols' | 'data'>): Matrix {
  return new Matrix(rows, cols, data);
}

/** The two planes of what was read; the second is zeros for real input. */
function planesOf(entries: Entries): Complex<Matrix> {
  const { rows, cols, data, im } = entries;
  return {
    re: wrapped(entries),
    im: new Matrix(rows, cols, im ?? allocateEntries(rows, cols, dtypeOf(data))),
  };
}

function readBlocks(grid: readonly (readonly AnyHostInput[])[]): Entries[][] {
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
    if (!isRealArray(data)) {
      throw new ShapeError('new Matrix needs a Float32Array or Float64Array; see Matrix.from.');
    }
    if (data.length !== rows * cols) {
      throw new ShapeError(`A ${shapeText(this)} matrix cannot hold ${data.length} entries.`);
    }
    this.dtype = dtypeOf(data);
  }

  /** Copies any host form of a matrix. A flat array becomes one column. */
  static from(input: HostInput, options: DtypeOptions = {}): Matrix {
    const { rows, cols, data, im } = readHostInput(input, 'The matrix');
    if (im)
      throw new ShapeError('The matrix is complex, and a Matrix is real. Use ComplexMatrix.from.');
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
    for (let j = 0; j < cols; j++)
      for (let i = 0; i < rows; i++) data[i + j * rows] = realEntry(entry(i, j));
    return matrix;
  }

  /** The square matrix with these values on its diagonal. */
  static diagonal<V extends AnyHostInput>(
    values: IfComplex<[V], V>,
    options?: DtypeOptions,
  ): ComplexMatrix;
  static diagonal(values: HostInput, options?: DtypeOptions): Matrix;
  static diagonal(values: HostInput, options?: DtypeOptions): Matrix | ComplexMatrix {
    if (readHostInput(values, 'The matrix').im) return ComplexMatrix.diagonal(values, options);
    const given = Matrix.from(values, options);
    const { data } = given;
    if (Math.min(given.rows, given.cols) > 1)
      throw new ShapeError(`A diagonal is a vector, but this is ${shapeText(given)}.`);
    return Matrix.fromFunction(data.length, data.length, (i, j) => (i === j ? data[i] : 0), given);
  }

  /** Joins rows of blocks, as in `[[A, B], [C, D]]`. A flat array is one column. */
  static blocks<const G extends readonly (readonly AnyHostInput[])[]>(
    grid: IfComplex<G[number][number][], G>,
  ): ComplexMatrix;
  static blocks(grid: readonly (readonly HostInput[])[]): Matrix;
  static blocks(grid: readonly (readonly AnyHostInput[])[]): Matrix | ComplexMatrix {
    const strips = readBlocks(grid);
    return strips.flat().some(({ im }) => im)
      ? complexBlocks(strips)
      : wrapped(joinedBlocks(strips, widest(...strips.flat())));
  }

  get(row: number, col: number): number {
    return this.data[this.index(row, col)];
  }

  set(row: number, col: number, value: number): void {
    this.data[this.index(row, col)] = realEntry(value);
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

  /** The same as `transpose`, so that code can serve a ComplexMatrix too. */
  adjoint(): Matrix {
    return this.transpose();
  }

  /** The sum with a matrix of the same shape, or with a number in each entry. */
  add<B extends AnyHostInput | Scalar>(other: IfComplex<[B], B>): ComplexMatrix;
  add(other: HostInput | number): Matrix;
  add(other: AnyHostInput | Scalar): Matrix | ComplexMatrix {
    return this.plus(other, 'add');
  }

  subtract<B extends AnyHostInput | Scalar>(other: IfComplex<[B], B>): ComplexMatrix;
  subtract(other: HostInput | number): Matrix;
  subtract(other: AnyHostInput | Scalar): Matrix | ComplexMatrix {
    return this.plus(other, 'subtract');
  }

  scale<S extends Scalar>(factor: IfComplex<[S], S>): ComplexMatrix;
  scale(factor: number): Matrix;
  scale(factor: Scalar): Matrix | ComplexMatrix {
    if (isComplexNumber(factor))
      return new ComplexMatrix(this.scale(factor.re), this.scale(factor.im));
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
  times<B extends AnyHostInput>(other: IfComplex<[B], B>): ComplexSolutionOf<B>;
  times<B extends HostInput>(other: B): SolutionOf<B>;
  times(other: AnyHostInput): unknown {
    const b = readHostInput(other, 'The other matrix');
    if (b.im) return ComplexMatrix.from(this).times(other);
    const product = plainProduct(this, b, widest(this, b));
    return b.isVector ? product.data : wrapped(product);
  }

  /** The Kronecker product. */
  kron<B extends AnyHostInput>(other: IfComplex<[B], B>): ComplexMatrix;
  kron(other: HostInput): Matrix;
  kron(other: AnyHostInput): Matrix | ComplexMatrix {
    const b = readHostInput(other, 'The other matrix');
    return b.im
      ? ComplexMatrix.from(this).kron(other)
      : wrapped(kroneckerProduct(this, b, widest(this, b)));
  }

  row(i: number): RealArray {
    return this.select([i]).data;
  }

  column(j: number): RealArray {
    return this.select(undefined, [j]).data;
  }

  /** A copy of a block. A range that is left out is the whole. */
  slice(rows: IndexRange = [0, this.rows], cols: IndexRange = [0, this.cols]): Matrix {
    checkIndexRange(this, rows, this.rows);
    checkIndexRange(this, cols, this.cols);
    const [[top, bottom], [left, right]] = [rows, cols];
    const entry = (i: number, j: number): number => this.data[top + i + (left + j) * this.rows];
    return Matrix.fromFunction(bottom - top, right - left, entry, this);
  }

  /** A copy of the listed rows and columns, in that order. A list that is left out is all of them. */
  select(rows?: ArrayLike<number>, cols?: ArrayLike<number>): Matrix {
    return Matrix.fromFunction(
      ...selectedShape(this, rows, cols),
      (i, j) => this.get(rows ? rows[i] : i, cols ? cols[j] : j),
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
    return totalOf(this, options, 'sum');
  }

  mean(): number;
  mean(options: AxisOptions): RealArray;
  mean(options?: AxisOptions): number | RealArray {
    return totalOf(this, options, 'mean');
  }

  /** Aligned rows, with the middle left out of a large matrix. */
  toString(): string {
    return formatRows(this);
  }

  /** What `Matrix.from` takes back. */
  toJSON(): OrderedData & { data: number[]; dtype: Dtype } {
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

  private plus(other: AnyHostInput | Scalar, method: 'add' | 'subtract'): Matrix | ComplexMatrix {
    const sign = method === 'add' ? 1 : -1;
    if (typeof other === 'number') return this.map((value) => value + sign * other);
    const { rows, cols, data } = this;
    const b = isComplexNumber(other) ? undefined : readHostInput(other, 'The other matrix');
    if (!b || b.im) return ComplexMatrix.from(this)[method](other);
    if (b.rows !== rows || b.cols !== cols)
      throw new ShapeError(`Cannot add or subtract ${shapeText(this)} and ${shapeText(b)}.`);
    return Matrix.fromFunction(
      rows,
      cols,
      (i, j) => data[i + j * rows] + sign * b.data[i + j * rows],
      widest(this, b),
    );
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
 *
 * @example
 * const a = ComplexMatrix.from([[1, { re: 2, im: 3 }]]);
 * a.adjoint().get(1, 0); // => { re: 2, im: -3 }
 */
export class ComplexMatrix {
  readonly rows: number;
  readonly cols: number;
  readonly dtype: Dtype;

  /** Wraps two matrices of one shape and format without copying them. */
  constructor(
    readonly re: Matrix,
    readonly im: Matrix,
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
  static from(input: AnyHostInput, options: DtypeOptions = {}): ComplexMatrix {
    const entries = readHostInput(input, 'The matrix');
    checkSize(entries.rows, entries.cols, true);
    const dtype = options.dtype ?? widest(entries).dtype;
    return joined(byPart(planesOf(entries), (plane) => Matrix.from(plane, { dtype })));
  }

  /** From re, im, re, im, … for the entries column by column, or with `order: 'row-major'` row by row. */
  static fromInterleaved(
    rows: number,
    cols: number,
    data: VectorLike,
    options: DtypeOptions & OrderOptions = {},
  ): ComplexMatrix {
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

  static zeros(rows: number, cols = rows, options?: DtypeOptions): ComplexMatrix {
    checkDimensions(rows, cols);
    checkSize(rows, cols, true);
    return new ComplexMatrix(Matrix.zeros(rows, cols, options), Matrix.zeros(rows, cols, options));
  }

  static identity(order: number, options?: DtypeOptions): ComplexMatrix {
    const matrix = ComplexMatrix.zeros(order, order, options);
    for (let i = 0; i < order; i++) matrix.re.set(i, i, 1);
    return matrix;
  }

  static fromFunction(
    rows: number,
    cols: number,
    entry: (row: number, col: number) => Scalar,
    options?: DtypeOptions,
  ): ComplexMatrix {
    const matrix = ComplexMatrix.zeros(rows, cols, options);
    for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) matrix.set(i, j, entry(i, j));
    return matrix;
  }

  static diagonal(values: AnyHostInput, options?: DtypeOptions): ComplexMatrix {
    const given = ComplexMatrix.from(values, options);
    if (Math.min(given.rows, given.cols) === 1)
      checkSize(given.re.data.length, given.re.data.length, true);
    return joined(byPart(given, (plane) => Matrix.diagonal(plane)));
  }

  static blocks(grid: readonly (readonly AnyHostInput[])[]): ComplexMatrix {
    return complexBlocks(readBlocks(grid));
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
  transpose(): ComplexMatrix {
    return joined(byPart(this, (plane) => plane.transpose()));
  }

  conjugate(): ComplexMatrix {
    return new ComplexMatrix(
      Matrix.from(this.re),
      this.im.map((value) => 0 - value),
    );
  }

  /** The conjugate transpose. */
  adjoint(): ComplexMatrix {
    return this.transpose().conjugate();
  }

  add(other: AnyHostInput | Scalar): ComplexMatrix {
    const { re, im } = termOf(other);
    return new ComplexMatrix(this.re.add(re), this.im.add(im));
  }

  subtract(other: AnyHostInput | Scalar): ComplexMatrix {
    const { re, im } = termOf(other);
    return new ComplexMatrix(this.re.subtract(re), this.im.subtract(im));
  }

  scale(factor: Scalar): ComplexMatrix {
    if (isComplexNumber(factor)) return this.map((value) => times(value, factor));
    return joined(byPart(this, (plane) => plane.scale(factor)));
  }

  map(entry: (value: Complex<number>, row: number, col: number) => Scalar): ComplexMatrix {
    if (typeof entry !== 'function')
      throw new ArgumentError('map takes a function of a value, its row and its column.');
    return ComplexMatrix.fromFunction(
      this.rows,
      this.cols,
      (i, j) => entry(this.get(i, j), i, j),
      this,
    );
  }

  times<B extends AnyHostInput>(other: B): ComplexSolutionOf<B> {
    const b = readHostInput(other, 'The other matrix');
    if (b.rows === this.cols) checkSize(this.rows, b.cols, true);
    const product = this.bilinear(plainProduct, b);
    return (b.isVector ? byPart(product, ({ data }) => data) : product) as ComplexSolutionOf<B>;
  }

  kron(other: AnyHostInput): ComplexMatrix {
    const b = readHostInput(other, 'The other matrix');
    checkSize(this.rows * b.rows, this.cols * b.cols, true);
    return this.bilinear(kroneckerProduct, b);
  }

  row(i: number): Complex<RealArray> {
    return byPart(this, (plane) => plane.row(i));
  }

  column(j: number): Complex<RealArray> {
    return byPart(this, (plane) => plane.column(j));
  }

  slice(rows?: IndexRange, cols?: IndexRange): ComplexMatrix {
    return joined(byPart(this, (plane) => plane.slice(rows, cols)));
  }

  select(rows?: ArrayLike<number>, cols?: ArrayLike<number>): ComplexMatrix {
    checkSize(...selectedShape(this, rows, cols), true);
    return joined(byPart(this, (plane) => plane.select(rows, cols)));
  }

  diagonal(): Complex<RealArray> {
    return byPart(this, (plane) => plane.diagonal());
  }

  trace(): Complex<number> {
    return byPart(this, (plane) => plane.trace());
  }

  sum(): Complex<number>;
  sum(options: AxisOptions): Complex<RealArray>;
  sum(options?: AxisOptions): Complex<number | RealArray> {
    return byPart(this, (plane) => totalOf(plane, options, 'sum'));
  }

  mean(): Complex<number>;
  mean(options: AxisOptions): Complex<RealArray>;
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
  toJSON(): Complex<ReturnType<Matrix['toJSON']>> {
    return byPart(this, (plane) => plane.toJSON());
  }

  toArray(): Complex<number>[][] {
    checkListLength(this.rows, this.cols);
    return indices(this.rows).map((i) => indices(this.cols).map((j) => this.get(i, j)));
  }

  /** What `fromInterleaved` takes back. */
  toInterleaved(options: OrderOptions = {}): RealArray {
    const { re, im } = isRowMajor(options) ? this.transpose() : this;
    return tabulated(2, re.data.length, re, (part, at) => (part ? im : re).data[at]).data;
  }

  /** Four real products in f64, rounded once. */
  private bilinear(product: typeof plainProduct, b: Entries): ComplexMatrix {
    const { re, im } = planesOf(b);
    const term = (x: Matrix, y: Matrix): Matrix => wrapped(product(x, y, { dtype: 'f64' }));
    return ComplexMatrix.from(
      {
        re: term(this.re, re).subtract(term(this.im, im)),
        im: term(this.re, im).add(term(this.im, re)),
      },
      widest(this.re, b),
    );
  }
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

function byPart<T>({ re, im }: Complex<Matrix>, map: (plane: Matrix) => T): Complex<T> {
  return { re: map(re), im: map(im) };
}

function joined({ re, im }: Complex<Matrix>): ComplexMatrix {
  return new ComplexMatrix(re, im);
}

function termOf(other: AnyHostInput | Scalar): Complex<Matrix | number> {
  return typeof other === 'number' || isComplexNumber(other)
    ? complexOf(other)
    : ComplexMatrix.from(other);
}
