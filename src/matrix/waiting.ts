// What stands for the methods of a promise, which `trilith/sync` could not call on a plain value.
// That library has waiting.sync.ts in place of this file.

/** False in `trilith/sync`, whose build then drops the code behind it. */
export const CAN_WAIT: boolean = true;

/** For a callback that has nothing to wait for. */
export function resolved<T>(value: T): Promise<T> {
  return Promise.resolve(value);
}

/** The results of work that is under way side by side. */
export function allOf<T extends readonly unknown[] | []>(
  works: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  return Promise.all(works);
}

export function andThen<T, U>(work: Promise<T>, next: (value: T) => U | Promise<U>): Promise<U> {
  return work.then(next);
}

/** The result of `work`, or else what `recover` makes of its error. */
export async function orElse<T, U>(
  work: () => Promise<T>,
  recover: (error: unknown) => U | Promise<U>,
): Promise<T | U> {
  try {
    return await work();
  } catch (error) {
    return recover(error);
  }
}

/** Marks work that a caller who fails for another reason never awaits. */
export function mayBeDropped<T>(work: Promise<T>): Promise<T> {
  work.catch(() => undefined);
  return work;
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Runs work in the order in which it was given. After a failure, all that follows fails too. */
export class Turns {
  private last: Promise<void> = Promise.resolve();

  take(work: () => void | Promise<void>): Promise<void> {
    return (this.last = mayBeDropped(this.last.then(work)));
  }
}
