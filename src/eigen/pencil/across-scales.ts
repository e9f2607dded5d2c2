// Every eigenvalue of a pencil or a matrix polynomial, accurate at its own scale. A run is one QZ decomposition under
// one scaling, and its backward error is small beside the largest scaled entry. That is enough for an eigenvalue only if
// the scaling balances the terms near that eigenvalue's level, the log₂ of its modulus. Other eigenvalues, such as those
// of penalties or tiny masses, are taken from further runs at their own levels.

import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { ConvergenceError, SingularMatrixError } from '../../errors.js';
import { inDouble } from '../../factor/composite/task.js';
import { indices } from '../../matrix/dense.js';
import { balancedTerms, companionRun } from './companion.js';
import type { Eigenpairs } from './eigenpairs.js';
import { logSizeOf } from './form.js';
import { invertedRuns } from './inverted.js';
import { TropicalLevels } from './levels.js';
import { ranked, type Part } from './ranking.js';
import { TOLERATED } from './residuals.js';
import {
  bestRuns,
  byModulus,
  picked,
  type Pick,
  type Polynomial,
  type Ranked,
  type Run,
} from './runs.js';
import { blockLogs, envelopeOf, rebalanced } from './structure.js';

const MAX_RUNS = 200;
/** The estimates of this many of the best runs are tried as the level of an eigenvalue. */
const ESTIMATES = 3;
/** If a run fails, it is repeated at levels this many bits away. */
const OFFSETS = [0, -2, 2, -4];

/** The terms of a stiff model can span more than the iteration resolves in f32. It is then repeated in f64. */
export async function firstRun(job: Job, run: (job: Job) => Promise<Run>): Promise<Run> {
  try {
    return await run(job);
  } catch (error) {
    if (job.engine.dtype === 'f32' && error instanceof ConvergenceError) return run(inDouble(job));
    throw error;
  }
}

/** `first` itself if all its pairs are accurate, or else the best pairs of several runs, by rising modulus. Further runs are in f64. */
export async function acrossScales(
  job: Job,
  polynomial: Polynomial,
  first: Run,
): Promise<Eigenpairs> {
  const { orders, blocks } = first.structure;
  const parts = blocks.map((span): Part => {
    const logs = polynomial.logs.map((all) => blockLogs(all, orders, span));
    return { logs, levels: new TropicalLevels(logs) };
  });
  const judged = (run: Run): Promise<Ranked> => ranked(job.scope, parts, run, run !== first);
  const [runs, tried] = [[await judged(first)], new Set<number>()];
  const choose = (): Ranked[][] => parts.map((_, block) => bestRuns(runs, block));
  let choice = choose();
  while (tried.size < MAX_RUNS && worstError(choice) > 0) {
    const level = await nextLevel(job.scope, parts, runs, choice, tried);
    if (level === undefined) break;
    tried.add(level);
    let run: Run | undefined;
    for (const offset of OFFSETS)
      run ??= await runAt(inDouble(job), polynomial, first, level + offset);
    if (run) runs.push(await judged(run));
    choice = choose();
  }
  if (worstError(choice) > Math.log2(TOLERATED))
    throw new ConvergenceError(
      `None of ${tried.size + 1} scalings gave every eigenvalue a small backward error at its own scale, so some cannot be vouched for.`,
    );
  const inverted = await invertedRuns(inDouble(job), polynomial, choice);
  runs.push(...inverted);
  if (runs.length === 1) return first;
  return byModulus(
    picked(
      choose().flatMap((path, block) =>
        path.map(({ run, ranks }, rank): Pick => [run, ranks[block][rank]]),
      ),
    ),
  );
}

function worstError(choice: Ranked[][]): number {
  return choice
    .flatMap((path, block) => path.map(({ errors }, rank) => errors[block][rank]))
    .reduce((worst, error) => Math.max(worst, error), -Infinity);
}

/** None if so much of the polynomial underflows at this level that the rest is singular, or stalls the iteration. */
async function runAt(
  job: Job,
  { coefficients, logs, wanted }: Polynomial,
  first: Run,
  level: number,
): Promise<Run | undefined> {
  const structure = await rebalanced(job.scope, first.structure, envelopeOf(logs, level));
  try {
    return await companionRun(job, balancedTerms(coefficients, structure), structure, level, {
      wanted,
    });
  } catch (error) {
    if (error instanceof SingularMatrixError || error instanceof ConvergenceError) return undefined;
    throw error;
  }
}

/** An untried level for some inaccurate eigenvalue: predicted from the sizes of the entries, or else estimated by a run. */
async function nextLevel(
  scope: Scope,
  parts: Part[],
  runs: Ranked[],
  choice: Ranked[][],
  tried: Set<number>,
): Promise<number | undefined> {
  for (const [block, path] of choice.entries()) {
    const doubtful = indices(path.length).filter((rank) => path[rank].errors[block][rank] > 0);
    // The middle one goes first, since a run at its level is the likeliest to settle the others too.
    const middle = doubtful.length >> 1;
    for (const rank of [...doubtful.slice(middle), ...doubtful.slice(0, middle)]) {
      const found = runs
        .toSorted((p, q) => p.errors[block][rank] - q.errors[block][rank] || 0)
        .slice(0, ESTIMATES)
        .map(({ run, ranks }) => Math.round(logSizeOf(run.ratios[ranks[block][rank]])));
      const level = [await parts[block].levels.near(scope, rank), ...found].find(
        (level) => Number.isFinite(level) && !tried.has(level!),
      );
      if (level !== undefined) return level;
    }
  }
  return undefined;
}
