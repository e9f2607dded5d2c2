import { ArgumentError, NonFiniteError, ShapeError } from '../errors.js';
import { checkDimensions, checkInteger, shapeText } from '../matrix/checks.js';
import { denseOf, heightOf, indices, isList, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import { checkListLength } from '../matrix/dtype.js';
import {
  isSparse,
  readHostInput,
  type ComplexInput,
  type HostInput,
  type VectorLike,
} from '../matrix/host-input.js';
import {
  Matrix,
  printsAsText,
  published,
  type ComplexMatrix,
  type ComplexSolutionOf,
  type IfComplex,
  type NumberBy,
  type SolutionBy,
} from '../matrix/matrix.js';
import { fromPlanes } from '../matrix/planes.js';
import { isComplexNumber, type Complex, type Scalar } from '../matrix/scalar.js';
import {
  assembled,
  checkSparseSize,
  columnIndices,
  compressedOf,
  counting,
  formatOfPlanes,
  transposedOf,
  type Compressed,
} from './compressed.js';
import { productOfSparse, sparseProduct } from './product.js';

/** The values of the entries: real numbers, `{ re, im }` numbers, or `{ re, im }` of two lists. */
export type SparseValues = VectorLike | ComplexInput;

/** What `JSON.stringify` writes of a sparse matrix, and mathjs of its own. */
interface SparseJson {
  size: ArrayLike<number>;
  ptr: ArrayLike<number>;
  index: ArrayLike<number>;
  values?: SparseValues;
}

/**
 * A matrix in compressed columns, in f64. It never changes. Zeros that are given as entries are kept, so
 * that a pattern can stay the same while its values change. M is what it is when dense.
 *
 * @example
 * const a = SparseMatrix.fromTriplets(2, 2, [0, 1, 1], [0, 1, 1], [5, 1, 2]);
 * a.nonzeros; // => 2
 * a.times([1, 1]); // => [5, 3]
 */
export class SparseMatrix<M = Matrix<'f64'>> {
  readonly rows: number;
  readonly cols: number;
  readonly isComplex: boolean;

  /** @internal */
  constructor(/** @internal */ readonly entries: Compressed) {
    this.rows = entries.rows;
    this.cols = entries.cols;
    this.isComplex = entries.planes.length > 1;
    for (const plane of entries.planes) {
      const at = Number.isFinite(maxAbs(plane))
        ? -1
        : plane.findIndex((value) => !Number.isFinite(value));
      if (at >= 0)
        throw new NonFiniteError(
          'The sparse matrix',
          entries.rowIndices[at],
          entries.starts.findLastIndex((start) => start <= at),
          plane[at],
        );
    }
  }

  static fromTriplets<V extends SparseValues>(
    rows: number,
    cols: number,
    i: ArrayLike<number>,
    j: ArrayLike<number>,
    values: IfComplex<[V], V>,
  ): SparseMatrix<ComplexMatrix<'f64'>>;
  /** Entry (i[k], j[k]) is values[k], or with one number that. Indices count from 0, and repeats add up. */
  static fromTriplets(
    rows: number,
    cols: number,
    i: ArrayLike<number>,
    j: ArrayLike<number>,
    values: VectorLike | number,
  ): SparseMatrix;
  static fromTriplets(
    rows: number,
    cols: number,
    i: ArrayLike<number>,
    j: ArrayLike<number>,
    values: SparseValues | number,
  ): SparseMatrix<unknown> {
    checkDimensions(rows, cols);
    checkSparseSize(rows, cols, ...[i, j].map((list) => (isList(list) ? list.length : 0)));
    const [is, js] = [checkedIndices('row', i, rows), checkedIndices('column', j, cols)];
    const planes = valuePlanes(values, is.length);
    if (js.length !== is.length || planes[0].length !== is.length)
      throw new ShapeError(
        `There are ${is.length} rows, ${js.length} columns and ${planes[0].length} values; each entry needs one of each.`,
      );
    return new SparseMatrix(assembled(rows, cols, is, js, planes));
  }

  static from<A extends HostInput | ComplexInput>(
    input: IfComplex<[A], A>,
  ): SparseMatrix<ComplexMatrix<'f64'>>;
  static from<M>(input: SparseMatrix<M>): SparseMatrix<M>;
  /**
   * The nonzeros of any host form of a matrix. A sparse one of mathjs is never made dense, and nor is the copy
   * that `postMessage` makes of a SparseMatrix.
   */
  static from(input: HostInput | SparseJson | { toJSON(): unknown }): SparseMatrix;
  static from(input: unknown): SparseMatrix<unknown> {
    if (input instanceof SparseMatrix) return input as SparseMatrix<unknown>;
    if (isSparse(input)) return fromClone(input as SparseMatrix);
    const given = input as { isSparseMatrix?: boolean; toJSON(): unknown } | null;
    const json = (given?.isSparseMatrix ? given.toJSON() : given) as Partial<SparseJson> | null;
    if (json?.ptr && json.index && json.size) return fromJson(json as SparseJson);
    const { rows, cols, data, im } = readHostInput(input, 'The matrix');
    return new SparseMatrix(compressedOf(rows, cols, im ? [data, im] : [data]));
  }

  /**
   * As SciPy's `diags`: values[k] is the diagonal offsets[k] above the main one, or one number for all of it. The
   * size may be left out if a list gives it, and the matrix is then square.
   */
  static diagonals(
    values: readonly (number | VectorLike)[],
    offsets: readonly number[],
    rows?: number,
    cols?: number,
  ): SparseMatrix;
  static diagonals(
    values: readonly (Scalar | SparseValues)[],
    offsets: readonly number[],
    rows?: number,
    cols?: number,
  ): SparseMatrix<ComplexMatrix<'f64'>>;
  static diagonals(
    values: readonly (Scalar | SparseValues)[],
    offsets: readonly number[],
    rows?: number,
    cols = rows,
  ): SparseMatrix<unknown> {
    if (!isList(values) || !isList(offsets) || values.length !== offsets.length)
      throw new ShapeError('diagonals takes a list of diagonals, and an offset for each.');
    for (const offset of offsets) checkInteger('An offset', offset, -Infinity);
    const listed = values.findIndex(
      (value) => typeof value !== 'number' && !isComplexNumber(value),
    );
    if (rows === undefined && listed < 0)
      throw new ArgumentError('With no list among the diagonals, the size has to be given.');
    const height = rows ?? valuePlanes(values[listed], 0)[0].length + Math.abs(offsets[listed]);
    const width = cols ?? height;
    checkDimensions(height, width);
    const lengths = Array.from(offsets, (offset) =>
      Math.max(0, Math.min(height + Math.min(0, offset), width - Math.max(0, offset))),
    );
    checkSparseSize(
      height,
      width,
      lengths.reduce((sum, length) => sum + length, 0),
    );
    const parts = Array.from(offsets, (offset, k): Triplets => {
      const [top, left, length] = [Math.max(0, -offset), Math.max(0, offset), lengths[k]];
      const planes = valuePlanes(values[k], length);
      if (planes[0].length !== length)
        throw new ShapeError(
          `Diagonal ${offset} of a ${height}×${width} matrix has ${length} entries, not ${planes[0].length}.`,
        );
      return [counting(length).map((i) => i + top), counting(length).map((j) => j + left), planes];
    });
    return sumOfTriplets(height, width, parts);
  }

  static identity(order: number): SparseMatrix {
    return SparseMatrix.diagonals([1], [0], order);
  }

  /** How many entries are stored. */
  get nonzeros(): number {
    return this.entries.rowIndices.length;
  }

  get(row: number, col: number): NumberBy<M> {
    if (
      ![row, col].every(Number.isInteger) ||
      row < 0 ||
      col < 0 ||
      row >= this.rows ||
      col >= this.cols
    )
      throw new ShapeError(`There is no entry (${row}, ${col}) in a ${shapeText(this)} matrix.`);
    const { starts, rowIndices, planes } = this.entries;
    const at = rowIndices.subarray(starts[col], starts[col + 1]).indexOf(row);
    const [re, im] = planes.map((plane) => (at < 0 ? 0 : plane[starts[col] + at]));
    return (this.isComplex ? { re, im } : re) as NumberBy<M>;
  }

  /** Copies of the entries, column by column, as `fromTriplets` takes them. */
  toTriplets(): {
    i: Int32Array;
    j: Int32Array;
    values: M extends Matrix ? Float64Array : Complex<Float64Array>;
  } {
    const [re, im] = this.entries.planes.map((plane) => plane.slice());
    return {
      i: this.entries.rowIndices.slice(),
      j: columnIndices(this.entries),
      values: (im ? { re, im } : re) as never,
    };
  }

  times<N>(other: SparseMatrix<N>): SparseMatrix<Joint<M, N>>;
  times<B extends HostInput | ComplexInput>(other: IfComplex<[B], B>): ComplexSolutionOf<B, 'f64'>;
  /** The product with a vector, a dense matrix or a sparse one, which gives the same kind. */
  times<B extends HostInput>(other: B): SolutionBy<M, B, 'f64'>;
  times(other: unknown): unknown {
    const b = isSparse(other)
      ? SparseMatrix.from(other as SparseMatrix)
      : readHostInput(other, 'The other matrix');
    if (b.rows !== this.cols)
      throw new ShapeError(`Cannot multiply ${shapeText(this)} by ${shapeText(b)}.`);
    if (b instanceof SparseMatrix)
      return new SparseMatrix(productOfSparse(this.entries, b.entries));
    const re = denseOf(b.rows, b.cols, b.data);
    const product = published(
      sparseProduct(this.entries, b.im ? fromPlanes(re, denseOf(b.rows, b.cols, b.im)) : re),
    );
    if (!b.isVector) return product;
    return product instanceof Matrix ? product.data : { re: product.re.data, im: product.im.data };
  }

  /** Without conjugation; see `adjoint`. */
  transpose(): SparseMatrix<M> {
    return new SparseMatrix(transposedOf(this.entries));
  }

  adjoint(): SparseMatrix<M> {
    return new SparseMatrix(transposedOf(this.entries, true));
  }

  add<N = Matrix<'f64'>>(other: SparseMatrix<N> | HostInput): SparseMatrix<Joint<M, N>> {
    const b = SparseMatrix.from(other as SparseMatrix);
    if (shapeText(b) !== shapeText(this))
      throw new ShapeError(`Cannot add ${shapeText(b)} to ${shapeText(this)}.`);
    checkSparseSize(this.nonzeros + b.nonzeros);
    return sumOfTriplets(
      this.rows,
      this.cols,
      [this, b].map(({ entries }) => [entries.rowIndices, columnIndices(entries), entries.planes]),
    );
  }

  scale(factor: number): SparseMatrix<M>;
  scale(factor: Scalar): SparseMatrix<ComplexMatrix<'f64'>>;
  scale(factor: Scalar): SparseMatrix<unknown> {
    if (!(typeof factor === 'number' || isComplexNumber(factor)))
      throw new ArgumentError('The factor is a number or { re, im }.');
    return this.kron(SparseMatrix.diagonals([factor], [0], 1));
  }

  kron<N = Matrix<'f64'>>(other: SparseMatrix<N> | HostInput): SparseMatrix<Joint<M, N>> {
    const [a, b] = [this.entries, SparseMatrix.from(other as SparseMatrix).entries];
    const [rows, cols, count] = [
      a.rows * b.rows,
      a.cols * b.cols,
      a.rowIndices.length * b.rowIndices.length,
    ];
    checkSparseSize(rows, cols, count);
    const [starts, rowIndices] = [new Int32Array(cols + 1), new Int32Array(count)];
    const planes = indices(Math.max(a.planes.length, b.planes.length)).map(
      () => new Float64Array(count),
    );
    for (let col = 0, at = 0; col < cols; starts[++col] = at) {
      const [j, k] = [Math.floor(col / b.cols), col % b.cols];
      for (let p = a.starts[j]; p < a.starts[j + 1]; p++) {
        for (let q = b.starts[k]; q < b.starts[k + 1]; q++, at++) {
          rowIndices[at] = a.rowIndices[p] * b.rows + b.rowIndices[q];
          for (let u = 0; u < a.planes.length; u++)
            for (let v = 0; v < b.planes.length; v++)
              planes[u ^ v][at] += (u & v ? -1 : 1) * a.planes[u][p] * b.planes[v][q];
        }
      }
    }
    return new SparseMatrix({ rows, cols, starts, rowIndices, planes });
  }

  toDense(): M {
    return published(densified(this.entries)) as M;
  }

  /** What `SparseMatrix.from` takes back. */
  toJSON(): SparseJson {
    const { starts, rowIndices, planes } = this.entries;
    checkListLength(starts.length, rowIndices.length);
    const [re, im] = planes.map((plane) => Array.from(plane));
    return {
      size: [this.rows, this.cols],
      ptr: Array.from(starts),
      index: Array.from(rowIndices),
      values: im ? { re, im } : re,
    };
  }

  toString(): string {
    return `SparseMatrix ${shapeText(this)}${this.isComplex ? ' complex' : ''}, ${this.nonzeros} entries`;
  }

  static {
    printsAsText(this);
  }
}

type Joint<M, N> = M extends Matrix ? N : M;
type Triplets = [is: Int32Array, js: Int32Array, planes: readonly ArrayLike<number>[]];

export function densified(a: Compressed): Dense {
  const dense = zeros(a.rows, a.cols, formatOfPlanes(a));
  const [{ data }, height] = [dense, heightOf(dense)];
  a.planes.forEach((plane, part) => {
    for (let j = 0; j < a.cols; j++)
      for (let at = a.starts[j]; at < a.starts[j + 1]; at++)
        data[a.rowIndices[at] + part * a.rows + j * height] = plane[at];
  });
  return dense;
}

function checkedIndices(name: string, given: ArrayLike<number>, limit: number): Int32Array {
  if (!isList(given)) throw new ShapeError(`The ${name}s of the entries must be a list.`);
  const checked = new Int32Array(given.length);
  for (let at = 0; at < checked.length; at++) {
    const index: unknown = given[at];
    checked[at] = typeof index === 'number' || typeof index === 'bigint' ? Number(index) : -1;
    if (checked[at] !== Number(index) || checked[at] < 0 || checked[at] >= limit)
      throw new ShapeError(
        `Entry ${at} is in ${name} ${String(index)}, but the ${limit} ${name}s count in whole numbers from 0.`,
      );
  }
  return checked;
}

/** One number stands for `count` of them. */
function valuePlanes(values: Scalar | SparseValues, count: number): ArrayLike<number>[] {
  if (typeof values === 'number' || isComplexNumber(values))
    return (typeof values === 'number' ? [values] : [values.re, values.im]).map((part) =>
      new Float64Array(count).fill(part),
    );
  const { data, im } = readHostInput(values, 'The list of values');
  return im ? [data, im] : [data];
}

export function sumOfTriplets<M>(rows: number, cols: number, parts: Triplets[]): SparseMatrix<M> {
  const count = parts.reduce((sum, [is]) => sum + is.length, 0);
  checkSparseSize(count);
  const [is, js] = [new Int32Array(count), new Int32Array(count)];
  const planes = indices(Math.max(1, ...parts.map((part) => part[2].length))).map(
    () => new Float64Array(count),
  );
  let at = 0;
  for (const part of parts) {
    is.set(part[0], at);
    js.set(part[1], at);
    part[2].forEach((plane, k) => planes[k].set(plane, at));
    at += part[0].length;
  }
  return new SparseMatrix(assembled(rows, cols, is, js, planes));
}

/** It may have been changed on its way, so it gets all the checks of a user's triplets. */
function fromClone({ entries }: SparseMatrix): SparseMatrix<unknown> {
  const { rows, cols, starts, rowIndices, planes } = entries;
  if (!Array.isArray(planes) || ![1, 2].includes(planes.length) || !planes.every(isList))
    throw new ShapeError('This copy of a sparse matrix has lost its values.');
  const [re, im] = planes as Float64Array[];
  return fromJson({
    size: [rows, cols],
    ptr: starts,
    index: rowIndices,
    values: im ? { re, im } : re,
  });
}

function fromJson({ size, ptr, index, values }: SparseJson): SparseMatrix<unknown> {
  checkDimensions(size[0], size[1]);
  checkSparseSize(size[0], size[1], isList(index) ? index.length : 0);
  const starts = Int32Array.from(isList(ptr) && ptr.length === size[1] + 1 ? ptr : [], Number);
  const isSound =
    isList(index) &&
    starts[0] === 0 &&
    starts.at(-1) === index.length &&
    starts.every((start, j) => start === Number(ptr[j]) && (j === 0 || start >= starts[j - 1]));
  if (!isSound)
    throw new ShapeError(
      "The sparse matrix's ptr, the starts of its columns, does not fit its size and its index.",
    );
  const js = columnIndices({ rows: size[0], cols: size[1], starts, rowIndices: starts });
  return SparseMatrix.fromTriplets(
    size[0],
    size[1],
    index,
    js,
    (values as VectorLike | undefined) ?? 1,
  );
}
