// Growth: how much larger the entries of the factors are than those of A. Rounding errors grow with them.

import { maxAbs } from '../../matrix/dense.js';
import type { Survey } from '../../transfer/survey.js';

/** Refinement makes up for growth up to this. Partial pivoting stays far below it, except on matrices that defeat it. */
export const MAX_REFINED_GROWTH = 1e5;

/** The most by which a column of the surveyed factors exceeds `maxima`: the size of that column of A, or of all. */
export function growthOf(factors: Pick<Survey, 'maxima'>, maxima: Float64Array | number): number {
  const ratio = (max: number, size: number): number => (max === 0 ? 0 : max / size);
  if (typeof maxima === 'number') return ratio(maxAbs(factors.maxima), maxima);
  return maxAbs(factors.maxima.map((max, j) => ratio(max, maxima[j])));
}

/** Whether factors have grown too much to be used without refinement. Only contrived matrices get this far. */
export function hasGrown(growth: number, order: number): boolean {
  return !(growth <= 24 + 8 * Math.sqrt(order));
}
