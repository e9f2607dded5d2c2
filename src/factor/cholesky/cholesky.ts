import { compute } from '../../context/job.js';
import { load, type SymmetricOptions } from '../../context/loading.js';
import { resultDtype, type RunOptions } from '../../context/options.js';
import { readSource } from '../../context/resident.js';
import { checkSquare } from '../../matrix/checks.js';
import { diagonalOf } from '../../matrix/dense.js';
import type { MatrixLike } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { negated, symmetricScaling } from '../../matrix/powers.js';
import { oneNormOf } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { downloadTriangle } from '../triangles.js';
import { factorCholesky } from './blocked.js';

/** The result of {@link cholesky}. */
export class CholeskyFactorization extends DirectFactorization {
  /** The lower triangular factor, with A = L·Lᵀ. */
  L(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => {
      const scaling = { rows: negated(this.state.scaling.rows) };
      return downloadTriangle(backend, this.state.factors.packed, 'lower', { scaling });
    });
  }
}

/**
 * Cholesky factorization of a symmetric positive definite matrix.
 *
 * @throws {NotSymmetricError} unless A is symmetric up to rounding, or `uplo` is given.
 * @throws {NotPositiveDefiniteError} with the order of the first minor that is not positive.
 * @example
 * const f = await cholesky([[4, 2], [2, 10]]);
 * (await f.L()).toArray(); // => [[2, 0], [1, 3]]
 */
export async function cholesky(
  A: MatrixLike,
  options: SymmetricOptions = {},
): Promise<CholeskyFactorization> {
  const a = await readSource(A);
  const dtype = resultDtype(options, a);
  checkSquare(a, 'cholesky');
  return compute(options, { dtype, flops: a.rows ** 3 / 3, source: a }, async (job) => {
    const { block, scaling, found } = await load(job.backend, a, {
      scalingFor: (_, matrix) => symmetricScaling(diagonalOf(matrix)),
      symmetric: options,
    });
    const factors = await factorCholesky(job.backend, block, job.progress);
    await job.backend.finish();
    return new CholeskyFactorization(job, 'cholesky', { factors, scaling, norm: oneNormOf(found) });
  });
}
