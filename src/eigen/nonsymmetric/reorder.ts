import { ArgumentError, ConvergenceError } from '../../errors.js';
import { peakOf, type Complex } from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import { isPromise } from '../../matrix/tags.js';
import type { IteratedForm } from './iterated.js';

/** This many selected rows travel up together, through windows of twice as many and a few more. */
const CONVOY = 40;
const WINDOW = 2 * CONVOY + 4;

/** Moves the blocks whose rows are flagged to the front, keeping their order and the others'. */
export async function moveToFront(form: IteratedForm, flags: Int32Array): Promise<void> {
  const splitsPair = (row: number): boolean =>
    row > 0 && row < form.order && peakOf(entryOf(form.h, row, row - 1)) !== 0;
  for (let front; (front = flags.indexOf(0)) >= 0 && flags.includes(1, front);) {
    let end = front;
    for (
      let row = front, taken = 0;
      row < form.order && (taken < CONVOY || splitsPair(row));
      row++
    ) {
      if (flags[row]) [end, taken] = [row + 1, taken + 1];
    }
    for (let top = end; top > front;) {
      top = Math.max(front, end - WINDOW);
      if (splitsPair(top)) top--;
      const inWindow = flags.subarray(top, end);
      const window = await form.open(top, end);
      const stuck = window.gather(inWindow);
      if (stuck !== undefined) {
        throw new ConvergenceError(
          `The selected eigenvalue at row ${top + stuck} is too close to the one above to be swapped with it ` +
            'stably. Select both or neither, or use double precision.',
        );
      }
      await form.commit(top, window);
      const count = inWindow.reduce((sum, flag) => sum + flag, 0);
      inWindow.fill(0).fill(1, 0, count);
      end = top + count;
    }
  }
}

/** The rows that `select` picks, with the other row of each real pair. */
export function flagsFor(
  select: Selection,
  { re, im }: Complex<ArrayLike<number>>,
  pairs: ArrayLike<number>,
): Int32Array {
  const picks = Array.from(re, (real, k) => select(real, im[k]));
  if (picks.some(isPromise))
    throw new ArgumentError('select must answer at once, but gave a Promise.');
  return Int32Array.from(picks, (pick, k) => +!!(pick || picks[k + Math.sign(pairs[k])]));
}

export type Selection = (re: number, im: number) => boolean;

export function selectionOf({ select = () => false }: { select?: Selection }): Selection {
  if (typeof select !== 'function')
    throw new ArgumentError('select must be a function of re and im.');
  return select;
}
