// Algebraic Riccati equations: a first X from the stable subspace, and then Newton's method, which is also the judge.

import { onHost } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions, type Info } from '../context/options.js';
import { similarity } from '../eigen/nonsymmetric/balance.js';
import { ConvergenceError, LimitError, NonFiniteError, SingularMatrixError } from '../errors.js';
import { Algebra } from '../factor/algebra.js';
import {
  columnMaxima,
  hermitianPart,
  partOfMatrix,
  plusIdentity,
  weightedSum,
} from '../matrix/arithmetic.js';
import { checkFinite, checkRows, checkSameShape, checkSquare } from '../matrix/checks.js';
import { copied, diagonalOf, euclidean, maxAbs, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { wrapped, type Matrix } from '../matrix/matrix.js';
import { adjointOf } from '../matrix/planes.js';
import { negated, symmetricScaling, type Scaling } from '../matrix/powers.js';
import { solve } from '../solve/solve.js';
import { rescaled } from '../transfer/convert.js';
import { columnShifts, OUT_OF_RANGE } from '../transfer/range.js';
import type { MatrixLike } from '../transfer/source.js';
import { checkSymmetric } from '../transfer/symmetry.js';
import { realArgument, symmetrized, withoutAdvice } from './arguments.js';
import { marginOf, newton, type Solution } from './newton.js';
import { CONTINUOUS, DISCRETE, type Riccati, type RiccatiUnits, type Time } from './times.js';

/** By the precision of the data: a result that is uncertain by this share gets a note. */
const DOUBTFUL = { f32: 1e-4, f64: 1e-8 };

const EASINGS = [2 ** -16, 2 ** -32, 2 ** -48, 2 ** -64, 0];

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

interface Attempt {
  units: RiccatiUnits;
  guess?: Dense;
  solution?: Solution;
}

function inUnits({ a, b, q, r }: Riccati, [states, inputs]: RiccatiUnits): Riccati {
  return {
    a: rescaled(a, similarity(states)),
    b: rescaled(b, { rows: negated(states), cols: inputs }),
    q: rescaled(q, { rows: states, cols: states }),
    r: rescaled(r, { rows: inputs, cols: inputs }),
  };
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
 * Control that is very cheap or very dear blurs the stable subspace. This adds to both costs, and takes that away again
 * by stages. Higher costs give a larger X, from which Newton's steps stay stable.
 */
async function byEasing(
  algebra: Algebra,
  time: Time,
  problem: Riccati,
  natural: RiccatiUnits,
  given: Dtype,
): Promise<Attempt> {
  const { a, b, q, r } = inUnits(problem, natural);
  const strength = (maxAbs(b.data) / (time.isDiscrete ? 1 : maxAbs(a.data))) ** 2;
  const stages = EASINGS.map((share) => ({
    a,
    b,
    q: plusIdentity(q, (share * maxAbs(r.data)) / strength),
    r: plusIdentity(r, share * maxAbs(q.data) * strength),
  }));
  for (const cost of [stages[0].q, stages[0].r]) checkFinite(cost, 'An eased cost');
  const units = await time.unitsFor(algebra, stages[0]);
  let solution: Solution | undefined;
  for (const stage of stages) {
    const eased = inUnits(stage, units);
    const start = solution?.x ?? (await firstGuess(algebra, time, eased));
    solution = start && (await newton(algebra, time, eased, start, { given, isCareful: true }));
    if (!solution) break;
  }
  const [states, inputs] = units.map((exponents, side) =>
    exponents.map((exponent, i) => exponent + natural[side][i]),
  );
  return { units: [states, inputs], solution };
}

/** The Frobenius norm of the left side over those of its terms, in the caller's units. */
async function residualOf(
  algebra: Algebra,
  { isDiscrete }: Time,
  { a, b, q }: Riccati,
  x: Dense,
  gain: Dense,
  back: Scaling,
): Promise<number> {
  const drift = await algebra.product(adjointOf(a), x);
  const terms: [number, Dense][] = [
    [1, isDiscrete ? await algebra.product(drift, a) : drift],
    isDiscrete ? [-1, x] : [1, adjointOf(drift)],
    [-1, await algebra.product(isDiscrete ? drift : x, b, gain)],
    [1, q],
  ];
  const normOf = (term: Dense): number => euclidean(rescaled(term, back).data);
  const residual = normOf(weightedSum(...terms));
  return residual && residual / terms.reduce((sum, [, term]) => sum + normOf(term), 0);
}

/** The ways of `times` are tried in turn. */
async function solveRiccati(
  name: string,
  times: Time[],
  given: MatrixLike[],
  options: ComputeOptions,
): Promise<RiccatiResult> {
  checkOptions(options, `${name}(A, B, Q, R)`);
  const [problem, rounded] = await problemOf(name, given, options);
  const [[time], dtype, doubtful] = [
    times,
    resultDtype(options, { dtype: rounded }),
    DOUBTFUL[rounded],
  ];
  const algebra = new Algebra(options, dtype);
  const { double } = algebra;
  const attempt = async (first: Algebra, units: RiccatiUnits, way = time): Promise<Attempt> => {
    const scaled = inUnits(problem, units);
    const guess = await firstGuess(first, way, scaled).catch(noSolution);
    let solution: Solution | undefined;
    for (const isCareful of [false, true])
      solution ??=
        guess &&
        (await newton(double, time, scaled, guess, { given: rounded, isCareful }).catch(
          noSolution,
        ));
    return { units, guess, solution };
  };
  const doubtOf = ({ solution }: Attempt): number => solution?.doubt.x ?? Infinity;
  const natural = await time.unitsFor(double, problem);
  let best = await attempt(algebra, natural);
  const reasons =
    !best.solution && dtype === 'f32' ? ['f32 could not find the stable subspace'] : [];
  if (reasons.length > 0) best = await attempt(double, natural);
  for (const way of best.solution ? [] : times.slice(1))
    best = await attempt(double, await way.unitsFor(double, problem), way).then((other) =>
      other.solution || !best.guess ? other : best,
    );
  // The subspace gives X best in units in which its diagonal is about 1.
  const sizes =
    doubtOf(best) > doubtful &&
    best.guess &&
    symmetricScaling(diagonalOf(best.solution?.x ?? best.guess)).rows;
  if (sizes) {
    const [states, inputs] = [
      best.units[0].map((exponent, i) => exponent + sizes[i]),
      best.units[1],
    ];
    const other = await attempt(double, [
      states,
      columnShifts(rescaled(problem.b, { cols: inputs }), negated(states)!).map(
        (shift, j) => inputs[j] + Math.min(0, shift),
      ),
    ]);
    if (doubtOf(other) < doubtOf(best)) best = other;
  }
  if (!best.solution)
    best = (await byEasing(double, time, problem, natural, rounded).catch(noSolution)) ?? best;
  if (!best.solution) {
    throw new SingularMatrixError(
      0,
      `There is no stabilizing solution, to working precision: B cannot reach a mode of A that is not stable, or a mode on ${time.boundary} has no cost in Q, or Q and R are too indefinite, or the inputs leave the gain open.`,
    );
  }
  const { x, gain, doubt } = best.solution;
  const losses = Object.entries({ X: doubt.x, 'the gain': doubt.gain })
    .filter(([, share]) => share > doubtful)
    .map(
      ([label, share]) =>
        `${label} has about ${Math.max(0, Math.floor(-Math.log10(share)))} digits`,
    );
  if (losses.length > 0) reasons.push(`the equation is ill-conditioned: ${losses.join(', and ')}`);
  const [states, inputs] = best.units;
  const back = { rows: negated(states), cols: negated(states) };
  const X = await algebra.result(copied(x), back);
  const K = await algebra.result(copied(rescaled(gain, { rows: inputs, cols: back.cols }), dtype));
  return {
    X: wrapped(X),
    gain: wrapped(K),
    residual: await residualOf(
      double,
      time,
      inUnits(problem, best.units),
      rescaled(X, { rows: states, cols: states }),
      rescaled(K, { rows: negated(inputs), cols: states }),
      back,
    ),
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
  return [{ a, b, q: symmetrized(q), r: symmetrized(r) }, resultDtype({}, ...matrices)];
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
export function dare(
  A: MatrixLike,
  B: MatrixLike,
  Q: MatrixLike,
  R: MatrixLike,
  options: ComputeOptions = {},
): Promise<RiccatiResult> {
  return solveRiccati('dare', DISCRETE, [A, B, Q, R], options);
}
