// Newton's method for a Riccati equation. Its convergence also decides whether there is a stabilizing solution.

import type { Job } from '../context/job.js';
import { spectrumOfMatrix } from '../eigen/nonsymmetric/eig.js';
import {
  doubledSum,
  doubledSymmetric,
  exactly,
  type DoubledMatrix,
} from '../factor/doubled-matrix.js';
import { solveLyapunov } from '../functions/sylvester/sylvester.js';
import { difference, hermitianPart } from '../matrix/arithmetic.js';
import { denseOf, diagonalOf, maxAbs, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype, type RealArray } from '../matrix/dtype.js';
import { adjointOf } from '../matrix/planes.js';
import { symmetricScaling } from '../matrix/powers.js';
import { Random } from '../matrix/random.js';
import { rescaled } from '../transfer/convert.js';
import {
  asItStands,
  closedLoop,
  doubledResidual,
  suitedBasis,
  type ClosedLoop,
  type StepBasis,
} from './closed-loop.js';
import type { Riccati, Time } from './times.js';

const MAX_STEPS = 40;
/** By the precision of the data: an X that is uncertain by this share is refused. */
const WORTHLESS = { f32: 0.03, f64: 1e-3 };
const SETTLED = 2 ** -44;
/** If the first step moves the start this little, two methods agree on X, and no second step is needed. */
const CONFIRMED = 2 ** -36;
/** Where the steps move X and the loop less than this, the problem is plainly well-conditioned. */
const PLAIN = 1e-9;
/** A mode this much slower than the entries of the loop may owe its stability to rounding. */
const SLOW = 1e-5;

export interface Solution {
  x: Dense;
  gain: Dense;
  /** The shares of each that are uncertain. */
  doubt: { x: number; gain: number };
}

interface Iterate extends ClosedLoop {
  readonly basis: StepBasis;
}

/** What one step changes, as shares. */
interface Movement {
  entries: RealArray;
  x: number;
  gain: number;
}

export interface NewtonSettings {
  /** The precision that the data came in. */
  given: Dtype;
  /** Takes each step in a basis that suits it, and never trusts the start. */
  isCareful: boolean;
}

/** How far the least stable eigenvalue of A is on the stable side. */
export async function marginOf(job: Job, time: Time, a: Dense): Promise<number> {
  const { values } = await spectrumOfMatrix(job, a, { vectors: false });
  return values.re.reduce(
    (least, re, k) => Math.min(least, time.margin(re, values.im[k])),
    Infinity,
  );
}

function shareOf(part: Dense, whole: Dense, least = 0): number {
  return maxAbs(part.data) && maxAbs(part.data) / Math.max(maxAbs(whole.data), least);
}

/** The largest change in X, as a share of its largest entry. */
function roughDistance(from: Iterate, to: Iterate): number {
  return shareOf(doubledSum(to.x, from.x, -1)[0], to.x[0]);
}

/** Each entry of X counts against those on the diagonal in its row and column, so that small ones matter too. */
function movement(from: Iterate, to: Iterate): Movement {
  const least = ROUNDOFF.f64 * maxAbs(to.x[0].data);
  const scaling = symmetricScaling(
    diagonalOf(to.x[0]).map((entry) => Math.max(Math.abs(entry), least)),
  );
  const { data: entries } = rescaled(doubledSum(to.x, from.x, -1)[0], scaling);
  return {
    entries,
    x: maxAbs(entries),
    gain: shareOf(difference(to.gain[0], from.gain[0]), to.gain[0], to.leastGain),
  };
}

/** In exact arithmetic the steps after the first are monotone (Kleinman 1968), so one that turns back is rounding error. */
function turnsBack(earlier: Movement, { entries, x }: Movement): boolean {
  const at = entries.findIndex((entry) => Math.abs(entry) === x);
  return !(Math.sign(entries[at]) * Math.sign(earlier.entries[at]) > 0);
}

/** The problem with its entries changed by a few roundoffs, as another rounding of the data might have. */
function disturbed(problem: Riccati, given: Dtype): Riccati {
  const random = new Random(1);
  const [a, b, q] = [problem.a, problem.b, problem.q].map(({ rows, cols, data }) =>
    denseOf(
      rows,
      cols,
      Float64Array.from(data, (entry) => entry * (1 + 4 * ROUNDOFF[given] * random.symmetric())),
    ),
  );
  return { a, b, q: hermitianPart(q), r: problem.r };
}

/**
 * Refines `start` in f64, or gives undefined if there is no stabilizing X. Rounding then still offers one, which is huge
 * or barely stable. It shows in steps that do not settle, or in a slowest mode that moves with the steps or the data.
 */
export async function newton(
  job: Job,
  time: Time,
  problem: Riccati,
  start: Dense,
  { given, isCareful }: NewtonSettings,
): Promise<Solution | undefined> {
  const iterateAt = async (x: DoubledMatrix, data = problem): Promise<Iterate> => {
    const closed = await closedLoop(job.scope, time, data, x);
    return {
      ...closed,
      basis: isCareful ? await suitedBasis(job, closed) : asItStands(closed),
    };
  };
  const stepFrom = async (
    from: Iterate,
    data = problem,
  ): Promise<[to: Iterate, residual: number]> => {
    const { x, basis } = from;
    const residual = await doubledResidual(job.scope, time, data, from);
    const excess = await solveLyapunov(
      job,
      time.equation,
      adjointOf(basis.loop),
      hermitianPart((await basis.enter(residual))[0]),
    );
    const next = doubledSymmetric(doubledSum(x, await basis.leave(exactly(excess)), -1));
    return [await iterateAt(next, data), maxAbs(residual[0].data)];
  };
  const hasMargin = async (
    margin: number,
    { basis }: Iterate,
    share = 1 / 16,
  ): Promise<boolean> => {
    const other = await marginOf(job, time, basis.loop);
    return other === margin || Math.abs(other - margin) < share * margin;
  };
  const first = await iterateAt(exactly(start));
  let now = first;
  let previous: { change: number; residual: number; moved?: Movement } = {
    change: Infinity,
    residual: Infinity,
  };
  for (let step = 0, residual; step < MAX_STEPS; step++) {
    const before = now;
    [now, residual] = await stepFrom(before);
    const moved = movement(before, now);
    const change = Math.max(moved.x, moved.gain);
    const isSettled = change <= (step === 0 && !isCareful ? CONFIRMED : SETTLED);
    const isStuck =
      step > 1 &&
      turnsBack(previous.moved!, moved) &&
      change >= previous.change &&
      residual > previous.residual / 2 &&
      roughDistance(before, now) <= WORTHLESS.f64;
    const isRapid = change <= previous.change / 1024;
    previous = { change, residual, moved };
    if (!isSettled && !isStuck) continue;

    const margin = await marginOf(job, time, now.basis.loop);
    const size = maxAbs(now.basis.loop.data);
    // Steps that creep towards a pole on the boundary seem to come to rest once rounding hides it.
    if (!(margin > (isRapid ? 0 : 64 * ROUNDOFF.f64 * size))) return undefined;
    const isPlain =
      !isCareful &&
      roughDistance(first, now) <= PLAIN &&
      margin > SLOW * size &&
      maxAbs(difference(now.loop[0], first.loop[0]).data) <= PLAIN * margin &&
      now.gainNoise <= SETTLED;
    if (!isPlain && !(await hasMargin(margin, before))) continue;
    // Steps that are noise can be several times smaller than the error.
    const doubt = { x: 4 * moved.x, gain: Math.max(4 * moved.gain, now.gainNoise) };
    if (!isPlain || given !== 'f64') {
      const other = disturbed(problem, given);
      const [shifted] = await stepFrom(await iterateAt(now.x, other), other);
      const shift = roughDistance(now, shifted);
      if (!(shift < WORTHLESS[given])) return undefined;
      if (!(await hasMargin(margin, shifted))) {
        // A repeated pole moves by a root of the rounding wherever it is, but only one at the boundary slows the steps.
        const [again] = await stepFrom(shifted, other);
        const isRegular =
          roughDistance(shifted, again) <= shift / 64 && (await hasMargin(margin, again, 1 / 2));
        if (!isRegular) return undefined;
      }
      doubt.x = Math.max(doubt.x, shift);
    }
    return { x: now.x[0], gain: now.gain[0], doubt };
  }
  return undefined;
}
