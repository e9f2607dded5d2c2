// One way to factor a system, and the test of whether its factors are fit for refinement.

import type { Backend, Engine, Sketch } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import type { Progress } from '../context/progress.js';
import { NotPositiveDefiniteError } from '../errors.js';
import { contractionOf } from '../factor/contraction.js';
import { estimateNorms } from '../factor/norm-estimate.js';
import type { SquareFactors } from '../factor/square-factors.js';
import type { Block } from '../matrix/block.js';
import { maxAbs } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { confirm, probeOf, roundingsOf, sketchOf } from '../transfer/probe.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';
import { ApproximateInverse } from './approximate-inverse.js';
import type { Prepared } from './refinement.js';
import type { ScaledSystem } from './scaled-system.js';

/** Above this rcond, factors that fit to this precision are far from those of a singular matrix. */
const TRUSTED_RCOND: Record<Dtype, number> = { f32: 1e-5, f64: 1e-13 };
/** Partial pivoting stays far below this growth, except on matrices that defeat it. */
const MAX_GROWTH = 1e5;
export const SINGULAR_RCOND = 2 * ROUNDOFF.f64;

export interface Attempt {
  readonly method: string;
  readonly engine: Engine;
  /** `sketch` is that of `a`, where the backend's results have to be checked. */
  readonly factor: (
    backend: Backend,
    a: Block,
    progress: Progress,
    sketch?: Sketch,
  ) => Promise<SquareFactors>;
  /** The method rests on the caller's word, which has to be checked. */
  readonly isAssumed?: boolean;
  /** The matrix has the method's structure only up to rounding in this format. */
  readonly fitsWithin?: Dtype;
  /** For a method that reads one triangle: whether that tells all of the matrix. */
  readonly readsAll?: (scope: Scope, system: ScaledSystem) => boolean | Promise<boolean>;
}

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
  const { engine, factor } = attempt;
  if (attempt.isAssumed && !(await attempt.readsAll!(job.scope, system))) {
    return {
      reason: `the assumed ${attempt.method} factors in ${engine.dtype} do not fit the matrix`,
      isBreakdown: true,
    };
  }
  const backend = job.on(engine);
  const block = await upload(backend, system.matrix.a);
  let factors: SquareFactors;
  try {
    factors = await factor(
      backend,
      block,
      progress,
      backend.audit && (await sketchOf(job.scope, system.matrix.a)),
    );
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    backend.free(block);
    await backend.finish();
    return { reason: `the matrix is not positive definite in ${engine.dtype}`, isBreakdown: true };
  }
  const inverse = await ApproximateInverse.of(job, engine, factors);
  if (backend.audit && !factors.equation) await confirmBySolving(job, system, inverse);
  const largest = maxAbs(
    (await survey(job.scope, inverse.onHost.packed.storage as HostMatrix)).maxima,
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
  if (inverse.onHost.determinantTerms.includes(0)) return 0;
  const [norm] = await estimateNorms(system.order, (x, transpose) =>
    inverse.apply(job, x, transpose),
  );
  return Math.min(1, 1 / (system.norm * norm));
}

async function examine(
  job: Job,
  prepared: Prepared,
  { fitsWithin = 'f64' }: Attempt,
  largest: number,
): Promise<Prepared | string> {
  const { inverse, rcond } = prepared;
  const { dtype } = inverse.engine;
  if (Number.isNaN(largest)) return `the ${dtype} factors overflowed`;
  if (prepared.growth > MAX_GROWTH) return `the pivots grew too much in ${dtype}`;
  const fit = dtype === 'f32' ? dtype : fitsWithin;
  const isPlain = rcond >= TRUSTED_RCOND[fit] || (fit === 'f64' && rcond < SINGULAR_RCOND);
  if (isPlain) return prepared;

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
  const zero = Matrix.zeros(system.order, 1);
  const residualOf = (guess: Matrix): Promise<Matrix> =>
    rcond < TRUSTED_RCOND.f64
      ? system.matrix.doubledResidual(job, zero, guess, zero)
      : system.matrix.bareResidual(job, zero, guess);
  return rcond > 0
    ? contractionOf(system.order, 1, async (guess) => inverse.apply(job, await residualOf(guess)))
    : 1;
}

/** For factors that the device cannot multiply out: the host's copy has to solve a system. */
async function confirmBySolving(
  job: Job,
  { order, matrix }: ScaledSystem,
  inverse: ApproximateInverse,
): Promise<void> {
  const b = new Matrix(order, 1, probeOf(order));
  const x = await inverse.apply(job, b);
  const { r, size } = await matrix.residual(job, b, x);
  // Singular factors prove nothing, and are about to be rejected.
  if (!Number.isFinite(maxAbs(x.data))) return;
  const allowance = 4 * roundingsOf(order) * maxAbs(size.data);
  confirm('factorization', r.data, new Float64Array(order), () => allowance);
}
