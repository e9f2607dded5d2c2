import type { Scope } from '../scope.js';

/**
 * Holds the CPU backend's operations until a result is wanted, then runs them in time slices.
 * So every algorithm shares the thread and can be aborted, without a line of its own for that.
 */
export class WorkQueue {
  private steps: (() => void)[] = [];
  private running = 0;
  private isStopped = false;
  private previous: Promise<unknown> = Promise.resolve();

  constructor(private readonly scope: Scope) {}

  get isIdle(): boolean {
    return this.steps.length === 0 && this.running === 0;
  }

  /** A step should take a few milliseconds at most. */
  push(step: () => void): void {
    this.steps.push(step);
  }

  /** Runs all that has been pushed so far. */
  drain(): Promise<void> {
    const steps = this.steps;
    this.steps = [];
    this.running++;
    const done = this.previous.then(() => this.run(steps));
    this.previous = done;
    // A caller that fails for another reason never awaits this.
    done.catch(() => undefined);
    return done;
  }

  release(): void {
    this.isStopped = true;
  }

  private async run(steps: (() => void)[]): Promise<void> {
    this.scope.signal?.throwIfAborted();
    for (const step of steps) {
      if (this.scope.isDueToPause) await this.scope.pace();
      if (this.isStopped) return;
      step();
    }
    this.running--;
  }
}

/** The flops of all contexts in WebAssembly, by each kernel's leading term. */
export const hostWork = { flops: 0 };
