// What all iterative solvers share. A method only ever gives a correction, and the true residual judges it.

import type { Job } from '../../context/job.js';
import type { ComputeOptions, Info } from '../../context/options.js';
import { ConvergenceError } from '../../errors.js';
import { rankTolerance } from '../../factor/rank.js';
import { checkInteger } from '../../matrix/checks.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import type { Complex } from '../../matrix/scalar.js';
import { outOfRange } from '../../transfer/range.js';
import { columnLengthsOf, curvesDown, roundingOfProduct } from './columns.js';
import {
  adviceFor,
  causeOf,
  type Iterate,
  type Preconditioner,
  type Shortfall,
} from './diagnosis.js';
import type { KrylovMethod } from './krylov.js';
import { publishedParts, Steadied, type Linear, type Operator } from './operator.js';
import type { PreconditionerName } from './preconditioners.js';
import { addScaled, addToScaled, lengthOf, shiftedVector } from './vectors.js';

/** The options of the iterative solvers. */
export interface IterativeOptions<Vector = VectorLike, Inverse = Operator> extends ComputeOptions {
  /** It stops once ‖b − A·x‖₂ ≤ rtol·‖b‖₂; 10⁻¹⁰ by default. */
  rtol?: number;
  /** By default ten times the order, and at least 1000. */
  maxIterations?: number;
  /** By name, or an operator that applies an approximate inverse of A. */
  preconditioner?: PreconditionerName | Inverse;
  /** The first guess; zero by default. */
  x0?: Vector;
}

/** The result of an iterative solver. */
export interface IterativeResult<X = Float64Array> {
  x: X;
  iterations: number;
  /** ‖b − A·x‖₂, computed from x. */
  residualNorm: number;
  /** That norm at the start, and after each iteration as the method estimates it. */
  history: number[];
  info: Info;
}

/** After this many corrections that gained nothing, rounding or the method has reached its limit. */
const MAX_STALLS = 4;
/** A true residual that is this share above the method's least estimate has been spoilt on the way. */
const DRIFT = 1e-6;
/** A method's own measure fails as x grows. So each time x has grown this much, the true residual judges the best before it. */
const GROWTH = 16;

/** By the method's own estimates, a cycle has `'reached'` its tolerance, or `'settled'` at a least-squares solution. */
type Ending = 'reached' | 'settled' | 'open';

/** One solve in progress. */
export class Iteration {
  readonly rtol: number;
  readonly history: number[] = [];
  /** Why the preconditioner was dropped, if it was. */
  fallback?: string;
  private readonly maxIterations: number;
  private readonly target: number;
  private last: Iterate;
  private best: Iterate;
  /** It is least squares, so it also ends where no x has a much smaller residual. */
  private isFit = false;
  private longest: Float64Array;
  private knownLengths?: Float64Array;

  constructor(
    private readonly job: Job,
    readonly a: Linear,
    private readonly b: Float64Array,
    x: Float64Array,
    {
      rtol = 1e-10,
      maxIterations = Math.max(1000, 10 * a.cols),
    }: IterativeOptions<unknown, unknown>,
  ) {
    checkInteger('maxIterations', maxIterations, 0);
    this.rtol = rankTolerance({ rtol }, a, 'f64');
    this.maxIterations = maxIterations;
    this.target = rtol * lengthOf(b);
    if (!(this.target < Infinity)) throw outOfRange('f64', 'large');
    if (maxAbs(b) === 0) x.fill(0);
    this.last = this.best = { x, r: b, norm: Infinity };
    this.longest = x;
  }

  /** The true residual. */
  get r(): Float64Array {
    return this.last.r;
  }

  get norm(): number {
    return this.last.norm;
  }

  get remaining(): number {
    return this.maxIterations + 1 - this.history.length;
  }

  /** The share of its residual that a correction should leave. */
  get tolerance(): number {
    return Math.max(this.target / this.norm / 2, ROUNDOFF.f64);
  }

  async start(): Promise<void> {
    this.last = this.best = await this.measured(this.last.x);
    this.history.push(this.norm);
  }

  async isFinished(isSettled = false): Promise<boolean> {
    return this.norm <= this.target || (this.isFit && (await this.isOptimal(isSettled)));
  }

  /** Takes the norm after an iteration, as a share of the last true one. */
  record(share: number): void {
    const [first, norm] = [this.history[0], share * this.norm];
    this.history.push(norm);
    const done =
      Math.log(first / norm) / Math.log(first / Math.max(this.target, ROUNDOFF.f64 * first));
    this.job.progress(Math.min(0.99, Math.max(done || 0, 1 - this.remaining / this.maxIterations)));
  }

  /** Adds 2^exponent times a correction. One that does harm is taken back if it `mustGain`. */
  async correct(correction: Float64Array, exponent: number, mustGain = false): Promise<void> {
    this.last = await this.corrected(this.last, correction, exponent);
    await this.consider(this.last);
    if (mustGain || !(this.norm < Infinity)) this.last = this.best;
    this.history[this.history.length - 1] = this.norm;
  }

  /**
   * Runs a method until the true residual is small enough. Incomplete factors can be so unstable
   * that they do harm, so where it stalls with a named preconditioner, it goes on with none.
   */
  async run(
    name: string,
    method: KrylovMethod,
    preconditioner?: Preconditioner,
    dropped?: string,
  ): Promise<void> {
    this.isFit = name === 'lsqr';
    if (await this.converges(method, preconditioner)) return;
    const shortfall: Shortfall = {
      method: name,
      a: this.a,
      lengths: await this.lengths(),
      preconditioner,
      dropped,
      best: this.best,
      longest: this.longest,
      hasStalled: this.remaining > 0,
    };
    const cause = await causeOf(shortfall);
    if (!(cause === 'unknown' && shortfall.hasStalled && preconditioner?.name))
      throw this.failure(name, adviceFor(cause, shortfall));
    this.fallback = `the preconditioner '${preconditioner.name}' stalled, and was dropped`;
    this.last = this.best;
    await this.run(name, method, undefined, preconditioner.name);
  }

  result(info: Info): IterativeResult<unknown> {
    return {
      x: this.published(this.last.x),
      iterations: this.history.length - 1,
      residualNorm: this.norm,
      history: this.history,
      info,
    };
  }

  private published(x: Float64Array): Float64Array | Complex<Float64Array> {
    return publishedParts(x, this.a.cols, x.length > this.a.cols);
  }

  private async converges(method: KrylovMethod, preconditioner?: Linear): Promise<boolean> {
    const [a, m] = [new Steadied(this.a), preconditioner && new Steadied(preconditioner)];
    for (let stalls = 0, least = this.best.norm, ending: Ending = 'open'; ;) {
      if (await this.isFinished(ending === 'settled')) return true;
      if (this.remaining <= 0 || stalls === MAX_STALLS) return false;
      ending = await this.cycle(method, a, m);
      stalls = this.norm < (ending === 'open' ? 0.9999 : 0.5) * least ? 0 : stalls + 1;
      least = Math.min(least, this.norm, this.best.norm);
    }
  }

  /** One run of the method, from the true residual. */
  private async cycle(method: KrylovMethod, a: Steadied, m?: Steadied): Promise<Ending> {
    const [start, tolerance, exponent] = [this.last, this.tolerance, exponentOf(this.norm)];
    const unit = timesPowerOfTwo(start.norm, -exponent);
    let [ending, least]: [Ending, number] = ['open', 1];
    let [kept, judgedLength]: [Float64Array | undefined, number] = [undefined, 0];
    const judgeKept = async (): Promise<void> =>
      kept && this.consider(await this.corrected(start, kept, exponent + a.exponent));
    const correction = await method(shiftedVector(start.r, -exponent), {
      a,
      m,
      order: this.a.cols,
      goesOn: async (norm, isDone = false) => {
        this.record(norm / unit);
        await this.job.scope.pause();
        least = Math.min(least, norm / unit);
        ending = isDone ? 'settled' : norm <= tolerance * unit ? 'reached' : 'open';
        return ending === 'open' && norm < 1e30 && this.remaining > 0;
      },
      keep: async (x) => {
        const length = lengthOf(x);
        if (length > GROWTH * judgedLength) {
          await judgeKept();
          judgedLength = length;
        }
        (kept ??= new Float64Array(x.length)).set(x);
      },
      curvesDown: async (p) => curvesDown(this.a, await this.lengths(), p),
    });
    await this.correct(correction, exponent + a.exponent);
    if (this.norm <= this.target) return ending;
    if (this.last !== this.best || this.norm > (1 + DRIFT) * least * start.norm) await judgeKept();
    return ending;
  }

  /**
   * Whether the residual is at right angles to each column, within `rtol`. That of a nearly exact fit is too
   * short for this, since the rounding of x alone turns it by more. So once the method's own residual
   * `isSettled` at those angles, the true one may differ by rounding errors that are below the target.
   */
  private async isOptimal(isSettled: boolean): Promise<boolean> {
    const [{ x, r, norm }, lengths] = [this.last, await this.lengths()];
    const rounding = roundingOfProduct(lengths, x) + 4 * ROUNDOFF.f64 * lengthOf(this.b);
    const cosine = this.rtol + (isSettled ? Math.min(rounding, this.target) / norm : 0);
    const products = await this.a.applyTransposed(r.map((value) => value / norm));
    return products.every((value, j) => Math.abs(value) <= cosine * lengths[j]);
  }

  private async lengths(): Promise<Float64Array> {
    return (this.knownLengths ??= await columnLengthsOf(this.a, this.b.length / this.a.rows));
  }

  private async measured(x: Float64Array): Promise<Iterate> {
    const r = await this.a.apply(x);
    addToScaled(this.b, -1, r);
    return { x, r, norm: lengthOf(r) };
  }

  private async corrected(
    from: Iterate,
    correction: Float64Array,
    exponent: number,
  ): Promise<Iterate> {
    const x = shiftedVector(correction, exponent);
    addScaled(1, from.x, x);
    return Number.isFinite(maxAbs(x)) ? this.measured(x) : from;
  }

  /** Keeps it if it is the best so far. An x that has grown huge must not win by its rounding errors. */
  private async consider(found: Iterate): Promise<void> {
    if (maxAbs(found.x) > maxAbs(this.longest)) this.longest = found.x;
    if (!(found.norm < this.best.norm)) return;
    if (found.norm > this.target && found.norm > this.best.norm / 2) {
      const lengths = await this.lengths();
      const bound = ({ x, norm }: Iterate): number => norm + roundingOfProduct(lengths, x);
      if (bound(found) > bound(this.best)) return;
    }
    this.best = found;
  }

  private failure(name: string, advice: string): ConvergenceError {
    const { history, best } = this;
    const share = (best.norm / lengthOf(this.b)).toExponential(1);
    const sentences = [
      `${name} ${this.remaining > 0 ? 'stalled' : 'stopped'} after ${history.length - 1} iterations, with a residual of ${share} times b.`,
      advice,
      'This error has the best x, and the history.',
    ];
    const error = new ConvergenceError(sentences.join(' '));
    return Object.assign(error, { x: this.published(best.x), history });
  }
}
