import { unwatchAbort, watchAbort } from '../matrix/abort.js';

/** Settles as `promise` does, or with the signal's reason if that comes first. */
export async function abortable<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return promise;
  let onAbort!: () => void;
  const aborted = new Promise<void>((resolve) => (onAbort = resolve));
  watchAbort(signal, onAbort);
  if (signal.aborted) onAbort();
  try {
    await Promise.race([promise, aborted]);
  } finally {
    unwatchAbort(signal, onAbort);
  }
  signal.throwIfAborted();
  return promise;
}
