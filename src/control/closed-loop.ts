// What an X makes of a Riccati equation, in double-double. Where the gain is large or the inputs are alike, a residual in
// f64 is mostly rounding, and Newton's steps would settle on a wrong X.

import type { Scope } from '../backend/scope.js';
import { onHost } from '../context/job.js';
import type { ComputeOptions } from '../context/options.js';
import { eigh } from '../eigen/symmetric/eigh.js';
import { SingularMatrixError } from '../errors.js';
import {
  doubledAdjoint,
  doubledProduct,
  doubledSolve,
  doubledSum,
  exactly,
  type DoubledMatrix,
} from '../factor/doubled-matrix.js';
import { columnMaxima, hermitianPart } from '../matrix/arithmetic.js';
import { checkFinite } from '../matrix/checks.js';
import { maxAbs, type Dense } from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import { wrapped } from '../matrix/matrix.js';
import { adjointOf, identityOf } from '../matrix/planes.js';
import { exponentOf, symmetricScaling } from '../matrix/powers.js';
import { rescaled } from '../transfer/convert.js';
import type { Riccati, Time } from './times.js';

/** What rounding may add up to in double-double. */
const NOISE = 2 ** -98;

export interface ClosedLoop {
  readonly gain: Dense;
  /** A − B·K */
  readonly loop: DoubledMatrix;
  readonly residual: DoubledMatrix;
  /** The share of the gain that rounding may have spoilt, which grows as the inputs become alike. */
  readonly gainNoise: number;
  /** A gain below this is what cancellation left of zero. */
  readonly leastGain: number;
}

/** Units of the inputs in which each row of a symmetric matrix has a largest entry of about 1 (Ruiz 2001). */
export function inputUnitsFor(weight: Dense): Int32Array {
  const units = new Int32Array(weight.rows);
  for (;;) {
    const { cols } = symmetricScaling(columnMaxima(rescaled(weight, { rows: units, cols: units })));
    if (!cols.some(Boolean)) return units;
    cols.forEach((shift, j) => (units[j] += shift));
  }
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

export async function closedLoop(
  scope: Scope,
  { isDiscrete }: Time,
  { a, b, q, r }: Riccati,
  x: DoubledMatrix,
): Promise<ClosedLoop> {
  const adjointTimes = (left: Dense, right: DoubledMatrix): Promise<DoubledMatrix> =>
    doubledProduct(scope, exactly(adjointOf(left)), right);
  const reach = await adjointTimes(b, x);
  const [weight, drive] = isDiscrete
    ? [
        doubledSum(exactly(r), await adjointTimes(b, doubledAdjoint(reach))),
        doubledAdjoint(await adjointTimes(a, doubledAdjoint(reach))),
      ]
    : [exactly(r), reach];
  const { gain, gainNoise } = await gainOf(scope, weight, drive);
  const loop = doubledSum(exactly(a), await doubledProduct(scope, exactly(b), gain), -1);
  const [ofA, ofB, ofX, ofWeight] = [a, b, x[0], weight[0]].map(({ data }) => maxAbs(data));
  const form = async (outer: DoubledMatrix, inner: DoubledMatrix): Promise<DoubledMatrix> =>
    doubledProduct(scope, doubledAdjoint(outer), await doubledProduct(scope, inner, outer));
  const openTerms = async (): Promise<DoubledMatrix> => {
    const drift = await adjointTimes(a, x);
    return isDiscrete
      ? doubledSum(await adjointTimes(a, doubledAdjoint(drift)), x, -1)
      : doubledSum(drift, doubledAdjoint(drift));
  };
  // In discrete time rounding grows with the square of A, or of the loop in the other form, so the smaller one is taken.
  const terms =
    isDiscrete && maxAbs(loop[0].data) < ofA
      ? doubledSum(doubledSum(await form(loop, x), x, -1), await form(gain, exactly(r)))
      : doubledSum(await openTerms(), await doubledProduct(scope, doubledAdjoint(drive), gain), -1);
  return {
    gain: gain[0],
    loop,
    residual: doubledSum(terms, exactly(q)),
    gainNoise,
    leastGain: ROUNDOFF.f64 * ofB * (ofX / ofWeight) * (isDiscrete ? ofA : 1),
  };
}

/** The equation of Newton's step, rounded to f64 in some basis. */
export interface StepEquation {
  readonly loop: Dense;
  readonly residual: Dense;
  /** Brings its solution back to the basis of the problem. */
  restored(solution: Dense): Promise<DoubledMatrix>;
}

export function asItStands({ loop, residual }: ClosedLoop): StepEquation {
  return {
    loop: loop[0],
    residual: hermitianPart(residual[0]),
    restored: (solution) => Promise.resolve(exactly(solution)),
  };
}

/**
 * A large gain makes the loop so far from normal that rounding it moves its poles. In a basis where X is the identity,
 * the length of the state only falls, and rounding does little.
 */
export async function inBasisOf(
  x: Dense,
  { loop, residual }: ClosedLoop,
  options: ComputeOptions,
): Promise<StepEquation> {
  const { values, vectors } = await eigh(wrapped(x), options);
  const largest = maxAbs(values) || 1;
  const cols = Int32Array.from(
    values,
    (value) => -exponentOf(Math.max(Math.abs(value) / largest, ROUNDOFF.f64)) >> 1,
  );
  const basis = exactly(rescaled(vectors, { cols }));
  const { x: inverse } = await onHost(options, (scope) =>
    doubledSolve(scope, basis, exactly(identityOf(x.rows, x))),
  );
  const product = (
    left: DoubledMatrix,
    middle: DoubledMatrix,
    right: DoubledMatrix,
  ): Promise<DoubledMatrix> =>
    onHost(options, async (scope) =>
      doubledProduct(scope, left, await doubledProduct(scope, middle, right)),
    );
  return {
    loop: (await product(inverse, loop, basis))[0],
    residual: hermitianPart((await product(doubledAdjoint(basis), residual, basis))[0]),
    restored: (solution) => product(doubledAdjoint(inverse), exactly(solution), inverse),
  };
}
