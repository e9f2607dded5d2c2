// Refinement with residuals at twice the answer's precision, which makes the answer itself exact
// to rounding. It stops on the size of the corrections, and takes the bounds from them
// (Demmel, Hida, Kahan, Li, Mukherjee and Riedy 2006).
import type { Job } from '../context/job.js';
import { columnData, maxAbs } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype, type RealArray } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import { addDoubled } from '../panel/doubled.js';
import { MAX_STEPS, propagate, type Bounds, type Prepared, type Refined } from './refinement.js';
import { weightedMax } from './scaled-system.js';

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
    for (let i = 0; i < y.length; i++) worst = Math.max(worst, quotient(dy[i], y[i]));
    this.normwise.observe(quotient(weightedMax(dy, weights), weightedMax(y, weights)));
    this.scaled.observe(quotient(maxAbs(dy), maxAbs(y)));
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
  b: Matrix,
  dtype: Dtype,
  extraPrecise: boolean,
): Promise<Refined> {
  const { system, inverse } = prepared;
  const roundoff = ROUNDOFF[dtype];
  const isDoubled = extraPrecise || prepared.rcond < PLAIN_RCOND;
  const y = await inverse.apply(job, b);
  // What y cannot hold of the solution, so that its own rounding does not stall the corrections.
  const tail = Matrix.zeros(b.rows, b.cols);
  const columns = Array.from({ length: b.cols }, () => new Column(roundoff));
  for (let step = 0; step < MAX_STEPS && columns.some(({ isWorking }) => isWorking); step++) {
    const r = isDoubled
      ? await system.matrix.doubledResidual(job, b, y, tail)
      : await system.matrix.bareResidual(job, b, y);
    const correction = await inverse.apply(job, r);
    columns.forEach((column, j) => {
      if (!column.isWorking) return;
      const [solution, change] = [columnData(y, j), columnData(correction, j)];
      column.observe(solution, change, system.solutionWeights);
      if (!column.isWorking && !column.hasConverged) return;
      addDoubled(solution, columnData(tail, j), change);
    });
  }

  const gamma = Math.max(10, Math.sqrt(system.order));
  const hidden = await hiddenError(
    job,
    prepared,
    b,
    y,
    gamma * ROUNDOFF.f64 ** (isDoubled ? 2 : 1),
    roundoff,
  );
  const bound = (kind: keyof Bounds): number => {
    const error = hidden[kind] + maxAbs(columns.map((column) => column[kind]?.error ?? 1));
    return error <= Math.sqrt(roundoff) ? Math.max(error, gamma * roundoff) : 1;
  };
  const bounds = { normwise: bound('normwise'), componentwise: bound('componentwise') };
  return { y, bounds, hasConverged: columns.every(({ hasConverged }) => hasConverged) };
}

/**
 * The error that corrections cannot reveal, because its residual is lost in the rounding `noise`.
 * It matters only for very ill-conditioned systems, so a crude bound usually rules it out.
 */
async function hiddenError(
  job: Job,
  prepared: Prepared,
  b: Matrix,
  y: Matrix,
  noise: number,
  negligible: number,
): Promise<Bounds> {
  let spread = 1;
  for (let j = 0; j < y.cols; j++) {
    const solution = columnData(y, j);
    const largest = maxAbs(solution);
    for (const value of solution) spread = Math.max(spread, quotient(largest, value));
  }
  if ((2 * noise * spread) / prepared.rcond <= negligible) return { normwise: 0, componentwise: 0 };
  const { size } = await prepared.system.matrix.residual(job, b, y);
  for (let at = 0; at < size.data.length; at++) size.data[at] *= noise;
  return propagate(job, prepared, y, size);
}
