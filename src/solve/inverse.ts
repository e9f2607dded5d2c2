import { compute } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { factorWork } from '../context/work.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import {
  isOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Placement,
} from '../device/outlet.js';
import type { Task } from '../factor/composite/task.js';
import { logarithmOf, type LogDeterminant } from '../factor/determinant.js';
import { luOrOverflow, type LuFactorization } from '../factor/lu/lu.js';
import { checkSquare } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import type { Precision, WithPrecision } from '../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type IfComplex,
  type MatrixFor,
} from '../matrix/matrix.js';
import type { Complex } from '../matrix/scalar.js';
import { smallDeterminant } from '../small/determinant.js';
import { smallInverse } from '../small/inverse.js';
import { readSource, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { withExactFactors } from './factoring/reuse.js';
import { onHost, placedBy, readGiven, type Given, type Keeper } from './system/given.js';
import { inverseFrom } from './refine/inverse.js';
import type { RefinementChoices } from './refine/solution.js';
import { residentInverse } from './resident/invert.js';
import { withResidentSystem } from './resident/resident-system.js';
import { denseProblem, type FactorChoices } from './system/problem.js';

/** The options of {@link inv}. */
export interface InverseOptions
  extends ComputeOptions, FactorChoices, Pick<RefinementChoices, 'allowIllConditioned'> {}

export function inv<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options: InverseOptions & OnDevice,
): Promise<DeviceMatrix<ComplexMatrix>>;
export function inv(A: MatrixLike, options: InverseOptions & OnDevice): Promise<DeviceMatrix>;
export function inv<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: InverseOptions & OnHost & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A], P>>;
/**
 * The inverse of a square matrix. To solve a system, `solve` is faster and more accurate.
 *
 * @throws {SingularMatrixError} if the equilibrated matrix is singular to double precision.
 * @example
 * (await inv([[2, 0], [2, 4]])).toArray(); // => [[0.5, 0], [-0.25, 0.25]]
 */
export function inv<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: InverseOptions & OnHost & WithPrecision<P>,
): Promise<MatrixFor<[A], P>>;
export async function inv(A: AnyInput, options: InverseOptions & Placement = {}): Promise<unknown> {
  const small = smallInverse(A, options);
  if (small) return small;
  checkOptions(options, 'inv(A), or solve(A, b)', ['assume', 'allowIllConditioned', 'onDevice']);
  return isOnDevice(options)
    ? Outlet.run(options, [A], async (outlet, copy) =>
        outlet.give(await inverseOf(copy, outlet.options, outlet)),
      )
    : published((await inverseOf(A, options)) as Dense);
}

async function inverseOf(A: AnyInput, options: InverseOptions, outlet?: Outlet): Promise<Given> {
  const a = await readGiven(A, options, outlet);
  const dtype = resultDtype(options, a);
  checkSquare(a, 'inv', 'For a pseudoinverse, use pinv.');
  const [demand, work] = inverseTask(a, dtype, options, outlet);
  return compute(options, await placedBy(demand, a), work);
}

export function inverseTask<X = never>(
  a: Given,
  dtype: Dtype,
  options: InverseOptions = {},
  keeper?: Keeper<X>,
): Task<Dense | NoInfer<X>> {
  return [
    { dtype, isComplex: a.isComplex, work: factorWork('lu', (8 / 3) * a.rows ** 3, a, 64) },
    async (job) => {
      const [factoring, inverting] = [stage(job.progress, 0, 0.3), stage(job.progress, 0.3, 1)];
      const choices = { assume: options.assume, isStrict: true, keeper };
      const found =
        (keeper || dtype === 'f32') &&
        (await withResidentSystem(job, a, choices, factoring, (system) =>
          residentInverse(job, system, dtype, keeper, inverting),
        ));
      if (found) return found;
      const problem = await denseProblem(job.scope, await onHost(a, job.scope), options, a.rows);
      const first = await FactoredSystem.create(job, problem, factoring);
      first.checkSolvable(options.allowIllConditioned);
      const factored = await withExactFactors(job, first, dtype);
      factored.checkSolvable(options.allowIllConditioned);
      return inverseFrom(job, factored, dtype, inverting);
    },
  ];
}

async function withLu<T>(
  A: AnyInput,
  options: ComputeOptions,
  caller: string,
  use: (f: LuFactorization) => Promise<T>,
): Promise<T> {
  checkOptions(options, `${caller}(A)`);
  const a = await readSource(A, 'A', options);
  checkSquare(a, caller);
  const f = await luOrOverflow(a, options, true);
  try {
    return await use(f);
  } finally {
    f.dispose();
  }
}

export function det<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options?: ComputeOptions,
): Promise<Complex<number>>;
/**
 * The determinant. Outside the range of f64 it is ±Infinity or 0; {@link logDet} has no such limit.
 *
 * @example
 * await det([[1, 2], [4, 4]]); // => -4
 */
export function det(A: MatrixLike, options?: ComputeOptions): Promise<number>;
export async function det(A: AnyInput, options: ComputeOptions = {}): Promise<unknown> {
  return smallDeterminant(A, options) ?? withLu(A, options, 'det', (f) => f.det());
}

export function logDet<A extends AnyInput>(
  A: IfComplex<[A], A>,
  options?: ComputeOptions,
): Promise<LogDeterminant<Complex<number>>>;
/**
 * The sign and natural logarithm of the determinant.
 *
 * @example
 * await logDet([[-1e200, 0], [0, 1e200]]); // => { sign: -1, log: 921.0340371976182 }
 */
export function logDet(A: MatrixLike, options?: ComputeOptions): Promise<LogDeterminant>;
export async function logDet(A: AnyInput, options: ComputeOptions = {}): Promise<unknown> {
  return (
    logarithmOf(smallDeterminant(A, options)) ?? withLu(A, options, 'logDet', (f) => f.logDet())
  );
}
