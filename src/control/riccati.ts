// Algebraic Riccati equations: a first X from the stable subspace, and then Newton's method, which is also the judge.

import { onHost } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions, type Info } from '../context/options.js';
import { similarity } from '../eigen/nonsymmetric/balance.js';
import { eig } from '../eigen/nonsymmetric/eig.js';
import { ConvergenceError, LimitError, NonFiniteError, SingularMatrixError } from '../errors.js';
import { Algebra } from '../factor/algebra.js';
import { solveLyapunov } from '../functions/sylvester/sylvester.js';
import {
  columnMaxima,
  difference,
  hermitianPart,
  partOfMatrix,
  weightedSum,
} from '../matrix/arithmetic.js';
import { checkRows, checkSameShape, checkSquare } from '../matrix/checks.js';
import { copied, diagonalOf, euclidean, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { wrapped, type Matrix } from '../matrix/matrix.js';
import { adjointOf } from '../matrix/planes.js';
import { negated, symmetricScaling } from '../matrix/powers.js';
import { solve } from '../solve/solve.js';
import { rescaled } from '../transfer/convert.js';
import { columnShifts, OUT_OF_RANGE } from '../transfer/range.js';
import type { MatrixLike } from '../transfer/source.js';
import { checkSymmetric } from '../transfer/symmetry.js';
import { realArgument, symmetrized, withoutAdvice } from './arguments.js';
import { CONTINUOUS, DISCRETE, type Riccati, type RiccatiUnits, type Time } from './times.js';

const MAX_STEPS = 30;
/** An X that Newton's last step still changed by these shares gets a note, or is refused. */
const [DOUBTFUL, WORTHLESS] = [1e-8, 1e-3];

/** The result of {@link care} and {@link dare}. */
export interface RiccatiResult {
  /** The stabilizing solution, exactly symmetric. */
  X: Matrix;
  /** The K for which u = −K·x is optimal, and A − B·K is stable. */
  gain: Matrix;
  /** The Frobenius norm of the equation's left side, over the sum of those of its terms. */
  residual: number;
  info: Info;
}

function inUnits({ a, b, q, r }: Riccati, [states, inputs]: RiccatiUnits): Riccati {
  return {
    a: rescaled(a, similarity(states)),
    b: rescaled(b, { rows: negated(states), cols: inputs }),
    q: rescaled(q, { rows: states, cols: states }),
    r: rescaled(r, { rows: inputs, cols: inputs }),
  };
}

function sumOfTerms(terms: Dense[]): Dense {
  return hermitianPart(weightedSum(...terms.map((term): [number, Dense] => [1, term])));
}

async function marginOf(algebra: Algebra, time: Time, a: Dense): Promise<number> {
  const { values } = await eig(wrapped(a), { ...algebra.options, vectors: false });
  return values.re.reduce(
    (least, re, k) => Math.min(least, time.margin(re, values.im[k])),
    Infinity,
  );
}

/** X·U₁ = U₂. Undefined if there is no such subspace. */
async function firstGuess(
  algebra: Algebra,
  time: Time,
  problem: Riccati,
): Promise<Dense | undefined> {
  const n = problem.a.rows;
  if (!problem.q.data.some(Boolean) && (await marginOf(algebra.double, time, problem.a)) > 0)
    return zeros(n, n);
  const { Z, selected } = await time.subspace(algebra, problem);
  if (selected !== n) return undefined;
  const [top, bottom] = [0, n].map((row) =>
    wrapped(adjointOf(partOfMatrix(Z, [row, row + n], [0, n]))),
  );
  return hermitianPart(
    (await solve(top, bottom, { ...algebra.double.options, allowIllConditioned: true })).x,
  );
}

/**
 * Where no stabilizing X exists, rounding still offers one, which is huge or barely stable. But then the steps do not
 * settle, or they keep moving the slowest mode. It gives the share by which the last one changed X.
 */
async function newton(
  algebra: Algebra,
  time: Time,
  problem: Riccati,
  start: Dense,
): Promise<{ x: Dense; change: number } | undefined> {
  const closed = async (x: Dense): Promise<[loop: Dense, residual: Dense]> => {
    const { gain, terms } = await time.evaluate(algebra, problem, x);
    return [difference(problem.a, await algebra.product(problem.b, gain)), sumOfTerms(terms)];
  };
  let [x, [loop, residual]] = [start, await closed(start)];
  for (let step = 0, previous = Infinity; step < MAX_STEPS; step++) {
    const correction = await solveLyapunov(
      time.equation,
      adjointOf(loop),
      weightedSum([-1, residual]),
      algebra.options,
    );
    const [before, size] = [loop, maxAbs(correction.data)];
    x = weightedSum([1, x], [1, correction]);
    [loop, residual] = await closed(x);
    const change = size && size / maxAbs(x.data);
    algebra.progress(1 - 0.3 / (step + 1));
    if (change > 2 ** -44 && (change > WORTHLESS || change < previous / 4)) {
      previous = change;
      continue;
    }
    const [was, is] = [await marginOf(algebra, time, before), await marginOf(algebra, time, loop)];
    if (is > 0 && (is === was || Math.abs(is - was) < is / 16)) return { x, change };
    previous = change;
  }
  return undefined;
}

async function solveRiccati(
  name: string,
  time: Time,
  given: MatrixLike[],
  options: ComputeOptions,
): Promise<RiccatiResult> {
  checkOptions(options, `${name}(A, B, Q, R)`);
  const [problem, dtype] = await problemOf(name, given, options);
  const algebra = new Algebra(options, dtype);
  const { double } = algebra;
  const attempt = async (
    first: Algebra,
    units: RiccatiUnits,
  ): Promise<{ guess?: Dense; x?: Dense; change: number; units: RiccatiUnits }> => {
    const scaled = inUnits(problem, units);
    const guess = await firstGuess(first, time, scaled).catch(noSolution);
    return {
      change: Infinity,
      units,
      guess,
      ...(guess && (await newton(double, time, scaled, guess).catch(noSolution))),
    };
  };
  const natural = await time.unitsFor(double, problem);
  let best = await attempt(algebra, natural);
  const reasons =
    best.change > DOUBTFUL && dtype === 'f32' ? ['f32 could not find the stable subspace'] : [];
  if (reasons.length > 0) best = await attempt(double, natural);
  // The subspace gives X best in units in which its diagonal is about 1.
  const sizes =
    best.change > DOUBTFUL && best.guess && symmetricScaling(diagonalOf(best.x ?? best.guess)).rows;
  if (sizes) {
    const states = natural[0].map((exponent, i) => exponent + sizes[i]);
    const other = await attempt(double, [
      states,
      columnShifts(rescaled(problem.b, { cols: natural[1] }), negated(states)!).map(
        (shift, j) => natural[1][j] + Math.min(0, shift),
      ),
    ]);
    if (other.change < best.change) best = other;
  }
  if (!best.x) {
    throw new SingularMatrixError(
      0,
      `There is no stabilizing solution, to working precision: B cannot reach a mode of A that is not stable, or a mode on ${time.boundary} has no cost in Q, or Q and R are too indefinite.`,
    );
  }
  if (best.change > DOUBTFUL)
    reasons.push(
      `the equation is ill-conditioned, and X has about ${Math.floor(-Math.log10(best.change))} digits`,
    );
  const [states, inputs] = best.units;
  const back = { rows: negated(states), cols: negated(states) };
  const X = await algebra.result(copied(best.x), back);
  const { gain, terms } = await time.evaluate(
    double,
    inUnits(problem, best.units),
    rescaled(X, { rows: states, cols: states }),
  );
  const [residual, ...norms] = [sumOfTerms(terms), ...terms].map((term) =>
    euclidean(rescaled(term, back).data),
  );
  return {
    X: wrapped(X),
    gain: wrapped(
      await algebra.result(copied(rescaled(gain, { rows: inputs, cols: back.cols }), dtype)),
    ),
    residual: residual && residual / norms.reduce((sum, norm) => sum + norm),
    info: algebra.info(name === 'care' ? 'schur-newton' : 'qz-newton', ...reasons),
  };
}

/** A step that meets a singular, overflowing or inseparable problem ends an attempt. */
function noSolution(error: unknown): undefined {
  const isRange = error instanceof LimitError && error.cause === OUT_OF_RANGE;
  if (
    isRange ||
    [SingularMatrixError, ConvergenceError, NonFiniteError].some((Type) => error instanceof Type)
  )
    return undefined;
  throw error;
}

async function problemOf(
  name: string,
  given: MatrixLike[],
  options: ComputeOptions,
): Promise<[Riccati, Dtype]> {
  const matrices: Dense[] = [];
  for (const [k, input] of given.entries())
    matrices.push(await realArgument(input, 'ABQR'[k], options));
  const [a, b, q, r] = matrices;
  checkSquare(a, name);
  checkRows(b, a.rows, 'B');
  checkSameShape(q, 'Q', a);
  checkSameShape(r, 'R', { rows: b.cols, cols: b.cols }, 'Bᵀ·B');
  for (const [label, cost] of Object.entries({ Q: q, R: r }))
    await onHost(options, (scope) =>
      checkSymmetric(scope, cost, label, columnMaxima(cost), cost.dtype),
    ).catch(withoutAdvice);
  return [{ a, b, q: symmetrized(q), r: symmetrized(r) }, resultDtype(options, ...matrices)];
}

/**
 * The stabilizing X of Aᵀ·X + X·A − X·B·R⁻¹·Bᵀ·X + Q = 0, and the gain R⁻¹·Bᵀ·X of the linear-quadratic regulator.
 *
 * @throws {SingularMatrixError} if there is none, as for a system that cannot be stabilized, or if R is singular.
 * @example
 * const { gain } = await care([[0, 1], [0, 0]], [[0], [1]], [[1, 0], [0, 2]], [[1]]);
 * gain.toArray(); // => [[1, 2]]
 */
export function care(
  A: MatrixLike,
  B: MatrixLike,
  Q: MatrixLike,
  R: MatrixLike,
  options: ComputeOptions = {},
): Promise<RiccatiResult> {
  return solveRiccati('care', CONTINUOUS, [A, B, Q, R], options);
}

/**
 * The stabilizing X of Aᵀ·X·A − X − Aᵀ·X·B·K + Q = 0, with the gain K = (R + Bᵀ·X·B)⁻¹·Bᵀ·X·A. A and R may be singular.
 *
 * @throws {SingularMatrixError} if there is none, as for a system that cannot be stabilized.
 * @example
 * const { X, gain } = await dare([[2]], [[1]], [[0]], [[1]]);
 * [X.get(0, 0), gain.get(0, 0)]; // => [3, 1.5]
 */
export function dare(
  A: MatrixLike,
  B: MatrixLike,
  Q: MatrixLike,
  R: MatrixLike,
  options: ComputeOptions = {},
): Promise<RiccatiResult> {
  return solveRiccati('dare', DISCRETE, [A, B, Q, R], options);
}
