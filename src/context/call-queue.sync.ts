// What `trilith/sync` has in place of call-queue.ts.

import { ArgumentError } from '../errors.js';

/** A call can find another under way only from that one's callback, and cannot wait for it to end. */
export class CallQueue {
  pending = 0;

  run<T>(call: () => T): T {
    if (this.pending > 0)
      throw new ArgumentError('This object is busy: a callback of its own method cannot use it.');
    this.pending++;
    try {
      return call();
    } finally {
      this.pending--;
    }
  }
}
