// A projection to more cores: one thread runs a call that is cut up for them, and times each tile.

import { createContext, type Context } from 'trilith';
import { runStep, stepOf } from '../src/backend/cpu/step.js';
import { SHARING, WorkQueue } from '../src/backend/cpu/work-queue.js';

export interface Scaling {
  cores: number;
  /** Of the time on one thread, the share that is in no tile or in an operation of only one. */
  serialShare: number;
  /** With no time for waking threads, no limit on bandwidth, and no overlap of panels with updates. */
  projectedMs: number;
}

export async function projectScaling(
  cores: number,
  callIn: (context: Context) => Promise<() => unknown>,
): Promise<Scaling> {
  using context = await createContext({ backend: 'cpu', threads: cores });
  const call = await callIn(context);
  const operations: number[][] = [];
  const sharing = { ...SHARING };
  const spread = Reflect.get(WorkQueue.prototype, 'spread');
  Object.assign(SHARING, { start: 0, batch: Infinity });
  WorkQueue.prototype.spread = function (tiles) {
    const times = tiles.map(() => 0);
    const timed = tiles.map((tile, k) =>
      tile.map((step) =>
        stepOf(() => {
          const start = performance.now();
          runStep(step);
          times[k] += performance.now() - start;
        }),
      ),
    );
    operations.push(times);
    spread.call(this, timed);
  };
  const start = performance.now();
  try {
    await call();
  } finally {
    WorkQueue.prototype.spread = spread;
    Object.assign(SHARING, sharing);
  }
  const totalMs = performance.now() - start;
  let [serialMs, sharedMs] = [totalMs, 0];
  for (const times of operations.filter(({ length }) => length > 1)) {
    const sum = times.reduce((total, ms) => total + ms);
    serialMs -= sum;
    sharedMs += Math.max(sum / cores, ...times);
  }
  return { cores, serialShare: serialMs / totalMs, projectedMs: serialMs + sharedMs };
}
