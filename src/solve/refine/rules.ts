// The rules that stop iterative refinement. They share one test of progress: a step has to halve what is measured.

import type { Rule, State } from './loop.js';

const CONTRACTION = 0.5;
/** Entries of x are not followed one by one until no correction is more than this share of its entry. */
const STABLE = 0.25;

/** The history of one measure, which should fall to `tolerance`. */
export class Convergence {
  state: State = 'working';
  last = Infinity;
  private worstRatio = 0;

  constructor(private readonly tolerance: number) {}

  /** The sum of the last value and all that would follow, if they fell as slowly as any so far. */
  get error(): number {
    return this.last / (1 - this.worstRatio);
  }

  observe(value: number): void {
    const ratio = value / this.last;
    this.state =
      value <= this.tolerance ? 'converged' : ratio <= CONTRACTION ? 'working' : 'stalled';
    if (this.state === 'working') this.worstRatio = Math.max(this.worstRatio, ratio);
    this.last = value;
  }
}

/** Progress in either measure counts, and only both together converge. */
function jointState(first: Convergence, second: Convergence): State {
  if (first.state === 'working' || second.state === 'working') return 'working';
  return first.state === second.state ? first.state : 'stalled';
}

/** A relative error, as a whole and in the worst entry. */
export interface Errors {
  normwise: number;
  componentwise: number;
}

/**
 * Stops on the backward error, as LAPACK's xGERFS does. It also follows the normwise error, since the componentwise one
 * never falls where x has exact zeros.
 */
export class BackwardErrorRule implements Rule<Errors> {
  state: State = 'working';
  readonly normwise: Convergence;
  readonly componentwise: Convergence;

  constructor(tolerance: number) {
    this.normwise = new Convergence(tolerance);
    this.componentwise = new Convergence(tolerance);
  }

  observe({ normwise, componentwise }: Errors): void {
    this.normwise.observe(normwise);
    this.componentwise.observe(componentwise);
    this.state = jointState(this.normwise, this.componentwise);
  }
}

/** A correction relative to x. `normwise` is in the caller's units, and the other two are in the scaled ones. */
export interface ForwardErrors extends Errors {
  scaled: number;
  /** Its largest entry. */
  size: number;
}

/**
 * Stops on the corrections, which estimate the forward error if the residuals have extra precision, as LAPACK's xGERFSX does
 * (Demmel, Hida, Kahan, Li, Mukherjee and Riedy 2006).
 */
export class ForwardErrorRule implements Rule<ForwardErrors> {
  state: State = 'working';
  last!: ForwardErrors;
  readonly normwise: Convergence;
  /** Undefined while some entry is unstable. */
  componentwise?: Convergence;
  /** Stands in for it meanwhile: as long as this falls, the unstable entries may yet settle. */
  private readonly scaled: Convergence;

  constructor(private readonly tolerance: number) {
    this.normwise = new Convergence(tolerance);
    this.scaled = new Convergence(tolerance);
  }

  observe(errors: ForwardErrors): void {
    this.last = errors;
    this.normwise.observe(errors.normwise);
    this.scaled.observe(errors.scaled);
    if (errors.componentwise <= STABLE)
      (this.componentwise ??= new Convergence(this.tolerance)).observe(errors.componentwise);
    else this.componentwise = undefined;
    this.state = jointState(this.normwise, this.componentwise ?? this.scaled);
  }
}

/** A correction or a residual: its norm, and how large it is relative to the solution. */
export interface Change extends Partial<Errors> {
  size: number;
  normwise: number;
}

export interface ContractionLimits extends Partial<Errors> {
  /** A step that fails to halve the size stalls only once `normwise` is down to this. By default it always does. */
  stallsBelow?: number;
  /** Errors show a step late, so the second correction may exceed the first, up to half of the solution. */
  isLagging?: boolean;
}

/** For solvers that give no error bound. It goes on while the size halves, until either relative size is within its limit. */
export class ContractionRule implements Rule<Change> {
  state: State = 'working';
  last: Change = { size: Infinity, normwise: Infinity };
  private steps = 0;

  constructor(private readonly limits: ContractionLimits) {}

  observe(change: Change): void {
    const { normwise = 0, componentwise = 0, stallsBelow = Infinity, isLagging } = this.limits;
    const isExcused =
      change.normwise > stallsBelow ||
      (isLagging && this.steps === 1 && change.normwise < CONTRACTION);
    const isUseful = change.size / this.last.size <= CONTRACTION || isExcused;
    const isSmall =
      change.normwise <= normwise || (change.componentwise ?? Infinity) <= componentwise;
    this.state = !isUseful ? 'stalled' : isSmall ? 'converged' : 'working';
    this.last = change;
    this.steps++;
  }
}

/** Takes every step that the loop allows, for a solver whose corrections say nothing about its error. */
export const FIXED_STEPS: Rule<never> = { state: 'working', observe: () => undefined };
