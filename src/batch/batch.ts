import { ShapeError } from '../errors.js';
import { denseOf, isList, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { readHostInput } from '../matrix/host-input.js';
import { Matrix } from '../matrix/matrix.js';
import { awaitHint } from '../matrix/option-checks.js';
import type { Task } from './task.js';

/** Matrices of one shape, one after another in `data`. */
export interface Batch<Data extends ArrayLike<number> = RealArray> {
  readonly count: number;
  readonly rows: number;
  readonly cols: number;
  readonly data: Data;
  /** Of the entries within each matrix. It is never guessed. */
  readonly order: 'row-major' | 'column-major';
}

export type BatchShape = Omit<Batch, 'data'>;

export function checkBatchShape({ count, rows, cols, order }: BatchShape, name: string): void {
  if (![count, rows, cols].every((size) => Number.isInteger(size) && size >= 0))
    throw new ShapeError(
      `${name} must be a batch { count, rows, cols, data, order }, with whole numbers for the first three.`,
    );
  if (order !== 'row-major' && order !== 'column-major')
    throw new ShapeError(
      `${name} needs order: 'row-major' or 'column-major'; it is never guessed.`,
    );
}

/** With each member as a column. */
export function membersOf(batch: Batch<ArrayLike<number>>, name: string): Dense {
  checkBatchShape(batch ?? {}, `${name}${awaitHint(batch) && ', which is a Promise,'}`);
  const { count, rows, cols, data } = batch;
  if (!isList(data) || data.length !== count * rows * cols)
    throw new ShapeError(
      `${name} has ${count} matrices of ${rows}×${cols}, but its data ${isList(data) ? `has ${data.length} entries` : 'is no array'}.`,
    );
  const entries = readHostInput(data, `${name}.data, as one column,`);
  if (entries.im ?? entries.cols !== 1)
    throw new ShapeError(`The data of ${name} must be a flat array of real numbers.`);
  return denseOf(rows * cols, count, entries.data);
}

/** A copy of one member in f64. */
export function memberAt(
  entries: ArrayLike<number>,
  start: number,
  rows: number,
  cols: number,
  isByRows?: boolean,
): Matrix {
  return Matrix.fromFunction(
    rows,
    cols,
    (i, j) => entries[start + (isByRows ? i * cols + j : i + j * rows)],
  );
}

export function operandsAt(
  { rows, cols, depth, byRows }: Task,
  [a, b]: Dense[],
  member: number,
): Matrix[] {
  return [
    memberAt(a.data, member * a.rows, rows, cols, byRows[0]),
    memberAt(b.data, member * b.rows, cols, depth, byRows[1]),
  ];
}
