// The test of whether the factors of a system are fit for refinement.

import type { Job } from '../../context/job.js';
import type { Factors } from '../../factor/factors.js';
import { contractionOf } from '../../factor/ladder/contraction.js';
import { growthOf, MAX_REFINED_GROWTH } from '../../factor/ladder/growth.js';
import type { Attempt, Examined } from '../../factor/ladder/ladder.js';
import { maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { promoted, vectorOf } from '../../matrix/planes.js';
import { expectNear, probeOf, roundingsOf } from '../../transfer/probe.js';
import { survey } from '../../transfer/survey.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { ApproximateInverse } from './approximate-inverse.js';
import type { Inverse } from './inverse.js';

/** Above this rcond, rounding to this precision cannot have made a singular matrix look regular. */
const TRUSTED_RCOND: Record<Dtype, number> = { f32: 1e-5, f64: 1e-13 };
export const SINGULAR_RCOND = 2 * ROUNDOFF.f64;

/** An equilibrated system with factors that were found fit for it. */
export interface Prepared<I extends Inverse = Inverse> {
  readonly system: ScaledSystem;
  readonly inverse: I;
  readonly rcond: number;
  /** By how much a step of refinement shrinks an error, where that was measured; else 0. */
  readonly contraction: number;
}

export interface PreparedOnHost extends Prepared<ApproximateInverse> {
  /** The largest entry of the factors over that of the matrix. */
  readonly growth: number;
}

/** Measures the factors that an attempt gave, and says what is wrong with them, if anything. */
export async function examine(
  job: Job,
  system: ScaledSystem,
  factors: Factors,
  attempt: Attempt,
): Promise<Examined<PreparedOnHost>> {
  const { engine, method } = attempt;
  const inverse = await ApproximateInverse.of(job, engine, factors);
  if (job.on(engine).audit && !factors.kind.fingerprint)
    await verifyBySolving(job, system, inverse);
  // Equilibration has given all columns about the same largest entry.
  const growth = method.isUnstable
    ? 1
    : growthOf(await survey(job.scope, inverse.packed), system.largestEntry);
  const rcond = await estimateRcond(job, system, inverse);
  const measured = { system, inverse, rcond, contraction: 0, growth };
  const { flaw, contraction = 0 } = await fitnessOf(job, measured, attempt);
  // Should these be the last resort, their flaw makes the matrix singular, whatever the estimate.
  const margin = flaw ? Math.min(rcond, SINGULAR_RCOND / 2) : rcond;
  const value = { ...measured, rcond: margin, contraction };
  return { value, flaw, margin, resources: inverse.resources };
}

export async function estimateRcond(
  job: Job,
  system: ScaledSystem,
  inverse: ApproximateInverse,
): Promise<number> {
  if (system.order === 0) return 1;
  if (inverse.onHost.pivotValues.includes(0)) return 0;
  const [norm] = await inverse.estimateNorms(job, system.order, {}, false);
  return Math.min(1, 1 / (system.norm * norm)) || 0;
}

/** Factors are fit if their growth and rcond leave no doubt, or else if they prove to shrink errors. */
async function fitnessOf(
  job: Job,
  prepared: PreparedOnHost,
  { method, engine: { dtype }, given = 'f64' }: Attempt,
): Promise<{ flaw?: string; contraction?: number }> {
  const { rcond, growth } = prepared;
  if (!Number.isFinite(growth)) return { flaw: `the ${dtype} factors overflowed` };
  const isGrown = growth > MAX_REFINED_GROWTH;
  if (isGrown && !method.mayGrow) return { flaw: `the pivots grew too much in ${dtype}` };
  const precision = dtype === 'f32' ? dtype : given;
  const isClear =
    rcond >= TRUSTED_RCOND[precision] || (precision === 'f64' && rcond < SINGULAR_RCOND);
  if (isClear && !isGrown && !method.isUnstable) return {};

  const contraction = await contractionWith(job, prepared);
  return contraction < 1
    ? { contraction }
    : { flaw: `the matrix is too ill-conditioned for ${dtype} factors` };
}

/** By how much a step of refinement shrinks an error; 1 if it does not. */
export async function contractionWith(
  job: Job,
  { system, inverse, rcond }: Prepared,
): Promise<number> {
  const zero = zeros(system.order, 1, system.matrix.format);
  const residualOf = (guess: Dense): Promise<Dense> =>
    rcond < TRUSTED_RCOND.f64
      ? system.matrix.doubledResidual(job, zero, guess, zero)
      : system.matrix.bareResidual(job, zero, guess);
  return rcond > 0
    ? contractionOf(system.order, 1, zero, async (guess) =>
        inverse.apply(job, await residualOf(guess)),
      )
    : 1;
}

/** For factors that the device cannot multiply out: the host's copy has to solve a system. */
async function verifyBySolving(
  job: Job,
  { order, matrix }: ScaledSystem,
  inverse: ApproximateInverse,
): Promise<void> {
  const b = promoted(vectorOf(probeOf(order)), matrix.format);
  const x = await inverse.apply(job, b);
  const { r, size } = await matrix.residual(job, b, x);
  // Singular factors prove nothing, and are about to be rejected.
  if (!Number.isFinite(maxAbs(x.data))) return;
  const allowance = 4 * roundingsOf(order) * maxAbs(size.data);
  expectNear(
    job.on(inverse.engine),
    'factorization',
    r.data,
    new Float64Array(order),
    () => allowance,
  );
}
