// Whether a factorization can answer for its matrix. A pivot cannot tell: the last one of a
// singular matrix is rounding error, but of any size. So the smallest singular value is estimated,
// in the units in which the factors' errors are about even.

import { CheckFailure, type Backend, type Sketch } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { columnData, euclidean, heightOf, zeros, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { vectorOf, weightedRows } from '../matrix/planes.js';
import { timesPowerOfTwo, type Scaling, type WideNumber } from '../matrix/powers.js';
import type { Triangle } from '../matrix/triangle.js';
import { rescaled } from '../transfer/convert.js';
import type { Loaded } from '../transfer/load.js';
import { inColumnSteps } from '../transfer/passes.js';
import { probeOf } from '../transfer/probe.js';
import type { Source } from '../transfer/source.js';
import type { Survey } from '../transfer/survey.js';
import { mirrorTriangle } from '../transfer/symmetry.js';
import { upload } from '../transfer/upload.js';
import { contractionOf } from './contraction.js';
import { subtractDoubled } from './doubled.js';
import { copiedToCpu, substituteScaled, type Factors } from './factors.js';

/** Factors whose pivots all keep this share of their columns are not in doubt. */
export const WEAK: Record<Dtype, number> = { f32: 2 ** -8, f64: 2 ** -14 };
/** A matrix up to this size is kept in any case, since that costs next to nothing. */
const SMALL_ENTRIES = 2 ** 16;
/** Up to this size it is kept in WebAssembly memory, which unlike a new array is seldom fresh. */
const HEAP_BYTES = 2 ** 27;
/** Factors in bad units can look better than they are, so their twin need not look as good. */
const TWIN_BIAS = 64;
/** The noise of fresh factors. */
export const FRESH = 2;

/** What the rounding errors in the factors are proportional to. */
export interface Units {
  /** The largest that each column has been: its length, or with `isSymmetric` its diagonal entry. */
  readonly sizes: Float64Array;
  readonly isSymmetric?: boolean;
  /** In those units, singular values below this many roundoffs are lost. */
  readonly noise: number;
}

/** Factors of a scaled A. */
export interface Factored<F extends Factors = Factors> {
  readonly factors: F;
  /** What was done to A before it was factored. */
  readonly scaling: Scaling;
  readonly units: Units;
  /** After a change: the sizes that the columns have now, of which `units.sizes` are the peaks. */
  readonly currentSizes?: Float64Array;
  /** On a device: the probe times the scaled A, or times L if it is symmetric, if that is known. */
  readonly image?: Sketch;
  /** Of a twin: the zeros split A into blocks, which it does not mix. */
  readonly keepsBlocksApart?: boolean;
}

/** Factors, with what can settle a doubt about them. */
export interface Candidates<F extends Factors = Factors> extends Factored<F> {
  /** A copy of A, until the first verdict or change. */
  readonly original?: Dense | HostMatrix;
  /** Other factors of A on the CPU, for where these are in bad units or have grown. */
  readonly twin?: Factored;
  /** Makes a twin, unless it would be no better. */
  readonly twinOf?: (
    cpu: Backend,
    original: Dense,
    factored: Factored,
    smallest: number,
  ) => Promise<Factored | undefined>;
  /** A pivot is weak, or entries have grown. */
  readonly isDoubtful?: boolean;
}

/** Factors of A with what is known of A itself. */
export interface FactoredMatrix<F extends Factors = Factors> extends Candidates<F> {
  /** Set where A is taller than its packed factors, as in QR; `solve` then gives least squares. */
  readonly rows?: number;
  /** ‖A‖₁, until the first change. */
  readonly norm?: WideNumber;
  readonly verdict?: Verdict;
}

export interface Verdict {
  /** Set if it is to answer in place of the factors themselves. */
  readonly twin?: Factored;
  readonly isSingular: boolean;
  /** The estimated smallest singular value, for columns of length 1. */
  readonly smallest: number;
}

/** The lengths of the columns after their scaling. */
export function columnUnits({ maxima, sums }: Survey, { cols }: Scaling = {}): Units {
  return {
    sizes: maxima.map((max, j) => timesPowerOfTwo(max, cols?.[j] ?? 0) * Math.sqrt(sums[j])),
    noise: FRESH,
  };
}

/** `shares` are the pivots over the sizes of their columns. */
export function hasWeakPivot(shares: Float64Array, dtype: Dtype): boolean {
  const least = Math.max(WEAK[dtype], 32 * shares.length * ROUNDOFF[dtype]);
  return !shares.every((share) => Math.abs(share) > least);
}

/** The caller may change A once its call is over, so a later verdict needs a copy. */
export async function evidence(
  scope: Scope,
  source: Source,
  { matrix }: Loaded,
  isDoubtful: boolean,
  uplo?: Triangle,
): Promise<Pick<Candidates, 'original' | 'isDoubtful'>> {
  if (!isDoubtful && !(matrix && matrix.rows * matrix.cols <= SMALL_ENTRIES)) return {};
  const given = matrix ?? (await source.download());
  if (uplo) return { original: await mirrorTriangle(scope, given, uplo), isDoubtful };
  const { rows, cols } = given;
  const original =
    given.data.byteLength <= HEAP_BYTES ? scope.host(rows, cols, given) : zeros(rows, cols, given);
  await inColumnSteps(scope, given, (from, to) =>
    original.data.set(columnData(given, from, to), from * heightOf(given)),
  );
  return { original, isDoubtful };
}

export async function judge(
  job: Job,
  candidates: Candidates,
  backend = job.backend,
): Promise<Verdict> {
  const { original, twinOf, units } = candidates;
  const [cpu, roundoff] = [job.cpu(backend.dtype), ROUNDOFF[backend.dtype]];
  let smallest = await smallestSingularValue(backend, candidates).catch(async (error) => {
    // Weak pivots can make the estimate overflow. If it does so on the host too, the device is sound.
    const { factors, isDoubtful } = candidates;
    if (!(error instanceof CheckFailure && !error.isCertain && isDoubtful)) throw error;
    const moved = await copiedToCpu(backend, factors);
    const found = await smallestSingularValue(cpu, { ...candidates, factors: moved });
    if (found > roundoff) throw error;
    return found;
  });
  let { twin } = candidates;
  let isTwinBetter = false;
  if (original) twin ??= await twinOf?.(cpu, original, candidates, smallest);
  if (twin) {
    const other = await smallestSingularValue(cpu, twin);
    const [own, margin] = [smallest / units.noise, other / twin.units.noise];
    isTwinBetter =
      own <= Math.max(roundoff, TWIN_BIAS * margin) ||
      (!!twin.keepsBlocksApart && margin > 256 * roundoff);
    if (isTwinBetter) smallest = other;
  }

  const chosen = isTwinBetter ? twin! : candidates;
  const isLost = !(smallest > chosen.units.noise * roundoff);
  const isUnsure = !isLost && original && smallest < 256 * original.cols * roundoff;
  const isSingular =
    isLost ||
    (!!isUnsure && !(await shrinksErrors(job, isTwinBetter ? cpu : backend, chosen, original)));
  return { twin: isTwinBetter || isSingular ? twin : undefined, isSingular, smallest };
}

function weightsOf({ sizes, isSymmetric }: Units): { rows?: Float64Array; cols: Float64Array } {
  const roots = sizes.map(Math.sqrt);
  return isSymmetric ? { rows: roots, cols: roots } : { cols: sizes };
}

/** By one round of inverse iteration. */
export async function smallestSingularValue(
  backend: Backend,
  { factors, units }: Factored,
): Promise<number> {
  const { sizes, noise } = units;
  if (sizes.length === 0) return 1;
  const isSpoilt = factors.terms.some((term) => term === 0 || !Number.isFinite(term));
  if (isSpoilt || !(noise * ROUNDOFF[backend.dtype] < 1)) return 0;

  const weights = weightsOf(units);
  let [vector, length] = [probeOf(sizes.length), 1];
  for (const adjoint of [true, false]) {
    const [before, after] = adjoint ? [weights.cols, weights.rows] : [weights.rows, weights.cols];
    const b = weightedRows(vectorOf(vector, sizes.length), before);
    const { x, scaling } = await substituteScaled(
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

/** The sharp test, for where the estimate is near the noise. */
async function shrinksErrors(
  job: Job,
  backend: Backend,
  { factors, scaling, units }: Factored,
  original: Dense,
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
    const raw = await substituteScaled(backend, factors, {}, r, false);
    return weightedRows(rescaled(raw.x, raw.scaling), weights);
  });
  job.scope.free(a);
  return contraction < 1;
}
