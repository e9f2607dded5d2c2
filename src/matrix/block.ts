import type { Format } from './dtype.js';

/** Something that holds memory until it is told to let go. */
export interface Resource {
  /** Does nothing the second time. */
  release(): void;
}

/** A column-major matrix in the memory of some backend. */
export interface Storage extends Resource, Format {
  readonly rows: number;
  readonly cols: number;
  /** Of a complex matrix, the real and the imaginary parts. */
  readonly planes?: readonly Block[] | undefined;
}

/** Two real blocks as the planes of one matrix. Releasing it releases `owned`. */
export function planarStorage(planes: readonly Block[], owned?: Storage): Storage {
  const [{ rows, cols, storage }] = planes;
  return {
    rows,
    cols,
    dtype: storage.dtype,
    isComplex: true,
    planes,
    release: () => owned?.release(),
  };
}

/** A rectangle of a stored matrix, possibly seen transposed. Views copy nothing. */
export class Block<S extends Storage = Storage> {
  private constructor(
    readonly storage: S,
    /** The corner, in the coordinates of the storage. */
    readonly storageRow: number,
    readonly storageCol: number,
    /** The shape, as the view shows it. */
    readonly rows: number,
    readonly cols: number,
    readonly isTransposed: boolean,
    /** −1 where the view shows the conjugates of complex entries. */
    readonly sign = 1,
  ) {}

  static of<S extends Storage>(storage: S): Block<S> {
    return new Block(storage, 0, 0, storage.rows, storage.cols, false);
  }

  get isEmpty(): boolean {
    return this.rows === 0 || this.cols === 0;
  }

  /** The conjugate transpose, for where the mathematics means that. Real entries are their own conjugates. */
  get adjoint(): Block<S> {
    return this.transposed.conjugate;
  }

  get conjugate(): Block<S> {
    const { storage, storageRow, storageCol, rows, cols, isTransposed, sign } = this;
    return storage.isComplex
      ? new Block(storage, storageRow, storageCol, rows, cols, isTransposed, -sign)
      : this;
  }

  /** The same view of each plane as it is stored, without the `sign`. A real block is its only plane. */
  get planes(): Block[] {
    const { storage, storageRow, storageCol, rows, cols, isTransposed } = this;
    return (
      storage.planes?.map((plane) =>
        isTransposed
          ? plane.view(storageRow, storageCol, cols, rows).transposed
          : plane.view(storageRow, storageCol, rows, cols),
      ) ?? [this]
    );
  }

  /** A change of layout alone. */
  get transposed(): Block<S> {
    const { storage, storageRow, storageCol, rows, cols, isTransposed } = this;
    return new Block(storage, storageRow, storageCol, cols, rows, !isTransposed, this.sign);
  }

  /** The block at (row, col); it reaches the edges unless a size is given. */
  view(row: number, col: number, rows = this.rows - row, cols = this.cols - col): Block<S> {
    if (!(Math.min(row, col, rows, cols, this.rows - row - rows, this.cols - col - cols) >= 0)) {
      throw new RangeError(`${rows}×${cols} at (${row}, ${col}) leaves ${this.rows}×${this.cols}`);
    }
    const { storage, storageRow, storageCol, isTransposed } = this;
    return isTransposed
      ? new Block(storage, storageRow + col, storageCol + row, rows, cols, true, this.sign)
      : new Block(storage, storageRow + row, storageCol + col, rows, cols, false, this.sign);
  }

  rowRange(from: number, to = this.rows): Block<S> {
    return this.view(from, 0, to - from, this.cols);
  }

  colRange(from: number, to = this.cols): Block<S> {
    return this.view(0, from, this.rows, to - from);
  }

  /** The first `count` rows (or all, if there are fewer) and the rest. */
  splitRows(count: number): [Block<S>, Block<S>] {
    const at = Math.min(count, this.rows);
    return [this.rowRange(0, at), this.rowRange(at)];
  }

  /** The first `count` columns (or all, if there are fewer) and the rest. */
  splitCols(count: number): [Block<S>, Block<S>] {
    const at = Math.min(count, this.cols);
    return [this.colRange(0, at), this.colRange(at)];
  }

  /** The four blocks [a11 a12; a21 a22] around a leading square of this order. */
  quadrants(order: number): Quadrants<S> {
    return {
      a11: this.view(0, 0, order, order),
      a12: this.view(0, order, order),
      a21: this.view(order, 0, this.rows - order, order),
      a22: this.view(order, order),
    };
  }
}

export interface Quadrants<S extends Storage = Storage> {
  a11: Block<S>;
  a12: Block<S>;
  a21: Block<S>;
  a22: Block<S>;
}

/** One step down the diagonal: the quadrants of what remains from (start, start) on. */
export interface DiagonalStep extends Quadrants {
  start: number;
  end: number;
  /** a11 above a21. */
  panel: Block;
  /** a12 above a22. */
  right: Block;
}

export function diagonalSteps(a: Block, blockSize: number): DiagonalStep[] {
  const steps: DiagonalStep[] = [];
  const order = Math.min(a.rows, a.cols);
  for (let start = 0; start < order; start += blockSize) {
    const end = Math.min(order, start + blockSize);
    const rest = a.view(start, start);
    const [panel, right] = rest.splitCols(end - start);
    steps.push({ start, end, panel, right, ...rest.quadrants(end - start) });
  }
  return steps;
}
