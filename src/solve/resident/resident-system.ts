// A dense real system that lives on the device. The host reads back its scaling and the outcome of its factorization, and
// otherwise only measures of vectors. Whatever is unusual ends the attempt.

import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { infoOf, withPanels, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Given, Keeper } from '../system/given.js';
import type { Demands } from '../refine/solution.js';
import { residentEngine, unlessUnusual } from './attempt.js';
import { factorResident, type ResidentFactors } from './examine.js';
import { loadResident, type LoadChoices, type ResidentMatrix } from './load.js';
import { MAX_RESIDENT_COLUMNS } from './sides.js';
import { storedOf, transposedOf, type Stored } from './stored.js';

/** Below this, the host's estimate of the condition is exact. */
const MIN_ORDER = 8;

export interface ResidentChoices extends LoadChoices {
  /** The system is that of Aᵀ. */
  readonly isFlipped?: boolean;
  /** The result is to stay on the device, whatever the cost model says. */
  readonly isWanted?: boolean;
}

export interface ResidentSystem extends ResidentMatrix, ResidentFactors {
  readonly engine: GpuEngine;
  readonly stored: Stored;
}

/** Whether the device alone may take a solve with these demands. */
export function suitsDevice(
  { cols }: Given,
  { extraPrecise, refine, dtype }: Partial<Demands>,
  keeper?: Keeper<unknown>,
): boolean {
  const isInReach = refine === false ? dtype === 'f32' : !extraPrecise;
  return cols > 0 && (!!keeper || cols <= MAX_RESIDENT_COLUMNS) && isInReach;
}

/** What `use` makes of A's system on the device. Undefined if the job does not suit that, or if either met something unusual. */
export async function withResidentSystem<T>(
  job: Job,
  a: Given,
  choices: ResidentChoices,
  progress: Progress,
  use: (system: ResidentSystem) => Promise<T>,
): Promise<T | undefined> {
  const { isFlipped, isWanted } = choices;
  const engine = a.rows >= MIN_ORDER && residentEngine(job, a, 'lu', isWanted);
  // For a small matrix, the host's passes cost less than the dispatches that would replace them.
  if (!engine || (!isWanted && engine.panels === 'auto' && a.rows < engine.largeOrder))
    return undefined;
  return unlessUnusual(job, engine, async () => {
    const [gpu, stored] = [job.on(engine), isFlipped ? transposedOf(storedOf(a)) : storedOf(a)];
    const loaded = await loadResident(gpu, stored, choices);
    return use({
      engine,
      stored,
      ...loaded,
      ...(await factorResident(gpu, stored, loaded, progress)),
    });
  });
}

export function residentInfo({ engine, mayBeDefinite }: ResidentSystem, answer: Dtype): Info {
  return withPanels(infoOf(engine, mayBeDefinite ? 'cholesky' : 'lu', answer), { ran: 'gpu' }, []);
}
