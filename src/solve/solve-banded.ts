import { compute } from '../context/job.js';
import { checkOptions, isFlipped, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { ArgumentError, ShapeError } from '../errors.js';
import { transposedBand } from '../matrix/banded.js';
import { checkInteger, checkRows } from '../matrix/checks.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { ComplexSolutionOf, IfComplex, SolutionOf } from '../matrix/matrix.js';
import {
  readMatrixArgument,
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { FactoredSystem } from './factoring/factored-system.js';
import {
  REFINEMENT_KEYS,
  resultFor,
  solveFactored,
  type RefinementChoices,
  type SolveResult,
} from './refine/solution.js';
import { bandProblem } from './system/problem.js';

/** The options of {@link solveBanded}. */
export interface SolveBandedOptions extends ComputeOptions, RefinementChoices {}

export function solveBanded<A extends AnyInput, B extends AnyInput>(
  widths: readonly [lower: number, upper: number],
  ab: IfComplex<[A, B], A>,
  b: B,
  options?: SolveBandedOptions,
): Promise<SolveResult<ComplexSolutionOf<B>>>;
/**
 * Solves a band system in time and memory linear in its order, with the bounds of `solve`. As in
 * SciPy's `solve_banded`, `ab[upper + i − j][j]` is A[i][j]; the unused corners are never read.
 *
 * @example
 * const { x } = await solveBanded([1, 1], [[0, -1, -1], [2, 2, 2], [-1, -1, 0]], [1, 0, 1]);
 * x; // => [1, 1, 1]
 */
export function solveBanded<B extends MatrixLike | VectorLike>(
  widths: readonly [lower: number, upper: number],
  ab: MatrixLike,
  b: B,
  options?: SolveBandedOptions,
): Promise<SolveResult<SolutionOf<B>>>;
export async function solveBanded(
  widths: readonly [lower: number, upper: number],
  ab: AnyInput,
  b: AnyInput,
  options: SolveBandedOptions = {},
): Promise<unknown> {
  checkOptions(options, 'solveBanded([lower, upper], ab, b)', REFINEMENT_KEYS);
  if (widths?.length !== 2)
    throw new ArgumentError('The first argument is [lower, upper], the counts of diagonals.');
  const [lower, upper] = widths;
  checkInteger('lower', lower, 0);
  checkInteger('upper', upper, 0);
  const [entries, operand] = [
    await readMatrixArgument(ab, 'ab', options),
    await readOperand(b, 'b', options),
  ];
  const dtype = resultDtype(options, entries, operand.matrix);
  if (entries.rows !== lower + upper + 1) {
    throw new ShapeError(
      `ab needs a row for each of the ${lower + upper + 1} diagonals, but has ${entries.rows}.`,
    );
  }
  checkRows(operand.matrix, entries.cols);
  return compute(options, { dtype: 'f64', isComplex: entries.isComplex }, async (job) => {
    await surveyInput(job.scope, operand.matrix, 'b');
    const [band, side] = [{ lower, upper, entries }, rightSide(operand, entries)];
    const problem = await bandProblem(
      job.scope,
      isFlipped(options) ? transposedBand(band, !!options.adjoint) : band,
    );
    const factored = await FactoredSystem.create(job, problem, stage(job.progress, 0, 0.5));
    const demands = { ...options, dtype, adjoint: false };
    const { result } = await solveFactored(
      job,
      factored,
      side.matrix,
      demands,
      stage(job.progress, 0.5, 1),
    );
    return resultFor(side, result);
  });
}
