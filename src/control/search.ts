// Starting guesses for Newton's method on a Riccati equation, from the cheapest to the last resort.

import type { Job } from '../context/job.js';
import { ConvergenceError, LimitError, NonFiniteError, SingularMatrixError } from '../errors.js';
import { inDouble } from '../factor/composite/task.js';
import { similarity } from '../factor/scaling/balance.js';
import { hermitianPart, partOfMatrix, plusIdentity } from '../matrix/arithmetic.js';
import { checkFinite } from '../matrix/checks.js';
import { diagonalOf, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { adjointOf } from '../matrix/planes.js';
import { negated, symmetricScaling } from '../matrix/powers.js';
import { andThen, orElse } from '../matrix/waiting.js';
import { rescaled } from '../transfer/convert.js';
import { columnShifts, OUT_OF_RANGE } from '../transfer/range.js';
import { marginOf, newton, type Solution } from './newton.js';
import { solved, type Riccati, type RiccatiUnits, type Time } from './times.js';

/** By the precision of the data: a result that is uncertain by this share gets a note. */
export const DOUBTFUL = { f32: 1e-4, f64: 1e-8 };

const EASINGS = [2 ** -16, 2 ** -32, 2 ** -48, 2 ** -64, 0];

interface Attempt {
  units: RiccatiUnits;
  guess?: Dense;
  solution?: Solution;
}

export function inUnits({ a, b, q, r }: Riccati, [states, inputs]: RiccatiUnits): Riccati {
  return {
    a: rescaled(a, similarity(states)),
    b: rescaled(b, { rows: negated(states), cols: inputs }),
    q: rescaled(q, { rows: states, cols: states }),
    r: rescaled(r, { rows: inputs, cols: inputs }),
  };
}

/** The X of X·U₁ = U₂, for a basis [U₁; U₂] of the stable subspace. Undefined if that has the wrong dimension. */
async function firstGuess(job: Job, time: Time, problem: Riccati): Promise<Dense | undefined> {
  const n = problem.a.rows;
  if (!problem.q.data.some(Boolean) && (await marginOf(inDouble(job), time, problem.a)) > 0)
    return zeros(n, n);
  const { Z, selected } = await time.subspace(job, problem);
  if (selected !== n) return undefined;
  const [top, bottom] = [0, n].map((row) => adjointOf(partOfMatrix(Z, [row, row + n], [0, n])));
  return hermitianPart(await solved(job, top, bottom, true));
}

/**
 * Control that is very cheap or very dear blurs the stable subspace. This adds to both costs, and takes that away again
 * by stages. Higher costs give a larger X, from which Newton's steps stay stable.
 */
async function byEasing(
  job: Job,
  time: Time,
  problem: Riccati,
  natural: RiccatiUnits,
  given: Dtype,
): Promise<Attempt> {
  const { a, b, q, r } = inUnits(problem, natural);
  const strength = (maxAbs(b.data) / (time.isDiscrete ? 1 : maxAbs(a.data))) ** 2;
  const stages = EASINGS.map((share) => ({
    a,
    b,
    q: plusIdentity(q, (share * maxAbs(r.data)) / strength),
    r: plusIdentity(r, share * maxAbs(q.data) * strength),
  }));
  for (const cost of [stages[0].q, stages[0].r]) checkFinite(cost, 'An eased cost');
  const units = await time.unitsFor(job, stages[0]);
  let solution: Solution | undefined;
  for (const stage of stages) {
    const eased = inUnits(stage, units);
    const start = solution?.x ?? (await firstGuess(job, time, eased));
    solution = start && (await newton(job, time, eased, start, { given, isCareful: true }));
    if (!solution) break;
  }
  const [states, inputs] = units.map((exponents, side) =>
    exponents.map((exponent, i) => exponent + natural[side][i]),
  );
  return { units: [states, inputs], solution };
}

/** A singular matrix, an overflow or eigenvalues that cannot be separated end an attempt, but not the search. */
function noSolution(error: unknown): undefined {
  const isRange = error instanceof LimitError && error.cause === OUT_OF_RANGE;
  if (
    isRange ||
    [SingularMatrixError, ConvergenceError, NonFiniteError].some((Type) => error instanceof Type)
  )
    return undefined;
  throw error;
}

/** `times` are formulations of one equation, which are tried in turn. `rounded` is the precision that the data came in. */
export async function searchFor(
  job: Job,
  times: Time[],
  problem: Riccati,
  rounded: Dtype,
): Promise<Attempt & { reasons: string[] }> {
  const [[time], double, { dtype }] = [times, inDouble(job), job.engine];
  const attempt = async (first: Job, units: RiccatiUnits, way = time): Promise<Attempt> => {
    const scaled = inUnits(problem, units);
    const guess = await orElse(() => firstGuess(first, way, scaled), noSolution);
    let solution: Solution | undefined;
    for (const isCareful of [false, true])
      solution ??=
        guess &&
        (await orElse(
          () => newton(double, time, scaled, guess, { given: rounded, isCareful }),
          noSolution,
        ));
    return { units, guess, solution };
  };
  const doubtOf = ({ solution }: Attempt): number => solution?.doubt.x ?? Infinity;
  const natural = await time.unitsFor(double, problem);
  let best = await attempt(job, natural);
  const reasons =
    !best.solution && dtype === 'f32' ? ['f32 could not find the stable subspace'] : [];
  if (reasons.length > 0) best = await attempt(double, natural);
  for (const way of best.solution ? [] : times.slice(1))
    best = await andThen(attempt(double, await way.unitsFor(double, problem), way), (other) =>
      other.solution || !best.guess ? other : best,
    );
  // The subspace gives X best in units in which its diagonal is about 1.
  const sizes =
    doubtOf(best) > DOUBTFUL[rounded] &&
    best.guess &&
    symmetricScaling(diagonalOf(best.solution?.x ?? best.guess)).rows;
  if (sizes) {
    const [states, inputs] = [
      best.units[0].map((exponent, i) => exponent + sizes[i]),
      best.units[1],
    ];
    const other = await attempt(double, [
      states,
      columnShifts(rescaled(problem.b, { cols: inputs }), negated(states)!).map(
        (shift, j) => inputs[j] + Math.min(0, shift),
      ),
    ]);
    if (doubtOf(other) < doubtOf(best)) best = other;
  }
  if (!best.solution)
    best =
      (await orElse(() => byEasing(double, time, problem, natural, rounded), noSolution)) ?? best;
  return { ...best, reasons };
}
