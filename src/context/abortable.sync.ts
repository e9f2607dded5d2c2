// What `trilith/sync` has in place of abortable.ts.

export function abortable<T>(value: T, signal?: AbortSignal): T {
  signal?.throwIfAborted();
  return value;
}
