import { abortable } from './abortable.js';

/** Runs calls one after another. One that is aborted while it waits leaves at once. */
export class CallQueue {
  private last: Promise<unknown> = Promise.resolve();

  run<T>(call: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const earlier = this.last;
    const result = abortable(earlier, signal).then(call);
    this.last = Promise.allSettled([earlier, result]).then(() => undefined);
    return result;
  }
}
