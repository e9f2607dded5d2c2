import { ConvergenceError } from '../../errors.js';
import { peakOf } from '../../matrix/scalar.js';
import type { SchurForm } from './schur-form.js';

/** This many selected rows travel up together, through windows of twice as many and a few more. */
const CONVOY = 40;
const WINDOW = 2 * CONVOY + 4;

/** Moves the blocks whose rows are flagged to the front, keeping their order and the others'. */
export async function moveToFront(form: SchurForm, flags: Int32Array): Promise<void> {
  const splitsPair = (row: number): boolean =>
    row > 0 && row < form.order && peakOf(form.entry(row, row - 1)) !== 0;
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
