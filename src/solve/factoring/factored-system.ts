import { infoOf, withFallback, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { SingularMatrixError } from '../../errors.js';
import { BAD_UNITS } from '../../factor/scaling/column-order.js';
import { hasGrown } from '../../factor/twin.js';
import type { Resource } from '../../matrix/block.js';
import { denseColumns, ranges } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { finished } from '../../transfer/download.js';
import { otherSystem, type Problem } from '../system/problem.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { attemptsFor, type Attempt } from './attempts.js';
import type { Method } from './methods.js';
import { estimateRcond, prepare, SINGULAR_RCOND, type Prepared } from './prepare.js';

/** Random matrices have an rcond near 1/n². This far below that, the scaling may be to blame. */
const POOR = { plain: 2 ** -10, inBadUnits: 2 ** -5 };
/** Past this spread of the scaling, an entry that f32 flushes may be large in the caller's units. */
const SINGLE_SPREAD = 40;
const INVERSE_STRIP = 512;

interface History {
  readonly reserve: Attempt[];
  readonly reasons: (string | undefined)[];
  readonly transposedSystem?: ScaledSystem;
}

/** A system with the cheapest factors that serve it so far, and the attempts still in reserve. */
export class FactoredSystem {
  static async create(
    job: Job,
    problem: Problem,
    progress: Progress,
    attempts = attemptsFor(job, job.engine, problem),
  ): Promise<FactoredSystem> {
    const first = await FactoredSystem.firstFit(
      job,
      problem.system,
      { reserve: attempts, reasons: [job.fallback] },
      progress,
    );
    // A definite matrix is scaled by its diagonal, and no scaling does much better.
    const mayGain = first.isPoor && !first.attempt.method.name.endsWith('cholesky');
    const other = mayGain && (await otherSystem(job.scope, problem));
    if (!other) return first;
    const isSingle = first.attempt.engine.dtype === 'f32';
    const history = {
      reserve: attempts.filter(
        ({ engine, method }) =>
          (isSingle || engine.dtype === 'f64') && !method.name.endsWith('cholesky'),
      ),
      reasons: [...first.history.reasons, `${first.description} called for another scaling`],
    };
    const second = await FactoredSystem.firstFit(job, other, history, NO_PROGRESS);
    const [kept, dropped] =
      second.prepared.rcond > 4 * first.prepared.rcond ? [second, first] : [first, second];
    job.scope.free(...dropped.resources);
    return kept;
  }

  private static async firstFit(
    job: Job,
    system: ScaledSystem,
    history: History,
    progress: Progress,
  ): Promise<FactoredSystem> {
    const [attempt, ...reserve] = history.reserve;
    const outcome = await prepare(job, system, attempt, reserve.length === 0, progress);
    // Once Cholesky has worked in f32, LU in f32 can do no better.
    const useful =
      'isBreakdown' in outcome && outcome.isBreakdown
        ? reserve
        : reserve.filter(({ engine }) => engine.dtype === 'f64');
    if (!('reason' in outcome))
      return new FactoredSystem(outcome, attempt, { ...history, reserve: useful });
    const reasons = [...history.reasons, outcome.reason];
    return FactoredSystem.firstFit(job, system, { ...history, reserve: useful, reasons }, progress);
  }

  private constructor(
    readonly prepared: Prepared,
    private readonly attempt: Attempt,
    private readonly history: History,
  ) {}

  get resources(): Resource[] {
    const { system, inverse } = this.prepared;
    return [
      system.matrix.a,
      (this.history.transposedSystem ?? system).matrix.a,
      ...inverse.resources,
    ];
  }

  get isSingular(): boolean {
    return this.prepared.rcond < SINGULAR_RCOND;
  }

  get isPoor(): boolean {
    const { rcond, system } = this.prepared;
    return (
      this.isSingular ||
      rcond * system.order ** 2 < POOR[system.spread < BAD_UNITS ? 'plain' : 'inBadUnits']
    );
  }

  get description(): string {
    return `${this.attempt.engine.dtype} ${this.attempt.method.name} factors`;
  }

  /** Other f64 factors help only where these were unstable, not where the matrix is to blame. */
  mayImprove(errorBound: number): boolean {
    if (this.history.reserve.length === 0) return false;
    return this.attempt.engine.dtype === 'f32' || (errorBound >= 1 && !this.isSingular);
  }

  /** The same system with the next better factors. */
  improved(job: Job, reason: string): Promise<FactoredSystem> {
    const history = { ...this.history, reasons: [...this.history.reasons, reason] };
    return FactoredSystem.firstFit(job, this.prepared.system, history, NO_PROGRESS);
  }

  /** The same system with factors that need no refinement, as a determinant and an inverse do. */
  async exact(job: Job, answer: Dtype): Promise<FactoredSystem> {
    const { system, growth } = this.prepared;
    const { engine, method } = this.attempt;
    if (this.history.reserve.length === 0) return this;
    const isCoarse = engine.dtype === 'f32' && (answer === 'f64' || system.spread > SINGLE_SPREAD);
    const isFit =
      !isCoarse &&
      !hasGrown(growth, system.order) &&
      (await method.readsAll?.(job.scope, system, engine.dtype)) !== false;
    if (isFit) return this;
    const reason = `det and inverse need ${isCoarse ? 'f64' : 'other'} factors`;
    return (await this.improved(job, reason)).exact(job, answer);
  }

  /** The same with the host's copy of the factors alone. */
  withoutDevice({ runtime }: Job, reason: string): FactoredSystem {
    const engine = runtime.cpu.f32;
    if (this.attempt.engine.kind === 'cpu') return this;
    return new FactoredSystem(
      { ...this.prepared, inverse: this.prepared.inverse.on(engine) },
      { ...this.attempt, engine },
      { ...this.history, reasons: [...this.history.reasons, reason] },
    );
  }

  /** The same, with no attempt in reserve by a method that rests on memory which is not its own. */
  without(borrowing: Method): FactoredSystem {
    const reserve = this.history.reserve.filter(({ method }) => method !== borrowing);
    return new FactoredSystem(this.prepared, this.attempt, { ...this.history, reserve });
  }

  /** The same, ready for `transposed`. */
  async withTranspose(job: Job): Promise<FactoredSystem> {
    const transposedSystem =
      this.history.transposedSystem ?? (await this.prepared.system.matrix.transposed(job.scope));
    return new FactoredSystem(this.prepared, this.attempt, { ...this.history, transposedSystem });
  }

  /** Aᵀ with these factors of A. */
  async transposed(job: Job): Promise<Prepared> {
    const [system, inverse] = [this.history.transposedSystem!, this.prepared.inverse.transposed];
    return { ...this.prepared, system, inverse, rcond: await estimateRcond(job, system, inverse) };
  }

  checkSolvable(allowIllConditioned = false): void {
    const { rcond } = this.prepared;
    if (rcond === 0 || (this.isSingular && !allowIllConditioned))
      throw new SingularMatrixError(rcond);
  }

  /** A⁻¹ = C·(R·A·C)⁻¹·R, without refinement. */
  async inverse(job: Job, dtype: Dtype, progress = job.progress): Promise<Matrix> {
    const { system, inverse } = this.prepared;
    const { order, scaling } = system;
    const result = Matrix.zeros(order, order);
    for (const [from, to] of ranges(order, INVERSE_STRIP)) {
      const units = Matrix.zeros(order, to - from);
      for (let j = from; j < to; j++) units.set(j, j - from, 1);
      denseColumns(result, from, to).data.set((await inverse.apply(job, units)).data);
      progress(to / order);
    }
    return finished(job, result, { rows: scaling.cols, cols: scaling.rows }, dtype);
  }

  info(answer: Dtype): Info {
    const { engine, method } = this.attempt;
    return withFallback(infoOf(engine, method.name, answer), this.history.reasons);
  }
}
