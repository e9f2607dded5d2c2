import { compute } from '../../context/job.js';
import { load, type SymmetricOptions } from '../../context/loading.js';
import { resultDtype, type RunOptions } from '../../context/options.js';
import { finished } from '../../context/staging.js';
import { checkSquare } from '../../matrix/checks.js';
import { readMatrixArgument, type MatrixLike } from '../../matrix/input.js';
import type { Matrix } from '../../matrix/matrix.js';
import { negated, symmetricScaling } from '../../matrix/powers.js';
import { oneNormOf } from '../../panel/survey.js';
import { DirectFactorization } from '../direct-factorization.js';
import { permutationOf } from '../permutation.js';
import { downloadTriangle } from '../triangles.js';
import type { Inertia } from './block-diagonal.js';
import { factorLdl, type LdlFactors } from './blocked.js';

/** The result of {@link ldl}. */
export class LdlFactorization extends DirectFactorization<LdlFactors> {
  /** Entry (i, j) of L·D·Lᵀ is entry (permutation[i], permutation[j]) of A. */
  get permutation(): number[] {
    const { pivots } = this.state.factors;
    return permutationOf(pivots, pivots.length);
  }

  get inertia(): Inertia {
    return this.state.factors.inertia;
  }

  /** The unit lower triangular factor. */
  L(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => {
      const scaling = { rows: negated(this.exponents), cols: this.exponents };
      return downloadTriangle(backend, this.state.factors.packed, 'lower', {
        scaling,
        diagonal: 1,
      });
    });
  }

  /** The symmetric block diagonal factor, with blocks of order 1 and 2. */
  D(options: RunOptions = {}): Promise<Matrix> {
    return this.holding.use(options, ({ backend }) => {
      const exponents = negated(this.exponents);
      return finished(backend, this.state.factors.d.toMatrix(backend), {
        rows: exponents,
        cols: exponents,
      });
    });
  }

  /** A's scaling, in the order of the pivots. */
  private get exponents(): Int32Array | undefined {
    const { rows } = this.state.scaling;
    return rows && Int32Array.from(this.permutation, (row) => rows[row]);
  }
}

/**
 * Factors a symmetric, possibly indefinite matrix as P·A·Pᵀ = L·D·Lᵀ, with rook pivoting. It runs
 * on the CPU in either precision.
 *
 * @example
 * const f = await ldl([[0, 1], [1, 0]]);
 * f.inertia; // => { positive: 1, negative: 1, zero: 0 }
 */
export async function ldl(
  A: MatrixLike,
  options: SymmetricOptions = {},
): Promise<LdlFactorization> {
  const a = await readMatrixArgument(A);
  const dtype = resultDtype(options, a);
  checkSquare(a, 'ldl');
  return compute(options, { dtype, cpuOnly: true }, async (job) => {
    const { block, scaling, found } = await load(job.backend, a, {
      scalingFor: symmetricScaling,
      symmetric: options,
    });
    const factors = await factorLdl(job.backend, block, job.progress);
    return new LdlFactorization(job, 'ldl', { factors, scaling, norm: oneNormOf(found) });
  });
}
