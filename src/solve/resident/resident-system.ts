// A dense system that lives on the device. The host reads back its scaling and the outcome of its factorization, and
// otherwise only measures of vectors. Whatever is unusual ends the attempt.

import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import { infoOf, type Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import type { Progress } from '../../context/progress.js';
import type { Dtype } from '../../matrix/dtype.js';
import { conjugateOf } from '../../matrix/planes.js';
import { noteDetour, type Given, type Keeper } from '../system/given.js';
import type { Demands } from '../refine/solution.js';
import { realOn, residentEngine, unlessUnusual } from './attempt.js';
import { factorResident, type ResidentFactors } from './examine.js';
import { loadResident, type LoadChoices, type ResidentMatrix } from './load.js';
import { MAX_RESIDENT_COLUMNS } from './sides.js';
import { storedOf, transposedOf, type Stored } from './stored.js';

/** Below this, the host's estimate of the condition is exact. */
const MIN_ORDER = 8;

export interface ResidentChoices extends LoadChoices {
  /** The system is that of Aᴴ, or with `transpose`, of Aᵀ. */
  readonly isFlipped?: boolean;
  readonly transpose?: boolean;
}

export interface ResidentSystem extends ResidentMatrix, ResidentFactors {
  readonly engine: GpuEngine;
  readonly method: 'cholesky' | 'lu';
  readonly stored: Stored;
}

/** Whether the device alone may take a solve with these demands. */
// @sync false
export function suitsDevice(
  { cols }: Given,
  { extraPrecise, refine, dtype }: Partial<Demands>,
  keeper?: Keeper<unknown>,
): boolean {
  const isInReach = refine === false ? dtype === 'f32' : !extraPrecise;
  if (!isInReach) noteDetour(keeper, extraPrecise ? 'extraPrecise is set' : 'it needs f64 factors');
  return cols > 0 && (!!keeper || cols <= MAX_RESIDENT_COLUMNS) && isInReach;
}

/** What `use` makes of A's system on the device. Undefined if the job does not suit that, or if either met something unusual. */
// @sync undefined
export async function withResidentSystem<T>(
  job: Job,
  a: Given,
  choices: ResidentChoices,
  progress: Progress,
  use: (system: ResidentSystem) => Promise<T>,
): Promise<T | undefined> {
  const { isFlipped, transpose, keeper } = choices;
  const engine =
    a.rows >= MIN_ORDER
      ? await residentEngine(job, a, 'lu', keeper)
      : noteDetour(keeper, `the order is below ${MIN_ORDER}`);
  // For a small matrix, the host's passes cost less than the dispatches that would replace them.
  if (!engine || (!keeper && engine.panels === 'auto' && a.rows < engine.largeOrder))
    return undefined;
  return unlessUnusual(job, engine, keeper, async () => {
    const gpu = realOn(job, engine);
    const own = storedOf(!transpose ? a : 'data' in a ? conjugateOf(a) : a.adjoint.transposed);
    const stored = isFlipped ? transposedOf(own) : own;
    const factored = async (loaded: ResidentMatrix): Promise<ResidentSystem> => ({
      engine,
      stored,
      method: loaded.mayBeDefinite ? 'cholesky' : 'lu',
      ...loaded,
      ...(await factorResident(gpu, stored, loaded, progress)),
    });
    const [loaded, asGeneral] = await loadResident(gpu, stored, choices);
    return use(
      await factored(loaded).catch((error) => {
        // Only Cholesky can tell that a matrix is not definite.
        if (!(error instanceof NeedsHost && loaded.mayBeDefinite && keeper)) throw error;
        return factored(asGeneral());
      }),
    );
  });
}

export function residentInfo(engine: GpuEngine, method: string, answer: Dtype): Info {
  return { ...infoOf(engine, method, answer), panels: 'gpu' };
}
