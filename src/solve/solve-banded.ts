import { compute } from '../context/job.js';
import { checkOptions, isFlipped, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { ArgumentError, ShapeError } from '../errors.js';
import { transposedBand, type Banded } from '../matrix/banded.js';
import { checkInteger, checkRows } from '../matrix/checks.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../matrix/known-dtype.js';
import type {
  ComplexMatrixFor,
  ComplexSolutionOf,
  IfComplex,
  MatrixFor,
  SolutionOf,
} from '../matrix/matrix.js';
import {
  readMatrixArgument,
  readOperand,
  rightSide,
  type Abortable,
  type AnyInput,
  type MatrixLike,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { lastingChoices, Solver } from './factorize.js';
import { resultFor, type RefinementChoices, type SolveResultBy } from './refine/solution.js';
import { checkRefinement, solveAsAsked, SOLVER_KEYS } from './refine/unrefined.js';
import { bandProblem } from './system/problem.js';

/** The options of {@link solveBanded}. */
export interface SolveBandedOptions<Refine = true>
  extends ComputeOptions, RefinementChoices<Refine> {}

export function solveBanded<
  A extends AnyInput,
  B extends AnyInput,
  const R = true,
  P extends Precision = undefined,
>(
  widths: readonly [lower: number, upper: number],
  ab: IfComplex<[A, B], A>,
  b: B,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, ComplexSolutionOf<B, ResultDtype<[A, B], P>>>>;
/**
 * Solves a band system in time and memory linear in its order, with the bounds of `solve`. As in
 * SciPy's `solve_banded`, `ab[upper + i − j][j]` is A[i][j]; the unused corners are never read.
 *
 * @example
 * const { x } = await solveBanded([1, 1], [[0, -1, -1], [2, 2, 2], [-1, -1, 0]], [1, 0, 1]);
 * x; // => [1, 1, 1]
 */
export function solveBanded<
  B extends MatrixLike | VectorLike,
  const R = true,
  A extends MatrixLike = MatrixLike,
  P extends Precision = undefined,
>(
  widths: readonly [lower: number, upper: number],
  ab: A,
  b: B,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<SolveResultBy<R, SolutionOf<B, ResultDtype<[A, B], P>>>>;
export async function solveBanded(
  widths: readonly [lower: number, upper: number],
  ab: AnyInput,
  b: AnyInput,
  options: SolveBandedOptions<boolean> = {},
): Promise<unknown> {
  checkOptions(options, 'solveBanded([lower, upper], ab, b)', SOLVER_KEYS);
  checkRefinement(options);
  const band = await bandArgument(widths, ab, options);
  const [{ entries }, operand] = [band, await readOperand(b, 'b', options)];
  const dtype = resultDtype(options, entries, operand.matrix);
  checkRows(operand.matrix, entries.cols);
  return compute(options, { dtype: 'f64', isComplex: entries.isComplex }, async (job) => {
    await surveyInput(job.scope, operand.matrix, 'b');
    const side = rightSide(operand, entries);
    const problem = await bandProblem(
      job.scope,
      isFlipped(options) ? transposedBand(band, !!options.adjoint) : band,
    );
    const factored = await FactoredSystem.create(job, problem, stage(job.progress, 0, 0.5));
    const demands = { ...options, dtype, adjoint: false };
    const { result } = await solveAsAsked(
      job,
      factored,
      side.matrix,
      demands,
      stage(job.progress, 0.5, 1),
    );
    return resultFor(side, result);
  });
}

export function factorizeBanded<
  A extends AnyInput,
  const R = true,
  P extends Precision = undefined,
>(
  widths: readonly [lower: number, upper: number],
  ab: IfComplex<[A], A>,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<Solver<ComplexMatrixFor<[A], P>, R>>;
/**
 * Factors a band once, for any number of solves. It is given as for {@link solveBanded}.
 *
 * @throws {SingularMatrixError} as `solve` does.
 * @example
 * const f = await factorizeBanded([1, 1], [[0, -1, -1], [2, 2, 2], [-1, -1, 0]]);
 * (await f.solve([1, 0, 1])).x; // => [1, 1, 1]
 * f.dispose();
 */
export function factorizeBanded<
  const R = true,
  A extends MatrixLike = MatrixLike,
  P extends Precision = undefined,
>(
  widths: readonly [lower: number, upper: number],
  ab: A,
  options?: SolveBandedOptions<R> & WithPrecision<P>,
): Promise<Solver<MatrixFor<[A], P>, R>>;
export async function factorizeBanded(
  widths: readonly [lower: number, upper: number],
  ab: AnyInput,
  options: SolveBandedOptions<boolean> = {},
): Promise<unknown> {
  checkOptions(options, 'factorizeBanded([lower, upper], ab), and then its solve(b)', SOLVER_KEYS);
  checkRefinement(options);
  const band = await bandArgument(widths, ab, options);
  const dtype = resultDtype(options, band.entries);
  return compute(options, { dtype: 'f64', isComplex: band.entries.isComplex }, async (job) => {
    const factored = await FactoredSystem.create(
      job,
      await bandProblem(job.scope, band),
      stage(job.progress, 0, 0.95),
    );
    factored.checkSolvable(options.allowIllConditioned);
    return new Solver(job, factored, dtype, lastingChoices(options));
  });
}

export async function bandArgument(
  widths: readonly [lower: number, upper: number],
  ab: AnyInput,
  options: Abortable,
): Promise<Banded> {
  if (widths?.length !== 2)
    throw new ArgumentError('The first argument is [lower, upper], the counts of diagonals.');
  const [lower, upper] = widths;
  checkInteger('lower', lower, 0);
  checkInteger('upper', upper, 0);
  const entries = await readMatrixArgument(ab, 'ab', options);
  if (entries.rows !== lower + upper + 1)
    throw new ShapeError(
      `ab needs a row for each of the ${lower + upper + 1} diagonals, but has ${entries.rows}.`,
    );
  return { lower, upper, entries };
}
