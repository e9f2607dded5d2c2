// Solves for all right-hand sides with a factored system, and accounts for the last rounding.
import type { Job } from '../context/job.js';
import type { Info } from '../context/options.js';
import type { Progress } from '../context/progress.js';
import { outOfRange } from '../context/staging.js';
import { columnShifts } from '../factor/square-factors.js';
import { columnData, columnRanges, denseColumns, maxAbs } from '../matrix/dense.js';
import type { Dtype, RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { negated } from '../matrix/powers.js';
import { convertColumns, rescaled } from '../panel/convert.js';
import type { FactoredSystem } from './factored-system.js';
import { refineBackward } from './refine-backward.js';
import { refineForward } from './refine-forward.js';
import type { Bounds, Prepared, Refined } from './refinement.js';
import { weightedMax, type ScaledSystem } from './scaled-system.js';

/** Right-hand sides are refined in batches of this many entries, which bounds the work space. */
const BATCH_ENTRIES = 2 ** 18;

/** A solution with the measures of its accuracy, each the worst over the columns of b. */
export interface SolveResult<X = RealArray | Matrix> {
  x: X;
  /** An estimate of the reciprocal condition number (1-norm) of the equilibrated matrix. */
  rcond: number;
  /** ‖b − Ax‖∞ / (‖A‖∞‖x‖∞ + ‖b‖∞) */
  backwardError: number;
  /** A bound on ‖x − x*‖∞ / ‖x*‖∞ for the exact solution x*. 1 means that no digit is sure. */
  errorBound: number;
  /** The same for max |xᵢ − xᵢ*| / |xᵢ*|: it holds for every entry, however small. */
  componentwiseErrorBound: number;
  info: Info;
}

/** How a solution is refined. */
export interface RefinementChoices {
  /** Use double-double residuals, which make x exact to rounding unless A is nearly singular. */
  extraPrecise?: boolean;
  /** Return an answer, with its honest bound, even if rcond is below the epsilon of f64. */
  allowIllConditioned?: boolean;
  /** Solve Aᵀ·x = b. */
  transpose?: boolean;
}

export interface Demands extends RefinementChoices {
  dtype: Dtype;
}

/** Also returns the factors that it ended with, which may be better than those it was given. */
export async function solveFactored(
  job: Job,
  factored: FactoredSystem,
  b: Matrix,
  { dtype, allowIllConditioned, extraPrecise = false, transpose }: Demands,
  progress: Progress,
): Promise<{ result: SolveResult<Matrix>; factored: FactoredSystem }> {
  const oriented = async (): Promise<Prepared> => {
    factored.checkSolvable(allowIllConditioned);
    return transpose ? factored.transposed(job) : factored.prepared;
  };
  let prepared = await oriented();
  const { system } = prepared;
  const x = Matrix.zeros(b.rows, b.cols, { dtype });
  const worst = { backwardError: 0, errorBound: 0, componentwiseErrorBound: 0 };
  for (const [from, to] of b.rows > 0 ? columnRanges(b, BATCH_ENTRIES) : []) {
    const batch = new Matrix(b.rows, to - from, columnData(b, from, to));
    const shifts = columnShifts(batch, system.scaling.rows);
    const scaled = rescaled(batch, { rows: system.scaling.rows, cols: shifts });
    const refine = (): Promise<Refined> =>
      dtype === 'f32' || extraPrecise
        ? refineForward(job, prepared, scaled, dtype, extraPrecise)
        : refineBackward(job, prepared, scaled);
    let refined = await refine();
    while (factored.shouldImprove(refined)) {
      factored = await factored.improved(job, `refinement stalled with ${factored.description}`);
      prepared = await oriented();
      refined = await refine();
    }

    await job.scope.pace();
    const part = denseColumns(x, from, to);
    convertColumns(
      refined.y,
      0,
      part.cols,
      { rows: system.scaling.cols, cols: negated(shifts) },
      part,
    );
    if (!Number.isFinite(maxAbs(part.data))) throw outOfRange(dtype, 'large');
    // The measures are of the x that the caller gets, after rounding and any underflow.
    const y = rescaled(part, { rows: negated(system.scaling.cols), cols: shifts });
    const loss = roundingLoss(system, refined.y, y);
    const r =
      (loss.componentwise === 0 && refined.r) || (await system.matrix.bareResidual(job, scaled, y));
    for (let j = 0; j < y.cols; j++) {
      worst.backwardError = Math.max(worst.backwardError, system.backwardError(scaled, y, r, j));
    }
    const total = (kind: keyof Bounds): number => Math.min(1, refined.bounds[kind] + loss[kind]);
    worst.errorBound = Math.max(worst.errorBound, total('normwise'));
    worst.componentwiseErrorBound = Math.max(worst.componentwiseErrorBound, total('componentwise'));
    progress(to / b.cols);
    await job.scope.pace();
  }
  // A componentwise bound is a normwise one too.
  worst.errorBound = Math.min(worst.errorBound, worst.componentwiseErrorBound);
  return {
    result: { x, rcond: prepared.rcond, ...worst, info: factored.info(dtype) },
    factored,
  };
}

function roundingLoss({ solutionWeights }: ScaledSystem, exact: Matrix, rounded: Matrix): Bounds {
  const loss = { normwise: 0, componentwise: 0 };
  for (let j = 0; j < exact.cols; j++) {
    const [before, after] = [columnData(exact, j), columnData(rounded, j)];
    const norm = weightedMax(before, solutionWeights);
    for (let i = 0; i < before.length; i++) {
      const change = Math.abs(after[i] - before[i]);
      if (change === 0) continue;
      loss.normwise = Math.max(loss.normwise, (change * solutionWeights[i]) / norm || 0);
      loss.componentwise = Math.max(loss.componentwise, change / Math.abs(before[i]));
    }
  }
  return loss;
}
