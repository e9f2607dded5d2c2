import { compute } from '../../context/job.js';
import { load } from '../../context/loading.js';
import { resultDtype, type ComputeOptions, type RunOptions } from '../../context/options.js';
import { readSource } from '../../context/resident.js';
import { LimitError } from '../../errors.js';
import type { MatrixLike } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { oneNormOf } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { permutationOf } from '../permutation.js';
import { downloadTriangle } from '../triangles.js';
import { factorLu, type LuFactors } from './blocked.js';

/** The result of {@link lu}. */
export class LuFactorization extends DirectFactorization<LuFactors> {
  /** Row i of L·U is row `permutation[i]` of A. */
  get permutation(): number[] {
    const { pivots, packed } = this.state.factors;
    return permutationOf(pivots, packed.rows);
  }

  /** The unit lower triangular factor, m×min(m, n). */
  L(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => {
      const { packed, pivots } = this.state.factors;
      return downloadTriangle(backend, packed.colRange(0, pivots.length), 'lower', { diagonal: 1 });
    });
  }

  /** The upper triangular factor, min(m, n)×n. */
  U(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => {
      const { packed, pivots } = this.state.factors;
      const scaling = { cols: negated(this.state.scaling.cols) };
      return downloadTriangle(backend, packed.rowRange(0, pivots.length), 'upper', { scaling });
    });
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
