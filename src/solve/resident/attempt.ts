// When a driver tries the device alone, and how it gets back from there.

import { realBackend } from '../../backend/backend.js';
import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import type { Job } from '../../context/job.js';
import type { PanelMethod } from '../../context/work.js';
import { freeAllBut } from '../../factor/composite/task.js';
import { takesGpuPanels } from '../../factor/gpu-panels.js';
import { noteDetour, type Given, type Keeper } from '../system/given.js';

/** The device works on the real form of a complex system. */
export function realOn(job: Job, engine: GpuEngine): GpuBackend {
  return realBackend(job.on(engine));
}

/** The job's GPU, if that would factor this matrix with its own panels. Only a `keeper` gets it for f64 factors or complex ones. */
export async function residentEngine(
  job: Job,
  a: Given,
  method: PanelMethod,
  keeper?: Keeper<unknown>,
): Promise<GpuEngine | undefined> {
  if (!(job.engine instanceof GpuEngine) || (a.isComplex && !keeper)) return undefined;
  const engine = keeper ? await job.runtime.gpu() : job.engine;
  const [rows, cols] = [a.rows, a.cols].map((size) => (a.isComplex ? 2 * size : size));
  const blockSize = engine.blockSize(Math.min(rows, cols));
  return takesGpuPanels(realOn(job, engine), method, { rows, cols }, blockSize, !!keeper)
    ? engine
    : noteDetour(keeper, 'the panels are on the CPU');
}

/** Undefined if `work` met something unusual. All that it allocated is then freed. */
export async function unlessUnusual<T>(
  job: Job,
  engine: GpuEngine,
  keeper: Keeper<unknown> | undefined,
  work: () => Promise<T>,
): Promise<T | undefined> {
  const older = new Set(job.scope.resources);
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof NeedsHost)) throw error;
    engine.meter.onNeedsHost?.(error.message);
    await job.on(engine).finish();
    freeAllBut(job.scope, older);
    return noteDetour(keeper, error.message);
  }
}
