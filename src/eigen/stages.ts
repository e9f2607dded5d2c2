import type { Job } from '../context/job.js';
import { stage, type Progress } from '../context/progress.js';
import { CAN_WAIT } from '../matrix/waiting.js';
import { readBack } from '../transfer/download.js';

export type StageRunner = <T>(
  name: string,
  share: number,
  work: (progress: Progress) => Promise<T>,
) => Promise<T>;

/** Runs named stages in turn, each with its share of the progress; the shares add up to `total`. */
export function stagesOf(job: Job, total: number): StageRunner {
  let done = 0;
  return async (name, share, work) => {
    const result = await work(stage(job.progress, done / total, (done += share) / total));
    const onStage = CAN_WAIT ? job.runtime.meter.onStage : undefined;
    if (onStage) await readBack(job.backend, job.backend.allocate(1, 1));
    onStage?.(name);
    return result;
  };
}
