// The ways to factor a system, in the order in which they are tried, and the test of each.
import type { Backend, Engine, Triangle } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { mirrored } from '../backend/diagonals.js';
import type { Job } from '../context/job.js';
import type { Progress } from '../context/progress.js';
import { upload } from '../context/staging.js';
import { NotPositiveDefiniteError } from '../errors.js';
import { factorCholesky } from '../factor/cholesky/blocked.js';
import { readToHost } from '../factor/look-ahead.js';
import { factorLu } from '../factor/lu/blocked.js';
import { estimateNorms } from '../factor/norm-estimate.js';
import { factorQr } from '../factor/qr/blocked.js';
import { fromReflectors } from '../factor/qr/orthogonal.js';
import { qrSubstitution } from '../factor/qr/substitution.js';
import type { SquareFactors } from '../factor/square-factors.js';
import { bandFrom, bandwidths } from '../matrix/banded.js';
import type { Block } from '../matrix/block.js';
import { checkChoice } from '../matrix/checks.js';
import { diagonalOf, maxAbs } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { Random } from '../matrix/random.js';
import { survey } from '../panel/survey.js';
import { ApproximateInverse, GPU_COLUMNS } from './approximate-inverse.js';
import { planBand } from './band/band-plan.js';
import { loadDefinite, loadDense } from './dense-system.js';
import type { Prepared } from './refinement.js';
import type { ScaledSystem } from './scaled-system.js';
import { detectStructure, STRUCTURES, type Structure } from './structure.js';

/** Above this rcond, f32 factors are safely far from those of a singular matrix. */
const TRUSTED_RCOND = 1e-5;
/** Partial pivoting stays far below this growth, except on matrices that defeat it. */
const MAX_GROWTH = 1e5;
/** A probe passes once its error is this far below any direction's share of a random vector. */
const PROBE_TARGET = 1e-7;

type Factor = (backend: Backend, a: Block, progress: Progress) => Promise<SquareFactors>;

export interface Attempt {
  readonly method: string;
  readonly engine: Engine;
  readonly factor: Factor;
  /** The method rests on the caller's word, so its factors may be those of another matrix. */
  readonly isAssumed?: boolean;
}

export interface Rejection {
  readonly reason: string;
  /** The method could not be carried out at all. */
  readonly isBreakdown?: boolean;
}

/** A system, and the ways to factor it. */
export interface Plan {
  readonly system: ScaledSystem;
  readonly attempts: Attempt[];
}

/** How the method is chosen. */
export interface FactorChoices {
  /** Skips the detection of structure. A wrong assumption costs time, never accuracy. */
  assume?: Structure;
}

/** `columns` is how many right-hand sides to expect. */
export async function planDense(
  job: Job,
  a: Matrix,
  { assume }: FactorChoices,
  columns: number,
): Promise<Plan> {
  checkChoice('assume', assume, STRUCTURES);
  const structure = assume ?? (await detectStructure(job.scope, a));
  if (structure === 'banded')
    return planBand(
      job,
      bandFrom(a.rows, bandwidths(a), (i, j) => a.data[i + j * a.rows]),
    );
  const definite = structure === 'positive-definite' && (await loadDefinite(job.scope, a));
  const known = structure === 'positive-definite' && !definite ? 'general' : structure;
  return {
    system: definite || (await loadDense(job.scope, a)),
    attempts: attemptsFor(job, known, assume !== undefined, columns),
  };
}

const lu = (engine: Engine): Attempt => ({ method: 'lu', engine, factor: factorLu });

/** Ends with Householder QR, which is stable also on the matrices that defeat partial pivoting. */
export function generalAttempts(engines: Engine[], double: Engine): Attempt[] {
  const factor: Factor = async (...args) => {
    const qr = await factorQr(...args);
    return qrSubstitution(fromReflectors(qr), qr.r, qr.diagonal);
  };
  return [...engines.map(lu), { method: 'qr', engine: double, factor }];
}

function attemptsFor(
  { engine, runtime }: Job,
  structure: Structure,
  isAssumed: boolean,
  columns: number,
): Attempt[] {
  const double = runtime.cpu.f64;
  const engines = engine === double ? [double] : [engine, double];
  if (structure === 'general' || structure === 'symmetric') return generalAttempts(engines, double);
  if (structure === 'positive-definite') {
    const both = (engine: Engine): Attempt[] => [
      { method: 'cholesky', engine, factor: factorCholesky, isAssumed },
      lu(engine),
    ];
    return [...engines.flatMap(both), ...generalAttempts([], double)];
  }
  const method = structure === 'diagonal' ? structure : 'triangular';
  const factor = asItStands(structure === 'upper-triangular' ? 'upper' : 'lower');
  const worthwhile = columns >= GPU_COLUMNS ? engines : [double];
  const substitutions = worthwhile.map((engine) => ({ method, engine, factor, isAssumed }));
  return isAssumed ? [...substitutions, ...generalAttempts([double], double)] : substitutions;
}

/** A triangular matrix is its own factor. */
function asItStands(triangle: Triangle): Factor {
  return async (backend, a) => {
    const host = await readToHost(backend, a);
    const determinantTerms = diagonalOf(host);
    backend.scope.free(host);
    return {
      packed: a,
      determinantTerms,
      substitute: (on, t, b, transpose) =>
        on.trsm(transpose ? t.transposed : t, b, {
          triangle: transpose ? mirrored(triangle) : triangle,
        }),
    };
  };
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
  const backend = job.on(engine);
  const block = await upload(backend, system.matrix.a);
  let factors: SquareFactors;
  try {
    factors = await factor(backend, block, progress);
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    backend.free(block);
    await backend.finish();
    return { reason: `the matrix is not positive definite in ${engine.dtype}`, isBreakdown: true };
  }
  const inverse = await ApproximateInverse.of(job, engine, factors);
  const prepared = {
    system,
    inverse,
    rcond: await estimateRcond(job, system, inverse),
    contraction: 0,
  };
  const verdict = isLastResort ? prepared : await examine(job, prepared, attempt);
  if (typeof verdict !== 'string') return verdict;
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
  { method, isAssumed }: Attempt,
): Promise<Prepared | string> {
  const { system, inverse, rcond } = prepared;
  const { dtype } = inverse.engine;
  const largest = maxAbs(
    (await survey(job.scope, inverse.onHost.packed.storage as HostMatrix)).maxima,
  );
  if (Number.isNaN(largest)) return `the ${dtype} factors overflowed`;
  if (largest > MAX_GROWTH * system.largestEntry) return `the pivots grew too much in ${dtype}`;

  if (!isAssumed && (dtype === 'f64' || rcond >= TRUSTED_RCOND)) return prepared;
  const contraction = rcond > 0 ? await probe(job, prepared) : 1;
  if (contraction < 1) return { ...prepared, contraction };
  return isAssumed
    ? `the assumed ${method} factors in ${dtype} do not fit the matrix`
    : 'the matrix is too ill-conditioned for f32 factors';
}

/**
 * Refines a random guess at the solution of A·x = 0, and returns the worst factor by which a step
 * shrank it, or 1 if it did not vanish. The user's own b cannot show this: if it is consistent,
 * refinement converges on a singular matrix too.
 */
async function probe(job: Job, { system, inverse }: Prepared): Promise<number> {
  const random = new Random(1);
  const zero = Matrix.zeros(system.order, 1);
  const error = Matrix.fromFunction(system.order, 1, () => random.symmetric());
  let [size, worst] = [maxAbs(error.data), 0];
  for (let step = 0; size > PROBE_TARGET; step++) {
    const correction = await inverse.apply(job, await system.matrix.bareResidual(job, zero, error));
    for (let i = 0; i < error.rows; i++) error.data[i] += correction.data[i];
    const ratio = maxAbs(error.data) / size;
    size *= ratio;
    // The first step may magnify an error that all later ones shrink.
    if (step === 0 && Number.isFinite(ratio)) continue;
    if (!(ratio <= 0.5)) return 1;
    worst = Math.max(worst, ratio);
  }
  return worst;
}
