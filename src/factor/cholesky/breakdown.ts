// What to tell a user whose matrix has no Cholesky factor. Many are semidefinite but for rounding, as
// kernels and covariances are, and those need other advice than an indefinite matrix does.

import { NotPositiveDefiniteError } from '../../errors.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';

/** What is this small beside the diagonal may come from rounding, also that of data which were once in f32. */
const SLIGHT: Record<Dtype, number> = { f32: 1e-3, f64: 1e-5 };

/**
 * For a factorization that failed at this `order`, unless the matrix is plainly indefinite. `sizes` is A's
 * diagonal, and `diagonal` that of L, which ends with the pivot that has no root.
 */
export function slightBreakdown(
  order: number,
  diagonal: Float64Array,
  sizes: Float64Array,
  dtype: Dtype,
): NotPositiveDefiniteError | undefined {
  const own = sizes[order - 1];
  const share = diagonal[order - 1] / (own > 0 ? own : maxAbs(sizes));
  // A weak pivot magnifies the rounding errors of those after it.
  const weakest = diagonal
    .subarray(0, order - 1)
    .reduce((least, root, i) => Math.min(least, root ** 2 / sizes[i]), 1);
  if (!(-share <= Math.max(SLIGHT[dtype], (order * ROUNDOFF[dtype]) / weakest))) return undefined;
  return new NotPositiveDefiniteError(
    order,
    'The matrix',
    `Its pivot is ${share.toExponential(1)} times the diagonal, which rounding errors can explain. ` +
      'If the matrix is meant to be semidefinite, add a small shift to its diagonal, or set pivoting.',
  );
}

/** After `rank` pivots, the largest entry that remains is this `share` of the largest on the diagonal. */
export function pivotedBreakdown(
  rank: number,
  share: number,
  dtype: Dtype,
): NotPositiveDefiniteError {
  const advice =
    share <= SLIGHT[dtype]
      ? `What remains is up to ${share.toExponential(1)} times the largest diagonal entry, which may be rounding error in the data. ` +
        'To drop it, set rtol above that, or add a small shift to the diagonal.'
      : 'Nor is it semidefinite; use ldl.';
  return new NotPositiveDefiniteError(rank + 1, 'The pivoted matrix', advice);
}
