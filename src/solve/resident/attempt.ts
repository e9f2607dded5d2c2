// When a driver tries the device alone, and how it gets back from there.

import { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import type { Job } from '../../context/job.js';
import type { PanelMethod } from '../../context/work.js';
import { freeAllBut } from '../../factor/composite/task.js';
import { takesGpuPanels } from '../../factor/gpu-panels.js';
import type { Given } from '../system/given.js';

/** The job's engine, if that is a GPU that would factor this real matrix with its own panels. */
export function residentEngine(
  job: Job,
  a: Given,
  method: PanelMethod,
  isWanted?: boolean,
): GpuEngine | undefined {
  const { engine } = job;
  if (!(engine instanceof GpuEngine) || job.isComplex) return undefined;
  const blockSize = engine.blockSize(Math.min(a.rows, a.cols));
  return takesGpuPanels(job.on(engine), method, a, blockSize, isWanted) ? engine : undefined;
}

/** Undefined if `work` met something unusual. All that it allocated is then freed. */
export async function unlessUnusual<T>(
  job: Job,
  engine: GpuEngine,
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
    return undefined;
  }
}
