// What the readers of sparse files share: entries that come one by one, for a dense or a sparse result.

import type { ParseError } from '../errors.js';
import type { Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { checkSparseSize, type Compressed } from '../sparse/compressed.js';
import { allocated } from './limits.js';
import type { Reading } from './reading.js';
import { Triplets } from './triplets.js';

const AUTO = { entries: 2 ** 22, share: 1 / 20 };
const BOTH_GIVEN = 'an entry and its mirror image are both given; call the matrix general.';

export interface NonzerosOptions {
  /** The factor between an entry and its mirror image, where the file gives only one of them. */
  readonly mirror?: number;
  /** An entry that is not zero is 1, however often it is given. */
  readonly isPattern?: boolean;
  /** Of a dense result. */
  readonly dtype?: Dtype;
  /** Makes an error about the entry that is being added. */
  readonly fault?: (cause: string) => ParseError;
}

/** Whether a file of this shape with about `count` entries is to be read as a sparse matrix. */
function staysSparse(
  { options: { sparse } }: Reading,
  rows: number,
  cols: number,
  count: number,
): boolean {
  return sparse === 'auto'
    ? rows * cols > AUTO.entries && count < AUTO.share * rows * cols
    : !!sparse;
}

const overflowAt = (i: number, j: number): string =>
  `the entries at (${i}, ${j}) add up to more than double precision holds.`;

/** Collects about `count` entries, whose indices count from 0. Repeats add up, as in a finite-element assembly. */
export class Nonzeros {
  private readonly rows: number;
  private readonly cols: number;
  private readonly target: Matrix | Triplets;
  /** A bit for each place of a dense matrix with a symmetry: whether the file has given it. */
  private given?: Uint8Array;

  constructor(
    sizes: number[],
    count: number,
    private readonly reading: Reading,
    private readonly options: NonzerosOptions = {},
  ) {
    if (sizes.length !== 2 || !sizes.every((size) => Number.isInteger(size) && size >= 0))
      throw reading.fault('the sparse matrix has no valid size.');
    const [rows, cols] = ([this.rows, this.cols] = sizes);
    if (options.mirror && rows !== cols)
      throw this.fault(`a symmetric matrix cannot be ${rows}×${cols}.`);
    this.target = staysSparse(reading, rows, cols, count)
      ? new Triplets(rows, cols)
      : Matrix.zeros(rows, cols, { dtype: options.dtype });
  }

  add(i: number, j: number, value: number): void {
    const { rows, target } = this;
    const { mirror, isPattern } = this.options;
    if (!(i >>> 0 === i && j >>> 0 === j && i < rows && j < this.cols))
      throw this.fault('the sparse matrix has an entry that is out of range.');
    if (!Number.isFinite(value))
      throw this.fault(`the entry at (${i}, ${j}) is not a finite number.`);
    if (target instanceof Triplets) return target.add(i, j, value);

    const { data } = target;
    const [at, across] = [i + j * rows, j + i * rows];
    data[at] = isPattern ? Math.sign(data[at] + value) : data[at] + value;
    if (!Number.isFinite(data[at])) throw this.fault(overflowAt(i, j));
    if (!mirror || i === j) return;
    const given = (this.given ??= allocated(Uint8Array, Math.ceil(data.length / 8)));
    if (given[across >> 3] & (1 << (across & 7))) throw this.fault(BOTH_GIVEN);
    // A zero in one part of a complex entry does not make it zero.
    if (value !== 0 || this.reading.pass.isComplex) given[at >> 3] |= 1 << (at & 7);
    data[across] = mirror * data[at] || 0;
  }

  /** A sparse plane is handed past the readers, which all deal in dense ones. They get a stand-in. */
  async finish(): Promise<Matrix> {
    const { target, reading } = this;
    if (!(target instanceof Triplets)) return target;
    const given = await target.compressed(reading);
    const [values] = given.planes;
    await forEachCompressed(given.starts, values.length, reading, (at, j) => {
      if (this.options.isPattern) values[at] = Math.sign(values[at]);
      if (!Number.isFinite(values[at])) throw reading.fault(overflowAt(given.rowIndices[at], j));
    });
    reading.pass.sparse = this.options.mirror
      ? await this.withMirrorImages(given, this.options.mirror)
      : given;
    return Matrix.zeros(0, 0);
  }

  /** The images go to the end of their columns, where they arrive in order, and are then merged with the rest. */
  private async withMirrorImages(given: Compressed, mirror: number): Promise<Compressed> {
    const { rows, cols, reading } = this;
    const [givenValues] = given.planes;
    const forEachOffDiagonal = (visit: (i: number, j: number, at: number) => void): Promise<void> =>
      forEachCompressed(given.starts, givenValues.length, reading, (at, j) => {
        if (given.rowIndices[at] !== j) visit(given.rowIndices[at], j, at);
      });

    // starts[j + 1] counts the images in column j, then points at the next one's place, and so ends up right.
    const starts = allocated(Int32Array, cols + 1);
    await forEachOffDiagonal((i) => starts[i + 1]++);
    let images = 0;
    await reading.forEach(cols, (j) => {
      const inColumn = starts[j + 1];
      starts[j + 1] = given.starts[j + 1] + images;
      images += inColumn;
    });
    const count = givenValues.length + images;
    checkSparseSize(rows, cols, count);
    const [rowIndices, values] = [allocated(Int32Array, count), allocated(Float64Array, count)];
    await forEachOffDiagonal((i, j, at) => {
      rowIndices[starts[i + 1]] = j;
      values[starts[i + 1]++] = mirror * givenValues[at] || 0;
    });

    let next = 0;
    await forEachCompressed(starts, count, reading, (at, j) => {
      const left = given.starts[j + 1] - next;
      if (left === 0) return;
      const image = at + left;
      const imageRow = image < starts[j + 1] ? rowIndices[image] : rows;
      const givenRow = given.rowIndices[next];
      if (givenRow === imageRow) throw reading.fault(BOTH_GIVEN);
      rowIndices[at] = Math.min(givenRow, imageRow);
      values[at] = givenRow < imageRow ? givenValues[next++] : values[image];
    });
    return { rows, cols, starts, rowIndices, planes: [values] };
  }

  private fault(cause: string): ParseError {
    return this.options.fault?.(cause) ?? this.reading.fault(cause);
  }
}

/** Visits compressed columns: column j has the entries from starts[j] up to starts[j + 1]. */
export async function forEachCompressed(
  starts: ArrayLike<number>,
  count: number,
  reading: Reading,
  visit: (at: number, j: number) => void,
): Promise<void> {
  let isSound = starts[0] === 0;
  await reading.forEach(starts.length - 1, (j) => {
    isSound &&= starts[j] <= starts[j + 1] && starts[j + 1] <= count;
  });
  if (!isSound) throw reading.fault("the sparse matrix's index of columns or rows is damaged.");
  // Each step takes an entry or ends a column, so neither full nor empty columns hold the thread.
  let [at, j] = [0, 0];
  await reading.forEach(starts[starts.length - 1] + starts.length - 1, () => {
    if (at < starts[j + 1]) visit(at++, j);
    else j++;
  });
}

/** The nonzeros of a dense matrix, given by its real and perhaps its imaginary part. */
export async function compressedOf(parts: Matrix[], reading: Reading): Promise<Compressed> {
  const [{ rows, cols, data: re }, im] = [parts[0], parts.at(1)?.data];
  const forEachNonzero = (visit: (at: number) => void): Promise<void> =>
    reading.forEach(re.length, (at) => {
      if (re[at] !== 0 || (im && im[at] !== 0)) visit(at);
    });
  let count = 0;
  await forEachNonzero(() => count++);
  checkSparseSize(rows, cols, count);
  const [starts, rowIndices] = [allocated(Int32Array, cols + 1), allocated(Int32Array, count)];
  const planes = parts.map(() => allocated(Float64Array, count));
  let k = 0;
  await forEachNonzero((at) => {
    starts[Math.floor(at / rows) + 1]++;
    planes[0][k] = re[at];
    if (im) planes[1][k] = im[at];
    rowIndices[k++] = at % rows;
  });
  await reading.forEach(cols, (j) => (starts[j + 1] += starts[j]));
  return { rows, cols, starts, rowIndices, planes };
}
