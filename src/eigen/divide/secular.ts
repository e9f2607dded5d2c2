import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork, stepOf, type Step } from '../../backend/cpu/step.js';
import { secularKernels } from '../../backend/cpu/wasm/secular.generated.js';
import { WorkQueue } from '../../backend/cpu/work-queue.js';
import type { NewVector } from '../../backend/ops/mixing.js';
import type { Scope } from '../../backend/scope.js';
import { ConvergenceError } from '../../errors.js';
import { columnData, ranges } from '../../matrix/dense.js';

/** The columns of the work space. */
const [POLES, WEIGHTS, ROWS, SQUARES, GAPS, WORK] = [0, 1, 2, 3, 4, 5];
/** Where a vector has room for one more entry, this pole keeps its term away from every root. */
const FAR = 1e100;
const ROOTS_PER_STEP = 64;
/** What one term of a sum costs with its division, in flops of GEMM. */
const TERM_COST = 32;

/** A rotation of two vectors x and y into c·x + s·y and c·y − s·x. */
export type Rotation = [x: number, y: number, c: number, s: number];

/** A solved secular equation, which hands out its vectors. */
export class Secular {
  /** Ascending, like the poles. */
  readonly values: Float64Array;
  private readonly vectors: HostMatrix;
  private readonly roots: HostMatrix;
  private readonly addresses: number[];
  /** For each root, the four sums of the kernel `sumVectors`. */
  private sums?: Float64Array;
  private readonly kernels = secularKernels('f64');

  /**
   * diag(d) + z·zᵀ; or with `isSvd`, diag(d) with z as its first row, where d[0] is 0. The roots' errors are far
   * below `roundoff`, or as small as f64 allows.
   */
  static async solve(
    scope: Scope,
    d: number[],
    z: number[],
    isSvd: boolean,
    roundoff: number,
  ): Promise<Secular> {
    const secular = new Secular(scope, d.length, isSvd);
    const { vectors, roots, values } = secular;
    const { findRoots, refitWeights } = secularKernels('f64');
    const [poles, weights, , squares] = secular.addresses;
    vectors.data.fill(1);
    columnData(vectors, POLES).set(d);
    columnData(vectors, WEIGHTS).set(z);
    const [count, queue] = [d.length, new WorkQueue(scope)];
    const gaps = scope.host(count + 1, Math.ceil(count / ROOTS_PER_STEP), 'f64');
    const lastStep = Math.sqrt(roundoff) / 32;
    spreadRoots(queue, count, 4, (first, end) =>
      stepOf(
        findRoots,
        count,
        poles,
        weights,
        +isSvd,
        lastStep,
        first,
        end,
        roots.address,
        gaps.addressOf(0, first / ROOTS_PER_STEP),
      ),
    );
    spreadRoots(queue, count, 1, (first, end) =>
      stepOf(refitWeights, count, poles, +isSvd, first, end, roots.address, squares),
    );
    await queue.drain();
    scope.free(gaps);
    if (roots.data.some(Number.isNaN))
      throw new ConvergenceError('A root of the secular equation did not converge.');
    hostWork.flops += 36 * d.length ** 2;
    const [exact, refitted, found] = [
      columnData(vectors, SQUARES),
      columnData(vectors, WEIGHTS),
      roots.data,
    ];
    z.forEach((weight, i) => {
      const origin = d[found[2 * i]];
      refitted[i] = Math.sign(weight) * Math.sqrt(Math.abs(exact[i]));
      values[i] = origin + secular.distanceFrom(origin, found[2 * i + 1]);
    });
    columnData(vectors, POLES)[d.length] = FAR;
    refitted[d.length] = 0;
    return secular;
  }

  private constructor(
    private readonly scope: Scope,
    count: number,
    private readonly isSvd: boolean,
  ) {
    this.values = new Float64Array(count);
    this.vectors = scope.host(count + 1, WORK + 1, 'f64');
    this.roots = scope.host(2, count, 'f64');
    this.addresses = [POLES, WEIGHTS, ROWS, SQUARES, GAPS, WORK].map((j) =>
      this.vectors.addressOf(0, j),
    );
  }

  /** The row of a target in which each pole's entry goes. */
  setRows(rows: number[]): void {
    columnData(this.vectors, ROWS).set(rows);
  }

  writeVector(root: number, isLeft: boolean, target: HostMatrix, col: number): void {
    const { roots, values, isSvd } = this;
    const [poles, weights, rows, , , work] = this.addresses;
    this.kernels.rootVector(
      values.length,
      poles,
      weights,
      +isSvd,
      +isLeft,
      roots.addressOf(0, root),
      rows,
      target.addressOf(0, col),
      work,
    );
    hostWork.flops += 6 * values.length;
  }

  /** The products of two rows, each with an entry for every pole, with the roots' vectors of Q or V. */
  async productsWith(rows: number[][]): Promise<number[][]> {
    const sums = await this.sum(rows);
    return rows.map((_, k) =>
      Array.from(this.values, (_, i) => sums[4 * i + 2 + k] / Math.sqrt(sums[4 * i])),
    );
  }

  poleOf(k: number, isLeft: boolean): { pole: number; weight: number } {
    const { data, rows } = this.vectors;
    const [pole, weight] = [data[k + POLES * rows], data[k + WEIGHTS * rows]];
    return { pole, weight: isLeft ? pole * weight : weight };
  }

  /** Gives each root's unit vector as the few numbers from which, with {@link poleOf}, its entries follow. */
  async describeRoots(isLeft: boolean): Promise<(root: number) => NewVector> {
    const sums = this.sums ?? (await this.sum([]));
    return (root) => {
      const [nearest, offset] = columnData(this.roots, root);
      const { pole: origin, weight } = this.poleOf(nearest, isLeft);
      const factor = 1 / Math.sqrt(isLeft ? 1 + sums[4 * root + 1] : sums[4 * root]);
      const ownEntry = -factor * (isLeft && nearest === 0 ? 1 : weight / offset);
      return { origin, offset: this.distanceFrom(origin, offset), factor, ownEntry };
    };
  }

  /** How far a value lies from its nearest pole. In an SVD the offset is that of their squares. */
  private distanceFrom(origin: number, offset: number): number {
    return this.isSvd ? offset / (origin + Math.sqrt(origin * origin + offset)) : offset;
  }

  private async sum(rows: number[][]): Promise<Float64Array> {
    const { scope, vectors, roots, kernels } = this;
    const [count, sums] = [this.values.length, scope.host(4, this.values.length, 'f64')];
    const [poles, weights, , , top, bottom] = this.addresses;
    columnData(vectors, GAPS, WORK + 1).fill(0);
    rows.forEach((row, k) => columnData(vectors, GAPS + k).set(row));
    const problem = [count, poles, weights, +this.isSvd] as const;
    const queue = new WorkQueue(scope);
    spreadRoots(queue, count, 1, (first, end) =>
      stepOf(kernels.sumVectors, ...problem, first, end, roots.address, top, bottom, sums.address),
    );
    await queue.drain();
    hostWork.flops += 12 * count ** 2;
    this.sums = Float64Array.from(sums.data);
    scope.free(sums);
    return this.sums;
  }

  free(): void {
    this.scope.free(this.vectors, this.roots);
  }
}

/** Enqueues work that goes through all poles so many times for each root, or through all roots for each pole. */
function spreadRoots(
  queue: WorkQueue,
  count: number,
  passes: number,
  stepFor: (first: number, end: number) => Step,
): void {
  queue.sharesOf(TERM_COST * passes * count ** 2);
  queue.spread(ranges(count, ROOTS_PER_STEP).map(([first, end]) => [stepFor(first, end)]));
}

/**
 * Turns coordinates in the rotated vectors into coordinates in the original ones, in `cols`
 * columns.
 */
export function undoRotations(
  scope: Scope,
  rotations: Rotation[],
  target: HostMatrix,
  cols: number,
): void {
  if (rotations.length === 0) return;
  const list = scope.host(4, rotations.length, 'f64');
  list.data.set(rotations.flat());
  for (let j = 0; j < cols; j++)
    secularKernels('f64').undoRotations(list.cols, list.address, target.addressOf(0, j));
  scope.free(list);
}
