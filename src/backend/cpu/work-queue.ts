import type { Scope } from '../scope.js';

/** One call of a kernel, which should take a few milliseconds. Its arguments are all that it needs. */
export interface Step {
  readonly kernel: (...args: never) => unknown;
  readonly args: readonly number[];
}

export function stepOf<Args extends number[]>(
  kernel: (...args: Args) => unknown,
  ...args: Args
): Step {
  return { kernel, args };
}

export function runStep({ kernel, args }: Step): void {
  Reflect.apply(kernel, undefined, args);
}

/** The steps that make one part of a result, in their order. */
export type Tile = readonly Step[];

type Entry = readonly Tile[] | (() => void);

/**
 * Holds the CPU backend's operations until a result is wanted, then runs them in time slices. Each
 * entry ends before the next begins.
 */
export class WorkQueue {
  private entries: Entry[] = [];
  private running = 0;
  private isStopped = false;
  private previous: Promise<unknown> = Promise.resolve();

  constructor(private readonly scope: Scope) {}

  get isIdle(): boolean {
    return this.entries.length === 0 && this.running === 0;
  }

  /** No tile touches what another one writes, so they may run in any order, or side by side. */
  spread(tiles: readonly Tile[]): void {
    if (tiles.length > 0) this.entries.push(tiles);
  }

  /** Runs on the calling thread, once no step is using the memory any more. */
  join(action: () => void): void {
    this.entries.push(action);
  }

  /** Runs all that has been enqueued so far. */
  drain(): Promise<void> {
    const { entries } = this;
    this.entries = [];
    this.running++;
    const done = this.previous.then(() => this.run(entries));
    this.previous = done;
    // A caller that fails for another reason never awaits this.
    done.catch(() => undefined);
    return done;
  }

  release(): void {
    this.isStopped = true;
  }

  private async run(entries: Entry[]): Promise<void> {
    this.scope.signal?.throwIfAborted();
    await this.scope.each(entries.flat(2), (entry) => {
      if (this.isStopped) return;
      if (typeof entry === 'function') entry();
      else runStep(entry);
    });
    this.running--;
  }
}

/** The flops of all contexts in WebAssembly, by each kernel's leading term. */
export const hostWork = { flops: 0 };
