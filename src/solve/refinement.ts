// What the two kinds of iterative refinement share.
import type { Job } from '../context/job.js';
import { estimateNorms } from '../factor/norm-estimate.js';
import { columnData, maxAbs } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';
import type { ApproximateInverse } from './approximate-inverse.js';
import { weightedMax, type ScaledSystem } from './scaled-system.js';

export const MAX_STEPS = 40;

/** An equilibrated system with factors that were found fit for it. */
export interface Prepared {
  readonly system: ScaledSystem;
  readonly inverse: ApproximateInverse;
  readonly rcond: number;
  /** By how much a step of refinement shrinks an error, where that was measured; else 0. */
  readonly contraction: number;
}

/** Bounds on the relative error of x, the worst over its columns. */
export interface Bounds {
  normwise: number;
  componentwise: number;
}

export interface Refined {
  y: Matrix;
  /** The residual of y, if it is known. */
  r?: Matrix;
  bounds: Bounds;
  /** If not, better factors are worth a try. */
  hasConverged: boolean;
}

export const NO_DIGITS: Bounds = { normwise: 1, componentwise: 1 };

/** The relative error |A⁻¹|·uncertainty that an uncertain residual leaves in y, by estimate. */
export async function propagate(
  job: Job,
  prepared: Prepared,
  y: Matrix,
  uncertainty: Matrix,
): Promise<Bounds> {
  const { system, inverse, contraction } = prepared;
  const { order, solutionWeights } = system;
  // One pair of estimates serves all columns: it takes the worst of them in each row.
  const [normwise, componentwise, reciprocals] = [0, 1, 2].map(() => new Float64Array(order));
  for (let j = 0; j < y.cols; j++) {
    const [solution, error] = [columnData(y, j), columnData(uncertainty, j)];
    const [xNorm, yNorm] = [weightedMax(solution, solutionWeights), maxAbs(solution)];
    if (maxAbs(error) === 0) continue;
    if (xNorm === 0) return NO_DIGITS;
    for (let i = 0; i < order; i++) {
      normwise[i] = Math.max(normwise[i], error[i] / xNorm);
      componentwise[i] = Math.max(componentwise[i], error[i] / yNorm);
      reciprocals[i] = Math.max(reciprocals[i], yNorm / Math.abs(solution[i]));
    }
  }
  const weightings = [{ left: normwise, right: solutionWeights }];
  if (reciprocals.every(Number.isFinite))
    weightings.push({ left: componentwise, right: reciprocals });
  const estimates = await estimateNorms(
    order,
    (x, transpose) => inverse.apply(job, x, !transpose),
    weightings,
  );
  const [first, second = 1] = estimates.map((estimate) => estimate / (1 - contraction));
  return { normwise: first, componentwise: second };
}
