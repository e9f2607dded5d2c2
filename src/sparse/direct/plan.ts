// Where each entry of A, and each row that a front leaves, goes in the fronts. It serves any values in one pattern.

import type { Scope } from '../../backend/scope.js';
import {
  columnIndices,
  counting,
  gathered,
  placesOf,
  sortedBy,
  startsOf,
  type Compressed,
} from '../compressed.js';
import { graphOf } from '../ordering/graph.js';
import { minimumDegree } from '../ordering/minimum-degree.js';
import { transversalOf } from '../ordering/transversal.js';
import { analyse, checkFill, type Tree } from './analysis.js';

export interface Plan extends Tree {
  /** Cholesky, on the lower triangle. */
  readonly isLower: boolean;
  /** The row of A for each place; `order` has the columns. */
  readonly rowOrder: Int32Array;
  /** Front f gets A's entries `sources` from firstEntries[f] up to firstEntries[f + 1], at these pairs of a row and a column. */
  readonly firstEntries: Int32Array;
  readonly sources: Int32Array;
  readonly targets: Int32Array;
  /** For each of `rows` but the pivots, its row in the parent. */
  readonly inParent: Int32Array;
  readonly childCounts: Int32Array;
}

export async function planFor(scope: Scope, a: Compressed, isLower: boolean): Promise<Plan> {
  const matches = isLower ? counting(a.cols) : await transversalOf(scope, a);
  const [is, js] = [gathered(placesOf(matches), a.rowIndices), columnIndices(a)];
  const graph = graphOf(a.cols, is, js);
  const tree = await analyse(scope, graph, await minimumDegree(scope, graph), (entries, widest) => {
    const all = (isLower ? 1 : 2) * entries;
    checkFill(8 * a.planes.length * (all + 3 * widest ** 2), all);
  });
  const { order, pivots, parents, starts, rows } = tree;
  const [count, places, frontOf] = [parents.length, placesOf(order), new Int32Array(a.cols)];
  for (let f = 0; f < count; f++) for (let k = pivots[f]; k < pivots[f + 1]; k++) frontOf[k] = f;

  // What Cholesky does not read goes to a front past the last.
  const owners = new Int32Array(is.length);
  for (let at = 0; at < is.length; at++) {
    const i = (is[at] = places[is[at]]);
    const j = (js[at] = places[js[at]]);
    owners[at] = isLower && i < j ? count : frontOf[Math.min(i, j)];
  }
  const firstEntries = startsOf(owners, count + 1);
  const sources = sortedBy(owners, firstEntries).subarray(0, firstEntries[count]);
  await scope.pause();

  const keys = parents.map((parent) => parent + 1);
  const firstChildren = startsOf(keys, count + 1);
  const children = sortedBy(keys, firstChildren);
  const [targets, inParent, local] = [2 * sources.length, rows.length, a.cols].map(
    (length) => new Int32Array(length),
  );
  for (let f = 0; f < count; f++) {
    for (let at = starts[f]; at < starts[f + 1]; at++) local[rows[at]] = at - starts[f];
    for (let k = firstEntries[f]; k < firstEntries[f + 1]; k++) {
      targets[2 * k] = local[is[sources[k]]];
      targets[2 * k + 1] = local[js[sources[k]]];
    }
    for (let k = firstChildren[f + 1]; k < firstChildren[f + 2]; k++)
      for (let at = starts[children[k]]; at < starts[children[k] + 1]; at++)
        inParent[at] = local[rows[at]];
  }
  const childCounts = parents.map((_, f) => firstChildren[f + 2] - firstChildren[f + 1]);
  return {
    ...tree,
    isLower,
    rowOrder: gathered(matches, order),
    firstEntries,
    sources,
    targets,
    inParent,
    childCounts,
  };
}
