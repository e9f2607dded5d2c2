// The rank of a sparse matrix, as a basis among its columns. QR without pivoting can miss a dependence, or take a basis
// that is far worse conditioned than the matrix. Then the columns most to blame are put last and kept out (Chan 1987).

import type { Scope } from '../../../backend/scope.js';
import type { Progress } from '../../../context/progress.js';
import { euclidean, maxAbs } from '../../../matrix/dense.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import { exponentOf } from '../../../matrix/powers.js';
import { Random } from '../../../matrix/random.js';
import { dependenceNoise } from '../../../solve/lstsq/any-rank.js';
import { scaledBy, transposedOf, type Compressed } from '../../compressed.js';
import { multiplyTransposed } from '../../product.js';
import type { Tree } from '../analysis.js';
import { factorSparseQr, type TwoWay } from '../qr.js';
import { planned, treeWithLast } from './ordering.js';
import { Trapezoid } from './trapezoid.js';

/** The most factorizations, and the most of them that may go to improving a basis that would do. */
const [MAX_ROUNDS, MAX_EXCHANGES] = [12, 6];
/** A dependent column changes places with one of the basis whose weight in it is larger than this. */
const MAX_WEIGHT = 2 ** 10;
/** Steps of inverse iteration, each with R and with Rᵀ. */
const ITERATIONS = 3;
/** What rounding leaves of a column of length 1 that is a multiple of another. */
const ROUNDING = 16 * ROUNDOFF.f64;
/** A null vector may miss its tolerance by this factor, since the estimates that chose it are rough. */
const SLACK = 8;

/** A matrix with its columns scaled to about unit length by powers of two. */
export interface Scaled {
  readonly a: Compressed;
  readonly exponents: Int32Array;
}

export function withUnitColumns(a: Compressed): Scaled {
  const exponents = new Int32Array(a.cols).map((_, j) => -exponentOf(columnLength(a, j)));
  return { a: scaledBy(a, { cols: exponents }), exponents };
}

function columnLength({ starts, planes: [values] }: Compressed, j: number): number {
  return Math.min(euclidean(values.subarray(starts[j], starts[j + 1])), Number.MAX_VALUE);
}

/** The factors of a matrix once it is scaled and stretched. The links are its last columns. */
export interface Basis extends TwoWay {
  readonly r: Trapezoid;
  readonly tree: Tree;
  readonly rank: number;
  /** Of the columns that were given. */
  readonly exponents: Int32Array;
  /** Of the rows that were given, for their stretching. */
  readonly weights: Int32Array;
  /** An estimate of the least singular value of the basis. */
  readonly smallest: number;
  /** For the null vectors of R. */
  readonly noise: number;
}

/** A null vector of R with random entries outside the basis. */
export function randomNullVector(
  { r, noise }: Pick<Basis, 'r' | 'noise'>,
  random: Random,
): Float64Array {
  const v = new Float64Array(r.first.length);
  for (const j of r.dependent) v[j] = random.normal();
  r.annihilate(v, 0, r.rows.count, noise);
  return v;
}

/** The search for columns that should leave the basis. A vector v counts as null if ‖A·v‖ ≤ ‖tolerances ∘ v‖. */
class Search {
  /** An estimate of the largest ‖tolerances ∘ v‖ / ‖A·v‖ on the basis. */
  growth = 0;

  constructor(
    private readonly r: Trapezoid,
    private readonly tolerances: Float64Array,
    private readonly random: Random,
  ) {}

  /**
   * For each suspect, the heaviest column of its combination if that is over the limit, or else the suspect. They come in the
   * order of the elimination. One that rests on the same rows as an earlier one waits for the next round, since both may have one cause.
   */
  private culprits(suspects: Iterable<number>): number[] {
    const { r } = this;
    const [found, room] = [new Array<number>(), new Float64Array(r.first.length)];
    let reached = -1;
    for (const j of suspects) {
      if (r.first[j] <= reached) continue;
      let [best, most] = [j, MAX_WEIGHT];
      r.combination(j, 0, room, (column, value) => {
        if (Math.abs(value) > most) [best, most] = [column, Math.abs(value)];
      });
      reached = Math.max(reached, r.last[j]);
      found.push(best);
    }
    return found;
  }

  /** Each entry samples the length of its column's combination, with these weights; on the basis, over what is left of the column. */
  private async samples(weights: Float64Array): Promise<Float64Array> {
    const x = weights.map((weight) => weight * this.random.symmetric());
    await this.r.forward(x);
    return x;
  }

  /** Columns of the basis that depend on the others. */
  async hidden(order: Int32Array): Promise<number[]> {
    const { r, tolerances } = this;
    // The samples find many at once, and also those whose inverse iteration would overflow.
    const x = r.clearDependent(await this.samples(tolerances));
    const found = this.culprits(order.filter((j) => !(Math.abs(x[j]) <= 1)));
    if (found.length > 0 || r.rows.count === 0) return found;
    for (let step = 0; step < ITERATIONS; step++) {
      if (step > 0) await r.forward(scale(x, tolerances));
      await r.backward(scale(r.clearDependent(x)));
      for (let j = 0; j < x.length; j++) x[j] *= tolerances[j];
      this.growth = euclidean(x);
    }
    const most = maxAbs(x);
    return this.growth < 1 ? [] : [x.findIndex((value) => !(Math.abs(value) < most))];
  }

  /** Columns of the basis in whose place a dependent one would serve much better. */
  async poor(): Promise<number[]> {
    const { r } = this;
    const x = await this.samples(new Float64Array(r.first.length).fill(1));
    const suspects = new Set(r.dependent.filter((j) => Math.abs(x[j]) > MAX_WEIGHT));
    return this.culprits(suspects).filter((j) => !suspects.has(j));
  }
}

/** Brings x to length 1, and then multiplies it by `factors`. */
function scale(x: Float64Array, factors?: Float64Array): Float64Array {
  const length = euclidean(x);
  for (let j = 0; j < x.length; j++) x[j] = (x[j] / length) * (factors ? factors[j] : 1);
  return x;
}

/** Undefined where the rank stays in doubt. `rtol` applies to the scaled columns. */
export async function basisOf(
  scope: Scope,
  given: Scaled,
  rtol: number,
  progress: Progress,
): Promise<Basis | undefined> {
  const plan = await planned(scope, given.a);
  const { a, weights } = plan;
  const matrix = { byColumns: a, byRows: transposedOf(a) };
  const [n, random] = [given.a.cols, new Random(1)];
  // The scaled columns are up to 2 long. A link counts for nothing in a vector's length, and only brings rounding errors.
  const tolerances = new Float64Array(a.cols).map((_, j) =>
    Math.max(j < n ? 2 * rtol : 0, ROUNDING * (a.cols > n ? Math.max(1, columnLength(a, j)) : 1)),
  );
  const limits = tolerances.slice();
  for (let round = 0, exchanges = 0, { tree } = plan; round < MAX_ROUNDS; round++) {
    const rows = await factorSparseQr(scope, matrix, tree, limits, progress);
    const r = new Trapezoid(scope, rows, tree.order);
    const search = new Search(r, tolerances, random);
    let leaving = await search.hidden(tree.order);
    if (leaving.length === 0 && r.dependent.length > 0 && exchanges++ < MAX_EXCHANGES)
      leaving = await search.poor();
    if (leaving.length === 0) {
      const smallest = tolerances[0] / search.growth;
      const noise = dependenceNoise(rtol, 2 / smallest);
      const isNull = (v: Float64Array): boolean =>
        euclidean(multiplyTransposed(matrix.byRows, v)) <=
        SLACK * euclidean(v.map((value, j) => value * tolerances[j]));
      if (r.dependent.length > 0 && !isNull(randomNullVector({ r, noise }, random)))
        return undefined;
      const rank = n - r.dependent.length;
      return { ...matrix, r, tree, rank, exponents: given.exponents, weights, smallest, noise };
    }
    for (const j of leaving) limits[j] = Infinity;
    tree = await treeWithLast(scope, a, tree.order, (j) => limits[j] === Infinity);
  }
  return undefined;
}
