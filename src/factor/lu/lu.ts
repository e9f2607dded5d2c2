import type { Backend } from '../../backend/backend.js';
import { compute } from '../../context/job.js';
import { load } from '../../context/loading.js';
import { resultDtype, type ComputeOptions, type RunOptions } from '../../context/options.js';
import { readSource } from '../../context/resident.js';
import { LimitError } from '../../errors.js';
import { checkSquare } from '../../matrix/checks.js';
import type { VectorLike } from '../../matrix/host-input.js';
import type { MatrixLike } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { oneNormOf } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { permutationOf } from '../permutation.js';
import { downloadTriangle } from '../triangles.js';
import { balancedProduct, readVector } from '../updating.js';
import { factorLu, type LuFactors } from './blocked.js';
import { updatedLu } from './update.js';

/** The result of {@link lu}. */
export class LuFactorization extends DirectFactorization<LuFactors> {
  /** Row i of L·U is row `permutation[i]` of A. */
  get permutation(): number[] {
    const { pivots, packed } = this.state.factors;
    return permutationOf(pivots, packed.rows);
  }

  /** The unit lower triangular factor, m×min(m, n). */
  L(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => this.lower(backend));
  }

  /** The upper triangular factor, min(m, n)×n. */
  U(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => this.upper(backend));
  }

  /**
   * Becomes the factorization of the square A + x·yᵀ, with pivoting, for O(n²) work where the
   * factors are. Entries of L may then exceed 1. A failure or an abort leaves the factors as they
   * were.
   */
  update(
    x: MatrixLike | VectorLike,
    y: MatrixLike | VectorLike,
    options: RunOptions = {},
  ): Promise<void> {
    return this.replaceState(options, async ({ backend, progress }) => {
      const { factors, scaling } = this.state;
      checkSquare(factors.packed, 'update', 'A QR factorization can be updated in any shape.');
      const order = factors.packed.rows;
      const product = balancedProduct(
        backend,
        await readVector(x, order, 'x'),
        await readVector(y, order, 'y'),
        scaling.cols,
      );
      const norm = async (on: Backend): Promise<Matrix[]> => [
        await this.lower(on),
        await this.upper(on),
      ];
      return { factors: await updatedLu(backend, factors, ...product, progress), scaling, norm };
    });
  }

  private lower(backend: Backend): Promise<Matrix> {
    const { packed, pivots } = this.state.factors;
    return downloadTriangle(backend, packed.colRange(0, pivots.length), 'lower', { diagonal: 1 });
  }

  private upper(backend: Backend): Promise<Matrix> {
    const { packed, pivots } = this.state.factors;
    const scaling = { cols: negated(this.state.scaling.cols) };
    return downloadTriangle(backend, packed.rowRange(0, pivots.length), 'upper', { scaling });
  }
}

/**
 * LU factorization with partial pivoting, of any shape. A singular matrix has one too.
 *
 * @example
 * const f = await lu([[1, 2], [4, 4]]);
 * f.permutation; // => [1, 0]
 * (await f.U()).toArray(); // => [[4, 4], [0, 1]]
 * f.dispose();
 */
export async function lu(A: MatrixLike, options: ComputeOptions = {}): Promise<LuFactorization> {
  const a = await readSource(A);
  const dtype = resultDtype(options, a);
  const flops = (2 / 3) * a.rows * a.cols * Math.min(a.rows, a.cols);
  return compute(options, { dtype, flops, source: a }, async (job) => {
    const { backend } = job;
    // Scaling columns changes neither the pivots nor L.
    const { block, scaling, found } = await load(backend, a, { scalingFor: columnScaling });
    const factors = await factorLu(backend, block, job.progress);
    await backend.finish();
    if (!factors.determinantTerms.every(Number.isFinite)) {
      throw new LimitError(`The entries of U overflow ${dtype}. Use solve, or a QR factorization.`);
    }
    return new LuFactorization(job, 'lu', { factors, scaling, norm: oneNormOf(found) });
  });
}
