// A plan's kernels cannot throw, so they report to its ledger: one real column in f32. Its first two entries are the
// plan's status. The rest are words, one for each way in which a step can fail, in the order of the steps.

import { hostEntries } from '../backend/ops/host-entries.js';
import type { Block } from '../matrix/block.js';

/** Whether anything failed, and the largest relative error of the test solutions. */
export const STATUS_ENTRIES = 2;

/** Makes the error for a word that is not 0. It gets the word's bits, and the same as an f32. */
export type Explanation = (word: number, value: number) => Error;

export class Ledger {
  private readonly explanations: (Explanation | undefined)[] = Array.from({
    length: STATUS_ENTRIES,
  });

  get length(): number {
    return this.explanations.length;
  }

  /** Gives the place of a new word. The `spare` ones after it tell of no failure. */
  reserve(explanation: Explanation, spare = 0): number {
    return (
      this.explanations.push(explanation, ...Array.from({ length: spare }, () => undefined)) -
      spare -
      1
    );
  }

  firstFailure(entries: Float32Array): Error | undefined {
    const words = new Uint32Array(entries.buffer, entries.byteOffset, entries.length);
    const at = this.explanations.findIndex((explanation, k) => explanation && words[k] !== 0);
    return this.explanations[at]?.(words[at], entries[at]);
  }
}

export function noteError(report: Block, error: number): void {
  const { values } = hostEntries(report);
  values[1] = Math.max(values[1], error);
}
