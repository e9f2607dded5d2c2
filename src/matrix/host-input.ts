// Recognizes the forms in which users pass matrices, and brings them to column-major order.
import { NonFiniteError, ShapeError } from '../errors.js';
import { checkDimensions } from './checks.js';
import { ranges } from './dense.js';
import { allocateEntries, dtypeOf, type RealArray } from './dtype.js';

/** A flat array or typed array. */
export type VectorLike = ArrayLike<number>;

/** Flat entries with their order spelled out. A `Matrix` is one. */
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

/** A matrix on the host: rows, flat data, or an ml-matrix or mathjs matrix. */
export type HostMatrixLike =
  | readonly ArrayLike<number>[]
  | OrderedData
  | StridedData
  | { to2DArray(): number[][] }
  | { toArray(): unknown[] };

export type HostInput = HostMatrixLike | VectorLike;

/** `data` may be the caller's own array. */
export interface Entries {
  rows: number;
  cols: number;
  data: RealArray;
  isVector: boolean;
}

/** Rows are converted in groups, so that the scattered writes stay in cache. */
const ROW_GROUP = 32;

export function readHostInput(input: unknown, name: string): Entries {
  if (isList(input)) return isList(input[0]) ? fromRows(input, name) : fromVector(input, name);
  if (typeof input === 'object' && input !== null) {
    const fields = input as Partial<OrderedData & StridedData> & Record<string, unknown>;
    if (isList(fields.data) && isList(fields.shape)) return fromStrided(input as StridedData, name);
    if (isList(fields.data) && 'cols' in fields) return fromOrdered(input as OrderedData, name);
    const toRows = fields.to2DArray ?? fields.toArray;
    if (typeof toRows === 'function') return readHostInput(toRows.call(input), name);
  }
  throw new ShapeError(
    `${name} is not a matrix. Pass a Matrix, an array of rows, { rows, cols, data, order } ` +
      'or { data, shape, stride }.',
  );
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

function fromRows(list: ArrayLike<unknown>, name: string): Entries {
  const lines = Array.from(list) as ArrayLike<unknown>[];
  const [rows, cols] = [lines.length, lines[0].length];
  lines.forEach((line, i) => {
    if (isList(line) && line.length === cols) return;
    const found = isList(line) ? `has ${line.length} entries` : 'is not an array';
    throw new ShapeError(`${name} is ragged: row ${i} ${found}, but row 0 has ${cols} entries.`);
  });
  const isSingle = lines.every((line) => dtypeOf(line) === 'f32');
  const data = allocateEntries(rows, cols, isSingle ? 'f32' : 'f64');
  for (const [from, to] of ranges(rows, ROW_GROUP)) {
    for (let j = 0; j < cols; j++) {
      for (let i = from; i < to; i++) data[i + j * rows] = asNumber(lines[i][j], name, i, j);
    }
  }
  return { rows, cols, data, isVector: false };
}

function fromVector(data: ArrayLike<unknown>, name: string): Entries {
  return fromStrided({ data: data as VectorLike, shape: [data.length], stride: [1] }, name);
}

function fromOrdered({ rows, cols, data, order }: OrderedData, name: string): Entries {
  checkDimensions(rows, cols);
  if (order !== 'row-major' && order !== 'column-major') {
    throw new ShapeError(
      `${name} needs order: 'row-major' or 'column-major'; it is never guessed.`,
    );
  }
  if (data.length !== rows * cols) {
    throw new ShapeError(`${name} is ${rows}×${cols}, but its data has ${data.length} entries.`);
  }
  const stride = order === 'row-major' ? [cols, 1] : [1, rows];
  return fromStrided({ data, shape: [rows, cols], stride }, name);
}

function fromStrided(view: StridedData, name: string): Entries {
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
  const isReal = source instanceof Float32Array || source instanceof Float64Array;
  if (isReal && down === 1 && across === rows) {
    return { rows, cols, data: source.subarray(offset, offset + rows * cols), isVector };
  }
  const data = allocateEntries(rows, cols, dtypeOf(source));
  for (const [from, to] of ranges(rows, down === 1 ? rows : ROW_GROUP)) {
    for (let j = 0; j < cols; j++) {
      for (let i = from; i < to; i++) {
        data[i + j * rows] = asNumber(source[offset + i * down + j * across], name, i, j);
      }
    }
  }
  return { rows, cols, data, isVector };
}

/** A typed array would quietly turn null into 0 and '1' into 1. */
function asNumber(value: unknown, name: string, row: number, col: number): number {
  if (typeof value === 'number') return value;
  if (isList(value)) throw new ShapeError(`${name} has an array as its entry (${row}, ${col}).`);
  throw new NonFiniteError(name, row, col, value);
}
