// Block Krylov–Schur (Stewart 2001; Zhou and Saad 2008). It keeps Op·V = V·H + Q·G, with Q the next block, and
// restarts from the part of H's Schur form that is wanted most. A block as wide as the count finds every copy.

import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { columnData, euclidean, maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import type { KrylovBasis } from './basis.js';
import { applyToColumns, ritzValues, takenByRound, type Round, type Search } from './ritz.js';

/** Values this far below the first get a round of their own. */
const RANGE = 1e-3;

function shapeFor(count: number): { width: number; kept: number; size: number } {
  const [width, kept] = [Math.max(2, count), 2 * count + 8];
  return { width, kept, size: kept + 1 + width * Math.max(4, Math.ceil(30 / width)) };
}

/** How many columns the loop needs, the locked ones included. */
export function krylovColumns(count: number): number {
  const { size, width } = shapeFor(count);
  return count + size + width;
}

/** About the degree of the polynomial that so many restarts apply to the start. */
export function degreeOf(count: number, restarts: number): number {
  const { width, kept, size } = shapeFor(count);
  return Math.ceil((kept + (restarts + 1) * (size - kept)) / width);
}

interface RoundOptions {
  readonly noise: number;
  readonly progress: Progress;
  /** How many values; by default all that the search still lacks. */
  readonly count?: number;
  /** In place of the first random vector. */
  readonly start?: Float64Array;
}

/** One round, which leaves its vectors after the locked ones. */
export async function krylovRound(
  job: Job,
  search: Search,
  basis: KrylovBasis,
  { noise, progress, start, count = search.count - basis.locked }: RoundOptions,
): Promise<Round> {
  const { rtol, rounding } = search;
  const { width, kept, size } = shapeFor(Math.min(count + basis.locked, search.count));
  const { locked } = basis;
  for (let j = 0; j < width; j++) basis.randomize(locked + j);
  if (start) basis.column(locked).set(start);
  await basis.extend(locked, locked + width);
  // H with G below it, for the columns after the locked ones.
  let [relation, m] = [Matrix.zeros(size + width, size), 0];
  let [lastExcess, blur] = [Infinity, 0];
  for (let restarts = 0; ; restarts++) {
    for (; m + width <= size; m += width) {
      const from = locked + m;
      await applyToColumns(job, search.apply, basis, [from, from + width], from + width);
      const weights = await basis.extend(from + width, from + 2 * width);
      for (let j = 0; j < width; j++)
        columnData(relation, m + j).set(columnData(weights, j).subarray(locked));
    }
    const g = relation.slice([m, m + width], [0, m]);
    const ritz = await ritzValues(job, relation.slice([0, m], [0, m]), search);
    const top = maxAbs(ritz.sizes);
    const floor = noise + 8 * ROUNDOFF.f64 * top + top * Math.min(0.5, blur * top);
    const wanted = await ritz.leading(takenByRound(ritz, count, RANGE, noise));
    // Beside larger values that are not wanted, no residual gets small at the scale of the wanted ones.
    const least = maxAbs(wanted.sizes) > top / 2 ? RANGE * top : top;
    const coupling = g.times(wanted.s);
    const residuals = wanted.sizes.map((_, k) => euclidean(columnData(coupling, k)));
    const excess = maxAbs(
      wanted.sizes.map((value, k) => residuals[k] / (rtol * Math.max(value, least) + floor || 1)),
    );
    const share = 1 + Math.log(excess) / Math.log(Math.max(rtol, ROUNDOFF.f64));
    progress(Math.min(0.99, Math.max(0, share || 0)));
    if (excess <= 1 || restarts + 1 >= search.maxRestarts) {
      await basis.mix(locked, wanted.s);
      return {
        first: locked,
        end: locked + wanted.s.cols,
        t: wanted.t,
        sizes: wanted.sizes,
        norm: ritz.norm,
        noise,
        hasConverged: excess <= 1,
        residual: residuals[0],
        restarts,
        isBlurred: blur * top > rtol,
      };
    }
    if (rounding && !blur && excess > lastExcess / 4)
      blur = rounding(await search.apply(basis.column(locked).slice()));
    lastExcess = excess;
    const { s, t } = await ritz.leading(kept);
    await basis.mix(locked, s);
    for (let j = 0; j < width; j++)
      basis.column(locked + s.cols + j).set(basis.column(locked + m + j));
    [relation, m] = [Matrix.zeros(size + width, size), s.cols];
    const stacked = Matrix.blocks([[t], [g.times(s)]]);
    for (let j = 0; j < m; j++) columnData(relation, j).set(columnData(stacked, j));
  }
}
