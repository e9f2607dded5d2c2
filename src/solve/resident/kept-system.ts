import { CheckFailure } from '../../backend/backend.js';
import { NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import type { Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { resourcesOf } from '../../factor/factors.js';
import type { Attempt } from '../../factor/ladder/ladder.js';
import type { Resource } from '../../matrix/block.js';
import { zeros, type Dense } from '../../matrix/dense.js';
import type { Dtype, Format } from '../../matrix/dtype.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import { FactoredSystem } from '../factoring/factored-system.js';
import { noteDetour, type Given, type Keeper } from '../system/given.js';
import type { Demands, UnrefinedResult } from '../refine/solution.js';
import { denseProblem, type FactorChoices, type Problem } from '../system/problem.js';
import { realOn, unlessUnusual } from './attempt.js';
import { verifyFactors } from './invert.js';
import { residentInfo, suitsDevice, type ResidentSystem } from './resident-system.js';
import { solveResident } from './solution.js';
import type { Stored } from './stored.js';

/** A system on the device that outlives its call. It has a copy of A, from which the host's path can take over at any time. */
export class KeptSystem {
  static async of(
    { scope }: Job,
    system: ResidentSystem,
    choices: FactorChoices,
  ): Promise<KeptSystem> {
    const stored = system.stored as Stored<Dense>;
    const { rows, cols } = stored.entries;
    const entries = await pacedRescale(
      scope,
      stored.entries,
      {},
      zeros(rows, cols, stored.entries),
    );
    return new KeptSystem({ ...system, stored: { ...stored, entries } }, choices);
  }

  private constructor(
    private readonly system: ResidentSystem & { stored: Stored<Dense> },
    private readonly choices: FactorChoices,
  ) {}

  /** What a solver asks of a `FactoredSystem`'s. */
  get prepared(): { rcond: number; system: { order: number; matrix: { format: Format } } } {
    const { rcond, given, stored } = this.system;
    return { rcond, system: { order: given.rows, matrix: { format: stored.entries } } };
  }

  get resources(): Resource[] {
    const { given, factors, inverse, check } = this.system;
    return [
      ...given.resources,
      ...resourcesOf(factors),
      ...inverse.resources,
      ...check.saved.map(({ block }) => block.storage),
    ];
  }

  info(answer: Dtype): Info {
    return residentInfo(this.system.engine, this.system.method, answer);
  }

  /** Undefined if it takes the host's path. */
  async solve<X>(
    job: Job,
    b: Given,
    demands: Demands,
    keeper?: Keeper<X>,
  ): Promise<UnrefinedResult<Dense | X> | undefined> {
    const { system } = this;
    if (demands.adjoint) return noteDetour(keeper, 'the system is transposed');
    if (system.engine.loss || !suitsDevice(b, demands, keeper)) return undefined;
    return unlessUnusual(job, system.engine, keeper, () =>
      solveResident(job, system, b, demands, keeper, job.progress),
    );
  }

  /** The same system on the host's path. That takes these factors over, unless the device is lost or `isFaulty`. */
  async onHost(job: Job, isFaulty: boolean): Promise<FactoredSystem> {
    const { engine, stored, factors } = this.system;
    const isUsable = !isFaulty && !engine.loss;
    const a = stored.isTransposed ? await pacedAdjoint(job.scope, stored.entries) : stored.entries;
    const found = await denseProblem(job.scope, a, this.choices, 1);
    const problem = { ...found, first: isUsable ? engine : job.runtime.cpu.f32 };
    const [first, ...later] = problem.system.matrix.attempts(job, problem);
    const isReused =
      isUsable && this.isFactoredAs(first, problem) && (await this.hasSoundFactors(job));
    const reuse: Attempt['method']['factor'] = ({ scope }) => {
      scope.panels = { ran: 'gpu' };
      return Promise.resolve(factors);
    };
    const attempt = isReused ? { ...first, method: { ...first.method, factor: reuse } } : first;
    return FactoredSystem.create(job, problem, NO_PROGRESS, [attempt, ...later]);
  }

  private isFactoredAs({ method, order }: Attempt, problem: Problem): boolean {
    const hasSame = (side: 'rows' | 'cols'): boolean =>
      problem.system.scaling[side].every(
        (exponent, i) => exponent === this.system.scaling[side][i],
      );
    return method.name === this.system.method && !order && hasSame('rows') && hasSame('cols');
  }

  private async hasSoundFactors(job: Job): Promise<boolean> {
    try {
      await verifyFactors(realOn(job, this.system.engine), this.system);
      return true;
    } catch (error) {
      if (error instanceof CheckFailure || error instanceof NeedsHost) return false;
      throw error;
    }
  }
}
