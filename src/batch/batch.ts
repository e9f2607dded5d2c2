import { wantsRotation, type PolarOptions } from '../eigen/svd/polar.js';
import { ShapeError } from '../errors.js';
import { checkSquare, shapeText } from '../matrix/checks.js';
import { denseOf, isList, type Dense } from '../matrix/dense.js';
import type { Dtype, RealArray } from '../matrix/dtype.js';
import { readHostInput } from '../matrix/host-input.js';
import { Matrix } from '../matrix/matrix.js';
import { awaitHint } from '../matrix/option-checks.js';
import { OBLONG_CALLS, type CallName, type Task } from './task.js';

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

/** That a batch has this shape. The order of a single row or column does not matter. */
export function checkLike(batch: BatchShape, wanted: BatchShape, name: string): void {
  const [found, needed] = [batch, wanted].map(
    (shape) => `${shape.count} matrices of ${shapeText(shape)}`,
  );
  if (found !== needed) throw new ShapeError(`${name} needs ${needed}, but has ${found}.`);
  if (batch.order !== wanted.order && Math.min(batch.rows, batch.cols) > 1)
    throw new ShapeError(`${name} needs the order '${wanted.order}', but has '${batch.order}'.`);
}

/** The call on batches of these shapes, if they fit together. */
export function taskOf(
  name: CallName,
  batches: BatchShape[],
  given: Dtype,
  options: PolarOptions,
): Task {
  const [a, b] = batches;
  const { count, rows, cols } = a;
  if (!OBLONG_CALLS.includes(name)) checkSquare(a, name);
  if (b && (b.count !== count || b.rows !== cols))
    throw new ShapeError(
      `A has ${count} matrices of ${shapeText(a)}, so B needs ${count} of ${cols} rows, but has ${b.count} of ${shapeText(b)}.`,
    );
  const byRows = batches.map(({ order }) => order === 'row-major');
  const isProper = name === 'polar' && wantsRotation(options, a);
  return { name, rows, cols, depth: b?.cols ?? 0, byRows, given, isProper };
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
