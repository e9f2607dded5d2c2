import { DeviceError } from '../../../errors.js';
import { nextTask } from '../../../matrix/pacer.js';
import { placeOf } from '../kernel-module.js';
import { runStep, type Tile } from '../step.js';
import type { Helper } from './helper.js';
import { claim, countDone, DONE, NEXT, PULSE, STEP_LENGTH, STOP, type Program } from './tickets.js';

/** A worker whose step of 20 ms takes this long is taken for dead, since browsers do not report that. */
export const PATIENCE = { ms: 20_000 };
/** The calling thread looks this long for the end of the last tiles, before it gives way. */
const SPIN_MS = 0.3;

/** Operations on their way through the workers. The calling thread takes its share, and never blocks. */
export class Run {
  private readonly tiles: Tile[];
  private readonly program: Program;
  private ending?: Promise<void>;
  private pulse = 0;
  private silentMs = 0;

  constructor(
    operations: readonly (readonly Tile[])[],
    private readonly crew: Helper[],
    private readonly counters: Int32Array,
    private readonly onEnd: () => void,
  ) {
    const tiles = (this.tiles = operations.flat());
    const [after, starts] = [new Int32Array(tiles.length), new Int32Array(tiles.length + 1)];
    const steps = new Float64Array(STEP_LENGTH * tiles.flat().length);
    let [count, at] = [0, 0];
    for (const operation of operations) {
      after.fill(count, count, count + operation.length);
      for (const tile of operation) {
        for (const { kernel, args } of tile) {
          steps.set(placeOf.get(kernel)!, at);
          steps.set(args, at + 2);
          at += STEP_LENGTH;
        }
        starts[++count] = at;
      }
    }
    this.program = { first: Atomics.load(counters, NEXT), after, starts, steps };
    for (const helper of crew) helper.assign(this.program, counters);
  }

  private get left(): number {
    return (this.program.first + this.tiles.length - Atomics.load(this.counters, DONE)) | 0;
  }

  /** Does the calling thread's share. It pauses after each step, with a promise if it has to wait. */
  *share(): Generator<Promise<void> | void> {
    while (!this.ending && this.left > 0) {
      const tile = claim(this.counters, this.program);
      if (tile >= 0) {
        for (const step of this.tiles[tile]) if (!this.ending) yield runStep(step);
        if (!this.ending) countDone(this.counters);
        continue;
      }
      if (this.crew.some(({ isDead, isBusy }) => isDead && isBusy))
        throw new DeviceError('A worker thread died. The next call starts a new one.');
      const [left, until] = [this.left, performance.now() + SPIN_MS];
      while (left > 0 && this.left === left && performance.now() < until);
      yield left > 0 && this.left === left ? this.pause() : undefined;
    }
  }

  /** Gives up what has not begun, and resolves once no worker touches the memory any more. */
  end(): Promise<void> {
    return (this.ending ??= this.stop());
  }

  private async stop(): Promise<void> {
    const { counters, program, tiles } = this;
    if (this.left > 0) {
      Atomics.store(counters, NEXT, program.first + tiles.length);
      Atomics.store(counters, STOP, 1);
      while (this.crew.some(({ isDead, isBusy }) => isBusy && !isDead)) await this.pause();
      Atomics.store(counters, STOP, 0);
      countDone(counters, this.left);
    }
    this.onEnd();
  }

  private async pause(): Promise<void> {
    const start = performance.now();
    await nextTask();
    const pulse = Atomics.load(this.counters, PULSE);
    // A long pause is the page's own, or the whole machine's.
    this.silentMs =
      pulse === this.pulse ? this.silentMs + Math.min(50, performance.now() - start + SPIN_MS) : 0;
    this.pulse = pulse;
    if (this.silentMs > PATIENCE.ms)
      for (const helper of this.crew) if (helper.isBusy) helper.stop();
  }
}
