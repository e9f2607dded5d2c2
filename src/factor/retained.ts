// What changes have left of a matrix. The rounding errors in its factors are those of the largest that each
// column has been, so they stay when a downdate shrinks the column.

import type { Backend } from '../backend/backend.js';
import { inverseOf } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { lengthsOf, surveyBlock } from '../transfer/survey.js';
import type { Candidates, Factored } from './factored.js';
import type { Factors } from './factors.js';
import { permutationOf } from './permutation.js';

/** A matrix that has shrunk by less than this keeps its plain `rcond`. */
const NOTABLE_SHRINKING = 100;

/** The lengths of the columns of U or R, in the order of A's. */
export async function upperLengths(
  backend: Backend,
  { blocks: [packed], pivots }: Factors,
): Promise<Float64Array> {
  const lengths = lengthsOf(await surveyBlock(backend, packed, 'upper'));
  const places = inverseOf(permutationOf(pivots.cols, packed.cols));
  return lengths.map((_, j) => lengths[places[j]]);
}

/** The largest error that a column may have, in roundoffs of its present size. */
function roundoffsIn({ units, currentSizes }: Factored): number {
  let most = 1;
  currentSizes?.forEach((size, j) => {
    if (units.sizes[j] > 0) most = Math.max(most, units.sizes[j] / Math.max(size, 0));
  });
  return units.noise * most;
}

/** After a change: the decimal digits that the factors hold of the worst column. */
export function digitsLeft(state: Candidates, dtype: Dtype): number | undefined {
  if (!state.currentSizes) return undefined;
  const other = state.standIn?.reordered?.factored;
  const roundoffs = Math.max(roundoffsIn(state), other ? roundoffsIn(other) : 0);
  return Math.max(0, Math.floor(-Math.log10(roundoffs * ROUNDOFF[dtype])) || 0);
}

/**
 * What `rcond` is multiplied by, so that the error of a solution stays near ε / `rcond`: the size of
 * the matrix over the largest that it has been, in the caller's units.
 */
export function retainedShare({ units, scaling, currentSizes }: Factored): number {
  if (!currentSizes) return 1;
  const sides = units.isSymmetric ? 2 : 1;
  const [now, peak] = [currentSizes, units.sizes].map((sizes) =>
    sizes.reduce(
      (most, size, j) =>
        Math.max(most, Math.log2(Math.max(size, 0)) - sides * (scaling.cols?.[j] ?? 0)),
      -Infinity,
    ),
  );
  const share = 2 ** (now - peak);
  return share < 1 / NOTABLE_SHRINKING ? share : 1;
}
