// The transformations that are tried for a pencil, in turn, until the pairs of one pass.

import type { Job } from '../../context/job.js';
import { stage, type Progress } from '../../context/progress.js';
import { SingularMatrixError } from '../../errors.js';
import { maxAbs } from '../../matrix/dense.js';
import { notDefinite, type VectorMap } from '../iterative/operator.js';
import { WeakMetric } from './basis.js';
import { checkSemidefinite } from './coordinates.js';
import { excessOf, GOOD, judged, type JudgedPair } from './judge.js';
import { pairsOf } from './pairs.js';
import type { Round, Search } from './ritz.js';
import { findSubspace, type Subspace } from './search.js';
import {
  anyInverse,
  beyondEnd,
  inverseIfDefinite,
  nearShift,
  type Estimate,
  type Shifted,
} from './shifts.js';
import {
  invertedTransform,
  isFar,
  plainTransform,
  type Problem,
  type Transform,
} from './transform.js';

/** Restarts without a factorization, before one is considered. */
const PLAIN_RESTARTS = 3;
/** Values this far below the operator's norm have few digits after a plain search, by iteration or dense. */
const WIDE = { krylov: 1e3, dense: 1e7 };
/** How many searches an inverse gets, with refined solves or another shift. */
const MOST_SEARCHES = 5;

export interface Outcome {
  /** The best first. */
  readonly pairs: JudgedPair[];
  /** That of the worst pair. */
  readonly excess: number;
  readonly rounds: Round[];
  readonly isInverted: boolean;
  /** Set if the values after these are infinite. */
  readonly isExhausted?: boolean;
}

function worstOf(pairs: JudgedPair[]): number {
  return pairs.reduce((worst, pair) => Math.max(worst, excessOf(pair)), 0);
}

function better(known: Outcome | undefined, next: Outcome): Outcome {
  return known && known.excess < next.excess ? known : next;
}

/** One search, with its pairs judged. */
async function attempt(
  job: Job,
  problem: Problem,
  transform: Transform,
  progress: Progress = stage(job.progress, 0, 0.95),
): Promise<Outcome> {
  let subspace: Subspace | undefined;
  try {
    subspace = await findSubspace(job, transform.search, progress);
    const { basis, rounds } = subspace;
    const [isInverted, last] = [!!transform.inverse, rounds.at(-1)!];
    const isExhausted = isInverted && !!problem.b && last.norm <= last.noise;
    const finite = { basis, rounds: isExhausted ? rounds.slice(0, -1) : rounds };
    const pairs: JudgedPair[] = [];
    if (last.hasConverged || (isInverted && rounds.length > 1))
      await job.scope.each(await pairsOf(job, problem, transform, finite), async (pair) =>
        pairs.push(await judged(problem, transform, basis, pair)),
      );
    return {
      pairs,
      excess: last.hasConverged ? worstOf(pairs) : Infinity,
      rounds,
      isInverted,
      isExhausted,
    };
  } catch (error) {
    if (!(error instanceof WeakMetric)) throw error;
    // To a search that knows of no symmetry, the null space of B is just one more eigenspace.
    await checkSemidefinite(job, problem.b!.entries!);
    const search = { ...transform.search, isSymmetric: false, metric: undefined };
    return await attempt(job, problem, { ...transform, search }, progress);
  } finally {
    subspace?.basis.free();
  }
}

/**
 * The values nearest to `centre`, by shift and invert. Where the solves lack digits, they are refined. Where values
 * very near the shift spoil the others, as they do if the vectors are skew, those are kept and the shift moves to `side`.
 */
async function byInverse(
  job: Job,
  problem: Problem,
  first: Shifted,
  centre: number,
  side: number,
): Promise<Outcome> {
  const distance = ({ re, im }: JudgedPair): number => Math.hypot(re - centre, im);
  let [shifted, isPrecise, settled] = [first, false, [] as JudgedPair[]];
  let best: Outcome | undefined;
  for (let searches = 1; ; searches++) {
    const found = await attempt(
      job,
      problem,
      invertedTransform(problem, shifted, centre, isPrecise),
    );
    const pairs = [...settled, ...found.pairs.slice(settled.length)];
    const excess = found.rounds.at(-1)!.hasConverged ? worstOf(pairs) : Infinity;
    const hasStalled = best && best.excess <= 1 && !(excess < best.excess / 2);
    best = better(best, { ...found, pairs, excess });
    let failed = pairs.findIndex((pair) => excessOf(pair) > GOOD);
    if (failed < 0 || hasStalled || searches === MOST_SEARCHES) break;
    const { misfit, doubt, round } = pairs[failed];
    if (!isPrecise && doubt > GOOD && round.hasConverged && (misfit <= GOOD || round.first === 0)) {
      isPrecise = true;
      continue;
    }
    // Copies of one value have to come from one search.
    while (failed > 0 && distance(pairs[failed - 1]) > distance(pairs[failed]) / 2) failed--;
    settled = pairs.slice(0, failed);
    const step = Math.max(
      2 ** -6 / Math.min(...round.sizes),
      2 ** 8 * Math.abs(shifted.shift - centre),
    );
    if (!Number.isFinite(step)) break;
    job.scope.free(...shifted.resources);
    shifted = await nearShift(job, problem, centre + side * step, side);
  }
  job.scope.free(...shifted.resources);
  return best;
}

/** A plain search's view of the wanted end of a symmetric spectrum. */
function estimateOf({ rounds: [{ t, residual, norm }] }: Outcome): Estimate {
  return { value: t.get(0, 0), reach: Math.max(residual, 2 ** -42 * norm) };
}

/** The routes of a regular B, where `divide` solves with it. A plain search comes first, and `invert` if that falls short. */
async function byPlainSearch(
  job: Job,
  problem: Problem,
  divide: VectorMap | undefined,
  invert?: (first: Outcome) => Promise<Outcome | undefined>,
): Promise<Outcome> {
  const plain = (changes: Partial<Search>, isPrecise = false, share = 0.95): Promise<Outcome> => {
    const transform = plainTransform(problem, divide, isPrecise);
    const search = { ...transform.search, ...changes };
    return attempt(job, problem, { ...transform, search }, stage(job.progress, 0, share));
  };
  const isBrief = !!invert && !problem.isDense && problem.maxRestarts > PLAIN_RESTARTS;
  let best = await (isBrief ? plain({ maxRestarts: PLAIN_RESTARTS }, false, 0.2) : plain({}));
  let last = best.rounds.at(-1)!;
  const isTiny =
    best.rounds[0].norm > WIDE[problem.isDense ? 'dense' : 'krylov'] * maxAbs(best.rounds[0].sizes);
  if (best.excess <= GOOD && !isTiny) return best;
  const inverted = isBrief || problem.isDense ? await invert?.(best) : undefined;
  if (inverted && inverted.excess <= (last.hasConverged ? GOOD : 1)) return inverted;
  // What an inverse cannot separate, products will not.
  if (inverted && !inverted.rounds[0].hasConverged) return better(best, inverted);
  if (isBrief && !last.hasConverged) {
    best = await plain({});
    last = best.rounds.at(-1)!;
  }
  if (inverted) best = better(inverted, best);
  // The search stopped at the scale of the whole operator, or its products cancelled.
  if (best.excess > 1 && last.hasConverged)
    best = better(best, await plain({ rtol: 0 }, last.first > 0));
  return best;
}

/** The best that any route gives. */
export async function bestOutcome(job: Job, problem: Problem): Promise<Outcome> {
  const { a, b, caller, isSymmetric, isLargest, isDense } = problem;
  if (isFar(problem)) {
    if (caller === 'eigs') return byPlainSearch(job, problem, undefined);
    return bestOutcome(job, { ...problem, shift: undefined, isLargest: problem.shift! > 0 });
  }
  const centre = problem.shift ?? (caller === 'eigs' && !isLargest && a.entries ? 0 : undefined);
  if (centre !== undefined) {
    const invert = async (): Promise<Outcome> =>
      byInverse(job, problem, await nearShift(job, problem, centre), centre, -1);
    return isDense && !b ? byPlainSearch(job, problem, undefined, invert) : invert();
  }

  const side = isLargest ? 1 : -1;
  const fromEnd = async (estimate?: Estimate): Promise<Outcome | undefined> => {
    const shifted = await beyondEnd(job, problem, estimate);
    return shifted && byInverse(job, problem, shifted, shifted.shift, side);
  };
  const divide = b && (await (isSymmetric ? inverseIfDefinite : anyInverse)(job, b.entries!));
  if (b && !divide) {
    if (!isSymmetric)
      throw new SingularMatrixError(
        0,
        'B is singular, so some eigenvalues are infinite. Give a shift.',
      );
    await checkSemidefinite(job, b.entries!);
    const found = !isLargest && a.entries ? await fromEnd() : undefined;
    if (found) return found;
    throw notDefinite(
      'B',
      b.cols,
      'It is semidefinite, so some eigenvalues are infinite. Give a shift.',
    );
  }
  // Where the first round left wanted values for later, no shift beyond it would tell them apart.
  const invert = async (first: Outcome): Promise<Outcome | undefined> =>
    first.rounds.length > 1 ? undefined : fromEnd(estimateOf(first));
  return byPlainSearch(
    job,
    problem,
    divide?.solve,
    caller === 'eigsh' && a.entries ? invert : undefined,
  );
}
