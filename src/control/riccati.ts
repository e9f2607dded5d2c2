// Algebraic Riccati equations: a first X from the stable subspace, which Newton's method refines and accepts or refuses.

import { withFallback, type Job } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions, type Info } from '../context/options.js';
import { SingularMatrixError } from '../errors.js';
import { multiply } from '../factor/composite/multiply.js';
import { compose, inDouble } from '../factor/composite/task.js';
import { columnMaxima, weightedSum } from '../matrix/arithmetic.js';
import { checkRows, checkSameShape, checkSquare } from '../matrix/checks.js';
import { copied, euclidean, type Dense } from '../matrix/dense.js';
import type { Precision, WithPrecision } from '../matrix/known-dtype.js';
import { wrapped, type Matrix, type MatrixFor } from '../matrix/matrix.js';
import { adjointOf } from '../matrix/planes.js';
import { negated, type Scaling } from '../matrix/powers.js';
import { orElse } from '../matrix/waiting.js';
import { rescaled } from '../transfer/convert.js';
import { finished } from '../transfer/download.js';
import type { MatrixLike } from '../transfer/source.js';
import { checkSymmetric } from '../transfer/symmetry.js';
import { realArgument, symmetrized, withoutAdvice } from './arguments.js';
import { DOUBTFUL, inUnits, searchFor } from './search.js';
import { CONTINUOUS, DISCRETE, type Riccati, type Time } from './times.js';

/** The result of {@link care} and {@link dare}. */
export interface RiccatiResult<M = Matrix> {
  /** The stabilizing solution, exactly symmetric. */
  X: M;
  /** The K for which u = −K·x is optimal, and A − B·K is stable. */
  gain: M;
  /** The Frobenius norm of the equation's left side, over the sum of those of its terms. */
  residual: number;
  info: Info;
}

/** The Frobenius norm of the left side over those of its terms, in the caller's units. */
async function residualOf(
  job: Job,
  { isDiscrete }: Time,
  { a, b, q }: Riccati,
  x: Dense,
  gain: Dense,
  back: Scaling,
): Promise<number> {
  const drift = await multiply(job, [a, 'adjoint'], x);
  const terms: [number, Dense][] = [
    [1, isDiscrete ? await multiply(job, drift, a) : drift],
    isDiscrete ? [-1, x] : [1, adjointOf(drift)],
    [-1, await multiply(job, isDiscrete ? drift : x, b, gain)],
    [1, q],
  ];
  const normOf = (term: Dense): number => euclidean(rescaled(term, back).data);
  const residual = normOf(weightedSum(...terms));
  return residual && residual / terms.reduce((sum, [, term]) => sum + normOf(term), 0);
}

async function solveRiccati(
  name: string,
  times: Time[],
  given: MatrixLike[],
  options: ComputeOptions,
): Promise<unknown> {
  checkOptions(options, `${name}(A, B, Q, R)`);
  const matrices = await matricesOf(name, given, options);
  const method = name === 'care' ? 'schur-newton' : 'qz-newton';
  return compose(options, resultDtype(options, ...matrices), (job) =>
    stabilizingSolution(job, method, times, matrices),
  );
}

async function stabilizingSolution(
  job: Job,
  method: string,
  times: Time[],
  [a, b, q, r]: Dense[],
): Promise<RiccatiResult> {
  for (const [label, cost] of Object.entries({ Q: q, R: r }))
    await orElse(
      () => checkSymmetric(job.scope, cost, label, columnMaxima(cost), cost.dtype),
      withoutAdvice,
    );
  const problem = { a, b, q: symmetrized(q), r: symmetrized(r) };
  const [[time], { dtype }, rounded] = [times, job.engine, resultDtype({}, a, b, q, r)];
  const { units, solution, reasons } = await searchFor(job, times, problem, rounded);
  if (!solution) {
    throw new SingularMatrixError(
      0,
      `There is no stabilizing solution, to working precision: B cannot reach a mode of A that is not stable, or a mode on ${time.boundary} has no cost in Q, or Q and R are too indefinite, or the inputs leave the gain open, or the equation is too ill-conditioned for data in ${rounded}.`,
    );
  }
  const { x, gain, doubt } = solution;
  const losses = Object.entries({ X: doubt.x, 'the gain': doubt.gain })
    .filter(([, share]) => share > DOUBTFUL[rounded])
    .map(
      ([label, share]) =>
        `${label} has about ${Math.max(0, Math.floor(-Math.log10(share)))} digits`,
    );
  if (losses.length > 0) reasons.push(`the equation is ill-conditioned: ${losses.join(', and ')}`);
  const [states, inputs] = units;
  const back = { rows: negated(states), cols: negated(states) };
  const X = await finished(job, copied(x), back, dtype);
  const K = await finished(job, copied(rescaled(gain, { rows: inputs, cols: back.cols }), dtype));
  return {
    X: wrapped(X),
    gain: wrapped(K),
    residual: await residualOf(
      inDouble(job),
      time,
      inUnits(problem, units),
      rescaled(X, { rows: states, cols: states }),
      rescaled(K, { rows: negated(inputs), cols: states }),
      back,
    ),
    info: withFallback(job.info(method), [job.fallback, ...reasons]),
  };
}

async function matricesOf(
  name: string,
  given: MatrixLike[],
  options: ComputeOptions,
): Promise<Dense[]> {
  const matrices: Dense[] = [];
  for (const [k, input] of given.entries())
    matrices.push(await realArgument(input, 'ABQR'[k], options));
  const [a, b, q, r] = matrices;
  checkSquare(a, name);
  checkRows(b, a.rows, 'B');
  checkSameShape(q, 'Q', a);
  checkSameShape(r, 'R', { rows: b.cols, cols: b.cols }, 'Bᵀ·B');
  return matrices;
}

/**
 * The stabilizing X of Aᵀ·X + X·A − X·B·R⁻¹·Bᵀ·X + Q = 0, and the gain R⁻¹·Bᵀ·X of the linear-quadratic regulator.
 *
 * @throws {SingularMatrixError} if there is none, as for a system that cannot be stabilized, or if R is singular.
 * @example
 * const { gain } = await care([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 2]], [[1]]);
 * gain.toArray(); // => [[1, 2]]
 */
export function care<
  A extends MatrixLike,
  B extends MatrixLike,
  Q extends MatrixLike,
  R extends MatrixLike,
  P extends Precision = undefined,
>(
  A: A,
  B: B,
  Q: Q,
  R: R,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<RiccatiResult<MatrixFor<[A, B, Q, R], P>>>;
export function care(
  A: MatrixLike,
  B: MatrixLike,
  Q: MatrixLike,
  R: MatrixLike,
  options: ComputeOptions = {},
): Promise<unknown> {
  return solveRiccati('care', [CONTINUOUS], [A, B, Q, R], options);
}

/**
 * The stabilizing X of Aᵀ·X·A − X − Aᵀ·X·B·K + Q = 0, with the gain K = (R + Bᵀ·X·B)⁻¹·Bᵀ·X·A. A and R may be singular.
 *
 * @throws {SingularMatrixError} if there is none, as for a system that cannot be stabilized.
 * @example
 * const { X, gain } = await dare([[2]], [[1]], [[0]], [[1]]);
 * [X.get(0, 0), gain.get(0, 0)]; // => [3, 1.5]
 */
export function dare<
  A extends MatrixLike,
  B extends MatrixLike,
  Q extends MatrixLike,
  R extends MatrixLike,
  P extends Precision = undefined,
>(
  A: A,
  B: B,
  Q: Q,
  R: R,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<RiccatiResult<MatrixFor<[A, B, Q, R], P>>>;
export function dare(
  A: MatrixLike,
  B: MatrixLike,
  Q: MatrixLike,
  R: MatrixLike,
  options: ComputeOptions = {},
): Promise<unknown> {
  return solveRiccati('dare', DISCRETE, [A, B, Q, R], options);
}
