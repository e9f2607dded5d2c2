// LAPACK's measures of accuracy, in 1-norms. Their products are the CPU's, in f64.

import type { Context } from '../context/context.js';
import { multiplied } from '../factor/matmul.js';
import { difference, matrixOneNorm as norm, weightedColumns } from '../matrix/arithmetic.js';
import type { Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { adjointOf, identityOf } from '../matrix/planes.js';
import type { Scalar } from '../matrix/scalar.js';

export class Ratios {
  private readonly epsilon: number;

  /** For results in `dtype`. */
  constructor(
    private readonly cpu: Context,
    dtype: Dtype,
  ) {
    this.epsilon = 2 * ROUNDOFF[dtype];
  }

  async product(first: Dense, ...others: Dense[]): Promise<Dense> {
    for (const next of others)
      first = await multiplied(first, next, { context: this.cpu, precision: 'double' });
    return first;
  }

  /** ‖A − product of factors‖ / (n‖A‖ε) */
  async factorization(a: Dense, ...factors: [Dense, ...Dense[]]): Promise<number> {
    return this.of(difference(a, await this.product(...factors)), a.rows * norm(a));
  }

  /** ‖I − QᴴQ‖ / (nε) */
  async orthogonality(q: Dense): Promise<number> {
    return this.of(difference(identityOf(q.cols, q), await this.product(adjointOf(q), q)), q.rows);
  }

  /** ‖AV − VΛ‖ / (n‖A‖ε), for columns of unit length. */
  async eigenpairs(a: Dense, values: ArrayLike<Scalar>, vectors: Dense): Promise<number> {
    const residual = difference(await this.product(a, vectors), weightedColumns(vectors, values));
    return this.of(residual, a.rows * norm(a));
  }

  /** ‖B − AX‖ / (n‖A‖‖X‖ε) */
  async residual(a: Dense, x: Dense, b: Dense): Promise<number> {
    return this.of(difference(b, await this.product(a, x)), a.cols * norm(a) * norm(x));
  }

  /** ‖Aᴴ(b − Ax)‖ / (n‖A‖(‖A‖‖x‖ + ‖b‖)ε) */
  async fit(a: Dense, x: Dense, b: Dense): Promise<number> {
    const gradient = await this.product(adjointOf(a), difference(b, await this.product(a, x)));
    return this.of(gradient, a.rows * norm(a) * (norm(a) * norm(x) + norm(b)));
  }

  private of(error: Dense, scale: number): number {
    return norm(error) / (scale * this.epsilon);
  }
}
