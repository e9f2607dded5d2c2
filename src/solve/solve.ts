import { compute, type Job } from '../context/job.js';
import { checkOptions, isFlipped, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { factorWork } from '../context/work.js';
import { DeviceMatrix } from '../device/device-matrix.js';
import {
  isOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Placement,
} from '../device/outlet.js';
import { NonFiniteError } from '../errors.js';
import type { Task } from '../factor/composite/task.js';
import { checkRows, checkSquare, nonFiniteEntry } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../matrix/known-dtype.js';
import type { ComplexMatrix, ComplexSolutionOf, IfComplex, SolutionOf } from '../matrix/matrix.js';
import { conjugateInPlace } from '../matrix/planes.js';
import { orElse } from '../matrix/waiting.js';
import { pacedAdjoint } from '../transfer/passes.js';
import type { AnyInput, MatrixLike } from '../transfer/source.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { firstDtype } from './factoring/precision.js';
import {
  checkOnHost,
  onHost,
  placed,
  placedBy,
  readGiven,
  readSide,
  sideOnHost,
  type Given,
  type Keeper,
} from './system/given.js';
import {
  resultFor,
  type Demands,
  type RefinementChoices,
  type SolveResultBy,
  type UnrefinedResult,
} from './refine/solution.js';
import { checkRefinement, solveAsAsked, SOLVER_KEYS } from './refine/unrefined.js';
import { suitsDevice, withResidentSystem } from './resident/resident-system.js';
import { solveResident } from './resident/solution.js';
import { solveShort, solveSmall } from './small.js';
import { denseProblem, type FactorChoices } from './system/problem.js';
import { transposedStructure } from './system/structure.js';

/** The options of {@link solve}. */
export interface SolveOptions<Refine = true>
  extends ComputeOptions, FactorChoices, RefinementChoices<Refine> {}

export function solve<A extends AnyInput, B extends AnyInput, const R = true>(
  A: IfComplex<[A, B], A>,
  b: B,
  options: SolveOptions<R> & OnDevice,
): Promise<SolveResultBy<R, DeviceMatrix<ComplexMatrix>>>;
export function solve<const R = true>(
  A: MatrixLike,
  b: MatrixLike | VectorLike,
  options: SolveOptions<R> & OnDevice,
): Promise<SolveResultBy<R, DeviceMatrix>>;
export function solve<
  A extends AnyInput,
  B extends AnyInput,
  const R = true,
  P extends Precision = undefined,
>(
  A: IfComplex<[A, B], A>,
  b: B,
  options?: SolveOptions<R> & OnHost & WithPrecision<P>,
): Promise<SolveResultBy<R, ComplexSolutionOf<B, ResultDtype<[A, B], P>>>>;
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
export function solve<
  B extends MatrixLike | VectorLike,
  const R = true,
  A extends MatrixLike = MatrixLike,
  P extends Precision = undefined,
>(
  A: A,
  b: B,
  options?: SolveOptions<R> & OnHost & WithPrecision<P>,
): Promise<SolveResultBy<R, SolutionOf<B, ResultDtype<[A, B], P>>>>;
export async function solve(
  A: AnyInput,
  b: AnyInput,
  options: SolveOptions<boolean> & Placement = {},
): Promise<unknown> {
  const short = solveShort(A, b, options);
  if (short) return short;
  checkOptions(options, 'solve(A, b, { transpose })', [...SOLVER_KEYS, 'assume', 'onDevice']);
  checkRefinement(options);
  return isOnDevice(options)
    ? Outlet.run(options, [A, b], (outlet, ...copies) =>
        solveInputs(copies, outlet.options, outlet),
      )
    : await solveInputs([A, b], options);
}

async function solveInputs(
  [A, b]: AnyInput[],
  options: SolveOptions<boolean>,
  outlet?: Outlet,
): Promise<UnrefinedResult<unknown>> {
  const a = await readGiven(A, options, outlet);
  const side = await readSide(b, a, options, outlet);
  const dtype = resultDtype(options, a, side.original);
  checkSquare(a, 'solve', 'For a least-squares or minimum-norm solution, use lstsq.');
  checkRows(side.original, a.rows);
  const task = await solveTask(a, side.matrix, dtype, options, side.original, outlet);
  const result = resultFor(side, await compute(options, ...task));
  return outlet ? placed(result, outlet) : result;
}

/** For a `b` of A's scalar type, or any with a `keeper`, and an answer in `dtype`. An entry that is not finite is named in `original`. */
export async function solveTask<X = never, R = true>(
  a: Given,
  b: Given,
  dtype: Dtype,
  options: SolveOptions<R>,
  original = b,
  keeper?: Keeper<X>,
): Promise<Task<SolveResultBy<R, Dense | NoInfer<X>>>> {
  const { rows: order, cols: count } = b;
  const demand = {
    dtype: await firstDtype(options, dtype, order, count),
    isComplex: a.isComplex,
    work: factorWork('lu', (2 / 3) * order ** 3 + 2 * order ** 2 * count, {
      rows: order,
      cols: order + count,
    }),
  };
  const isOnHost = !(a instanceof DeviceMatrix || b instanceof DeviceMatrix);
  const isPlain =
    !isFlipped(options) && dtype === 'f64' && !(options.extraPrecise || options.assume);
  const isRefined = options.refine !== false;
  const work = async (job: Job): Promise<SolveResultBy<R, Dense | X>> => {
    const small =
      isPlain && isOnHost && !a.isComplex === !b.isComplex && solveSmall(job, a, b, isRefined);
    const found = small || (await solveInFull(job, a, b, original, { ...options, dtype }, keeper));
    return found as SolveResultBy<R, Dense | X>;
  };
  const mayBeSingle = isRefined || dtype === 'f32';
  return [!isOnHost && mayBeSingle ? await placedBy(demand, a, b) : demand, work];
}

async function solveInFull<X>(
  job: Job,
  given: Given,
  side: Given,
  original: Given,
  options: SolveOptions<boolean> & Demands,
  keeper?: Keeper<X>,
): Promise<UnrefinedResult<Dense | X>> {
  const { scope, progress } = job;
  const share = side.rows / (side.rows + 100 + 12 * side.cols);
  const [factoring, refining] = [stage(progress, 0, share), stage(progress, share, 1)];
  const choices = { ...options, isFlipped: isFlipped(options), keeper };
  await checkOnHost(scope, original);
  const found =
    suitsDevice(side, options, keeper) &&
    (await withResidentSystem(job, given, choices, factoring, (system) =>
      solveResident(job, system, side, options, keeper, refining),
    ));
  if (found) return found;

  const b = await sideOnHost(scope, side, given);
  // Equilibration and pivoting work best on the very matrix that is solved with.
  const a = await onHost(given, scope);
  const [matrix, assume] = choices.isFlipped
    ? [await pacedAdjoint(scope, a), transposedStructure(options.assume)]
    : [a, options.assume];
  if (options.transpose) conjugateInPlace(matrix);
  const problem = await orElse(
    () => denseProblem(scope, matrix, { ...options, assume }, b.cols),
    (error) => {
      // An entry is named by its place in the caller's matrix.
      throw error instanceof NonFiniteError ? nonFiniteEntry(a, 'A') : error;
    },
  );
  const factored = await FactoredSystem.create(job, problem, factoring);
  return (await solveAsAsked(job, factored, b, { ...options, adjoint: false }, refining)).result;
}
