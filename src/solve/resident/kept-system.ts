import { CheckFailure } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { resourcesOf } from '../../factor/factors.js';
import type { Attempt } from '../../factor/ladder/ladder.js';
import type { Resource } from '../../matrix/block.js';
import { zeros, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import { FactoredSystem } from '../factoring/factored-system.js';
import type { Prepared } from '../factoring/prepare.js';
import { solveFactored, type Demands, type SolveResult } from '../refine/solution.js';
import { denseProblem, type FactorChoices, type Problem } from '../system/problem.js';
import { unlessUnusual } from './attempt.js';
import { verifyFactors } from './invert.js';
import { ResidentSystem, suitsDevice } from './resident-system.js';

/** A system on the device that outlives its call. It has a copy of A, from which the host's path can take over at any time. */
export class KeptSystem {
  static async of(
    { scope }: Job,
    system: ResidentSystem,
    choices: FactorChoices,
  ): Promise<KeptSystem> {
    const { engine, stored, loaded, factored } = system;
    const { rows, cols } = stored.entries;
    const entries = await pacedRescale(
      scope,
      stored.entries,
      {},
      zeros(rows, cols, stored.entries),
    );
    return new KeptSystem(
      new ResidentSystem(engine, { ...stored, entries }, loaded, factored),
      choices,
    );
  }

  private constructor(
    private readonly system: ResidentSystem,
    private readonly choices: FactorChoices,
  ) {}

  get prepared(): Prepared {
    return this.system.prepared;
  }

  get resources(): Resource[] {
    const { loaded, factored } = this.system;
    return [...loaded.given.resources, ...resourcesOf(factored.factors), ...factored.resources];
  }

  info(answer: Dtype): Info {
    return this.system.info(answer);
  }

  /** Undefined if it takes the host's path. */
  async solve(
    job: Job,
    b: Dense,
    demands: Demands,
    progress: Progress,
  ): Promise<SolveResult<Dense> | undefined> {
    const { system } = this;
    if (system.engine.loss || !suitsDevice(b, demands)) return undefined;
    return (
      await unlessUnusual(job, system.engine, () =>
        solveFactored(job, system, b, demands, progress),
      )
    )?.result;
  }

  /** The same system on the host's path. That takes these factors over, unless the device is lost or `isFaulty`. */
  async onHost(job: Job, isFaulty: boolean): Promise<FactoredSystem> {
    const { engine, stored, factored } = this.system;
    const isUsable = !isFaulty && !engine.loss;
    const a = stored.isTransposed ? await pacedAdjoint(job.scope, stored.entries) : stored.entries;
    const found = await denseProblem(job.scope, a, this.choices, 1);
    const problem = { ...found, first: isUsable ? engine : job.runtime.cpu.f32 };
    const [first, ...later] = problem.system.matrix.attempts(job, problem);
    const isReused =
      isUsable && this.isFactoredAs(first, problem) && (await this.hasSoundFactors(job));
    const reuse: Attempt['method']['factor'] = ({ scope }) => {
      scope.panels = { ran: 'gpu' };
      return Promise.resolve(factored.factors);
    };
    const attempt = isReused ? { ...first, method: { ...first.method, factor: reuse } } : first;
    return FactoredSystem.create(job, problem, NO_PROGRESS, [attempt, ...later]);
  }

  private isFactoredAs({ method, order }: Attempt, problem: Problem): boolean {
    const hasSame = (side: 'rows' | 'cols'): boolean =>
      problem.system.scaling[side].every(
        (exponent, i) => exponent === this.system.loaded.scaling[side][i],
      );
    return method.name === this.system.method && !order && hasSame('rows') && hasSame('cols');
  }

  private async hasSoundFactors(job: Job): Promise<boolean> {
    try {
      await verifyFactors(job, this.system);
      return true;
    } catch (error) {
      if (error instanceof CheckFailure) return false;
      throw error;
    }
  }
}
