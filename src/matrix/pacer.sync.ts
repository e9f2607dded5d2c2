// What `trilith/sync` has in place of pacer.ts: a call keeps the thread, and only a callback can abort it.

export class Pacer {
  constructor(readonly signal?: AbortSignal) {}

  each<T>(items: Iterable<T>, step?: (item: T) => unknown): void {
    for (const item of items) step?.(item);
  }

  pause(): void {
    this.signal?.throwIfAborted();
  }
}
