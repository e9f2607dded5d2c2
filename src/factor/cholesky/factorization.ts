import type { Backend } from '../../backend/backend.js';
import type { RunOptions } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import { checkChoice } from '../../matrix/checks.js';
import { columnData, euclidean, ranges, zeros, type Dense } from '../../matrix/dense.js';
import type { VectorBeside } from '../../matrix/known-dtype.js';
import type { Matrix } from '../../matrix/matrix.js';
import { vectorOf } from '../../matrix/planes.js';
import { negated } from '../../matrix/powers.js';
import { finished } from '../../transfer/download.js';
import { DirectFactorization, type SubstituteOptions } from '../direct-factorization.js';
import type { Factored, View } from '../factored.js';
import { substituteScaled, TRIANGULAR, type Factors } from '../factors.js';
import { permutationOf } from '../permutation.js';
import type { TriangularFactor } from '../triangular-factor.js';

/** The columns of L⁻¹ that are held at once. */
const STRIP_COLS = 256;

/** The options of `solve` for Cholesky factors. */
export interface CholeskySolveOptions extends SubstituteOptions {
  /** Solve L·x = b, for the L that `L()` gives. With `transpose` or `adjoint` it is Lᵀ or Lᴴ. */
  factor?: 'L' | undefined;
}

/** What Cholesky factors have, with pivoting or without. */
export abstract class DefiniteFactorization<M = Matrix> extends DirectFactorization<
  Factors,
  M,
  CholeskySolveOptions
> {
  /**
   * The diagonal of A⁻¹, which is real, for about a sixth of the work of `inverse` and O(n) memory.
   *
   * @throws {SingularMatrixError} if A is singular to the precision of the factors.
   * @example
   * const f = await cholesky([[1, 1], [1, 2]]);
   * await f.inverseDiagonal(); // => [2, 1]
   * await f.solve([1, 3], { factor: 'L' }); // => [1, 2]
   */
  inverseDiagonal(options: RunOptions = {}): Promise<VectorBeside<M>> {
    return this.holding.use(options, async (job) => {
      const [backend, { factors, scaling }] = await this.solvable(job);
      const sums = await inverseDiagonalOf(backend, factors, job.progress);
      const rows = scaling.rows?.map((exponent) => 2 * exponent);
      return (await finished(job, sums, { rows }, backend.dtype)).data as VectorBeside<M>;
    });
  }

  /** @internal */
  protected override viewFor({ factor }: CholeskySolveOptions): View | undefined {
    checkChoice('factor', factor, ['L']);
    return factor && lowerAlone;
  }

  /** @internal */
  protected get lower(): TriangularFactor {
    const scaling = { rows: negated(this.state.scaling.rows) };
    return { block: this.state.factors.blocks[0], triangle: 'lower', scaling };
  }
}

/** Kept, so that L's equations are too. */
const lowerFactors = /* @__PURE__ */ new WeakMap<Factors, Factors>();

/** L as its own factor. With pivoting all rows have one exponent, so their order does not matter. */
function lowerAlone({ factors, scaling, units }: Factored): Factored {
  if (!lowerFactors.has(factors)) lowerFactors.set(factors, trailingPart(factors, 0));
  return { factors: lowerFactors.get(factors)!, scaling: { rows: scaling.rows }, units };
}

function trailingPart({ blocks: [l], pivotValues }: Factors, from: number): Factors {
  return {
    kind: TRIANGULAR.lower,
    blocks: [l.view(from, from)],
    pivots: {},
    pivotValues: pivotValues.subarray(from, l.rows),
  };
}

/** Entry j is the squared length of column j of L⁻¹, which is zero above its diagonal. */
async function inverseDiagonalOf(
  backend: Backend,
  factors: Factors,
  progress: Progress,
): Promise<Dense> {
  const order = factors.blocks[0].rows;
  const [sums, places] = [new Float64Array(order), permutationOf(factors.pivots.rows, order)];
  for (const [from, to] of ranges(order, STRIP_COLS)) {
    const units = zeros(order - from, to - from, backend);
    for (let j = 0; j < units.cols; j++) columnData(units, j)[j] = 1;
    const { x } = await substituteScaled(backend, trailingPart(factors, from), {}, units, false);
    for (let j = from; j < to; j++) sums[places[j]] = euclidean(columnData(x, j - from)) ** 2;
    progress(0.99 * (1 - (1 - to / order) ** 3));
  }
  return vectorOf(sums);
}
