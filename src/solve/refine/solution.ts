// Solves for all right-hand sides with a factored system, and accounts for the last rounding.
import type { Job } from '../../context/job.js';
import type { Info, Orientation } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import {
  columnData,
  columnRanges,
  denseColumns,
  denseOf,
  indices,
  maxAbs,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { doubleLike, ROUNDOFF, type Dtype, type RealArray } from '../../matrix/dtype.js';
import { LAYER_BITS, peeled } from '../../matrix/layers.js';
import type { Matrix } from '../../matrix/matrix.js';
import { columnModuli, moduliOf, reshaped, vectorOf } from '../../matrix/planes.js';
import { negated, wideRatio } from '../../matrix/powers.js';
import { convertColumns, rescaled } from '../../transfer/convert.js';
import { columnShifts, outOfRange } from '../../transfer/range.js';
import type { FactoredSystem } from '../factoring/factored-system.js';
import { contractionWith, type Prepared } from '../factoring/prepare.js';
import type { Given, GivenSide } from '../system/given.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { refineBackward } from './backward.js';
import { NO_DIGITS, type Refined } from './bounds.js';
import { gammaOf, refineForward } from './forward.js';
import type { Errors } from './rules.js';
import { SpreadSolutions } from './spread-solutions.js';

/** Right-hand sides are refined in batches of this many entries, which bounds the work space. */
const BATCH_ENTRIES = 2 ** 18;

/** What a solver gives with `refine: false`. */
export interface UnrefinedResult<X = RealArray | Matrix> {
  x: X;
  info: Info;
}

/** A solution with the measures of its accuracy, each the worst over the columns of b. */
export interface SolveResult<X = RealArray | Matrix> extends UnrefinedResult<X> {
  /** An estimate of the reciprocal condition number (1-norm) of the equilibrated matrix. */
  rcond: number;
  /** ‖b − Ax‖∞ / (‖A‖∞‖x‖∞ + ‖b‖∞) */
  backwardError: number;
  /** A bound on ‖x − x*‖∞ / ‖x*‖∞ for the exact solution x*. 1 means that no digit is sure. */
  errorBound: number;
  /** The same for max |xᵢ − xᵢ*| / |xᵢ*|: it holds for every entry, however small. */
  componentwiseErrorBound: number;
}

/** The result for this value of the option `refine`. */
export type SolveResultBy<Refine, X> = Refine extends false ? UnrefinedResult<X> : SolveResult<X>;

/** How a solution is refined. */
export interface RefinementChoices<Refine = true> extends Orientation {
  /**
   * With `false` the result is `{ x, info }` by the factors alone, which are then f64 for an f64 answer.
   * A singular matrix is still an error.
   *
   * @example
   * (await solve([[2, 0], [1, 4]], [2, 9], { refine: false })).x; // => [1, 2]
   */
  refine?: (Refine & boolean) | undefined;
  /** Use double-double residuals, which make x exact to rounding unless A is nearly singular. */
  extraPrecise?: boolean;
  /** Return an answer, with its honest bound, even if rcond is below the epsilon of f64. */
  allowIllConditioned?: boolean;
}

export const REFINEMENT_KEYS = ['extraPrecise', 'allowIllConditioned', 'transpose', 'adjoint'];

export interface Demands extends Omit<RefinementChoices<boolean>, 'transpose'> {
  dtype: Dtype;
}

interface Solved {
  result: SolveResult<Dense>;
  /** The factors that it ended with, which may be better than those it was given. */
  factored: FactoredSystem;
}

/** The result as the caller gets it. The real and imaginary parts of a split x have had their measures apart. */
export function resultFor(
  side: Pick<GivenSide, 'isSplit' | 'shaped'>,
  result: SolveResultBy<boolean, Given>,
): SolveResultBy<boolean, unknown> {
  if (!(side.isSplit && 'errorBound' in result)) return { ...result, x: side.shaped(result.x) };
  const { errorBound, componentwiseErrorBound, backwardError } = result;
  const normwise = Math.min(Math.SQRT2 * errorBound, componentwiseErrorBound);
  const measures = {
    errorBound: normwise,
    backwardError: Math.min(1, Math.SQRT2 * backwardError),
  };
  if (!('data' in result.x)) return { ...result, ...measures };
  // A part that is zero has no bound of its own, but its entry does.
  const { rows, cols } = result.x;
  const whole = reshaped(result.x, rows, cols / 2, true);
  const spread = maxAbs(
    indices(whole.cols).map((j) => {
      const sizes = Float64Array.from(columnModuli(whole, j));
      return maxAbs(sizes) * maxAbs(sizes.map((size) => 1 / size));
    }),
  );
  // The exact solution may be larger than this one, and its entries smaller.
  const share = (spread * normwise) / (1 - normwise);
  return {
    ...result,
    ...measures,
    componentwiseErrorBound: Math.min(
      componentwiseErrorBound,
      share < 0.5 ? share / (1 - share) : 1,
    ),
    x: side.shaped(result.x),
  };
}

export async function solveFactored(
  job: Job,
  factored: FactoredSystem,
  b: Dense,
  demands: Demands,
  progress: Progress,
): Promise<Solved> {
  const { rows, cols } = factored.prepared.system.scaling;
  const { large, small } = peeled(b, LAYER_BITS.f64, demands.adjoint ? cols : rows);
  const solved = await solveLayer(job, factored, large, demands, progress);
  if (!small) return solved;

  // The bounds so far allow for the small entries of b, so they only have to grow by this change.
  const rest = await solveFactored(job, solved.factored, small, demands, NO_PROGRESS);
  const result = { ...solved.result, info: rest.result.info };
  let [normwise, componentwise] = [0, 0];
  for (let j = 0; j < b.cols; j++) {
    const [x, change] = [columnData(result.x, j), columnData(rest.result.x, j)];
    const before = x.slice();
    change.forEach((value, i) => (x[i] += value));
    const [sizes, moves] = [before, x.map((value, i) => value - before[i])].map(
      (column) => moduliOf(vectorOf(column, b.rows)).data,
    );
    const norm = maxAbs(sizes);
    moves.forEach((move, i) => {
      if (move === 0) return;
      normwise = Math.max(normwise, Math.abs(move) / norm);
      componentwise = Math.max(componentwise, Math.abs(move / sizes[i]));
    });
  }
  result.errorBound = Math.min(1, result.errorBound + 2 * normwise);
  result.componentwiseErrorBound = Math.min(1, result.componentwiseErrorBound + 2 * componentwise);
  return { result, factored: rest.factored };
}

async function solveLayer(
  job: Job,
  factored: FactoredSystem,
  b: Dense,
  { dtype, allowIllConditioned, extraPrecise = false, adjoint }: Demands,
  progress: Progress,
): Promise<Solved> {
  const oriented = async (): Promise<Prepared> => {
    factored.checkSolvable(allowIllConditioned);
    return adjoint ? factored.adjoint(job) : factored.prepared;
  };
  let prepared = await oriented();
  const { system } = prepared;
  const x = zeros(b.rows, b.cols, { dtype, isComplex: b.isComplex });
  const isForward = dtype === 'f32' || extraPrecise;
  const refine = (by: Prepared, target: Dense): Promise<Refined> =>
    isForward
      ? refineForward(job, by, target, dtype, extraPrecise)
      : refineBackward(job, by, target);
  const spread = new SpreadSolutions(
    job,
    refine,
    ...tightBound(isForward, dtype, b.rows, prepared.rcond),
  );
  const worst = { backwardError: 0, errorBound: 0, componentwiseErrorBound: 0 };
  const batches = b.rows > 0 ? columnRanges(b, BATCH_ENTRIES) : [];
  // Fresh memory is dear, so all batches share theirs.
  const [forB, forY] = [0, 1].map(() => zeros(b.rows, batches[0]?.[1] ?? 0, doubleLike(b)));
  for (const [from, to] of batches) {
    const batch = denseOf(b.rows, to - from, columnData(b, from, to), b.isComplex);
    const shifts = columnShifts(batch, system.scaling.rows);
    const scaled = rescaled(batch, { rows: system.scaling.rows, cols: shifts }, forB);
    let refined = await refine(prepared, scaled);
    while (!refined.hasConverged && factored.mayImprove(refined.bounds.normwise)) {
      factored = await factored.improved(job, `refinement stalled with ${factored.description}`);
      prepared = await oriented();
      refined = await refine(prepared, scaled);
    }
    if (!factored.isSingular) refined = await spread.mended(prepared, scaled, refined);
    // Every bound takes the factors for an inverse, which here they have yet to prove.
    else if ((await contractionWith(job, prepared)) > 0.1)
      refined = { ...refined, bounds: NO_DIGITS };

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
    const y = rescaled(part, { rows: negated(system.scaling.cols), cols: shifts }, forY);
    const loss = roundingLoss(system, refined.y, y);
    const r =
      (loss.componentwise === 0 && refined.r) || (await system.matrix.bareResidual(job, scaled, y));
    for (let j = 0; j < y.cols; j++) {
      worst.backwardError = Math.max(worst.backwardError, system.backwardError(scaled, y, r, j));
    }
    const total = (kind: keyof Errors): number => Math.min(1, refined.bounds[kind] + loss[kind]);
    worst.errorBound = Math.max(worst.errorBound, total('normwise'));
    worst.componentwiseErrorBound = Math.max(worst.componentwiseErrorBound, total('componentwise'));
    progress(to / b.cols);
  }
  // A componentwise bound is a normwise one too.
  worst.errorBound = Math.min(worst.errorBound, worst.componentwiseErrorBound);
  return {
    result: { x, rcond: prepared.rcond, ...worst, info: factored.info(dtype) },
    factored,
  };
}

/** The bound that a solve should reach, and its kind. A plain answer is promised no more than the condition number leaves, and only as a whole. */
export function tightBound(
  isForward: boolean,
  dtype: Dtype,
  order: number,
  rcond: number,
): [keyof Errors, number] {
  return isForward
    ? ['componentwise', 2 * gammaOf(order) * ROUNDOFF[dtype]]
    : ['normwise', Math.min(0.5, (1024 * order * ROUNDOFF.f64) / rcond)];
}

function roundingLoss(system: ScaledSystem, exact: Dense, rounded: Dense): Errors {
  const loss = { normwise: 0, componentwise: 0 };
  for (let j = 0; j < exact.cols; j++) {
    const [before, after] = [columnData(exact, j), columnData(rounded, j)];
    let same = 0;
    while (same < after.length && after[same] === before[same]) same++;
    if (same === after.length) continue;
    const differences = after.map((value, i) => Math.abs(value - before[i]));
    const [changes, sizes] = [
      moduliOf(vectorOf(differences, exact.rows)).data,
      columnModuli(exact, j),
    ];
    loss.normwise = Math.max(
      loss.normwise,
      wideRatio(system.solutionNorm(changes), system.solutionNorm(sizes)),
    );
    changes.forEach(
      (change, i) =>
        (loss.componentwise = Math.max(loss.componentwise, change && change / Math.abs(sizes[i]))),
    );
  }
  return loss;
}
