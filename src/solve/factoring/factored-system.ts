import { infoOf, withFallback, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { SingularMatrixError } from '../../errors.js';
import { inBadUnits } from '../../factor/scaling/column-order.js';
import type { Resource } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Problem } from '../system/problem.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import { attemptsFor, type Attempt } from './attempts.js';
import { estimateRcond, prepare, SINGULAR_RCOND, type Prepared } from './prepare.js';

/** Random matrices have an rcond near 1/n². This far below that, the scaling may be to blame. */
const POOR = { plain: 2 ** -10, inBadUnits: 2 ** -5 };

interface History {
  readonly reserve: Attempt[];
  readonly reasons: (string | undefined)[];
  readonly adjointSystem?: ScaledSystem;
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
    const other = mayGain && (await problem.spare?.());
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

  constructor(
    readonly prepared: Prepared,
    readonly attempt: Attempt,
    readonly history: History,
  ) {}

  get resources(): Resource[] {
    const { system, inverse } = this.prepared;
    return [system.matrix.a, (this.history.adjointSystem ?? system).matrix.a, ...inverse.resources];
  }

  get isSingular(): boolean {
    return this.prepared.rcond < SINGULAR_RCOND;
  }

  get isPoor(): boolean {
    const { rcond, system } = this.prepared;
    return (
      this.isSingular ||
      rcond * system.order ** 2 < POOR[inBadUnits(system.spread) ? 'inBadUnits' : 'plain']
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

  /** Aᴴ with these factors of A. */
  async adjoint(job: Job): Promise<Prepared> {
    const [system, inverse] = [this.history.adjointSystem!, this.prepared.inverse.adjoint];
    return { ...this.prepared, system, inverse, rcond: await estimateRcond(job, system, inverse) };
  }

  checkSolvable(allowIllConditioned = false): void {
    const { rcond } = this.prepared;
    if (rcond === 0 || (this.isSingular && !allowIllConditioned))
      throw new SingularMatrixError(rcond);
  }

  info(answer: Dtype): Info {
    const { engine, helper = engine, method } = this.attempt;
    const { nonzeros } = this.prepared.inverse.onHost;
    const info = withFallback(infoOf(helper, method.name, answer), this.history.reasons);
    return nonzeros === undefined ? info : { ...info, factorNonzeros: nonzeros };
  }
}
