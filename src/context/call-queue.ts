import { abortable } from './abortable.js';

/** Runs calls one after another. One that is aborted while it waits leaves at once. */
export class CallQueue {
  private last: Promise<unknown> = Promise.resolve();
  /** The calls that wait or are under way. */
  pending = 0;

  run<T>(call: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const earlier = this.last;
    this.pending++;
    const result = abortable(earlier, signal)
      .then(call)
      .finally(() => this.pending--);
    this.last = Promise.allSettled([earlier, result]).then(() => undefined);
    return result;
  }
}
