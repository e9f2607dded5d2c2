import { compute, infoOf, withFallback, type Job } from '../../context/job.js';
import {
  checkOptions,
  resultDtype,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { panelWork } from '../../context/work.js';
import { rankTolerance, type RankOptions } from '../../factor/rank.js';
import { checkRows } from '../../matrix/checks.js';
import { copied, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import { inLayers, LAYER_BITS } from '../../matrix/layers.js';
import type { ComplexSolutionOf, IfComplex, Matrix, SolutionOf } from '../../matrix/matrix.js';
import { exponentOf } from '../../matrix/powers.js';
import { finished } from '../../transfer/download.js';
import { pacedAdjoint } from '../../transfer/passes.js';
import {
  readMatrixArgument,
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
} from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { firstDtype } from '../factoring/attempts.js';
import { solveAnyRank } from './any-rank.js';
import type { Accuracy } from './augmented.js';
import { equilibrateColumns, solveFullRank, type Equilibrated } from './full-rank.js';
import { fitsExactly, residualNorms } from './residual-norms.js';

/** The options of {@link lstsq}. `rtol` applies to A with its columns scaled to equal length. */
export interface LstsqOptions extends ComputeOptions, RankOptions {
  /** Refine with double-double residuals, which removes nearly all rounding error from x. */
  extraPrecise?: boolean;
}

/** The result of {@link lstsq}. */
export interface LstsqResult<X = RealArray | Matrix> {
  x: X;
  /** The rank that was used. */
  rank: number;
  /** ‖b − A·x‖₂, the largest over the columns of b. */
  residualNorm: number;
  /** The same for each column. */
  residualNorms: Float64Array;
  info: Info;
}

export function lstsq<A extends AnyInput, B extends AnyInput>(
  A: IfComplex<[A, B], A>,
  b: B,
  options?: LstsqOptions,
): Promise<LstsqResult<ComplexSolutionOf<B>>>;
/**
 * The x that minimizes ‖b − A·x‖₂, and the shortest one if there are many. It serves every shape
 * and rank, by QR with refinement, and never forms AᵀA.
 *
 * @example
 * const { x, rank } = await lstsq([[1, 0], [1, 1], [1, 2]], [1, 3, 5]);
 * [...x, rank]; // => [1, 2, 2]
 */
export function lstsq<B extends MatrixLike | VectorLike>(
  A: MatrixLike,
  b: B,
  options?: LstsqOptions,
): Promise<LstsqResult<SolutionOf<B>>>;
export async function lstsq(
  A: AnyInput,
  b: AnyInput,
  options: LstsqOptions = {},
): Promise<unknown> {
  checkOptions(options, 'lstsq(A, b, { rtol })', ['rtol', 'extraPrecise']);
  const a = await readMatrixArgument(A, 'A', options);
  const operand = await readOperand(b, 'b', options);
  const dtype = resultDtype(options, a, operand.matrix);
  checkRows(operand.matrix, a.rows);
  const [shorter, side] = [Math.min(a.rows, a.cols), rightSide(operand, a)];
  const demand = {
    dtype: await firstDtype(options, dtype, shorter, side.matrix.cols),
    isComplex: a.isComplex,
    // Its refinement goes over the panels again.
    work: panelWork(2 * a.rows * a.cols * shorter, a, 24),
  };
  return compute(options, demand, async (job) => {
    await surveyInput(job.scope, operand.matrix, 'b');
    const scaled = await equilibrateColumns(job, a);
    const outcomes: Outcome[] = [];
    const exact = await inLayers(side.matrix, LAYER_BITS.f64, undefined, async (layer) => {
      outcomes.push(await solveLeastSquares(job, a, scaled, layer, { ...options, dtype }));
      return outcomes.at(-1)!.x;
    });
    const [{ rank, info }] = outcomes;
    // Beside ‖b‖ / ‖A‖, a tiny x may be no more than the rounding error of a zero.
    const natural = exponentOf(maxAbs(operand.matrix.data)) - maxAbs(scaled.exponents);
    const x = await finished(job, natural > -100 ? copied(exact, dtype) : exact, {}, dtype);
    const ofParts = await residualNorms(job, scaled, side.matrix, x);
    const norms = side.isSplit
      ? Float64Array.from(indices(operand.matrix.cols), (j) =>
          Math.hypot(ofParts[2 * j], ofParts[2 * j + 1]),
        )
      : ofParts;
    return {
      x: side.shaped(x),
      rank,
      residualNorm: maxAbs(norms),
      residualNorms: norms,
      info,
    };
  });
}

interface Outcome {
  x: Dense;
  rank: number;
  info: Info;
}

/** Tries plain QR, which nearly always serves, before the pivoted one. */
async function solveLeastSquares(
  job: Job,
  a: Dense,
  scaled: Equilibrated,
  b: Dense,
  demands: Accuracy & RankOptions,
): Promise<Outcome> {
  const { dtype, extraPrecise } = demands;
  const rtol = rankTolerance(demands, a, dtype);
  const reasons = [job.fallback];
  const isWide = a.rows < a.cols;
  // A wide matrix is tried with its rows equilibrated, to which a caller's own rtol does not apply.
  if (a.data.length > 0 && !(isWide && demands.rtol !== undefined)) {
    const tall = isWide ? await equilibrateColumns(job, await pacedAdjoint(job.scope, a)) : scaled;
    const problem = {
      tall,
      kind: isWide ? 'minimum-norm' : 'least-squares',
      b,
      rtol,
      dtype,
      extraPrecise,
    } as const;
    for (const engine of new Set([job.engine, job.runtime.cpu.f64])) {
      const x = await solveFullRank(job, engine, problem, stage(job.progress, 0, 0.85));
      if (typeof x === 'string') reasons.push(x);
      else if (isWide && !(await fitsExactly(job, scaled, b, x, dtype)))
        reasons.push('the columns differ too much in scale for plain QR');
      else
        return { x, rank: tall.a.cols, info: withFallback(infoOf(engine, 'qr', dtype), reasons) };
    }
  }
  const { x, rank, caveat } = await solveAnyRank(job, a, scaled, b, rtol, { dtype, extraPrecise });
  return {
    x,
    rank,
    info: withFallback(infoOf(job.runtime.cpu.f64, 'pivoted-qr', dtype), [...reasons, caveat]),
  };
}
