import { compute } from '../context/job.js';
import { checkOptions, matrixCall, type ComputeOptions } from '../context/options.js';
import { stage } from '../context/progress.js';
import { panelWork } from '../context/work.js';
import type { LogDeterminant } from '../factor/determinant.js';
import { luOrOverflow, type LuFactorization } from '../factor/lu/lu.js';
import { checkSquare } from '../matrix/checks.js';
import type { Matrix } from '../matrix/matrix.js';
import { readSource, type MatrixLike } from '../transfer/source.js';
import { FactoredSystem } from './factoring/factored-system.js';
import { inverseFrom, withExactFactors } from './factoring/reuse.js';
import type { RefinementChoices } from './refine/solution.js';
import { denseProblem, type FactorChoices } from './system/problem.js';

/** The options of {@link inv}. */
export interface InverseOptions
  extends ComputeOptions, FactorChoices, Pick<RefinementChoices, 'allowIllConditioned'> {}

/**
 * The inverse of a square matrix. To solve a system, `solve` is faster and more accurate.
 *
 * @throws {SingularMatrixError} if the equilibrated matrix is singular to double precision.
 * @example
 * (await inv([[2, 0], [2, 4]])).toArray(); // => [[0.5, 0], [-0.25, 0.25]]
 */
export async function inv(A: MatrixLike, options: InverseOptions = {}): Promise<Matrix> {
  const [a, dtype] = await matrixCall(A, options, 'inv(A), or solve(A, b)', [
    'assume',
    'allowIllConditioned',
  ]);
  checkSquare(a, 'inv', 'For a pseudoinverse, use pinv.');
  return compute(options, { dtype, work: panelWork((8 / 3) * a.rows ** 3, a, 64) }, async (job) => {
    const problem = await denseProblem(job.scope, a, options, a.rows);
    const first = await FactoredSystem.create(job, problem, stage(job.progress, 0, 0.3));
    first.checkSolvable(options.allowIllConditioned);
    const factored = await withExactFactors(job, first, dtype);
    factored.checkSolvable(options.allowIllConditioned);
    return inverseFrom(job, factored, dtype, stage(job.progress, 0.3, 1));
  });
}

async function withLu<T>(
  A: MatrixLike,
  options: ComputeOptions,
  caller: string,
  use: (f: LuFactorization) => Promise<T>,
): Promise<T> {
  const a = await readSource(A, 'A', options);
  checkSquare(a, caller);
  const f = await luOrOverflow(a, options, true);
  return use(f).finally(() => f.dispose());
}

/**
 * The determinant. Outside the range of f64 it is ±Infinity or 0; {@link logDet} has no such limit.
 *
 * @example
 * await det([[1, 2], [4, 4]]); // => -4
 */
export async function det(A: MatrixLike, options: ComputeOptions = {}): Promise<number> {
  checkOptions(options, 'det(A)');
  return withLu(A, options, 'det', (f) => f.det());
}

/**
 * The sign and natural logarithm of the determinant.
 *
 * @example
 * await logDet([[-1e200, 0], [0, 1e200]]); // => { sign: -1, log: 921.0340371976182 }
 */
export async function logDet(A: MatrixLike, options: ComputeOptions = {}): Promise<LogDeterminant> {
  checkOptions(options, 'logDet(A)');
  return withLu(A, options, 'logDet', (f) => f.logDet());
}
