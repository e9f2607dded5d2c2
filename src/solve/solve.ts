import { runtimeOf } from '../context/context.js';
import { compute, type Job } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { checkRows, checkSquare } from '../matrix/checks.js';
import type { Dtype } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import { Matrix, type SolutionOf } from '../matrix/matrix.js';
import { pacedTranspose } from '../transfer/passes.js';
import {
  readMatrixArgument,
  readOperand,
  shapedLike,
  type MatrixLike,
  type Operand,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { FactoredSystem } from './factored-system.js';
import { planDense, type FactorChoices, type Plan } from './plans.js';
import { residualRoundings } from './residual.js';
import { solveSmall } from './small.js';
import {
  REFINEMENT_KEYS,
  solveFactored,
  type Demands,
  type RefinementChoices,
  type SolveResult,
} from './solution.js';
import { detectStructure, transposedStructure } from './structure.js';

/** The options of {@link solve}. */
export interface SolveOptions extends ComputeOptions, FactorChoices, RefinementChoices {}

/** f32 factors repay their extra steps of refinement from this order per right-hand side on. */
const MIXED_ORDER_PER_COLUMN = 32;
const MIXED_MIN_ORDER = 256;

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
  const factorFlops = (2 / 3) * order ** 3;
  const factorDtype = await firstDtype(options, dtype, order, count);
  return compute(
    options,
    { dtype: factorDtype, flops: factorFlops + 2 * order ** 2 * count },
    async (job) => {
      const isPlain =
        dtype === 'f64' && !(options.extraPrecise || options.assume || options.transpose);
      const small =
        isPlain &&
        job.engine.dtype === 'f64' &&
        count === 1 &&
        (await bySmallPath(job, a, operand.matrix));
      if (small) return { ...small, x: shapedLike<B>(operand, small.x) };
      await surveyInput(job.scope, operand.matrix, 'b');
      const share = order / (order + 100 + 12 * count);
      // Equilibration and pivoting work best on the very matrix that is solved with.
      const [matrix, assume] = options.transpose
        ? [await pacedTranspose(job.scope, a), transposedStructure(options.assume)]
        : [a, options.assume];
      return solveByPlan<B>(
        job,
        await planDense(job, matrix, { assume }, count),
        operand,
        { ...options, dtype },
        share,
      );
    },
  );
}

/**
 * The plan's matrix is transposed already, if that was asked for. Factoring takes `share` of the
 * progress.
 */
export async function solveByPlan<B>(
  job: Job,
  plan: Plan,
  b: Operand,
  demands: Demands,
  share: number,
): Promise<SolveResult<SolutionOf<B>>> {
  const factored = await FactoredSystem.create(job, plan, stage(job.progress, 0, share));
  const { result } = await solveFactored(
    job,
    factored,
    b.matrix,
    { ...demands, transpose: false },
    stage(job.progress, share, 1),
  );
  return { ...result, x: shapedLike<B>(b, result.x) };
}

async function bySmallPath(
  job: Job,
  a: Matrix,
  b: Matrix,
): Promise<SolveResult<Matrix> | undefined> {
  const structure = a.rows < MIXED_MIN_ORDER && (await detectStructure(job.scope, a, 'f64'));
  const isDefinite = structure === 'positive-definite';
  const solution =
    (isDefinite || structure === 'general') &&
    solveSmall(a, b, isDefinite, residualRoundings(a.rows));
  if (!solution) return undefined;
  return {
    ...solution,
    x: new Matrix(a.rows, 1, solution.x),
    info: job.info(isDefinite ? 'cholesky' : 'lu'),
  };
}

/** The precision of the first factors to try. */
export async function firstDtype(
  { context }: ComputeOptions,
  answer: Dtype,
  order: number,
  count: number,
): Promise<Dtype> {
  if (answer === 'f32' || (await runtimeOf(context)).backend === 'gpu') return 'f32';
  return order >= Math.max(MIXED_MIN_ORDER, MIXED_ORDER_PER_COLUMN * count) ? 'f32' : 'f64';
}
