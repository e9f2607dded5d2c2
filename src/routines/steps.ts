// A right-looking factorization goes down the diagonal: it factors a panel, and updates what lies to the right.

import { diagonalSteps, type Block, type DiagonalStep } from '../matrix/block.js';

/**
 * A routine that enqueues one step each time it is asked, and then gives about the share of its work
 * that is done. A driver can report progress and honour an abort in between.
 */
export type Steps = Generator<number, void>;

export function enqueueAll(steps: Steps): void {
  while (!steps.next().done);
}

/** What follows a panel, in two parts, so that a driver can fetch the next panel between them. */
export interface Update {
  /** Brings the next panel, `width` columns wide, up to date. */
  next(width: number): void;
  /** Does all else. */
  rest(width: number): void;
}

export function applyUpdate(update: Update): void {
  update.next(0);
  update.rest(0);
}

/** `factorPanel` enqueues the panel of one step. */
export function* rightLooking(
  a: Block,
  blockSize: number,
  factorPanel: (step: DiagonalStep) => Update,
): Steps {
  for (const step of diagonalSteps(a, blockSize)) {
    applyUpdate(factorPanel(step));
    yield shareBefore(a, step);
  }
}

export function shareBefore({ rows, cols }: Block, { start }: DiagonalStep): number {
  const workFrom = (k: number): number => (rows - k) * (cols - k) * (Math.min(rows, cols) - k);
  return 1 - workFrom(start) / workFrom(0);
}
