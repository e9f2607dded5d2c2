// A dense real system that lives on the device. The host sends A once, and reads back only vectors: the survey, the
// examination of the factors, x with its residual, and the estimate for its bounds. Whatever is unusual ends the attempt.

import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import { infoOf, withPanels, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import type { Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Prepared, Refinable } from '../factoring/prepare.js';
import type { Demands } from '../refine/solution.js';
import { residentEngine, unlessUnusual } from './attempt.js';
import { factorResident, type ResidentFactors } from './examine.js';
import { loadResident, type LoadChoices, type ResidentMatrix } from './load.js';
import { MAX_RESIDENT_COLUMNS } from './operators.js';
import { storedOf, transposedOf, type Stored } from './stored.js';

/** Below this, the host's estimate of the condition is exact. */
const MIN_ORDER = 8;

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
    return use(new ResidentSystem(engine, stored, loaded, factored));
  });
}

export class ResidentSystem implements Refinable<ResidentSystem> {
  readonly prepared: Prepared;
  readonly method: string;
  readonly isSingular = false;
  readonly description = 'f32 factors';

  constructor(
    readonly engine: GpuEngine,
    readonly stored: Stored,
    readonly loaded: ResidentMatrix,
    readonly factored: ResidentFactors,
  ) {
    this.prepared = factored.prepared;
    this.method = loaded.mayBeDefinite ? 'cholesky' : 'lu';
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
}
