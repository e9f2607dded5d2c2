// Error bounds for a refined solution, as backward.ts and forward.ts both need them. They work on the scaled system, whose
// solution is called y; x is the same in the caller's units.
import type { Job } from '../../context/job.js';
import { columnData, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { LAYER_BITS } from '../../matrix/layers.js';
import { columnModuli } from '../../matrix/planes.js';
import { wideRatio } from '../../matrix/powers.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';
import { weightedMax } from '../system/scaled-system.js';
import type { Errors } from './rules.js';

/** Right-hand sides are scaled to about 1. What underflow can add to a residual is below this. */
export const UNDERFLOW = 2 ** -LAYER_BITS.f64;
/** A residual above its rounding error gives a sharp bound. This factor keeps that true if the norm estimate is low. */
export const ESTIMATE_SLACK = 10;
/** Solves with f32 factors lose what lies much further below the largest entry of a vector. */
export const SINGLE_REACH = 2 ** -50;
/** The two bounds share one norm estimate if that makes the normwise one at most this many times larger. */
const SHARED_SPREAD = 2;

export interface Refined {
  y: Dense;
  /** The residual of y, if it is known. */
  r?: Dense;
  /** Likewise, with the sizes of its terms. */
  residual?: Residual;
  /** On the relative error of x, the worst over its columns. */
  bounds: Errors;
  /** If not, better factors are worth a try. */
  hasConverged: boolean;
}

export const NO_DIGITS: Errors = { normwise: 1, componentwise: 1 };

/** The least change to each entry of A and b, relative to it, that makes column j of y exact. */
export function componentwiseBackwardError({ r, size }: Residual, j: number): number {
  let worst = 0;
  const [errors, sizes] = [columnModuli(r, j), columnData(size, j)];
  for (let i = 0; i < errors.length; i++) {
    const excess = Math.abs(errors[i]) - UNDERFLOW;
    if (!(excess <= worst * sizes[i])) worst = Math.max(worst, excess / sizes[i]);
  }
  return worst;
}

/** Whether the equations, or the entries of y that matter most, are too small for f32 factors. */
export function isOutOfReach({ system, inverse }: Prepared, y: Dense, { size }: Residual): boolean {
  if (inverse.engine.dtype === 'f64') return false;
  return indices(y.cols).some((j) => {
    const [solution, sizes] = [columnModuli(y, j), columnData(size, j)];
    const least = SINGLE_REACH * maxAbs(sizes);
    return (
      sizes.some((value) => value > 0 && value < least) ||
      weightedMax(solution, system.solutionWeights) < SINGLE_REACH * maxAbs(solution)
    );
  });
}

/** Estimates |A⁻¹|·uncertainty relative to y: the error that is left if the true residual is within `uncertainty` of zero. */
export async function propagate(
  job: Job,
  prepared: Prepared,
  y: Dense,
  uncertainty: Dense,
): Promise<Errors> {
  const { system, inverse, contraction } = prepared;
  const { order, solutionWeights } = system;

  // One pair of estimates serves all columns: it takes the worst of them in each row.
  const [normwise, componentwise, reciprocals] = [0, 1, 2].map(() => new Float64Array(order));
  const ratios: number[] = [];
  for (let j = 0; j < y.cols; j++) {
    const [solution, error] = [columnModuli(y, j), columnData(uncertainty, j)];
    const yNorm = maxAbs(solution);
    const xNorm = wideRatio(system.solutionNorm(solution), system.solutionUnit);
    if (maxAbs(error) === 0) continue;
    if (!(xNorm > 0)) return NO_DIGITS;
    ratios.push(yNorm / xNorm);
    for (let i = 0; i < order; i++) {
      raise(normwise, i, (error[i] + UNDERFLOW) / xNorm);
      raise(componentwise, i, (error[i] + UNDERFLOW) / yNorm);
      raise(reciprocals, i, yNorm / Math.abs(solution[i]));
    }
  }
  return estimateErrors(
    {
      normwise,
      componentwise,
      solution: solutionWeights,
      perEntry: reciprocals.every(Number.isFinite) ? [reciprocals] : [],
    },
    ratios,
    contraction,
    (left, ...rights) => inverse.estimateNorms(job, order, { left, rights }, true),
  );
}

/** The vectors by which A⁻ᴴ is weighted for the bounds. Each entry is the worst over the columns of y. */
interface ErrorWeights<W> {
  /** The uncertainty over the norm of x, and over that of y. */
  readonly normwise: W;
  readonly componentwise: W;
  /** What turns y into x. */
  readonly solution: W;
  /** The norm of y over each entry, unless one is zero. */
  readonly perEntry: W[];
}

/** The estimates of {@link propagate}, wherever the vectors lie. `ratios` has each column's ‖y‖ / ‖x‖. */
export async function estimateErrors<W>(
  { normwise, componentwise, solution, perEntry }: ErrorWeights<W>,
  ratios: number[],
  contraction: number,
  estimate: (left: W, ...rights: W[]) => Promise<number[]>,
): Promise<Errors> {
  const most = maxAbs(ratios);
  let estimates: number[];
  // As a rule the two left weightings differ by little more than a factor, so one run of the estimator serves both.
  if (ratios.every((ratio) => most / ratio <= SHARED_SPREAD)) {
    estimates = await estimate(componentwise, solution, ...perEntry);
    estimates[0] *= most;
  } else {
    estimates = await estimate(normwise, solution);
    if (perEntry.length > 0) estimates.push(...(await estimate(componentwise, ...perEntry)));
  }
  const [first, second = 1] = estimates.map((norm) => norm / (1 - contraction));
  return { normwise: first, componentwise: second };
}

/**
 * A solve loses a term that is far below the rest of its vector, so {@link propagate} can overlook a small
 * equation that is unsolved. No true bound is below the componentwise backward error. If these are, they
 * speak only for the `noise` of rounding, and are raised as if every equation were that far off.
 */
export function admittingUnsolved(bounds: Errors, backwardError: number, noise: number): Errors {
  if (!(bounds.componentwise < backwardError && backwardError > noise)) return bounds;
  const factor = backwardError / noise;
  return { normwise: factor * bounds.normwise, componentwise: factor * bounds.componentwise };
}

function raise(maxima: Float64Array, i: number, value: number): void {
  if (!(value <= maxima[i])) maxima[i] = Math.max(maxima[i], value);
}
