// Reverse Cuthill–McKee: breadth first from a far end of each component (George and Liu 1979).

import type { Scope } from '../../backend/scope.js';
import { ranges } from '../../matrix/dense.js';
import type { Graph } from './graph.js';

const MAX_RESTARTS = 8;

export async function reverseCuthillMcKee(
  scope: Scope,
  { starts, neighbours }: Graph,
): Promise<Int32Array> {
  const n = starts.length - 1;
  const [order, levels] = [new Int32Array(n), new Int32Array(n).fill(-1)];
  const byDegree = (i: number, j: number): number =>
    starts[i + 1] - starts[i] - (starts[j + 1] - starts[j]) || i - j;
  let done = 0;

  /** Lists the root's component from `done` on, and returns where it ends. */
  const search = (root: number): number => {
    let end = done;
    levels[(order[end++] = root)] = 0;
    for (let k = done; k < end; k++) {
      const [node, from] = [order[k], end];
      for (let at = starts[node]; at < starts[node + 1]; at++)
        if (levels[neighbours[at]] < 0) levels[(order[end++] = neighbours[at])] = levels[node] + 1;
      if (end - from > 1) order.subarray(from, end).sort(byDegree);
    }
    return end;
  };

  await scope.each(ranges(n, 1024), ([from, to]) => {
    for (let node = from; node < to; node++) {
      if (levels[node] >= 0) continue;
      const end = search(node);
      for (
        let round = 0, depth = 0;
        round < MAX_RESTARTS && levels[order[end - 1]] > depth;
        round++
      ) {
        let root = order[end - 1];
        depth = levels[root];
        for (let k = done; k < end; k++) {
          if (levels[order[k]] === depth && byDegree(order[k], root) < 0) root = order[k];
          levels[order[k]] = -1;
        }
        search(root);
      }
      done = end;
    }
  });
  return order.reverse();
}
