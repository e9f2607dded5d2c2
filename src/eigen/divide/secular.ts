import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { secularKernels } from '../../backend/cpu/wasm/secular.generated.js';
import type { Scope } from '../../backend/scope.js';
import { ConvergenceError } from '../../errors.js';
import { columnData, ranges } from '../../matrix/dense.js';

/** The columns of the work space. */
const [POLES, WEIGHTS, ROWS, SQUARES, GAPS, WORK] = [0, 1, 2, 3, 4, 5];
const ROOTS_PER_STEP = 64;

/** A rotation of two vectors x and y into c·x + s·y and c·y − s·x. */
export type Rotation = [x: number, y: number, c: number, s: number];

/** A solved secular equation, which hands out its vectors. */
export class Secular {
  /** Ascending, like the poles. */
  readonly values: Float64Array;
  private readonly vectors: HostMatrix;
  private readonly roots: HostMatrix;
  private readonly addresses: number[];
  private readonly kernels = secularKernels('f64');

  /** diag(d) + z·zᵀ; or with `isSvd`, diag(d) with z as its first row, where d[0] is 0. */
  static async solve(scope: Scope, d: number[], z: number[], isSvd: boolean): Promise<Secular> {
    const secular = new Secular(scope, d.length, isSvd);
    const { vectors, roots, values } = secular;
    const { findRoots } = secularKernels('f64');
    const [poles, weights, , squares, gaps, work] = secular.addresses;
    vectors.data.fill(1);
    columnData(vectors, POLES).set(d);
    columnData(vectors, WEIGHTS).set(z);
    await scope.each(ranges(d.length, ROOTS_PER_STEP), ([first, end]) => {
      if (
        !findRoots(d.length, poles, weights, +isSvd, first, end, roots.address, squares, gaps, work)
      ) {
        throw new ConvergenceError('A root of the secular equation did not converge.');
      }
    });
    hostWork.flops += 36 * d.length ** 2;
    const [exact, refitted, found] = [
      columnData(vectors, SQUARES),
      columnData(vectors, WEIGHTS),
      roots.data,
    ];
    z.forEach((weight, i) => {
      const [origin, offset] = [d[found[2 * i]], found[2 * i + 1]];
      refitted[i] = Math.sign(weight) * Math.sqrt(Math.abs(exact[i]));
      values[i] =
        origin + (isSvd ? offset / (origin + Math.sqrt(origin * origin + offset)) : offset);
    });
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

  free(): void {
    this.scope.free(this.vectors, this.roots);
  }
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

/** The products of `vector` with the first `cols` columns of `a`. */
export function productsWith(
  scope: Scope,
  vector: number[],
  a: HostMatrix,
  cols: number,
): number[] {
  const held = scope.host(a.rows, 1, 'f64');
  held.data.set(vector);
  const products = Array.from({ length: cols }, (_, j) =>
    secularKernels('f64').dot(a.rows, held.address, a.addressOf(0, j)),
  );
  scope.free(held);
  return products;
}
