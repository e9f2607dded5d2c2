// The ladder of attempts. The cheapest way to factor a matrix comes first, and each later one is dearer
// and safer. `solve` and the factorization objects list their own attempts, and have their own test of fitness.

import type { Backend, Engine } from '../../backend/backend.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Block, Resource } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Factors } from '../factors.js';

/** A way to factor a scaled matrix in the storage M. */
export interface Method<M = unknown> {
  /** As `info` gives it. */
  readonly name: string;
  /** It needs a positive definite matrix, and throws a NotPositiveDefiniteError on any other. */
  readonly isDefinite?: boolean;
  /** Large growth need not spoil its factors, so refinement is to tell whether it did. */
  readonly mayGrow?: boolean;
  /** It has no bound on its backward error, so its result has to be proved in every case. */
  readonly isUnstable?: boolean;
  /** Loads the matrix onto the attempt's engine, and factors it there. */
  factor(job: Job, attempt: Attempt<M>, progress: Progress): Promise<Factors>;
  /** For a method that reads one triangle: whether that tells all of the matrix. */
  readsAll?(scope: Scope, matrix: M, dtype: Dtype): boolean | Promise<boolean>;
}

/** One method on one engine, for the matrix under one scaling. */
export interface Attempt<M = unknown> {
  readonly matrix: M;
  readonly method: Method<M>;
  readonly engine: Engine;
  /** A device that takes the large parts of a sparse matrix. */
  readonly helper?: Engine;
  /** The order in which to take the columns. */
  readonly order?: number[];
  /** Only the caller's word says that the matrix has the structure which the method needs. */
  readonly isAssumed?: boolean;
  /** The matrix has that structure only up to the rounding of this format, in which it was given. */
  readonly given?: Dtype;
}

/** The result of testing an attempt's factors. */
export interface Examined<T> {
  readonly value: T;
  /** Why they are not fit, if they are not. */
  readonly flaw?: string;
  /** How far they are from singular, from 0 to about 1. Two scalings are compared by it. */
  readonly margin: number;
  readonly resources: Resource[];
}

/** The attempts on a matrix under one scaling. */
export interface Ladder<T> {
  /** In the order in which they are tried. The last must not break down. */
  readonly attempts: readonly Attempt[];
  /** The memory of the scaled matrix. */
  readonly resources: Resource[];
  examine(factors: Factors, attempt: Attempt): Promise<Examined<T>>;
}

/** A second scaling, for where the first leaves the matrix looking worse than it may be. */
export interface Rescaling<T> {
  /** Undefined if the first scaling's `margin` is good enough, or if the other is much the same. */
  ladder(margin: number): Promise<Ladder<T> | undefined>;
  /** Whether to take the second of two margins. By default, only if it is clearly better. */
  readonly prefers?: (second: number, first: number) => boolean;
}

/** Where a climb stopped. */
export interface Rung {
  readonly attempt: Attempt;
  /** Where its panels ran, if it had any on a GPU. */
  readonly panels?: Scope['panels'];
  /** The later attempts that could still do better. */
  readonly reserve: readonly Attempt[];
  /** Why the earlier ones were given up. */
  readonly reasons: (string | undefined)[];
}

/** A handler that passes any error on. After a breakdown it frees the block, since the next attempt needs the room. */
export function freeingOnBreakdown(backend: Backend, block: Block): (error: unknown) => never {
  return (error) => {
    if (error instanceof NotPositiveDefiniteError) backend.free(block);
    throw error;
  };
}

export function describe({ engine, method }: Attempt): string {
  return `${engine.dtype} ${method.name} factors`;
}

export function isClearlyBetter(second: number, first: number): boolean {
  return second > 4 * first;
}

/** Makes the attempts in turn until one is fit, or takes the last. With a `rescaling`, it may do so twice. */
export async function climb<T>(
  job: Job,
  ladder: Ladder<T>,
  progress: Progress,
  reasons: Rung['reasons'] = [],
  rescaling?: Rescaling<T>,
): Promise<Rung & Examined<T>> {
  const first = await firstFit(job, ladder, progress, reasons);
  // A definite matrix is scaled by its diagonal, and no scaling does much better.
  if (!rescaling || first.attempt.method.isDefinite) return first;
  const other = await rescaling.ladder(first.margin);
  if (!other) return first;

  const isSingle = first.attempt.engine.dtype === 'f32';
  const attempts = other.attempts.filter(
    ({ engine, method }) => (isSingle || engine.dtype === 'f64') && !method.isDefinite,
  );
  const second = await firstFit(job, { ...other, attempts }, NO_PROGRESS, [
    ...first.reasons,
    `${describe(first.attempt)} called for another scaling`,
  ]);
  const isBetter = (rescaling.prefers ?? isClearlyBetter)(second.margin, first.margin);
  const [dropped, itsLadder] = isBetter ? [first, ladder] : [second, other];
  job.scope.free(...itsLadder.resources, ...dropped.resources);
  return isBetter ? second : first;
}

async function firstFit<T>(
  job: Job,
  ladder: Ladder<T>,
  progress: Progress,
  reasons: Rung['reasons'],
): Promise<Rung & Examined<T>> {
  const [attempt, ...later] = ladder.attempts;
  const goOn = (attempts: readonly Attempt[], reason: string): Promise<Rung & Examined<T>> =>
    firstFit(job, { ...ladder, attempts }, progress, [...reasons, reason]);
  const { matrix, method, engine, isAssumed } = attempt;
  if (isAssumed && !(await method.readsAll!(job.scope, matrix, engine.dtype)))
    return goOn(
      later,
      `the assumed ${method.name} factors in ${engine.dtype} do not fit the matrix`,
    );

  const earlierPanels = job.scope.panels;
  let factors: Factors;
  try {
    factors = await method.factor(job, attempt, progress);
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    await job.on(engine).finish();
    return goOn(later, `the matrix is not positive definite in ${engine.dtype}`);
  }
  const panels = job.scope.panels === earlierPanels ? undefined : job.scope.panels;
  const found = await ladder.examine(factors, attempt);
  // Once a method has run to its end in f32, f64 is a better bet than another method in f32.
  const doubles = later.filter((next) => next.engine.dtype === 'f64');
  const reserve = doubles.length > 0 ? doubles : later;
  if (!found.flaw || reserve.length === 0) return { ...found, attempt, panels, reserve, reasons };
  job.scope.free(...found.resources);
  return goOn(reserve, found.flaw);
}
