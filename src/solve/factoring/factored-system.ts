import { infoOf, withPanels, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { SingularMatrixError } from '../../errors.js';
import {
  climb,
  describe,
  type Attempt,
  type Ladder,
  type Rung,
} from '../../factor/ladder/ladder.js';
import { inBadUnits } from '../../factor/scaling/equilibrate.js';
import type { Resource } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Problem } from '../system/problem.js';
import type { ScaledSystem } from '../system/scaled-system.js';
import {
  estimateRcond,
  examine,
  SINGULAR_RCOND,
  type Prepared,
  type PreparedOnHost,
} from './prepare.js';

/** Random matrices have an rcond near 1/n². This far below that, the scaling may be to blame. */
const POOR = { plain: 2 ** -10, inBadUnits: 2 ** -5 };

export function isPoor(system: Pick<ScaledSystem, 'spread' | 'order'>, rcond: number): boolean {
  const least = inBadUnits(system.spread) ? POOR.inBadUnits : POOR.plain;
  return rcond < SINGULAR_RCOND || rcond * system.order ** 2 < least;
}

function ladderOf(
  job: Job,
  system: ScaledSystem,
  attempts: readonly Attempt[],
): Ladder<PreparedOnHost> {
  return {
    attempts,
    resources: system.matrix.resources,
    examine: (factors, attempt) => examine(job, system, factors, attempt),
  };
}

/** A system with the cheapest factors that serve it so far, and the attempts still in reserve. */
export class FactoredSystem {
  static async create(
    job: Job,
    problem: Problem,
    progress: Progress,
    attempts = problem.system.matrix.attempts(job, problem),
  ): Promise<FactoredSystem> {
    const ladder = ladderOf(job, problem.system, attempts);
    const rung = await climb(job, ladder, progress, [job.fallback], {
      async ladder(rcond) {
        const other = isPoor(problem.system, rcond) ? await problem.rescaled?.() : undefined;
        return other && ladderOf(job, other, other.matrix.attempts(job, problem));
      },
    });
    return new FactoredSystem(rung.value, rung);
  }

  constructor(
    readonly prepared: PreparedOnHost,
    readonly rung: Rung,
    /** Aᴴ, once a solve has asked for it. */
    readonly adjointSystem?: ScaledSystem,
  ) {}

  get resources(): Resource[] {
    const { system, inverse } = this.prepared;
    const adjoint = this.adjointSystem?.matrix.resources ?? [];
    return [...system.matrix.resources, ...adjoint, ...inverse.resources];
  }

  get isSingular(): boolean {
    return this.prepared.rcond < SINGULAR_RCOND;
  }

  get description(): string {
    return describe(this.rung.attempt);
  }

  /** Other f64 factors help only where these were unstable, not where the matrix is to blame. */
  mayImprove(errorBound: number): boolean {
    const { attempt, reserve } = this.rung;
    if (reserve.length === 0) return false;
    return attempt.engine.dtype === 'f32' || (errorBound >= 1 && !this.isSingular);
  }

  /** The same system with the next fit factors of its reserve. */
  async improved(job: Job, reason: string): Promise<FactoredSystem> {
    const ladder = ladderOf(job, this.prepared.system, this.rung.reserve);
    const rung = await climb(job, ladder, NO_PROGRESS, [...this.rung.reasons, reason]);
    return new FactoredSystem(rung.value, rung, this.adjointSystem);
  }

  /** Aᴴ with these factors of A. */
  async adjoint(job: Job): Promise<Prepared> {
    const [system, inverse] = [this.adjointSystem!, this.prepared.inverse.adjoint];
    return { ...this.prepared, system, inverse, rcond: await estimateRcond(job, system, inverse) };
  }

  checkSolvable(allowIllConditioned = false): void {
    const { rcond } = this.prepared;
    if (rcond === 0 || (this.isSingular && !allowIllConditioned))
      throw new SingularMatrixError(rcond);
  }

  info(answer: Dtype): Info {
    const { attempt, panels, reasons } = this.rung;
    const { engine, helper = engine, method } = attempt;
    const { nonzeros } = this.prepared.inverse.onHost;
    const info = withPanels(infoOf(helper, method.name, answer), panels, reasons);
    return nonzeros === undefined ? info : { ...info, factorNonzeros: nonzeros };
  }
}
