import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import { columnData, indices, maxAbs } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { Random } from '../../matrix/random.js';
import { upload } from '../../transfer/upload.js';
import { notDefinite, type VectorMap } from '../iterative/operator.js';
import { inner, lengthOf, scaleVector } from '../iterative/vectors.js';

/** What is left of a vector is noise below this share of it. */
const LOST = 2 ** -48;
/** Each pass of a deflation gains 16 digits. */
const MOST_PASSES = 20;

/** B is singular or indefinite in a direction that is no single unknown's, so it cannot serve as an inner product. */
export class WeakMetric extends Error {}

/** Orthonormal columns on the CPU backend, in the inner product of `metric` if there is one. */
export class KrylovBasis {
  readonly v: HostBlock;
  /** The first columns, which belong to values so large that no trace of them may stay in the others. */
  locked = 0;
  private readonly random = new Random(1);

  constructor(
    private readonly cpu: HostBackend,
    order: number,
    size: number,
    private readonly metric?: VectorMap,
  ) {
    this.v = cpu.allocate(order, size + 1);
  }

  /** A column past those that were asked for. */
  private get spare(): number {
    return this.v.cols - 1;
  }

  free(): void {
    this.cpu.scope.free(this.v.storage);
  }

  /** A copy of the columns from `first` up to `end`. */
  columns(first: number, end: number): Matrix {
    return new Matrix(this.v.rows, end - first, columnData(this.v.storage, first, end).slice());
  }

  setColumns(first: number, given: Matrix): void {
    columnData(this.v.storage, first, first + given.cols).set(given.data);
  }

  /** x without its parts along the locked columns; x itself if there are none. */
  async deflated(x: Float64Array): Promise<Float64Array> {
    if (this.locked === 0) return x;
    this.column(this.spare).set(x);
    await this.deflate(this.spare, this.spare + 1);
    return this.column(this.spare).slice();
  }

  /** A random unit vector at right angles to the locked columns. */
  async randomVector(): Promise<Float64Array> {
    this.randomize(this.spare);
    await this.deflate(this.spare, this.spare + 1);
    const length = await this.lengthOf(this.spare);
    return scaleVector(this.column(this.spare).slice(), 1 / length);
  }

  /**
   * Takes the locked columns out of those from `first` up to `end`, for as long as that gains. Beside a penalty
   * of 1e30, a trace of 1e-30 still matters, and since it lies in an entry of its own it can be removed.
   */
  async deflate(first: number, end: number): Promise<void> {
    const { locked } = this;
    let before = indices(locked).map(() => Infinity);
    for (let pass = 0; pass < MOST_PASSES && locked > 0; pass++) {
      const taken = Matrix.zeros(locked, end - first);
      await this.project(0, locked, first, end, taken, 0);
      const traces = indices(locked).map((k) => maxAbs(taken.row(k)));
      if (!traces.some((trace, k) => trace > 0 && trace < 1e-8 * before[k])) return;
      before = traces;
    }
  }

  column(j: number): Float64Array {
    return columnData(this.v.storage, j) as Float64Array;
  }

  randomize(j: number): void {
    const column = this.column(j);
    for (let i = 0; i < column.length; i++) column[i] = this.random.symmetric();
  }

  /**
   * Makes the columns from `first` up to `end` orthonormal to all before them. Gives the weights with which the
   * columns from `locked` up to `end` now make up the old ones. One that depends on the others gives way to a random one.
   */
  async extend(first: number, end: number): Promise<Matrix> {
    const weights = Matrix.zeros(end, end - first);
    const lengths: number[] = [];
    await this.deflate(first, end);
    for (let j = first; j < end; j++) lengths.push(await this.lengthOf(j));
    for (let pass = 0; pass < 2; pass++) await this.project(0, first, first, end, weights, 0);
    for (let j = first; j < end; j++) {
      let [before, isReplaced] = [await this.lengthOf(j), false];
      await this.project(first, j, j, j + 1, weights, j - first);
      let length = await this.lengthOf(j);
      // Cancellation brings back what was taken out, so it is taken out again.
      while (!(length > before / 2 && (isReplaced || length > LOST * lengths[j - first]))) {
        if (!isReplaced && !(length > LOST * lengths[j - first])) {
          this.randomize(j);
          await this.deflate(j, j + 1);
          [length, isReplaced] = [await this.lengthOf(j), true];
        }
        await this.project(0, j, j, j + 1, isReplaced ? undefined : weights, j - first);
        [before, length] = [length, await this.lengthOf(j)];
        if (isReplaced && !(length > 0)) throw notDefinite('B', this.v.rows, '');
      }
      scaleVector(this.column(j), 1 / length);
      if (!isReplaced) weights.set(j, j - first, length);
    }
    return weights;
  }

  /** The columns from `first` on become their own combinations by `weights`. */
  async mix(first: number, weights: Matrix): Promise<void> {
    const { cpu, v } = this;
    const [given, mixed] = [await upload(cpu, weights), cpu.allocate(v.rows, weights.cols)];
    cpu.gemm(1, v.colRange(first, first + weights.rows), given, 0, mixed);
    cpu.copy(mixed, v.colRange(first, first + weights.cols));
    cpu.free(given, mixed);
    await cpu.finish();
  }

  private async lengthOf(j: number): Promise<number> {
    if (!this.metric) return lengthOf(this.column(j));
    const size = lengthOf(this.column(j)) || 1;
    const unit = scaleVector(this.column(j).slice(), 1 / size);
    const squares = inner(unit, await this.metric(unit));
    if (squares < 0) throw notDefinite('B', this.v.rows, '');
    return size * Math.sqrt(squares);
  }

  /** Takes the columns from `from` up to `to` out of those from `first` up to `end`, and adds what it took to `weights`. */
  private async project(
    from: number,
    to: number,
    first: number,
    end: number,
    weights: Matrix | undefined,
    col: number,
  ): Promise<void> {
    if (from === to) return;
    const { cpu, v, metric } = this;
    const [known, fresh] = [v.colRange(from, to), v.colRange(first, end)];
    const [images, found] = [
      metric ? cpu.allocate(v.rows, end - first) : fresh,
      cpu.allocate(to - from, end - first),
    ];
    for (let j = first; j < end && metric; j++) {
      const image = await metric(this.column(j).slice());
      columnData(images.storage, j - first).set(image);
    }
    cpu.gemm(1, known.adjoint, images, 0, found);
    cpu.gemm(-1, known, found, 1, fresh);
    await cpu.finish();
    if (weights)
      found.storage.data.forEach(
        (value, at) =>
          (weights.data[
            from + (at % found.rows) + (col + Math.floor(at / found.rows)) * weights.rows
          ] += value),
      );
    cpu.scope.free(found.storage, ...(metric ? [images.storage] : []));
  }
}
