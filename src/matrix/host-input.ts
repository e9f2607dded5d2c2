// Recognizes the forms in which users pass matrices, and brings them to column-major order.

import { NonFiniteError, ShapeError } from '../errors.js';
import { checkDimensions, isCount, shapeText } from './checks.js';
import { denseOf, isList, type Dense } from './dense.js';
import { allocateEntries, dtypeOf, type Dtype, type RealArray } from './dtype.js';
import { awaitHint } from './option-checks.js';
import { isComplexNumber, type Complex, type Scalar } from './scalar.js';
import { isRealArray } from './tags.js';

/** A flat array or typed array. */
export type VectorLike = ArrayLike<number>;

/** Flat entries with their order spelled out. A `Matrix` is one, and so is its JSON. */
export interface OrderedData {
  readonly rows: number;
  readonly cols: number;
  readonly data: ArrayLike<number>;
  readonly order: 'row-major' | 'column-major';
}

/** An ndarray-style view. */
export interface StridedData {
  readonly data: ArrayLike<number>;
  readonly shape: readonly number[];
  readonly stride: readonly number[];
  readonly offset?: number;
}

/** A symmetric matrix as one triangle, column after column, as in LAPACK's packed storage. */
export interface PackedData {
  readonly packed: ArrayLike<number>;
  readonly uplo: 'lower' | 'upper';
}

/** An array of TensorFlow.js or jax-js. */
export interface Tensor {
  readonly shape: readonly number[];
  data(): Promise<unknown>;
  dataSync(): unknown;
}

/** The forms that always have two dimensions. */
export type TwoDimensional =
  readonly ArrayLike<number>[] | OrderedData | PackedData | { to2DArray(): number[][] };

/** A matrix on the host: rows, flat data, or an array of another library. */
export type HostMatrixLike =
  TwoDimensional | StridedData | Tensor | { toArray(): unknown; re?: undefined };

export type HostInput = HostMatrixLike | VectorLike;

/** Two parts in any real form, or lists of entries. A packed triangle stands for a Hermitian matrix. */
export type ComplexInput<Part = HostInput> =
  | Complex<Part>
  | readonly Scalar[]
  | readonly ArrayLike<Scalar>[]
  | (Omit<OrderedData, 'data'> & { readonly data: readonly Scalar[] })
  | (Omit<PackedData, 'packed'> & { readonly packed: Complex<VectorLike> | readonly Scalar[] });

/** `data` may be the caller's own array. */
export interface Entries {
  rows: number;
  cols: number;
  data: RealArray;
  isVector: boolean;
  /** The imaginary parts, if the input is complex. */
  im?: RealArray;
}

/** What is being read: an argument, or one part of it where its entries are complex numbers. */
interface Reading {
  readonly name: string;
  readonly part?: keyof Complex<number>;
}

/** Ends the attempt to read a list as real. */
class ComplexEntry extends Error {}

/** Yields wherever the thread may be given away. */
export type Conversion = Generator<void, Entries>;

/** Rows are converted in groups, so that the scattered writes stay in cache. */
const ROW_GROUP = 32;
const STEP_ENTRIES = 2 ** 16;
/** Up to here the generators below take longer than the copy. */
const FEW_ENTRIES = 1024;

/** Real input that needs no long conversion, and otherwise undefined. It never throws. */
export function readAtOnce(input: unknown): Entries | undefined {
  return Array.isArray(input) ? fromShortList(input) : asStored(input);
}

export function readHostInput(input: unknown, name: string): Entries {
  const entries = readAtOnce(input);
  if (entries) return entries;
  for (const steps = converting(input, name); ;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** A typed array, or a sound `Matrix`. */
function asStored(input: unknown): Entries | undefined {
  const { rows, cols, data, order, shape } = (input ?? {}) as Partial<OrderedData & StridedData>;
  if (order !== 'column-major' || shape)
    return isRealArray(input)
      ? { rows: input.length, cols: 1, data: input, isVector: true }
      : undefined;
  return isRealArray(data) && isCount(rows) && isCount(cols) && data.length === rows * cols
    ? { rows, cols, data, isVector: false }
    : undefined;
}

/** A few numbers, flat or in equal rows. Anything else is left to `converting`, which tells what is wrong. */
function fromShortList(list: unknown[]): Entries | undefined {
  const first = list[0];
  const isVector = !isList(first);
  const rows = list.length;
  const cols = isVector ? 1 : first.length;
  if (rows * cols > FEW_ENTRIES || dtypeOf(first) === 'f32') return undefined;
  const data = new Float64Array(rows * cols);
  for (let i = 0; i < rows; i++) {
    const line = list[i] as unknown[];
    if (!isVector && !(isList(line) && line.length === cols)) return undefined;
    for (let j = 0; j < cols; j++) {
      const value = isVector ? line : line[j];
      if (typeof value !== 'number') return undefined;
      data[i + j * rows] = value;
    }
  }
  return { rows, cols, data, isVector };
}

/** The transpose of a flat typed array that holds exactly the rows of a matrix, with no copy. */
export function storedByRows(input: unknown): Dense | undefined {
  const fields = (input ?? {}) as Partial<OrderedData & StridedData>;
  if (!isRealArray(fields.data) || isPair(input)) return undefined;
  const { data, order, shape, stride, offset } = fields;
  const [rows = 0, cols = 0] = isList(shape) ? shape : [fields.rows, fields.cols];
  const isByRows = isList(shape)
    ? shape.length === 2 && stride?.length === 2 && stride[0] === cols && stride[1] === 1 && !offset
    : order === 'row-major';
  const isWhole = rows > 0 && [rows, cols].every(Number.isInteger) && data.length === rows * cols;
  return isByRows && isWhole ? denseOf(cols, rows, data) : undefined;
}

export function isPair(input: unknown): input is Complex<object> {
  const { re, im } = (input ?? {}) as Partial<Complex<unknown>>;
  return typeof re === 'object' && im !== undefined;
}

export function joinedParts(re: Entries, im: Entries, name: string): Entries {
  if (re.im ?? im.im) throw new ShapeError(`${name} has parts re and im that are not real.`);
  if (shapeText(re) !== shapeText(im))
    throw new ShapeError(
      `${name} has a real part of ${shapeText(re)}, but an imaginary part of ${shapeText(im)}.`,
    );
  return { ...re, im: im.data };
}

export function* converting(input: unknown, name: string): Conversion {
  if (isPair(input))
    return joinedParts(
      yield* converting(input.re, `${name}.re`),
      yield* converting(input.im, `${name}.im`),
      name,
    );
  if (isTensor(input)) return yield* fromTensor(input, lent(input).dataSync(), name);
  try {
    return yield* fromAnyForm(input, { name });
  } catch (error) {
    if (!(error instanceof ComplexEntry)) throw error;
    return joinedParts(
      yield* fromAnyForm(input, { name, part: 're' }),
      yield* fromAnyForm(input, { name, part: 'im' }),
      name,
    );
  }
}

function fromAnyForm(input: unknown, reading: Reading): Conversion {
  const { name, part } = reading;
  if (isList(input))
    return isList(input[0]) ? fromRows(input, reading) : fromVector(input, reading);
  if (typeof input === 'object' && input !== null) {
    const fields = input as Record<string, unknown>;
    const { packed, uplo } = input as PackedData;
    if (isPair(packed)) {
      if (!part) throw new ComplexEntry();
      return fromPacked({ packed: packed[part] as VectorLike, uplo }, { name }, part === 'im');
    }
    if (isList(packed)) return fromPacked({ packed, uplo }, reading, part === 'im');
    const toRows = fields.to2DArray ?? fields.toArray;
    const hasOwnWay = typeof toRows === 'function';
    // numpy-ts has data and a shape too, but does not tell where a view begins.
    if (isList(fields.data) && isList(fields.shape) && (fields.stride ?? !hasOwnWay))
      return fromStrided(input as StridedData, reading);
    if (fields.data && typeof fields.cols === 'number' && (isList(fields.data) || !hasOwnWay))
      return fromOrdered(input as OrderedData, reading);
    if (hasOwnWay) return fromLibrary(toRows.call(input), fields, reading);
  }
  if (isSparse(input)) throw new ShapeError(`${name} is sparse. Use trilith/sparse, or toDense().`);
  if (isDownloadable(input))
    throw new ShapeError(
      `${name} is on a device, and this call cannot wait for it. Pass what its download() gives.`,
    );
  const advice =
    ' Pass a Matrix, an array of rows, { rows, cols, data, order }, { data, shape, stride } or { re, im }.';
  throw new ShapeError(`${name} is not a matrix.${awaitHint(input) || advice}`);
}

/** A `SparseMatrix`, or the plain object that `postMessage` makes of one, which has yet to be checked. */
export function isSparse(input: unknown): boolean {
  return (input as { entries?: { starts?: unknown } } | null)?.entries?.starts !== undefined;
}

export function isDownloadable(input: unknown): boolean {
  return typeof (input as { download?: unknown } | null)?.download === 'function';
}

export function isTensor(input: unknown): input is Tensor {
  return typeof (input as Partial<Tensor> | null)?.dataSync === 'function';
}

/** Reading an array of jax-js uses it up, unless one takes a reference first. */
export function lent(tensor: Tensor): Tensor {
  return (tensor as { ref?: Tensor }).ref ?? tensor;
}

export function* fromTensor(tensor: Tensor, entries: unknown, name: string): Conversion {
  const { shape, dtype } = tensor as Tensor & { dtype?: string };
  const step = String(dtype).startsWith('complex') ? 2 : 1;
  const view = {
    data: entries as VectorLike,
    shape,
    stride: shape.map((_, k) => step * (shape[k + 1] ?? 1)),
  };
  const re = yield* fromStrided(view, { name });
  return step === 1
    ? re
    : joinedParts(re, yield* fromStrided({ ...view, offset: 1 }, { name }), name);
}

function* fromLibrary(list: unknown, array: Record<string, unknown>, reading: Reading): Conversion {
  if (!isList(list)) throw new ShapeError(`${reading.name} needs one or two dimensions.`);
  const dtype = array.dtype === 'float32' || array.dtype === 'complex64' ? 'f32' : undefined;
  const [rows, cols] = isList(array.shape) ? (array.shape as number[]) : [];
  if (rows === 0 && cols !== undefined)
    return { rows, cols, data: allocateEntries(0, 0, dtype ?? 'f64'), isVector: false };
  return yield* isList(list[0]) ? fromRows(list, reading, dtype) : fromVector(list, reading, dtype);
}

function* fromRows(list: ArrayLike<unknown>, reading: Reading, dtype?: Dtype): Conversion {
  const { name } = reading;
  const lines = Array.from(list) as ArrayLike<unknown>[];
  const [rows, cols] = [lines.length, lines[0].length];
  lines.forEach((line, i) => {
    if (isList(line) && line.length === cols) return;
    const found = isList(line) ? `has ${line.length} entries` : 'is not an array';
    throw new ShapeError(`${name} is ragged: row ${i} ${found}, but row 0 has ${cols} entries.`);
  });
  const data = allocateEntries(
    rows,
    cols,
    dtype ?? (lines.every((line) => dtypeOf(line) === 'f32') ? 'f32' : 'f64'),
  );
  yield* inTiles(rows, cols, ROW_GROUP, (from, to, j) => {
    for (let i = from; i < to; i++) data[i + j * rows] = asNumber(lines[i][j], reading, i, j);
  });
  return { rows, cols, data, isVector: false };
}

/** Visits each column's part of each group of rows. */
function* inTiles(
  rows: number,
  cols: number,
  group: number,
  visit: (from: number, to: number, j: number) => void,
): Generator<void, void> {
  for (let [from, done] = [0, 0]; from < rows; from += group) {
    const to = Math.min(rows, from + group);
    for (let j = 0; j < cols; j++) {
      visit(from, to, j);
      if ((done += to - from) < STEP_ENTRIES) continue;
      done = 0;
      yield;
    }
  }
}

function fromVector(data: ArrayLike<unknown>, reading: Reading, dtype?: Dtype): Conversion {
  return fromStrided(
    { data: data as VectorLike, shape: [data.length], stride: [1] },
    reading,
    dtype,
  );
}

function fromOrdered(
  { rows, cols, data, order, dtype }: OrderedData & { dtype?: string },
  reading: Reading,
): Conversion {
  const { name } = reading;
  checkDimensions(rows, cols);
  if (order !== 'row-major' && order !== 'column-major') {
    throw new ShapeError(
      `${name} needs order: 'row-major' or 'column-major'; it is never guessed.`,
    );
  }
  // JSON writes a typed array as an object with the keys 0, 1, 2 and so on.
  const entries = isList(data) ? data : Object.values<number>(data);
  if (entries.length !== rows * cols)
    throw new ShapeError(`${name} is ${rows}×${cols}, but its data has ${entries.length} entries.`);
  const stride = order === 'row-major' ? [cols, 1] : [1, rows];
  return fromStrided(
    { data: entries, shape: [rows, cols], stride },
    reading,
    dtype === 'f32' && Array.isArray(entries) ? dtype : undefined,
  );
}

function* fromPacked({ packed, uplo }: PackedData, reading: Reading, isSkew: boolean): Conversion {
  const { name } = reading;
  const n = (Math.sqrt(8 * packed.length + 1) - 1) / 2;
  if (uplo !== 'lower' && uplo !== 'upper')
    throw new ShapeError(`${name} needs uplo: 'lower' or 'upper'; it is never guessed.`);
  if (!Number.isInteger(n))
    throw new ShapeError(
      `${name} has ${packed.length} packed entries, but a triangle has n(n + 1)/2.`,
    );
  const data = allocateEntries(n, n, dtypeOf(packed));
  yield* inTiles(n, n, ROW_GROUP, (from, to, j) => {
    for (let i = from; i < to; i++) {
      const [low, high] = i < j ? [i, j] : [j, i];
      const at =
        uplo === 'upper' ? low + (high * (high + 1)) / 2 : high + (low * (2 * n - low - 1)) / 2;
      const value = asNumber(packed[at], reading, i, j);
      data[i + j * n] = isSkew && (uplo === 'upper' ? i > j : i < j) ? 0 - value : value;
    }
  });
  return { rows: n, cols: n, data, isVector: false };
}

function* fromStrided(view: StridedData, reading: Reading, dtype?: Dtype): Conversion {
  const { name } = reading;
  const { data: source, shape, stride, offset = 0 } = view;
  if (shape.length < 1 || shape.length > 2 || stride?.length !== shape.length) {
    throw new ShapeError(`${name} needs a shape of one or two dimensions and a stride for each.`);
  }
  const [rows, cols = 1] = shape;
  const [down, across = rows] = stride;
  const isVector = shape.length === 1;
  checkDimensions(rows, cols);
  const [lastRow, lastCol] = [(rows - 1) * down, (cols - 1) * across];
  const corners = [0, lastRow, lastCol, lastRow + lastCol].map((index) => index + offset);
  if (rows * cols > 0 && !corners.every((index) => index >= 0 && index < source.length)) {
    throw new ShapeError(`The shape, stride and offset of ${name} reach outside its data.`);
  }
  if (isRealArray(source) && down === 1 && across === rows)
    return { rows, cols, data: source.subarray(offset, offset + rows * cols), isVector };

  const data = allocateEntries(rows, cols, dtype ?? dtypeOf(source));
  yield* inTiles(rows, cols, down === 1 ? STEP_ENTRIES : ROW_GROUP, (from, to, j) => {
    for (let i = from; i < to; i++)
      data[i + j * rows] = asNumber(source[offset + i * down + j * across], reading, i, j);
  });
  return { rows, cols, data, isVector };
}

/** A typed array would quietly turn null into 0 and '1' into 1. */
function asNumber(value: unknown, reading: Reading, row: number, col: number): number {
  const { name, part } = reading;
  if (typeof value === 'number') return part === 'im' ? 0 : value;
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value)))
    return asNumber(Number(value), reading, row, col);
  if (isComplexNumber(value)) {
    if (part) return value[part];
    throw new ComplexEntry();
  }
  if (isList(value) || awaitHint(value))
    throw new ShapeError(
      `${name} has ${isList(value) ? 'an array' : 'no number'} as its entry (${row}, ${col}).${awaitHint(value)}`,
    );
  throw new NonFiniteError(name, row, col, value);
}
