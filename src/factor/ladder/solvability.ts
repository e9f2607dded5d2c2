// Whether a factorization object can solve a system. A pivot cannot tell: the last one of a singular
// matrix is rounding error, but that can have any size. So the smallest singular value is estimated,
// with the columns scaled so that the errors of the factors are about even.

import { CheckFailure, type Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { euclidean, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { vectorOf, weightedRows } from '../../matrix/planes.js';
import { orElse } from '../../matrix/waiting.js';
import { rescaled } from '../../transfer/convert.js';
import { probeOf } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { subtractDoubled } from '../doubled.js';
import type { Candidates, Factored, Solvability, Units } from '../factored.js';
import { copiedToCpu, substituteScaled } from '../factors.js';
import { contractionOf } from './contraction.js';

/** Badly scaled factors can look better than they are, so a stand-in may look this much worse and still win. */
const STAND_IN_BIAS = 64;

/** `backend` is where the object's own factors are, and `substitution` solves with them. */
export async function solvabilityOf(
  job: Job,
  candidates: Candidates,
  backend = job.backend,
  substitution = substituteScaled,
): Promise<Solvability> {
  const { original, findStandIn, units } = candidates;
  const [cpu, roundoff] = [job.cpu(backend.dtype), ROUNDOFF[backend.dtype]];
  let smallest = await orElse(
    () => smallestSingularValue(backend, candidates, substitution),
    async (error) => {
      // Weak pivots can make the estimate overflow. If it does so on the host too, the device is sound.
      const { factors, isDoubtful } = candidates;
      if (!(error instanceof CheckFailure && !error.isCertain && isDoubtful)) throw error;
      const moved = await copiedToCpu(backend, factors);
      const found = await smallestSingularValue(cpu, { ...candidates, factors: moved });
      if (found > roundoff) throw error;
      return found;
    },
  );
  let { standIn } = candidates;
  let isStandInBetter = false;
  if (original) standIn ??= await findStandIn?.(job, original, candidates, smallest);
  if (standIn) {
    const other = standIn.smallest ?? (await smallestSingularValue(cpu, standIn));
    const [own, margin] = [smallest / units.noise, other / standIn.units.noise];
    // The object's own factors may mix blocks, which no estimate shows.
    isStandInBetter =
      own <= Math.max(roundoff, STAND_IN_BIAS * margin) ||
      (!!standIn.keepsBlocksApart && margin > 256 * roundoff);
    if (isStandInBetter) smallest = other;
  }

  const chosen = isStandInBetter ? standIn! : candidates;
  const isLost = !(smallest > chosen.units.noise * roundoff);
  const isUnsure = !isLost && original && smallest < 256 * original.cols * roundoff;
  const isSingular =
    isLost ||
    (!!isUnsure &&
      !(await shrinksErrors(job, isStandInBetter ? cpu : backend, chosen, original, substitution)));
  return { standIn: isStandInBetter || isSingular ? standIn : undefined, isSingular, smallest };
}

function weightsOf({ sizes, isSymmetric }: Units): { rows?: Float64Array; cols: Float64Array } {
  const roots = sizes.map(Math.sqrt);
  return isSymmetric ? { rows: roots, cols: roots } : { cols: sizes };
}

/** By one round of inverse iteration. */
export async function smallestSingularValue(
  backend: Backend,
  { factors, units }: Factored,
  substitution = substituteScaled,
): Promise<number> {
  const { sizes, noise } = units;
  if (sizes.length === 0) return 1;
  const isSpoilt = factors.pivotValues.some((pivot) => pivot === 0 || !Number.isFinite(pivot));
  if (isSpoilt || !(noise * ROUNDOFF[backend.dtype] < 1)) return 0;

  const weights = weightsOf(units);
  let [vector, length] = [probeOf(sizes.length), 1];
  for (const adjoint of [true, false]) {
    const [before, after] = adjoint ? [weights.cols, weights.rows] : [weights.rows, weights.cols];
    const b = weightedRows(vectorOf(vector, sizes.length), before);
    const { x, scaling } = await substitution(
      backend,
      factors.kind.core?.(factors) ?? factors,
      {},
      b,
      adjoint,
    );
    const image = weightedRows(rescaled(x, scaling), after).data as Float64Array;
    length = euclidean(image);
    if (!(length < Infinity)) return 0;
    vector = image.map((value) => value / length);
  }
  return 1 / length;
}

/** The proof by contraction, for where the estimate is too near the rounding errors to be trusted. */
async function shrinksErrors(
  job: Job,
  backend: Backend,
  { factors, scaling, units }: Factored,
  original: Dense,
  substitution: typeof substituteScaled,
): Promise<boolean> {
  const cpu = job.cpu('f64');
  const a = (await upload(cpu, original, scaling)).storage;
  await cpu.finish();
  const { cols: weights } = weightsOf(units);
  const contraction = await contractionOf(a.cols, 1, a, async (guess) => {
    const r = zeros(a.rows, 1, a);
    await subtractDoubled(
      job.scope,
      a,
      guess.data.map((value, at) => value / weights[at % a.cols]),
      r.data,
      {},
    );
    const raw = await substitution(backend, factors, {}, r, false);
    return weightedRows(rescaled(raw.x, raw.scaling), weights);
  });
  job.scope.free(a);
  return contraction < 1;
}
