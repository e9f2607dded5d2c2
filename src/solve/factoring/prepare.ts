// One attempt to factor a system, and the test of whether its factors are fit for refinement.

import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { contractionOf } from '../../factor/ladder/contraction.js';
import { inColumnOrder, type Factors } from '../../factor/factors.js';
import { estimateNorms } from '../../factor/norm-estimate.js';
import { maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { promoted, vectorOf } from '../../matrix/planes.js';
import { confirm, probeOf, roundingsOf, uploadSketched } from '../../transfer/probe.js';
import { survey } from '../../transfer/survey.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { ApproximateInverse } from './approximate-inverse.js';
import type { Attempt } from './attempts.js';

/** Above this rcond, factors that fit to this precision are far from those of a singular matrix. */
const TRUSTED_RCOND: Record<Dtype, number> = { f32: 1e-5, f64: 1e-13 };
/** Partial pivoting stays far below this growth, except on matrices that defeat it. */
const MAX_GROWTH = 1e5;
export const SINGULAR_RCOND = 2 * ROUNDOFF.f64;

export interface Rejection {
  readonly reason: string;
  /** The method could not be carried out at all. */
  readonly isBreakdown?: boolean;
}

/** Factors the system. Unless it is the last resort, unfit factors are rejected. */
export async function prepare(
  job: Job,
  system: ScaledSystem,
  attempt: Attempt,
  isLastResort: boolean,
  progress: Progress,
): Promise<Prepared | Rejection> {
  const { engine, helper, method, isAssumed, given, order } = attempt;
  if (isAssumed && !(await method.readsAll!(job.scope, system, engine.dtype))) {
    return {
      reason: `the assumed ${method.name} factors in ${engine.dtype} do not fit the matrix`,
      isBreakdown: true,
    };
  }
  const backend = job.on(engine);
  const [block, sketch] = await uploadSketched(backend, system.matrix.a, order);
  let factors: Factors;
  try {
    const mayBeLopsided = isAssumed || given === 'f32';
    factors = await method.factor({
      job,
      backend,
      helper,
      a: block,
      sketch,
      progress,
      system,
      mayBeLopsided,
    });
    if (order) factors = inColumnOrder(factors, order);
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    backend.free(block);
    await backend.finish();
    return { reason: `the matrix is not positive definite in ${engine.dtype}`, isBreakdown: true };
  }
  const inverse = await ApproximateInverse.of(job, engine, factors);
  if (backend.audit && !factors.kind.sketch) await confirmBySolving(job, system, inverse);
  const largest = maxAbs(
    (await survey(job.scope, (inverse.onHost.blocks[0] as HostBlock).storage)).maxima,
  );
  const rcond = await estimateRcond(job, system, inverse);
  const prepared = {
    system,
    inverse,
    rcond,
    contraction: 0,
    growth: largest / system.largestEntry,
  };
  const verdict = await examine(job, prepared, attempt, largest);
  if (typeof verdict !== 'string') return verdict;
  // Stable factors that cannot shrink an error are those of a singular matrix, whatever the estimate.
  if (isLastResort) return { ...prepared, rcond: Math.min(rcond, SINGULAR_RCOND / 2) };
  job.scope.free(...inverse.resources);
  return { reason: verdict };
}

export async function estimateRcond(
  job: Job,
  system: ScaledSystem,
  inverse: ApproximateInverse,
): Promise<number> {
  if (system.order === 0) return 1;
  if (inverse.onHost.terms.includes(0)) return 0;
  const [norm] = await estimateNorms(system.order, (x, adjoint) => inverse.apply(job, x, adjoint));
  return Math.min(1, 1 / (system.norm * norm));
}

async function examine(
  job: Job,
  prepared: Prepared,
  { given = 'f64' }: Attempt,
  largest: number,
): Promise<Prepared | string> {
  const { inverse, rcond } = prepared;
  const { dtype } = inverse.engine;
  if (!Number.isFinite(largest)) return `the ${dtype} factors overflowed`;
  const hasGrown = prepared.growth > MAX_GROWTH;
  // At sparse orders a dense border grows that much harmlessly, so refinement is the judge.
  if (hasGrown && !inverse.onHost.nonzeros) return `the pivots grew too much in ${dtype}`;
  const fit = dtype === 'f32' ? dtype : given;
  const isPlain = rcond >= TRUSTED_RCOND[fit] || (fit === 'f64' && rcond < SINGULAR_RCOND);
  if (isPlain && !hasGrown) return prepared;

  const contraction = await contractionWith(job, prepared);
  return contraction < 1
    ? { ...prepared, contraction }
    : `the matrix is too ill-conditioned for ${dtype} factors`;
}

/** By how much a step of refinement shrinks an error; 1 if it does not. */
export async function contractionWith(
  job: Job,
  { system, inverse, rcond }: Prepared,
): Promise<number> {
  const zero = zeros(system.order, 1, system.matrix.a);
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
async function confirmBySolving(
  job: Job,
  { order, matrix }: ScaledSystem,
  inverse: ApproximateInverse,
): Promise<void> {
  const b = promoted(vectorOf(probeOf(order)), matrix.a);
  const x = await inverse.apply(job, b);
  const { r, size } = await matrix.residual(job, b, x);
  // Singular factors prove nothing, and are about to be rejected.
  if (!Number.isFinite(maxAbs(x.data))) return;
  const allowance = 4 * roundingsOf(order) * maxAbs(size.data);
  confirm(
    job.on(inverse.engine),
    'factorization',
    r.data,
    new Float64Array(order),
    () => allowance,
  );
}

/** An equilibrated system with factors that were found fit for it. */
export interface Prepared {
  readonly system: ScaledSystem;
  readonly inverse: ApproximateInverse;
  readonly rcond: number;
  /** By how much a step of refinement shrinks an error, where that was measured; else 0. */
  readonly contraction: number;
  /** The largest entry of the factors over that of the matrix. */
  readonly growth: number;
}
