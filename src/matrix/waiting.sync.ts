// What `trilith/sync` has in place of waiting.ts.

// @sync false
export const CAN_WAIT: boolean = false;

export function resolved<T>(value: T): T {
  return value;
}

export { resolved as allOf, resolved as mayBeDropped };

export function andThen<T, U>(value: T, next: (value: T) => U): U {
  return next(value);
}

export function orElse<T, U>(work: () => T, recover: (error: unknown) => U): T | U {
  try {
    return work();
  } catch (error) {
    return recover(error);
  }
}

export { noDevice as sleep } from './refusals.js';

export class Turns {
  take(work: () => void): void {
    work();
  }
}
