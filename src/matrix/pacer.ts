import { builtIn } from './globals.js';
import { isPromise } from './tags.js';

/** How long a call may hold the thread before it lets other work run. */
const SLICE_MS = 25;

/** One call's claim on the thread. */
export class Pacer {
  private sliceStart = performance.now();

  constructor(readonly signal?: AbortSignal) {}

  /** Runs a short step for each item, with a {@link pause} after each. */
  async each<T>(items: Iterable<T>, step?: (item: T) => unknown): Promise<void> {
    for (const item of items) {
      const pending = step?.(item);
      if (isPromise(pending)) await pending;
      if (this.isSliceOver) await this.pause();
    }
  }

  /** Gives way to the event loop if the call has held the thread for long, and then honours an abort. */
  async pause(): Promise<void> {
    if (!this.isSliceOver) return;
    await nextTask();
    this.sliceStart = performance.now();
    this.signal?.throwIfAborted();
  }

  private get isSliceOver(): boolean {
    return performance.now() - this.sliceStart > SLICE_MS;
  }
}

/** A timer is the last resort: those are clamped to 4 ms, and to a second in a background tab. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === 'function') return void setImmediate(resolve);
    if (typeof MessageChannel !== 'function')
      return void (builtIn?.('node:timers').setImmediate ?? setTimeout)(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}
