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
import {
  copied,
  denseOf,
  diagonalOf,
  euclidean,
  maxAbs,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { wrapped, type Matrix } from '../matrix/matrix.js';
import { adjointOf } from '../matrix/planes.js';
import { negated, symmetricScaling } from '../matrix/powers.js';
import { Random } from '../matrix/random.js';
import { solve } from '../solve/solve.js';
import { rescaled } from '../transfer/convert.js';
import { columnShifts, OUT_OF_RANGE } from '../transfer/range.js';
import type { MatrixLike } from '../transfer/source.js';
import { checkSymmetric } from '../transfer/symmetry.js';
import { realArgument, symmetrized, withoutAdvice } from './arguments.js';
import { doubledResidual } from './doubled-residual.js';
import { CONTINUOUS, DISCRETE, type Riccati, type RiccatiUnits, type Time } from './times.js';

const MAX_STEPS = 30;
const MAX_DOUBLED_ORDER = 256;
/** By the precision of the data: an X that is uncertain by these shares gets a note, or is refused. */
const [DOUBTFUL, WORTHLESS] = [
  { f32: 1e-4, f64: 1e-8 },
  { f32: 0.03, f64: 1e-3 },
];
const SETTLED = 2 ** -44;
/** A mode this much slower than the entries of the loop may owe its stability to rounding. */
const SLOW = 1e-5;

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

async function closedLoop(
  algebra: Algebra,
  time: Time,
  problem: Riccati,
  x: Dense,
): Promise<[loop: Dense, residual: Dense]> {
  const { gain, terms } = await time.evaluate(algebra, problem, x);
  return [difference(problem.a, await algebra.product(problem.b, gain)), sumOfTerms(terms)];
}

function newtonStep(algebra: Algebra, time: Time, [loop, residual]: Dense[]): Promise<Dense> {
  return solveLyapunov(
    time.equation,
    adjointOf(loop),
    weightedSum([-1, residual]),
    algebra.options,
  );
}

interface Solution {
  x: Dense;
  /** The share of X that is uncertain. */
  change: number;
}

function shareOf({ data }: Dense, x: Dense): number {
  return maxAbs(data) && maxAbs(data) / maxAbs(x.data);
}

/** Goes on from a doubtful X with residuals in double-double, while the steps shrink. */
async function polished(
  algebra: Algebra,
  time: Time,
  problem: Riccati,
  start: Solution,
): Promise<Solution> {
  if (start.change <= DOUBTFUL.f64 || start.x.rows > MAX_DOUBLED_ORDER) return start;
  let [{ x }, best] = [start, { ...start, change: Infinity }];
  while (best.change > SETTLED) {
    const { gain } = await time.evaluate(algebra, problem, x);
    const correction = await newtonStep(algebra, time, [
      difference(problem.a, await algebra.product(problem.b, gain)),
      await onHost(algebra.options, (scope) => doubledResidual(scope, time, problem, x, gain)),
    ]);
    const change = shareOf(correction, x);
    if (!(change < best.change / 4)) break;
    best = { x, change };
    x = weightedSum([1, x], [1, correction]);
  }
  return best.change < start.change ? best : start;
}

/** The same as if it had been rounded otherwise. */
function disturbed(problem: Riccati, given: Dtype): Riccati {
  const random = new Random(1);
  const [a, b, q] = [problem.a, problem.b, problem.q].map(({ rows, cols, data }) =>
    denseOf(
      rows,
      cols,
      Float64Array.from(data, (entry) => entry * (1 + 4 * ROUNDOFF[given] * random.symmetric())),
    ),
  );
  return { a, b, q: hermitianPart(q), r: problem.r };
}

/**
 * Where no stabilizing X exists, rounding still offers one, which is huge or barely stable. But then the steps do not
 * settle, or they keep moving the slowest mode, or other roundings would.
 */
async function newton(
  algebra: Algebra,
  time: Time,
  problem: Riccati,
  start: Dense,
  given: Dtype,
): Promise<Solution | undefined> {
  const isSteady = (was: number, is: number): boolean =>
    is === was || Math.abs(is - was) < was / 16;
  let [x, state] = [start, await closedLoop(algebra, time, problem, start)];
  for (let step = 0, previous = Infinity; step < MAX_STEPS; step++) {
    const [correction, [before]] = [await newtonStep(algebra, time, state), state];
    x = weightedSum([1, x], [1, correction]);
    state = await closedLoop(algebra, time, problem, x);
    const change = shareOf(correction, x);
    const isSettled = change <= SETTLED || (change <= WORTHLESS.f64 && change >= previous / 4);
    previous = change;
    algebra.progress(1 - 0.3 / (step + 1));
    if (!isSettled) continue;
    const margin = await marginOf(algebra, time, state[0]);
    if (!(margin > 0 && isSteady(margin, await marginOf(algebra, time, before)))) continue;
    if (given === 'f64' && margin > SLOW * maxAbs(state[0].data))
      return polished(algebra, time, problem, { x, change });

    const other = disturbed(problem, given);
    const shift = await newtonStep(algebra, time, await closedLoop(algebra, time, other, x));
    const [moved] = await closedLoop(algebra, time, other, weightedSum([1, x], [1, shift]));
    const isSound =
      shareOf(shift, x) < WORTHLESS[given] &&
      isSteady(margin, await marginOf(algebra, time, moved));
    if (!isSound) return undefined;
    const best = await polished(algebra, time, problem, { x, change });
    return { x: best.x, change: Math.max(best.change, shareOf(shift, x)) };
  }
  return undefined;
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
  const attempt = async (
    first: Algebra,
    units: RiccatiUnits,
    way = time,
  ): Promise<{ guess?: Dense; x?: Dense; change: number; units: RiccatiUnits }> => {
    const scaled = inUnits(problem, units);
    const guess = await firstGuess(first, way, scaled).catch(noSolution);
    return {
      change: Infinity,
      units,
      guess,
      ...(guess && (await newton(double, time, scaled, guess, rounded).catch(noSolution))),
    };
  };
  const natural = await time.unitsFor(double, problem);
  let best = await attempt(algebra, natural);
  const reasons = !best.x && dtype === 'f32' ? ['f32 could not find the stable subspace'] : [];
  if (reasons.length > 0) best = await attempt(double, natural);
  for (const way of best.x ? [] : times.slice(1))
    best = await attempt(double, await way.unitsFor(double, problem), way).then((other) =>
      other.x ? other : best,
    );
  // The subspace gives X best in units in which its diagonal is about 1.
  const sizes =
    best.change > doubtful && best.guess && symmetricScaling(diagonalOf(best.x ?? best.guess)).rows;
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
      `There is no stabilizing solution, to working precision: B cannot reach a mode of A that is not stable, or a mode on ${time.boundary} has no cost in Q, or Q and R are too indefinite, or the inputs leave the gain open.`,
    );
  }
  if (best.change > doubtful)
    reasons.push(
      `the equation is ill-conditioned, and X has about ${Math.floor(-Math.log10(best.change))} digits`,
    );
  const [states, inputs] = best.units;
  const back = { rows: negated(states), cols: negated(states) };
  const X = await algebra.result(copied(best.x), back);
  const scaled = inUnits(problem, best.units);
  const exact = await time.evaluate(double, scaled, best.x);
  const { gain, rcond } = exact;
  if (ROUNDOFF.f64 / rcond > DOUBTFUL[dtype])
    reasons.push(
      `the inputs are nearly alike, and the gain has about ${Math.floor(Math.log10(rcond / ROUNDOFF.f64))} digits`,
    );
  const { terms } =
    dtype === 'f64'
      ? exact
      : await time.evaluate(double, scaled, rescaled(X, { rows: states, cols: states }));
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
