// The invariant subspace of an operator's best values, in rounds. Each round locks the values that it can tell
// from its rounding errors, so that the next sees the smaller ones at their own scale.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { indices } from '../../matrix/dense.js';
import type { VectorMap } from '../iterative/operator.js';
import { addScaled, lengthOf, scaleVector } from '../iterative/vectors.js';
import { KrylovBasis } from './basis.js';
import { degreeOf, krylovColumns, krylovRound } from './krylov-schur.js';
import { applyToColumns, type Round, type Search } from './ritz.js';
import { denseRound } from './whole-space.js';

/** A search of fewer restarts had wide gaps, and discarded nothing near the wanted values. */
const CROWDED_RESTARTS = 4;
/** How many overlooked values a search has room for. */
const MOST_OVERLOOKED = 12;

export interface Subspace {
  /** The rounds' vectors come first in it. Whoever gets it frees it. */
  readonly basis: KrylovBasis;
  /** Only the last may have failed to converge. */
  readonly rounds: Round[];
}

/** A search whose basis would be most of the space may as well take all of it. */
export function isSmall(order: number, count: number): boolean {
  return order <= 2 * krylovColumns(count);
}

export function basisFor(
  job: Job,
  { order, count, isDense, isSymmetric, metric }: Search,
): KrylovBasis {
  const spare = isSymmetric ? 0 : 2 * MOST_OVERLOOKED;
  return new KrylovBasis(
    job.cpu('f64'),
    order,
    isDense ? order : krylovColumns(count) + spare,
    metric,
  );
}

/** A generous measure of a linear map's rounding errors at x: those of a multiple of x come out otherwise. */
export async function noiseOf(map: VectorMap, x: Float64Array): Promise<number> {
  const difference = await map(x);
  addScaled(-1 / Math.SQRT2, await map(scaleVector(x.slice(), Math.SQRT2)), difference);
  return 16 * lengthOf(difference);
}

/** The next round of a search, on the operator without the locked columns. */
export async function nextRound(
  job: Job,
  search: Search,
  basis: KrylovBasis,
  progress: Progress,
): Promise<Round> {
  const deflated: VectorMap = async (x) => basis.deflated(await search.apply(x));
  const noise = basis.locked && (await noiseOf(deflated, await basis.randomVector()));
  return (search.isDense ? denseRound : krylovRound)(job, search, basis, { noise, progress });
}

export async function findSubspace(
  job: Job,
  search: Search,
  progress: Progress,
): Promise<Subspace> {
  const [basis, rounds] = [basisFor(job, search), [] as Round[]];
  for (;;) {
    const round = await nextRound(job, search, basis, progress);
    const { first, end, hasConverged } = round;
    const isLast = end >= search.count || !hasConverged;
    rounds.push(round);
    // A power step gives the tiny entries of a vector their own digits, which deflation needs.
    for (let steps = round.isBlurred ? 2 : +!isLast; steps > 0; steps--) {
      await applyToColumns(job, search.apply, basis, [first, end], first);
      await basis.extend(first, end);
    }
    basis.locked = end;
    if (!isLast) continue;
    if (hasConverged && search.isByMagnitude && !search.isSymmetric)
      await addOverlooked(job, search, { basis, rounds });
    return { basis, rounds };
  }
}

/**
 * Where many values have nearly one magnitude, a restart may filter out the largest before it shows. The power
 * method cannot, and on such a spectrum no polynomial is much faster. So it runs on what the vectors leave, for
 * longer than the search took, and a new round starts from its result.
 */
async function addOverlooked(job: Job, search: Search, { basis, rounds }: Subspace): Promise<void> {
  const { restarts, noise } = rounds.at(-1)!;
  if (restarts < CROWDED_RESTARTS) return;
  const steps = 2 * degreeOf(search.count, restarts);
  for (let added = 0; ; added++) {
    let start = await basis.randomVector();
    await job.scope.each(indices(steps), async () => {
      const image = await basis.deflated(await search.apply(start));
      if (lengthOf(image) > 0) start = scaleVector(image, 1 / lengthOf(image));
    });
    const sizes = rounds.flatMap((round) => round.sizes).sort((p, q) => q - p);
    const isLarger = (round: Round): boolean =>
      round.sizes[0] > sizes[search.count - 1] * (1 + 1e-9);
    const roundOf = (maxRestarts: number): Promise<Round> =>
      krylovRound(job, { ...search, maxRestarts }, basis, {
        noise,
        progress: NO_PROGRESS,
        start,
        count: 1,
      });
    let round = await roundOf(2);
    if (isLarger(round) && !round.hasConverged) round = await roundOf(search.maxRestarts);
    if (!isLarger(round)) return;
    const hasConverged = round.hasConverged && added + 1 < MOST_OVERLOOKED;
    rounds.push({ ...round, hasConverged });
    basis.locked = round.end;
    if (!hasConverged) return;
  }
}
