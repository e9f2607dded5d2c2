// The order of the steps of a bulge chase. Step k of a sweep touches what steps up to k + 2 of the sweep
// before it do, so sweeps can follow each other down the band, on as many threads as there is room for.
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { runStep, type Step } from '../backend/cpu/step.js';
import { SHARING, WorkQueue } from '../backend/cpu/work-queue.js';
import type { Scope } from '../backend/scope.js';
import type { Progress } from '../context/progress.js';
import { indices } from '../matrix/dense.js';
import type { Format } from '../matrix/dtype.js';

/** Step k of sweep s has the time k + LAG·s. The kernel has the same constant. */
const LAG = 2;
const SWEEPS_PER_REPORT = 256;
const WAVES_PER_REPORT = 256;
/** With fewer tiles than this in the first waves, the later ones leave the threads too little to share. */
const LEAST_TILES = 4;

type Range = [from: number, to: number];

export interface Chase {
  readonly order: number;
  readonly width: number;
  readonly format: Format;
  /** Of one step, in flops of GEMM. */
  readonly stepCost: number;
  /** The steps of these sweeps that fall in these times. `work` is the address of 4·width entries. */
  tile(sweeps: Range, times: Range, work: number): Step;
}

/** The result has the same bits on any number of threads. */
export async function runChase(scope: Scope, chase: Chase, progress: Progress): Promise<void> {
  const { order, width, stepCost } = chase;
  // A tile of `group` sweeps and LAG·group times repays a thread's trip to the shared counter.
  const group = Math.ceil(Math.sqrt(SHARING.tile / (LAG * stepCost)));
  const tiles = Math.ceil(order / width / (2 * LAG * group));
  const queue = new WorkQueue(scope);
  const isShared = tiles >= LEAST_TILES && queue.sharesOf((stepCost * order ** 2) / width / 2) > 1;
  const work = scope.host(4 * width, isShared ? tiles + 1 : 1, chase.format);
  const report = (sweep: number): void => progress(1 - (1 - sweep / order) ** 2);
  if (isShared) await inWaves(queue, chase, group, work, report);
  else {
    await scope.each(indices(Math.max(0, order - 1)), (sweep) => {
      runStep(chase.tile([sweep, sweep + 1], [0, (LAG + 1) * order], work.address));
      if (sweep % SWEEPS_PER_REPORT === 0) report(sweep);
    });
  }
  scope.free(work);
}

/** A tile needs the one before it in time, and the group before its own up to its end. Tiles of one wave need nothing of each other. */
async function inWaves(
  queue: WorkQueue,
  chase: Chase,
  group: number,
  work: HostMatrix,
  report: (sweep: number) => void,
): Promise<void> {
  const { order, width, stepCost } = chase;
  const [span, groups] = [LAG * group, Math.ceil((order - 1) / group)];
  const endOf = (sweep: number): number => LAG * sweep + Math.ceil((order - 1 - sweep) / width);
  for (let wave = 0, oldest = 0; oldest < groups; wave++) {
    const tiles: Step[][] = [];
    for (let g = oldest; g < groups && 2 * g <= wave; g++) {
      const sweeps: Range = [g * group, Math.min(order - 1, (g + 1) * group)];
      const time = (wave - g) * span;
      tiles.push([chase.tile(sweeps, [time, time + span], work.addressOf(0, tiles.length))]);
      if (g === oldest && time + span >= endOf(sweeps[1] - 1)) oldest++;
    }
    queue.sharesOf(tiles.length * group * span * stepCost);
    queue.spread(tiles);
    if (wave % WAVES_PER_REPORT < WAVES_PER_REPORT - 1) continue;
    await queue.drain();
    report(Math.min(order, oldest * group));
  }
  await queue.drain();
}
