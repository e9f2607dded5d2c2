// Refinement with residuals at twice the answer's precision, which makes the answer itself exact
// to rounding. It stops on the size of the corrections, and takes the bounds from them
// (Demmel, Hida, Kahan, Li, Mukherjee and Riedy 2006).
import type { Job } from '../../context/job.js';
import { addDoubled } from '../../factor/doubled.js';
import { selectColumns } from '../../factor/permutation.js';
import { columnData, indices, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype, type RealArray } from '../../matrix/dtype.js';
import { columnModuli, moduliOf, peaksOf } from '../../matrix/planes.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';
import { weightedMax } from '../system/scaled-system.js';
import {
  componentwiseBackwardError,
  ESTIMATE_SLACK,
  isOutOfReach,
  MAX_STEPS,
  NO_DIGITS,
  propagate,
  UNDERFLOW,
  type Bounds,
  type Refined,
} from './bounds.js';

/** A component is not followed until its corrections are smaller than this share of it. */
const STABLE = 0.25;
/** Below this rcond, f64 residuals are too coarse even for an f32 answer. */
const PLAIN_RCOND = 2 ** -26;

/** Follows the relative size of the corrections in one measure. */
class Convergence {
  state: 'working' | 'converged' | 'stalled' = 'working';
  private last = Infinity;
  private worstRatio = 0;

  constructor(private readonly roundoff: number) {}

  get error(): number {
    return this.last / (1 - this.worstRatio);
  }

  observe(size: number): void {
    const ratio = size / this.last;
    if (size <= this.roundoff) this.state = 'converged';
    else if (ratio <= 0.5)
      [this.state, this.worstRatio] = ['working', Math.max(this.worstRatio, ratio)];
    else this.state = 'stalled';
    this.last = size;
  }
}

/** The three measures of one column. */
class Column {
  readonly normwise: Convergence;
  componentwise?: Convergence;
  /** The last correction: its largest entry, and its largest share of an entry of y. */
  last = { size: Infinity, share: Infinity };
  /** In the scaled variables; while it works, unstable components may yet settle. */
  private readonly scaled: Convergence;

  constructor(private readonly roundoff: number) {
    this.normwise = new Convergence(roundoff);
    this.scaled = new Convergence(roundoff);
  }

  get isWorking(): boolean {
    return [this.normwise, this.componentwise ?? this.scaled].some(
      ({ state }) => state === 'working',
    );
  }

  get hasConverged(): boolean {
    return [this.normwise, this.componentwise ?? this.scaled].every(
      ({ state }) => state === 'converged',
    );
  }

  observe(y: RealArray, dy: RealArray, weights: Float64Array): void {
    let worst = 0;
    for (let i = 0; i < y.length; i++)
      if (!(Math.abs(dy[i]) <= worst * Math.abs(y[i])))
        worst = Math.max(worst, quotient(dy[i], y[i]));
    this.normwise.observe(quotient(weightedMax(dy, weights), weightedMax(y, weights)));
    this.scaled.observe(quotient(maxAbs(dy), maxAbs(y)));
    this.last = { size: maxAbs(dy), share: worst };
    if (worst <= STABLE) (this.componentwise ??= new Convergence(this.roundoff)).observe(worst);
    else this.componentwise = undefined;
  }
}

function quotient(part: number, whole: number): number {
  return part === 0 ? 0 : Math.abs(part / whole);
}

export async function refineForward(
  job: Job,
  prepared: Prepared,
  b: Dense,
  dtype: Dtype,
  extraPrecise: boolean,
): Promise<Refined> {
  const { system, inverse } = prepared;
  const roundoff = ROUNDOFF[dtype];
  const isDoubled = extraPrecise || prepared.rcond < PLAIN_RCOND;
  const y = await inverse.apply(job, b);
  // What y cannot hold of the solution, so that its own rounding does not stall the corrections.
  const tail = zeros(b.rows, b.cols, b);
  const columns = Array.from({ length: b.cols }, () => new Column(roundoff));
  for (let step = 0; step < MAX_STEPS; step++) {
    const working = indices(b.cols).filter((j) => columns[j].isWorking);
    if (working.length === 0) break;
    const part = (all: Dense): Dense =>
      working.length < b.cols ? selectColumns(all, working) : all;
    const r = isDoubled
      ? await system.matrix.doubledResidual(job, part(b), part(y), part(tail))
      : await system.matrix.bareResidual(job, part(b), part(y));
    const correction = await inverse.apply(job, r);
    working.forEach((j, k) => {
      const [column, solution, change] = [columns[j], columnData(y, j), columnData(correction, k)];
      column.observe(columnModuli(y, j), columnModuli(correction, k), system.solutionWeights);
      if (column.isWorking || column.hasConverged)
        addDoubled(solution, columnData(tail, j), change);
    });
  }

  const gamma = gammaOf(system.order);
  const noise = gamma * ROUNDOFF.f64 ** (isDoubled ? 2 : 1);
  const residual = isHiddenErrorNegligible(prepared, y, columns, noise, roundoff)
    ? undefined
    : await system.matrix.residual(job, b, y);
  const hidden = residual
    ? await hiddenError(job, prepared, residual, y, columns, noise, roundoff)
    : { normwise: 0, componentwise: 0 };
  if (!hidden) return { y, bounds: NO_DIGITS, hasConverged: false };
  const bound = (kind: keyof Bounds): number => {
    const error = hidden[kind] + maxAbs(columns.map((column) => column[kind]?.error ?? 1));
    return error <= Math.sqrt(roundoff) ? Math.max(error, gamma * roundoff) : 1;
  };
  const bounds = { normwise: bound('normwise'), componentwise: bound('componentwise') };
  // Where it is f32 factors that leave room for a hidden error, f64 factors may rule it out.
  const open =
    isDoubled && !peaksOf(y).data.includes(0)
      ? Math.max(hidden.normwise, hidden.componentwise)
      : hidden.normwise;
  const isHeldBack = inverse.engine.dtype === 'f32' && !(open <= gamma * roundoff);
  // A tiny entry can stall on the rounding of the residual itself, which no better factors mend.
  const isSettled = (column: Column, j: number): boolean =>
    column.hasConverged ||
    (!isDoubled &&
      residual !== undefined &&
      column.normwise.state === 'converged' &&
      componentwiseBackwardError(residual, j) <= noise);
  return { y, residual, bounds, hasConverged: !isHeldBack && columns.every(isSettled) };
}

/** A tight bound is at most 2γu. */
export function gammaOf(order: number): number {
  return Math.max(10, Math.sqrt(order));
}

/**
 * A hidden error matters only for very ill-conditioned systems and widely spread solutions, so this
 * crude bound usually rules it out.
 */
function isHiddenErrorNegligible(
  { inverse, rcond }: Prepared,
  y: Dense,
  columns: Column[],
  noise: number,
  negligible: number,
): boolean {
  const solving = 2 * ROUNDOFF[inverse.engine.dtype];
  return columns.every(({ last }, j) => {
    const solution = columnModuli(y, j);
    const lost = noise * maxAbs(solution) + solving * last.size;
    return solution.every((entry) => (2 * quotient(lost, entry)) / rcond <= negligible);
  });
}

/**
 * The error that corrections cannot reveal, because its residual is lost in the rounding `noise`,
 * or in the rounding of the last solve. Undefined if only f64 factors can tell.
 */
async function hiddenError(
  job: Job,
  prepared: Prepared,
  residual: Residual,
  y: Dense,
  columns: Column[],
  noise: number,
  negligible: number,
): Promise<Bounds | undefined> {
  if (isOutOfReach(prepared, y, residual)) return undefined;
  const solving = 2 * ROUNDOFF[prepared.inverse.engine.dtype];
  const uncertainty = zeros(y.rows, y.cols);
  const [r, size, unsure] = [moduliOf(residual.r).data, residual.size.data, uncertainty.data];
  const solved = prepared.system.matrix.roundings * ROUNDOFF.f64 + 2 * gammaOf(y.rows) * negligible;
  const isSingle = prepared.inverse.engine.dtype === 'f32';
  for (const [j, { last }] of columns.entries()) {
    const [share, most] = [Math.min(last.share, 1), last.size * prepared.system.norm];
    for (let at = j * y.rows; at < (j + 1) * y.rows; at++) {
      // A small equation may be unsolved although its correction was lost beside the others.
      const unsolved = Math.abs(r[at]) > solved * size[at] + UNDERFLOW ? Math.abs(r[at]) : 0;
      if (unsolved > 0 && isSingle) return undefined;
      unsure[at] =
        noise * size[at] + solving * Math.min(share * size[at], most) + ESTIMATE_SLACK * unsolved;
    }
  }
  return propagate(job, prepared, y, uncertainty);
}
