// Row exponents under which some permutation puts each column's largest entry on the diagonal
// (Olschowka and Neumaier 1996), as the dual variables of an assignment by shortest paths.

import type { Scope } from '../../backend/scope.js';
import { indices } from '../../matrix/dense.js';
import type { EntryGraph } from './entry-graph.js';

/** Entries within this many bits count as equal, so that a fair scaling is left as it is. */
const BITS = 4;
const MAX_VISITS = 4e8;

/**
 * Corrects `exponents` in place, and gives each column's row, or −1 where the search was given up.
 * Undefined if the zeros alone make the matrix singular.
 */
export async function matchRows(
  scope: Scope,
  graph: EntryGraph,
  exponents: Int32Array,
): Promise<Int32Array<ArrayBuffer> | undefined> {
  const { order, starts, rows, logs } = graph;
  const costs = new Int32Array(rows.length);
  const [rowDuals, colDuals] = [0, 1].map(() => new Int32Array(order));
  const [owners, matches, through] = [0, 1, 2].map(() => new Int32Array(order).fill(-1));
  await scope.each(indices(order), (j) => {
    let top = -Infinity;
    for (let at = starts[j]; at < starts[j + 1]; at++)
      top = Math.max(top, logs[at] + exponents[rows[at]]);
    for (let at = starts[j]; at < starts[j + 1]; at++) {
      costs[at] = (top - logs[at] - exponents[rows[at]]) / BITS;
      if (costs[at] === 0 && matches[j] < 0 && owners[rows[at]] < 0)
        owners[(matches[j] = rows[at])] = j;
    }
  });

  const distances = new Float64Array(order).fill(Infinity);
  let [visits, isSingular] = [0, false];
  await scope.each(
    indices(order).filter((j) => matches[j] < 0),
    (source) => {
      if (isSingular || visits >= MAX_VISITS) return;
      const [open, closed]: number[][] = [[], []];
      let [col, row, reached] = [source, -1, 0];
      while (col >= 0) {
        for (let at = starts[col]; at < starts[col + 1]; at++) {
          const i = rows[at];
          const distance = reached + costs[at] - rowDuals[i] - colDuals[col];
          if (distance >= distances[i]) continue;
          if (distances[i] === Infinity) open.push(i);
          [distances[i], through[i]] = [distance, col];
        }
        isSingular = open.length === 0;
        if (isSingular) return;
        visits += starts[col + 1] - starts[col] + open.length;
        // Of equally near rows, a free one ends the search.
        const key = (k: number): number => 2 * distances[open[k]] + +(owners[open[k]] >= 0);
        let nearest = 0;
        for (let k = 1; k < open.length; k++) if (key(k) < key(nearest)) nearest = k;
        [row, open[nearest]] = [open[nearest], open.at(-1)!];
        open.pop();
        closed.push(row);
        [col, reached] = [owners[row], distances[row]];
      }
      colDuals[source] += reached;
      for (const i of closed) {
        rowDuals[i] -= reached - distances[i];
        if (i !== row) colDuals[owners[i]] += reached - distances[i];
      }
      for (const i of [...open, ...closed]) distances[i] = Infinity;
      while (row >= 0) {
        const j = (owners[row] = through[row]);
        [matches[j], row] = [row, matches[j]];
      }
    },
  );
  if (isSingular) return undefined;
  rowDuals.forEach((dual, i) => (exponents[i] += BITS * dual));
  return matches;
}
