import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import { columnData } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { Random } from '../../matrix/random.js';
import { upload } from '../../transfer/upload.js';
import { notDefinite, type VectorMap } from '../iterative/operator.js';
import { inner, lengthOf, scaleVector } from '../iterative/vectors.js';

/** What is left of a vector is noise below this share of it. */
const LOST = 2 ** -48;

/** Orthonormal columns on the CPU backend, in the inner product of `metric` if there is one. */
export class KrylovBasis {
  readonly v: HostBlock;
  private readonly random = new Random(1);

  constructor(
    private readonly cpu: HostBackend,
    order: number,
    size: number,
    private readonly metric?: VectorMap,
  ) {
    this.v = cpu.allocate(order, size);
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
   * first `end` columns now make up the old ones. One that depends on the others gives way to a random one.
   */
  async extend(first: number, end: number): Promise<Matrix> {
    const weights = Matrix.zeros(end, end - first);
    const lengths: number[] = [];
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
