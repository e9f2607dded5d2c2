import { compute, type Job } from '../context/job.js';
import { checkOptions, isFlipped, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { factorWork } from '../context/work.js';
import { NonFiniteError } from '../errors.js';
import type { Task } from '../factor/composite/task.js';
import { checkRows, checkSquare, nonFiniteEntry } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { ComplexSolutionOf, IfComplex, SolutionOf } from '../matrix/matrix.js';
import { conjugateInPlace } from '../matrix/planes.js';
import { pacedAdjoint } from '../transfer/passes.js';
import {
  inColumns,
  readAsStored,
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { firstDtype } from './factoring/precision.js';
import {
  REFINEMENT_KEYS,
  resultFor,
  solveFactored,
  type RefinementChoices,
  type SolveResult,
} from './refine/solution.js';
import { suitsDevice, withResidentSystem } from './resident/resident-system.js';
import { solveSmall } from './small.js';
import { denseProblem, type FactorChoices } from './system/problem.js';
import { transposedStructure } from './system/structure.js';

/** The options of {@link solve}. */
export interface SolveOptions extends ComputeOptions, FactorChoices, RefinementChoices {}

export function solve<A extends AnyInput, B extends AnyInput>(
  A: IfComplex<[A, B], A>,
  b: B,
  options?: SolveOptions,
): Promise<SolveResult<ComplexSolutionOf<B>>>;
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
export function solve<B extends MatrixLike | VectorLike>(
  A: MatrixLike,
  b: B,
  options?: SolveOptions,
): Promise<SolveResult<SolutionOf<B>>>;
export async function solve(
  A: AnyInput,
  b: AnyInput,
  options: SolveOptions = {},
): Promise<unknown> {
  checkOptions(options, 'solve(A, b, { transpose })', [...REFINEMENT_KEYS, 'assume']);
  const a = await readAsStored(A, 'A', options);
  const operand = await readOperand(b, 'b', options);
  const side = rightSide(operand, a);
  const dtype = resultDtype(options, a, operand.matrix);
  checkSquare(a, 'solve', 'For a least-squares or minimum-norm solution, use lstsq.');
  checkRows(operand.matrix, a.rows);
  const task = await solveTask(a, side.matrix, dtype, options, operand.matrix);
  return resultFor(side, await compute(options, ...task));
}

/** For a `b` of A's scalar type, and an answer in `dtype`. An entry that is not finite is named in `given`. */
export async function solveTask(
  a: Dense,
  b: Dense,
  dtype: Dtype,
  options: SolveOptions,
  given = b,
): Promise<Task<SolveResult<Dense>>> {
  const { rows: order, cols: count } = b;
  const demand = {
    dtype: await firstDtype(options, dtype, order, count),
    isComplex: a.isComplex,
    work: factorWork('lu', (2 / 3) * order ** 3 + 2 * order ** 2 * count, {
      rows: order,
      cols: order + count,
    }),
  };
  const isPlain =
    !isFlipped(options) && dtype === 'f64' && !(options.extraPrecise || options.assume);
  const work = async (job: Job): Promise<SolveResult<Dense>> => {
    const small = isPlain && (await solveSmall(job, a, b));
    if (small) return small;
    await surveyInput(job.scope, given, 'b');
    return solveInFull(job, a, b, options, dtype);
  };
  return [demand, work];
}

async function solveInFull(
  job: Job,
  given: Dense,
  b: Dense,
  options: SolveOptions,
  dtype: Dtype,
): Promise<SolveResult<Dense>> {
  const { scope, progress } = job;
  const share = b.rows / (b.rows + 100 + 12 * b.cols);
  const [factoring, refining] = [stage(progress, 0, share), stage(progress, share, 1)];
  const demands = { ...options, dtype, adjoint: false };
  const choices = { assume: options.assume, isFlipped: isFlipped(options) };
  const onDevice =
    suitsDevice(b, options) &&
    (await withResidentSystem(job, given, choices, factoring, (system) =>
      solveFactored(job, system, b, demands, refining),
    ));
  if (onDevice) return onDevice.result;

  // Equilibration and pivoting work best on the very matrix that is solved with.
  const a = await inColumns(given, scope);
  const [matrix, assume] = choices.isFlipped
    ? [await pacedAdjoint(scope, a), transposedStructure(options.assume)]
    : [a, options.assume];
  if (options.transpose) conjugateInPlace(matrix);
  const problem = await denseProblem(scope, matrix, { assume }, b.cols).catch((error) => {
    // An entry is named by its place in the caller's matrix.
    throw error instanceof NonFiniteError ? nonFiniteEntry(a, 'A') : error;
  });
  const factored = await FactoredSystem.create(job, problem, factoring);
  return (await solveFactored(job, factored, b, demands, refining)).result;
}
