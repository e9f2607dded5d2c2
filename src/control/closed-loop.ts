// The gain, closed loop and residual that an X gives, in double-double. Where the gain is large or the inputs are alike, a residual in
// f64 is mostly rounding, and Newton's steps would settle on a wrong X.

import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { symmetricTask } from '../eigen/symmetric/normwise.js';
import { SingularMatrixError } from '../errors.js';
import { runTask } from '../factor/composite/task.js';
import {
  doubledAdjoint,
  doubledProduct,
  doubledSolve,
  doubledSum,
  exactly,
  type DoubledMatrix,
} from '../factor/doubled-matrix.js';
import { checkFinite } from '../matrix/checks.js';
import { maxAbs, type Dense } from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import { adjointOf, identityOf } from '../matrix/planes.js';
import { exponentOf } from '../matrix/powers.js';
import { resolved } from '../matrix/waiting.js';
import { rescaled } from '../transfer/convert.js';
import { sourceOf } from '../transfer/source.js';
import { inputUnitsFor, type Riccati, type Time } from './times.js';

/** What rounding may add up to in double-double. */
const NOISE = 2 ** -98;

export interface ClosedLoop {
  readonly x: DoubledMatrix;
  readonly gain: DoubledMatrix;
  /** A − B·K */
  readonly loop: DoubledMatrix;
  /** The right-hand side of the gain's equation: Bᵀ·X, or in discrete time Bᵀ·X·A. */
  readonly drive: DoubledMatrix;
  /** The share of the gain that rounding may have spoilt, which grows as the inputs become alike. */
  readonly gainNoise: number;
  /** A gain below this is what cancellation left of zero. */
  readonly leastGain: number;
}

/** The K of weight·K = drive. */
async function gainOf(
  scope: Scope,
  weight: DoubledMatrix,
  drive: DoubledMatrix,
): Promise<{ gain: DoubledMatrix; gainNoise: number }> {
  checkFinite(weight[0], 'R + Bᵀ·X·B');
  const rows = inputUnitsFor(weight[0]);
  const scaled = ([high, low]: DoubledMatrix, cols?: Int32Array): DoubledMatrix => [
    rescaled(high, { rows, cols }),
    rescaled(low, { rows, cols }),
  ];
  const { x, decay } = await doubledSolve(scope, scaled(weight, rows), scaled(drive));
  if (decay < NOISE) throw new SingularMatrixError(decay, 'The inputs leave the gain open.');
  return { gain: scaled(x), gainNoise: NOISE / decay };
}

function adjointTimes(scope: Scope, left: Dense, right: DoubledMatrix): Promise<DoubledMatrix> {
  return doubledProduct(scope, exactly(adjointOf(left)), right);
}

/** Outerᵀ·inner·outer */
async function congruent(
  scope: Scope,
  outer: DoubledMatrix,
  inner: DoubledMatrix,
): Promise<DoubledMatrix> {
  return doubledProduct(scope, doubledAdjoint(outer), await doubledProduct(scope, inner, outer));
}

export async function closedLoop(
  scope: Scope,
  { isDiscrete }: Time,
  { a, b, r }: Riccati,
  x: DoubledMatrix,
): Promise<ClosedLoop> {
  const reach = await adjointTimes(scope, b, x);
  const [weight, drive] = isDiscrete
    ? [
        doubledSum(exactly(r), await adjointTimes(scope, b, doubledAdjoint(reach))),
        doubledAdjoint(await adjointTimes(scope, a, doubledAdjoint(reach))),
      ]
    : [exactly(r), reach];
  const { gain, gainNoise } = await gainOf(scope, weight, drive);
  const [ofA, ofB, ofX, ofWeight] = [a, b, x[0], weight[0]].map(({ data }) => maxAbs(data));
  return {
    x,
    gain,
    loop: doubledSum(exactly(a), await doubledProduct(scope, exactly(b), gain), -1),
    drive,
    gainNoise,
    leastGain: ROUNDOFF.f64 * ofB * (ofX / ofWeight) * (isDiscrete ? ofA : 1),
  };
}

export async function doubledResidual(
  scope: Scope,
  { isDiscrete }: Time,
  { a, q, r }: Riccati,
  { x, gain, loop, drive }: ClosedLoop,
): Promise<DoubledMatrix> {
  // In discrete time rounding grows with the square of A, or of the loop in this form, so the smaller one is taken.
  if (isDiscrete && maxAbs(loop[0].data) < maxAbs(a.data)) {
    const cost = doubledSum(exactly(q), await congruent(scope, gain, exactly(r)));
    return doubledSum(doubledSum(await congruent(scope, loop, x), x, -1), cost);
  }
  const drift = await adjointTimes(scope, a, x);
  const open = isDiscrete
    ? doubledSum(await adjointTimes(scope, a, doubledAdjoint(drift)), x, -1)
    : doubledSum(drift, doubledAdjoint(drift));
  return doubledSum(
    doubledSum(open, await doubledProduct(scope, doubledAdjoint(drive), gain), -1),
    exactly(q),
  );
}

/** The loop, rounded to f64 in the basis in which Newton's step is solved for. */
export interface StepBasis {
  readonly loop: Dense;
  /** These bring a quadratic form to that basis, and back. */
  enter(form: DoubledMatrix): Promise<DoubledMatrix>;
  leave(form: DoubledMatrix): Promise<DoubledMatrix>;
}

export function asItStands({ loop }: ClosedLoop): StepBasis {
  const keep = (form: DoubledMatrix): Promise<DoubledMatrix> => resolved(form);
  return { loop: loop[0], enter: keep, leave: keep };
}

/**
 * A large gain makes the loop so far from normal that rounding it moves its poles. In a basis where X is the identity,
 * the length of the state only falls, and rounding does little.
 */
export async function suitedBasis(job: Job, { x: [x], loop }: ClosedLoop): Promise<StepBasis> {
  const { scope } = job;
  const { values, vectors } = await runTask(job, ...symmetricTask(sourceOf(x), undefined, 'f64'));
  const largest = maxAbs(values) || 1;
  const cols = Int32Array.from(
    values,
    (value) => -exponentOf(Math.max(Math.abs(value) / largest, ROUNDOFF.f64)) >> 1,
  );
  const basis = exactly(rescaled(vectors!, { cols }));
  const { x: inverse } = await doubledSolve(scope, basis, exactly(identityOf(x.rows, x)));
  return {
    loop: (await doubledProduct(scope, inverse, await doubledProduct(scope, loop, basis)))[0],
    enter: (form) => congruent(scope, basis, form),
    leave: (form) => congruent(scope, inverse, form),
  };
}
