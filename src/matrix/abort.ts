// One listener on each signal, however many calls share it: Node warns of a leak at more than ten.

const waiting = /* @__PURE__ */ new WeakMap<AbortSignal, Set<() => void>>();

function notify(this: AbortSignal): void {
  for (const listener of [...waiting.get(this)!]) listener();
}

/** Calls `listener` when the signal aborts, unless it has already. */
export function watchAbort(signal: AbortSignal | undefined, listener: () => void): void {
  if (!signal) return;
  const listeners = waiting.get(signal) ?? new Set();
  if (listeners.size === 0) signal.addEventListener('abort', notify);
  waiting.set(signal, listeners.add(listener));
}

export function unwatchAbort(signal: AbortSignal | undefined, listener: () => void): void {
  const listeners = signal && waiting.get(signal);
  if (listeners?.delete(listener) && listeners.size === 0)
    signal!.removeEventListener('abort', notify);
}
