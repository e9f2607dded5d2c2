// The option `shift`: A + shift·I, and the search for a shift that makes it positive definite.

import { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import { stage, type Progress } from '../../context/progress.js';
import { ArgumentError, LimitError, NotPositiveDefiniteError } from '../../errors.js';
import { columnData, heightOf, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { load, type Loaded, type LoadOptions } from '../../transfer/load.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { HOME, sourceOf, type Source } from '../../transfer/source.js';
import { oneNormOf, type Survey } from '../../transfer/survey.js';
import type { FactoredMatrix } from '../factored.js';
import { solvabilityOf } from '../ladder/solvability.js';
import { withShiftedDiagonal } from '../on-device/shifted-diagonal.js';
import { factorDefinite } from './definite.js';

/** The least shift that is tried, in roundoffs of a column's sum. Rounding leaves a semidefinite matrix short of less. */
const LEAST_ROUNDOFFS = 16;

export function checkShift(shift: unknown, pivoting: boolean | undefined): void {
  if (shift !== undefined && shift !== 'auto' && !Number.isFinite(shift)) {
    const shown = typeof shift === 'number' ? shift : `of type ${typeof shift}`;
    throw new ArgumentError(`shift must be a finite number or "auto", but is ${shown}.`);
  }
  if (shift === 'auto' && pivoting)
    throw new ArgumentError(
      'With pivoting, shift must be a number. A semidefinite matrix then needs none.',
    );
}

/** A + shift·I, as a source for `load` with these options. A is left as it is. */
export async function shiftedSource(
  job: Job,
  given: Source,
  shift: number | undefined,
  loading: LoadOptions,
): Promise<Source> {
  if (!shift) return given;
  const { backend } = job;
  const { rows, cols, dtype, isComplex } = given;
  if (dtype === 'f32' && backend.dtype === 'f64') {
    // The sum is in f64, where the asymmetry that f32 may have would be an error. Loading takes that away.
    const { block, matrix } = await load(backend, given, loading);
    backend.free(block);
    return sourceOf(await plusShift(job, matrix!, shift));
  }
  const download = async (): Promise<Dense> => plusShift(job, await given.download(), shift);
  if (isComplex || !(backend.audit && given[HOME]?.engine === backend.engine))
    return sourceOf(await download());
  const home = withShiftedDiagonal(backend, given[HOME], shift, loading.symmetric?.uplo);
  return { rows, cols, dtype, download, [HOME]: home };
}

async function plusShift({ scope, engine }: Job, a: Dense, shift: number): Promise<Dense> {
  const dtype = engine.dtype === 'f64' ? 'f64' : a.dtype;
  const [sum, height] = [zeros(a.rows, a.cols, { dtype, isComplex: a.isComplex }), heightOf(a)];
  await inColumnSteps(scope, a, (from, to) => {
    sum.data.set(columnData(a, from, to), from * height);
    for (let at = from * (height + 1); at < to * height; at += height + 1) {
      const entry = sum.data[at];
      sum.data[at] += shift;
      if (Number.isFinite(entry) && !Number.isFinite(sum.data[at]))
        throw new LimitError(`The diagonal of A + ${shift}·I is too large for ${dtype}. Scale A.`);
    }
  });
  return sum;
}

/**
 * The factors of A if they can solve a system, and else with a power of two as the shift: the least that rounding
 * needs, or two to four times what definiteness needs. That margin keeps a Newton step from growing without bound.
 */
export async function factorWithLeastShift(
  job: Job,
  a: Source,
  loading: LoadOptions,
): Promise<FactoredMatrix> {
  const { backend } = job;
  let attempts = 0;
  let found: Survey | undefined;
  const attempt = async (shift: number): Promise<FactoredMatrix | undefined> => {
    const source = await shiftedSource(job, a, shift, loading);
    const loaded = await load(backend, source, loading);
    found ??= loaded.found;
    // An earlier attempt's failure is no fallback of this one.
    job.scope.panels = undefined;
    const progress = stage(job.progress, 1 - 2 ** -attempts, 1 - 2 ** -++attempts);
    const state = await solvableFactors(job, source, loaded, loading, progress);
    if (!state) backend.free(loaded.block);
    return state && { ...state, shift };
  };
  const plain = await attempt(0);
  if (plain) return plain;

  let [low, high] = bracketOf(found!, job, a);
  let state = await attempt(timesPowerOfTwo(1, low));
  if (state) return state;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    const trial = await attempt(timesPowerOfTwo(1, middle));
    if (trial) backend.free(...trial.factors.blocks);
    [low, high] = trial ? [low, middle] : [middle, high];
  }
  while (!state) state = await attempt(timesPowerOfTwo(1, ++high));
  return state;
}

/** The exponents of the least shift to try, which goes by the smallest column, and of one that is sure to do. */
function bracketOf({ maxima, sums }: Survey, { engine }: Job, a: Source): [number, number] {
  const sizes = maxima.map((max, j) => Math.log2(max) + Math.log2(sums[j]));
  const known = sizes.filter(Number.isFinite).sort();
  if (known.length === 0) return [0, 1];
  const least = Math.ceil(known[0] + Math.log2(LEAST_ROUNDOFFS * ROUNDOFF[engine.dtype]));
  const low = Math.max(least, a.dtype === 'f32' && engine.dtype === 'f32' ? -149 : -1074);
  return [low, Math.max(low, Math.ceil(known.at(-1)!)) + 1];
}

/** Undefined if the matrix has no factors, or is singular to their precision. */
async function solvableFactors(
  job: Job,
  source: Source,
  loaded: Loaded,
  { symmetric }: LoadOptions,
  progress: Progress,
): Promise<FactoredMatrix | undefined> {
  try {
    const factored = await factorDefinite(job, source, loaded, symmetric?.uplo, progress);
    const solvability = await solvabilityOf(job, factored);
    if (factored.original instanceof HostMatrix) job.scope.free(factored.original);
    if (solvability.isSingular) return undefined;
    return { ...factored, original: undefined, solvability, norm: oneNormOf(loaded.found) };
  } catch (error) {
    if (error instanceof NotPositiveDefiniteError) return undefined;
    throw error;
  }
}
