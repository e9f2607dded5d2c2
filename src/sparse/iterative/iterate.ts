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

/** One solve in progress. */
export class Iteration {
  readonly rtol: number;
  readonly history: number[] = [];
  r!: Float64Array;
  norm = Infinity;
  /** For least squares: whether no x has a much smaller residual. */
  isOptimal?: (r: Float64Array, norm: number) => Promise<boolean>;
  private readonly maxIterations: number;
  private readonly target: number;
  private best: { x: Float64Array; r: Float64Array; norm: number };

  constructor(
    private readonly job: Job,
    readonly a: Linear,
    private readonly b: Float64Array,
    private x: Float64Array,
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
    this.best = { x, r: b, norm: Infinity };
  }

  get remaining(): number {
    return this.maxIterations + 1 - this.history.length;
  }

  /** The share of its residual that a correction should leave. */
  get tolerance(): number {
    return Math.max(this.target / this.norm / 2, ROUNDOFF.f64);
  }

  async start(): Promise<void> {
    await this.measure();
    this.history.push(this.norm);
  }

  async isFinished(): Promise<boolean> {
    return this.norm <= this.target || !!(await this.isOptimal?.(this.r, this.norm));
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
    const next = shiftedVector(correction, exponent);
    addScaled(1, this.x, next);
    if (Number.isFinite(maxAbs(next))) {
      this.x = next;
      await this.measure();
    }
    if (mustGain || !(this.norm < Infinity))
      ({ x: this.x, r: this.r, norm: this.norm } = this.best);
    this.history[this.history.length - 1] = this.norm;
  }

  /** Runs a method until the true residual is small enough. */
  async run(name: string, method: KrylovMethod, preconditioner?: Linear): Promise<void> {
    const [a, m] = [new Steadied(this.a), preconditioner && new Steadied(preconditioner)];
    for (let stalls = 0; !(await this.isFinished());) {
      if (this.remaining <= 0 || stalls === MAX_STALLS) throw this.failure(name);
      const [exponent, tolerance, before] = [exponentOf(this.norm), this.tolerance, this.best.norm];
      const unit = timesPowerOfTwo(this.norm, -exponent);
      let isClaimed = false;
      const goesOn = async (norm: number, isDone = false): Promise<boolean> => {
        this.record(norm / unit);
        await this.job.scope.each([0]);
        isClaimed = isDone || norm <= tolerance * unit;
        return !isClaimed && norm < 1e30 && this.remaining > 0;
      };
      const correction = await method(shiftedVector(this.r, -exponent), {
        a,
        m,
        order: this.a.cols,
        goesOn,
      });
      await this.correct(correction, exponent + a.exponent);
      stalls = this.norm < (isClaimed ? 0.5 : 0.9999) * before ? 0 : stalls + 1;
    }
  }

  result(info: Info): IterativeResult<unknown> {
    return {
      x: this.published(this.x),
      iterations: this.history.length - 1,
      residualNorm: this.norm,
      history: this.history,
      info,
    };
  }

  private published(x: Float64Array): Float64Array | Complex<Float64Array> {
    return publishedParts(x, this.a.cols, x.length > this.a.cols);
  }

  private async measure(): Promise<void> {
    this.r = await this.a.apply(this.x);
    addToScaled(this.b, -1, this.r);
    this.norm = lengthOf(this.r);
    if (this.norm < this.best.norm) this.best = { x: this.x, r: this.r, norm: this.norm };
  }

  private failure(name: string): ConvergenceError {
    const { history, best } = this;
    const [how, advice] = this.remaining > 0 ? ['stalled', 'rtol'] : ['stopped', 'maxIterations'];
    const error = new ConvergenceError(
      `${name} ${how} after ${history.length - 1} iterations, with a residual of ${(best.norm / lengthOf(this.b)).toExponential(1)} times b. ` +
        `Try a preconditioner or a larger ${advice}. This error has the best x, and the history.`,
    );
    return Object.assign(error, { x: this.published(best.x), history });
  }
}
