// A row for each column, such that the product of those entries is nearly the largest (Duff and Koster 2001).
// Unlike the dense solver's search for a scaling, it keeps a heap, and so suits any order.

import type { Scope } from '../../backend/scope.js';
import { SingularMatrixError } from '../../errors.js';
import type { matchRows } from '../../factor/scaling/matching.js';
import { ranges } from '../../matrix/dense.js';
import { counting, filtered, peaks, sortedBy, startsOf, type Compressed } from '../compressed.js';

/** Entries within this many bits count as equal, which keeps the searches short. */
const BITS = 2;
/** A diagonal that is nowhere smaller than this beside its column stays, and with it any symmetry. */
const FAIR = 2 ** -7;

/** Rows by their distance. */
class RowHeap {
  readonly keys: number[] = [];
  private readonly rows: number[] = [];

  push(row: number, key: number): void {
    let at = this.keys.length;
    for (let up = (at - 1) >> 1; at > 0 && this.keys[up] > key; at = up, up = (at - 1) >> 1)
      this.put(at, this.rows[up], this.keys[up]);
    this.put(at, row, key);
  }

  pop(): number {
    const { keys, rows } = this;
    const [top, row, key] = [rows[0], rows.pop()!, keys.pop()!];
    let at = 0;
    for (let down = 1; down < keys.length; at = down, down = 2 * at + 1) {
      if (down + 1 < keys.length && keys[down + 1] < keys[down]) down++;
      if (keys[down] >= key) break;
      this.put(at, rows[down], keys[down]);
    }
    if (keys.length > 0) this.put(at, row, key);
    return top;
  }

  private put(at: number, row: number, key: number): void {
    this.rows[at] = row;
    this.keys[at] = key;
  }
}

export function structurallySingular(column: number): SingularMatrixError {
  const message = `The matrix is singular whatever its values: no row is left for column ${column} (counting from 0). Use lstsq for a least-squares solution.`;
  return Object.assign(new SingularMatrixError(0, message), { column });
}

/**
 * Adds to `exponents` what brings the matched entries to the tops of their columns.
 *
 * @throws {SingularMatrixError} if the zeros alone make the matrix singular.
 */
export async function transversalOf(
  scope: Scope,
  given: Compressed,
  exponents?: Int32Array,
): Promise<Int32Array> {
  const all = peaks(given);
  const {
    cols: n,
    starts,
    rowIndices,
    planes: [sizes],
  } = filtered({ ...given, planes: [all] }, (_i, _j, at) => all[at] > 0);
  const costs = new Int32Array(sizes.length);
  const [owners, matches, through] = [0, 1, 2].map(() => new Int32Array(n).fill(-1));
  let fair = 0;
  for (let j = 0; j < n; j++) {
    let top = 0;
    for (let at = starts[j]; at < starts[j + 1]; at++) top = Math.max(top, sizes[at]);
    for (let at = starts[j]; at < starts[j + 1]; at++) {
      costs[at] = (Math.log2(top) - Math.log2(sizes[at])) / BITS;
      if (rowIndices[at] !== j) continue;
      fair += +(sizes[at] >= FAIR * top);
      if (costs[at] === 0) owners[j] = matches[j] = j;
    }
  }
  if (fair === n) return counting(n);

  const [rowDuals, colDuals, distances] = [0, 0, Infinity].map((value) =>
    new Float64Array(n).fill(value),
  );
  const closedBy = new Int32Array(n).fill(-1);
  const augment = (source: number): void => {
    const [heap, touched, closed] = [new RowHeap(), [] as number[], [] as number[]];
    let [col, free, reached] = [source, -1, 0];
    for (;;) {
      for (let at = starts[col]; at < starts[col + 1]; at++) {
        const i = rowIndices[at];
        const distance = reached + costs[at] - rowDuals[i] - colDuals[col];
        if (distance >= distances[i] || (free >= 0 && distance >= distances[free])) continue;
        if (distances[i] === Infinity) touched.push(i);
        distances[i] = distance;
        through[i] = col;
        if (owners[i] < 0) free = i;
        // Of equally near rows the earliest goes first, so that a search spreads evenly.
        else heap.push(i, distance + touched.length / (n + 1));
        if (free >= 0 && distances[free] === reached) break;
      }
      let row = -1;
      while (row < 0 && heap.keys.length > 0) if (closedBy[(row = heap.pop())] === source) row = -1;
      if (row < 0 || (free >= 0 && distances[row] >= distances[free])) break;
      closedBy[row] = source;
      closed.push(row);
      [col, reached] = [owners[row], distances[row]];
    }
    if (free < 0) throw structurallySingular(source);
    colDuals[source] += distances[free];
    for (const i of closed) {
      rowDuals[i] -= distances[free] - distances[i];
      colDuals[owners[i]] += distances[free] - distances[i];
    }
    for (const i of touched) distances[i] = Infinity;
    for (let row = free; row >= 0;) {
      const j = (owners[row] = through[row]);
      [matches[j], row] = [row, matches[j]];
    }
  };
  // Short columns go first, since a long one can take whatever row is left.
  const lengths = counting(n).map((j) => starts[j + 1] - starts[j]);
  const open = sortedBy(lengths, startsOf(lengths, n + 1)).filter((j) => matches[j] < 0);
  await scope.each(ranges(open.length, 16), ([from, to]) =>
    open.subarray(from, to).forEach(augment),
  );
  exponents?.forEach((exponent, i) => (exponents[i] = exponent + BITS * rowDuals[i]));
  return matches;
}

/** The same in the form of the dense solver's search. */
export const matchSparseRows: typeof matchRows = async (
  scope,
  { order, starts, rows, logs },
  exponents,
) => {
  const sizes = Float64Array.from(logs, (log, at) => log + exponents[rows[at]]);
  for (let j = 0; j < order; j++) {
    const column = sizes.subarray(starts[j], starts[j + 1]);
    const top = column.reduce((most, log) => Math.max(most, log), -Infinity);
    column.forEach((log, k) => (column[k] = 2 ** Math.max(-1074, log - top)));
  }
  return (
    await transversalOf(
      scope,
      { rows: order, cols: order, starts, rowIndices: rows, planes: [sizes] },
      exponents,
    )
  ).slice();
};
