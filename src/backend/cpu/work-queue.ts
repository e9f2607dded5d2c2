import { CAN_WAIT, Turns } from '../../matrix/waiting.js';
import type { Scope } from '../scope.js';
import { runStep, type Step, type Tile } from './step.js';
import type { Run } from './threads/run.js';

/** What repays threads, in flops of GEMM. */
export const SHARING = {
  /** The work of one call for which the workers are started. */
  start: 1e9,
  /** The work for which they are woken. */
  batch: 6e6,
  /** The least work of a tile, and the work at which cutting it further costs little. */
  tile: 3e5,
  goodTile: 4e7,
};

/** What a pass over one entry costs, in the same units. */
export const ENTRY_COST = 16;

/** The tiles of operations, each of which ends before the next begins. */
interface Batch {
  readonly operations: (readonly Tile[])[];
  /** For the calling thread, once no step is using the memory any more. */
  readonly actions: (() => void)[];
  /** The work in it that was cut for several threads. */
  sharedCost: number;
  isClosed: boolean;
  run?: Run;
}

/** `flat` would take longer than a small call's kernels do. */
function stepsOf(operations: Batch['operations']): Step[] {
  const steps: Step[] = [];
  for (const tiles of operations)
    for (const tile of tiles) for (const step of tile) steps.push(step);
  return steps;
}

/**
 * Holds the CPU backend's operations until a result is wanted, then runs them in time slices, on
 * as many threads as gain from it.
 */
export class WorkQueue {
  private waiting: Batch[] = [];
  private running = 0;
  private readonly turns = new Turns();

  constructor(private readonly scope: Scope) {}

  get isIdle(): boolean {
    return this.waiting.length + this.running === 0;
  }

  /** Into how many tiles the next operation should be cut. No bit of its result may depend on that. */
  sharesOf(cost: number): number {
    if (!CAN_WAIT) return 1;
    const { team } = this.scope;
    const isLarge = (this.scope.cost += cost) >= SHARING.start;
    const threads =
      team && (isLarge || team.hasJoined) && cost >= 2 * SHARING.tile ? team.threads : 1;
    if (threads === 1) return 1;
    team!.join();
    this.open().sharedCost += cost;
    const rounds = Math.min(4, Math.ceil(cost / (threads * SHARING.goodTile)));
    return Math.min(threads * rounds, Math.floor(cost / SHARING.tile));
  }

  /** No tile touches what another one writes, so they may run in any order, or side by side. */
  spread(tiles: readonly Tile[]): void {
    if (tiles.length > 0) this.open().operations.push(tiles);
  }

  /** Runs on the calling thread after all operations so far, and before any later one unless it `canWait`. */
  join(action: () => void, canWait?: boolean): void {
    const batch = this.waiting.at(-1) ?? this.open();
    batch.actions.push(action);
    batch.isClosed ||= !canWait;
  }

  /** Lets the workers begin as soon as the last drain ends, while the calling thread does other work. */
  flush(): void {
    const [batch] = this.waiting;
    if (!(CAN_WAIT && batch?.sharedCost)) return;
    batch.isClosed = true;
    void this.turns.take(() => void this.start(batch));
  }

  /** As `drain`, but what the workers can go on with is left to them. */
  catchUp(): Promise<void> {
    const done = this.drain(this.waiting.at(-1)?.sharedCost ? 1 : 0);
    this.flush();
    return done;
  }

  /** Runs all that has been enqueued so far, but for the last batches. */
  drain(but = 0): Promise<void> {
    const batches = this.waiting.splice(0, this.waiting.length - but);
    this.running++;
    return this.turns.take(async () => {
      const { scope } = this;
      scope.signal?.throwIfAborted();
      for (const batch of batches) {
        const { operations, actions } = batch;
        if (CAN_WAIT && this.start(batch)) await this.takePart(batch.run!);
        else await scope.each(stepsOf(operations), (step) => scope.isHalted || runStep(step));
        if (actions.length > 0) await scope.each(actions, (action) => scope.isHalted || action());
      }
      this.running--;
    });
  }

  /** The same at once, for a scope that has no team and no drain under way. */
  drainNow(): void {
    for (const { operations, actions } of this.waiting.splice(0)) {
      stepsOf(operations).forEach(runStep);
      for (const action of actions) action();
    }
  }

  private open(): Batch {
    if (this.waiting.at(-1)?.isClosed ?? true)
      this.waiting.push({ operations: [], actions: [], sharedCost: 0, isClosed: false });
    return this.waiting.at(-1)!;
  }

  // @awaited
  private start(batch: Batch): Run | undefined {
    const { scope } = this;
    if (batch.run || scope.isHalted || !(batch.sharedCost > SHARING.batch)) return batch.run;
    batch.run = scope.team!.start(batch.operations);
    scope.run = batch.run ?? scope.run;
    return batch.run;
  }

  // @awaited
  private async takePart(run: Run): Promise<void> {
    try {
      await this.scope.each(run.share(), (pause) => pause);
    } finally {
      await run.end();
    }
  }
}
