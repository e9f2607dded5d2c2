// What the readers of sparse files share.

import type { RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import {
  assembled,
  checkSparseSize,
  columnIndices,
  type Compressed,
} from '../sparse/compressed.js';
import { RowBuffer, type Reading } from './reading.js';

const AUTO = { entries: 2 ** 22, share: 1 / 20 };

/** Whether a file of this shape with about `count` entries is to be read as a sparse matrix. */
export function staysSparse(
  { options: { sparse } }: Reading,
  rows: number,
  cols: number,
  count: number,
): boolean {
  return sparse === 'auto'
    ? rows * cols > AUTO.entries && count < AUTO.share * rows * cols
    : !!sparse;
}

/** Collects entries whose number cannot be trusted beforehand. */
export class Nonzeros {
  private readonly buffer = new RowBuffer();

  constructor(
    private readonly rows: number,
    private readonly cols: number,
  ) {
    checkSparseSize(rows, cols);
  }

  add(i: number, j: number, value: number): void {
    this.buffer.push(i);
    this.buffer.push(j);
    this.buffer.push(value);
  }

  /** Repeats add up. */
  assemble(reading: Reading): Compressed {
    const { values, count } = this.buffer;
    const field = (offset: number) => (_: number, k: number) => values[3 * k + offset];
    const [is, js] = [0, 1].map((offset) => new Int32Array(count / 3).map(field(offset)));
    const a = assembled(this.rows, this.cols, is, js, [new Float64Array(count / 3).map(field(2))]);
    const at = a.planes[0].findIndex((value) => !Number.isFinite(value));
    if (at >= 0) throw overflowAt(a.rowIndices[at], columnIndices(a)[at], reading);
    return a;
  }
}

function overflowAt(i: number, j: number, reading: Reading): Error {
  return reading.fault(`the entries at (${i}, ${j}) add up to more than double precision holds.`);
}

/** Hands a sparse plane past the readers, which all deal in dense ones. */
export function keptSparse(reading: Reading, a: Compressed): Matrix {
  reading.pass.sparse = a;
  return Matrix.zeros(0, 0);
}

/** A matrix from a way to list its `count` nonzeros, which count from 0. Repeats add up. */
export function fromNonzeros(
  [rows, cols]: number[],
  count: number,
  reading: Reading,
  list: (add: (i: number, j: number, value: number) => void) => void,
): Matrix {
  if (![rows, cols].every((size) => Number.isInteger(size) && size >= 0))
    throw reading.fault('the sparse matrix has no valid size.');
  const target = staysSparse(reading, rows, cols, count)
    ? new Nonzeros(rows, cols)
    : Matrix.zeros(rows, cols);
  list((i, j, value) => {
    if (!(i >>> 0 === i && j >>> 0 === j && i < rows && j < cols))
      throw reading.fault('the sparse matrix has an entry that is out of range.');
    if (!Number.isFinite(value))
      throw reading.fault(`the entry at (${i}, ${j}) is not a finite number.`);
    if (target instanceof Nonzeros) target.add(i, j, value);
    else if (!Number.isFinite((target.data[i + j * rows] += value)))
      throw overflowAt(i, j, reading);
  });
  return target instanceof Nonzeros ? keptSparse(reading, target.assemble(reading)) : target;
}

/** Visits compressed columns: column j has the entries from starts[j] up to starts[j + 1]. */
export function forEachCompressed(
  starts: RealArray,
  count: number,
  reading: Reading,
  visit: (at: number, j: number) => void,
): void {
  const isSound =
    starts[0] === 0 &&
    starts.every((start, j) => start <= count && (j === 0 || start >= starts[j - 1]));
  if (!isSound) throw reading.fault("the sparse matrix's index of columns or rows is damaged.");
  for (let j = 0; j + 1 < starts.length; j++)
    for (let at = starts[j]; at < starts[j + 1]; at++) visit(at, j);
}
