import { withFallback, type Job } from '../context/job.js';
import type { Info } from '../context/options.js';
import { NO_PROGRESS, type Progress } from '../context/progress.js';
import { SingularMatrixError } from '../errors.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { planAttempts, prepare, type Attempt } from './attempts.js';
import type { Prepared } from './refinement.js';
import type { ScaledSystem } from './scaled-system.js';

const EPSILON = 2 * ROUNDOFF.f64;

/** A system with the cheapest factors that serve it so far, and the attempts still in reserve. */
export class FactoredSystem {
  static async create(job: Job, system: ScaledSystem, progress: Progress): Promise<FactoredSystem> {
    return FactoredSystem.firstFit(job, system, planAttempts(job), [job.fallback], progress);
  }

  private static async firstFit(
    job: Job,
    system: ScaledSystem,
    [attempt, ...reserve]: Attempt[],
    reasons: (string | undefined)[],
    progress: Progress,
  ): Promise<FactoredSystem> {
    const outcome = await prepare(job, system, attempt, reserve.length === 0, progress);
    if (typeof outcome !== 'string') return new FactoredSystem(outcome, attempt, reserve, reasons);
    return FactoredSystem.firstFit(job, system, reserve, [...reasons, outcome], progress);
  }

  private constructor(
    readonly prepared: Prepared,
    private readonly attempt: Attempt,
    private readonly reserve: Attempt[],
    private readonly reasons: (string | undefined)[],
  ) {}

  get canImprove(): boolean {
    return this.reserve.length > 0;
  }

  get description(): string {
    return `${this.attempt.engine.dtype} ${this.attempt.method} factors`;
  }

  /** The same system with the next better factors. */
  improved(job: Job, reason: string): Promise<FactoredSystem> {
    const { system } = this.prepared;
    return FactoredSystem.firstFit(
      job,
      system,
      this.reserve,
      [...this.reasons, reason],
      NO_PROGRESS,
    );
  }

  checkSolvable(allowIllConditioned = false): void {
    const { rcond } = this.prepared;
    if (rcond === 0 || (rcond < EPSILON && !allowIllConditioned))
      throw new SingularMatrixError(rcond);
  }

  info(answer: Dtype): Info {
    const { engine, method } = this.attempt;
    const precision = engine.dtype === 'f64' ? 'double' : answer === 'f64' ? 'mixed' : 'single';
    return withFallback({ backend: engine.kind, precision, method }, this.reasons);
  }
}
