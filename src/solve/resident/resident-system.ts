// A dense real system that lives on the device. The host sends A once, and reads back only vectors: the survey, the
// examination of the factors, x with its residual, and the estimate for its bounds. Whatever is unusual ends the attempt.

import { CheckFailure, type Fingerprint } from '../../backend/backend.js';
import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import { infoOf, withPanels, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { equationOf, resourcesOf, substitute } from '../../factor/factors.js';
import type { Attempt } from '../../factor/ladder/ladder.js';
import type { Resource } from '../../matrix/block.js';
import { maxAbs, ranges, zeros, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { readBack } from '../../transfer/download.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import {
  expectFingerprint,
  expectNear,
  reflectorRoundings,
  roundingsOf,
} from '../../transfer/probe.js';
import { lengthsOf, survey } from '../../transfer/survey.js';
import { FactoredSystem } from '../factoring/factored-system.js';
import type { Prepared, Refinable } from '../factoring/prepare.js';
import { unscaledInverse } from '../refine/inverse.js';
import { solveFactored, type Demands, type SolveResult } from '../refine/solution.js';
import { denseProblem, type Problem } from '../system/problem.js';
import { residentEngine, unlessUnusual } from './attempt.js';
import { factorResident, type ResidentFactors } from './examine.js';
import { loadResident, type LoadChoices, type ResidentMatrix } from './load.js';
import { MAX_RESIDENT_COLUMNS } from './operators.js';
import { storedOf, transposedOf, type Stored } from './stored.js';

/** Below this, the host's estimate of the condition is exact. */
const MIN_ORDER = 8;
/** The columns of an inverse between two reports of progress. */
const STRIP = 1024;

export interface ResidentChoices extends LoadChoices {
  /** The system is that of Aᵀ. */
  readonly isFlipped?: boolean;
}

/** Whether the device alone may take a solve with these demands. */
export function suitsDevice(
  b: Pick<Dense, 'cols'>,
  { extraPrecise }: Pick<Demands, 'extraPrecise'>,
): boolean {
  return b.cols > 0 && b.cols <= MAX_RESIDENT_COLUMNS && !extraPrecise;
}

/** What `use` makes of A's system on the device. Undefined if the job does not suit that, or if either met something unusual. */
export async function withResidentSystem<T>(
  job: Job,
  a: Dense,
  choices: ResidentChoices,
  progress: Progress,
  use: (system: ResidentSystem) => Promise<T>,
): Promise<T | undefined> {
  const engine = a.rows >= MIN_ORDER && residentEngine(job, a, 'lu');
  // For a small matrix, the host's passes cost less than the dispatches that would replace them.
  if (!engine || (engine.panels === 'auto' && a.rows < engine.largeOrder)) return undefined;
  return unlessUnusual(job, engine, async () => {
    const stored = choices.isFlipped ? transposedOf(storedOf(a)) : storedOf(a);
    const loaded = await loadResident(job.on(engine), stored, choices);
    const factored = await factorResident(job, engine, stored, loaded, progress);
    return use(new ResidentSystem(engine, stored, choices, loaded, factored));
  });
}

export class ResidentSystem implements Refinable<ResidentSystem> {
  readonly prepared: Prepared;
  readonly isSingular = false;
  readonly description = 'f32 factors';

  constructor(
    private readonly engine: GpuEngine,
    private stored: Stored,
    private readonly choices: LoadChoices,
    private readonly loaded: ResidentMatrix,
    private readonly factored: ResidentFactors,
  ) {
    this.prepared = factored.prepared;
  }

  get resources(): Resource[] {
    return [
      ...this.loaded.given.resources,
      ...resourcesOf(this.factored.factors),
      ...this.factored.resources,
    ];
  }

  info(answer: Dtype): Info {
    return withPanels(infoOf(this.engine, this.method, answer), { ran: 'gpu' }, []);
  }

  /** It would not be here if it were singular. */
  checkSolvable(): void {}

  mayImprove(): boolean {
    return true;
  }

  improved(): never {
    throw new NeedsHost('refinement stalled');
  }

  adjoint(): never {
    throw new NeedsHost('the solve is with the adjoint');
  }

  /** For an object that outlives the call, and with it the caller's promise to leave A alone. */
  async withCopy({ scope }: Job): Promise<this> {
    const { entries, isTransposed } = this.stored;
    const copy = zeros(entries.rows, entries.cols, entries);
    this.stored = { entries: await pacedRescale(scope, entries, {}, copy), isTransposed };
    return this;
  }

  /** Undefined if it takes the host's path. */
  async solve(
    job: Job,
    b: Dense,
    demands: Demands,
    progress: Progress,
  ): Promise<SolveResult<Dense> | undefined> {
    if (this.engine.loss || !suitsDevice(b, demands)) return undefined;
    return (
      await unlessUnusual(job, this.engine, () => solveFactored(job, this, b, demands, progress))
    )?.result;
  }

  /** In f32, and unrefined. */
  async inverse(job: Job, progress: Progress): Promise<Dense> {
    const [gpu, { factors, check }, { order }] = [
      job.on(this.engine),
      this.factored,
      this.prepared.system,
    ];
    const { sizes } = await this.verifyFactors(job);
    const block = gpu.allocate(order, order);
    gpu.fill(block, 0, 1);
    for (const [from, to] of ranges(order, STRIP)) {
      await substitute(gpu, factors, block.colRange(from, to));
      await gpu.catchUp();
      progress(to / order);
    }
    const scaled = await readBack(gpu, block);
    const found = await survey(job.scope, scaled, check.image);
    const [size, lengths] = [maxAbs(sizes), lengthsOf(found)];
    const allowance = (j: number): number =>
      size * (32 * lengths[j] + 2 * found.maxima[j] * found.sums[j]) + reflectorRoundings(order);
    expectNear(gpu, 'inverse', found.products!, check.probe, allowance);
    return unscaledInverse(job, this, scaled, 'f32');
  }

  /** The same system on the host's path. It takes these factors over, unless the device is lost or `isFaulty`. */
  async onHost(job: Job, isFaulty = false): Promise<FactoredSystem> {
    const [{ entries, isTransposed }, isUsable] = [this.stored, !isFaulty && !this.engine.loss];
    const a = isTransposed ? await pacedAdjoint(job.scope, entries) : entries;
    const found = await denseProblem(job.scope, a, this.choices, 1);
    const problem = { ...found, first: isUsable ? this.engine : job.runtime.cpu.f32 };
    const [first, ...later] = problem.system.matrix.attempts(job, problem);
    const isReused =
      isUsable && this.isFactoredAs(first, problem) && (await this.hasSoundFactors(job));
    const reuse: Attempt['method']['factor'] = ({ scope }) => {
      scope.panels = { ran: 'gpu' };
      return Promise.resolve(this.factored.factors);
    };
    const attempt = isReused ? { ...first, method: { ...first.method, factor: reuse } } : first;
    return FactoredSystem.create(job, problem, NO_PROGRESS, [attempt, ...later]);
  }

  private get method(): string {
    return this.loaded.mayBeDefinite ? 'cholesky' : 'lu';
  }

  private isFactoredAs({ method, order }: Attempt, { system }: Problem): boolean {
    const hasSame = (side: 'rows' | 'cols'): boolean =>
      system.scaling[side].every((exponent, i) => exponent === this.loaded.scaling[side][i]);
    return method.name === this.method && !order && hasSame('rows') && hasSame('cols');
  }

  private hasSoundFactors(job: Job): Promise<boolean> {
    return this.verifyFactors(job).then(
      () => true,
      (error) => {
        if (error instanceof CheckFailure) return false;
        throw error;
      },
    );
  }

  /** Refinement needs only an approximate inverse. All else needs factors whose product is A. */
  private async verifyFactors(job: Job): Promise<Fingerprint> {
    const [gpu, { factors, check }, { sums, largestEntry }] = [
      job.on(this.engine),
      this.factored,
      this.loaded,
    ];
    const { image } = await equationOf(gpu, factors);
    const expected = {
      values: check.image,
      sizes: sums.map((sum) => Math.sqrt(sum * largestEntry)),
    };
    expectFingerprint(gpu, 'factorization', image, expected, roundingsOf(sums.length));
    return image;
  }
}
