import { surveyBlock } from '../../context/loading.js';
import type { Block } from '../../matrix/block.js';
import { indices } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { pivotsOf } from '../permutation.js';
import type { SquareFactors } from '../square-factors.js';
import type { Orthogonal } from './orthogonal.js';

export interface QrSubstitution extends SquareFactors {
  readonly q: Orthogonal;
  readonly diagonal: Float64Array;
  /** Column j of Q·R is column permutation[j] of A. */
  readonly permutation: readonly number[];
}

/**
 * The factors as a way to solve, on the backend that made them. For a tall matrix x is B's first
 * rows.
 */
export function qrSubstitution(
  q: Orthogonal,
  r: Block,
  diagonal: Float64Array,
  permutation = indices(r.cols),
): QrSubstitution {
  const pivots = pivotsOf(permutation);
  let isNoise: boolean | undefined;
  return {
    ...{ q, diagonal, permutation, packed: r, companions: q.resources },
    determinantTerms: diagonal.map((entry, i) => (pivots[i] === i ? entry : -entry)),
    determinantSign: (backend) => q.determinant(backend),
    substitute(backend, _, b, transpose) {
      if (transpose) {
        backend.swapRows(b, pivots);
        backend.trsm(r.transposed, b, { triangle: 'lower' });
        q.applyForSolve(backend, b, false);
      } else {
        q.applyForSolve(backend, b, true);
        backend.trsm(r, b.rowRange(0, r.rows), { triangle: 'upper' });
        backend.swapRows(b, pivots, true);
      }
    },
    async hasNoisePivot(backend) {
      if (isNoise !== undefined) return isNoise;
      // A column's length is at most the geometric mean of its maximum and its 1-norm.
      const { maxima, sums } = await surveyBlock(backend, r);
      const noise = 8 * ROUNDOFF[backend.dtype];
      return (isNoise = diagonal.some(
        (pivot, j) => Math.abs(pivot) <= noise * maxima[j] * Math.sqrt(sums[j]),
      ));
    },
  };
}
