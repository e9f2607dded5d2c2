import { compute, type Job } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { panelWork } from '../context/work.js';
import { checkRows, checkSquare } from '../matrix/checks.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Matrix, SolutionOf } from '../matrix/matrix.js';
import { pacedTranspose } from '../transfer/passes.js';
import {
  readMatrixArgument,
  readOperand,
  shapedLike,
  type MatrixLike,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { firstDtype } from './factoring/attempts.js';
import { FactoredSystem } from './factoring/factored-system.js';
import {
  REFINEMENT_KEYS,
  solveFactored,
  type Demands,
  type RefinementChoices,
  type SolveResult,
} from './refine/solution.js';
import { solveSmall } from './small.js';
import { denseProblem, type FactorChoices } from './system/problem.js';
import { transposedStructure } from './system/structure.js';

/** The options of {@link solve}. */
export interface SolveOptions extends ComputeOptions, FactorChoices, RefinementChoices {}

/**
 * Solves A·x = b for a square A and one or many right-hand sides, and says how far to trust x.
 * It picks substitution, Cholesky or LU by the structure of A. It factors in f32,
 * on the GPU where that is faster, and refines against the original data. If
 * that cannot reach full accuracy it factors again in f64, and `info.fallback` says why.
 *
 * @throws {SingularMatrixError} if the equilibrated matrix is singular to double precision.
 * @example
 * const { x, errorBound } = await solve([[4, 1], [1, 3]], [6, 7]);
 * x; // => [1, 2]
 * errorBound < 1e-14; // => true
 */
export async function solve<B extends MatrixLike | VectorLike>(
  A: MatrixLike,
  b: B,
  options: SolveOptions = {},
): Promise<SolveResult<SolutionOf<B>>> {
  checkOptions(options, 'solve(A, b, { transpose })', [...REFINEMENT_KEYS, 'assume']);
  const a = await readMatrixArgument(A, 'A', options);
  const operand = await readOperand(b, 'b', options);
  const { rows: order, cols: count } = operand.matrix;
  const dtype = resultDtype(options, a, operand.matrix);
  checkSquare(a, 'solve', 'For a least-squares or minimum-norm solution, use lstsq.');
  checkRows(operand.matrix, a.rows);
  const demand = {
    dtype: await firstDtype(options, dtype, order, count),
    work: panelWork((2 / 3) * order ** 3 + 2 * order ** 2 * count, {
      rows: order,
      cols: order + count,
    }),
  };
  const isPlain = dtype === 'f64' && !(options.extraPrecise || options.assume || options.transpose);
  const result = await compute(
    options,
    demand,
    async (job) =>
      (isPlain && (await solveSmall(job, a, operand.matrix))) ||
      solveInFull(job, a, operand.matrix, { ...options, dtype }),
  );
  return { ...result, x: shapedLike<B>(operand, result.x) };
}

async function solveInFull(
  job: Job,
  a: Matrix,
  b: Matrix,
  demands: Demands & FactorChoices,
): Promise<SolveResult<Matrix>> {
  const { scope, progress } = job;
  const share = b.rows / (b.rows + 100 + 12 * b.cols);
  await surveyInput(scope, b, 'b');
  // Equilibration and pivoting work best on the very matrix that is solved with.
  const [matrix, assume] = demands.transpose
    ? [await pacedTranspose(scope, a), transposedStructure(demands.assume)]
    : [a, demands.assume];
  const problem = await denseProblem(scope, matrix, { assume }, b.cols);
  const factored = await FactoredSystem.create(job, problem, stage(progress, 0, share));
  const { result } = await solveFactored(
    job,
    factored,
    b,
    { ...demands, transpose: false },
    stage(progress, share, 1),
  );
  return result;
}
