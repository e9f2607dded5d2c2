// Substitution with an R that has rows for some columns only: the basis. Vectors have an entry for every column.

import type { Scope } from '../../../backend/scope.js';
import { ranges } from '../../../matrix/dense.js';
import type { Rows } from '../qr.js';

const STEP_ENTRIES = 2 ** 21;

export class Trapezoid {
  /** The columns without a row, in the order of the elimination. */
  readonly dependent: Int32Array;
  /** The first and the last row that column j depends on. There is none if last[j] is less. */
  readonly first: Int32Array;
  readonly last: Int32Array;
  private readonly steps: [from: number, to: number][];

  constructor(
    private readonly scope: Scope,
    readonly rows: Rows,
    order: Int32Array,
  ) {
    const { count, starts, columns } = rows;
    const first = (this.first = new Int32Array(order.length).fill(count));
    const last = (this.last = new Int32Array(order.length).fill(-1));
    const hasRow = new Uint8Array(order.length);
    for (let k = 0; k < count; k++) {
      const earliest = Math.min(k, first[this.pivot(k)]);
      hasRow[this.pivot(k)] = 1;
      for (let at = starts[k]; at < starts[k + 1]; at++) {
        first[columns[at]] = Math.min(first[columns[at]], earliest);
        last[columns[at]] = k;
      }
    }
    this.dependent = order.filter((j) => !hasRow[j]);
    this.steps = ranges(count, Math.ceil((count * STEP_ENTRIES) / (starts[count] + 1)));
  }

  get nonzeros(): number {
    return this.rows.starts[this.rows.count];
  }

  /** The column of row k's diagonal entry. */
  pivot(k: number): number {
    return this.rows.columns[this.rows.starts[k]];
  }

  /** Solves Rᵀ·y = x on the basis, in place. The other entries are left with what y misses there. */
  forward(x: Float64Array): Promise<void> {
    const { starts, columns, values } = this.rows;
    return this.scope.each(this.steps, ([from, to]) => {
      for (let k = from; k < to; k++) {
        const value = (x[columns[starts[k]]] /= values[starts[k]]);
        for (let at = starts[k] + 1, end = starts[k + 1]; at < end; at++)
          x[columns[at]] -= values[at] * value;
      }
    });
  }

  /** Solves R·y = x in place, for a y that keeps the entries of x outside the basis. */
  backward(x: Float64Array): Promise<void> {
    const { starts, columns, values } = this.rows;
    return this.scope.each(this.steps.toReversed(), ([from, to]) => {
      for (let k = to - 1; k >= from; k--) {
        let rest = x[columns[starts[k]]];
        for (let at = starts[k] + 1, end = starts[k + 1]; at < end; at++)
          rest -= values[at] * x[columns[at]];
        x[columns[starts[k]]] = rest / values[starts[k]];
      }
    });
  }

  clearDependent(x: Float64Array): Float64Array {
    for (const j of this.dependent) x[j] = 0;
    return x;
  }

  /**
   * Sets the entries for the rows from `from` up to `to`, so that those rows of R·x vanish. A sum within `noise` of the
   * entries that it came from becomes zero. Otherwise rounding would tie columns together that have nothing in common.
   */
  annihilate(x: Float64Array, from: number, to: number, noise: number): void {
    const { starts, columns, values } = this.rows;
    for (let k = to - 1; k >= from; k--) {
      let [sum, largest] = [0, 0];
      for (let at = starts[k] + 1, end = starts[k + 1]; at < end; at++) {
        const entry = x[columns[at]];
        sum += values[at] * entry;
        if (Math.abs(entry) > largest) largest = Math.abs(entry);
      }
      x[columns[starts[k]]] = Math.abs(sum) <= noise * largest ? 0 : -sum / values[starts[k]];
    }
  }

  /**
   * Visits the nonzeros of the vector that combines column j, with weight 1, and the basis before it to as little as
   * possible. `room` is zero before and after.
   */
  combination(
    j: number,
    noise: number,
    room: Float64Array,
    visit: (column: number, value: number) => void,
  ): void {
    const [from, last] = [this.first[j], this.last[j]];
    const to = last >= 0 && this.pivot(last) === j ? last : last + 1;
    room[j] = 1;
    this.annihilate(room, from, to, noise);
    for (let k = from; k < to; k++) {
      if (room[this.pivot(k)] !== 0) visit(this.pivot(k), room[this.pivot(k)]);
      room[this.pivot(k)] = 0;
    }
    room[j] = 0;
    visit(j, 1);
  }
}
