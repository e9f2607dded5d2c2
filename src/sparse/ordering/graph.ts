import { columnIndices, type Pattern } from '../compressed.js';

/** The neighbours of node j are those from starts[j] up to starts[j + 1], in any order and each once. */
export interface Graph {
  readonly starts: Int32Array;
  readonly neighbours: Int32Array;
}

/** The undirected graph with these edges, without loops. */
export function graphOf(order: number, from: Int32Array, to: Int32Array): Graph {
  const starts = new Int32Array(order + 1);
  for (let at = 0; at < from.length; at++) {
    if (from[at] === to[at]) continue;
    starts[from[at] + 1]++;
    starts[to[at] + 1]++;
  }
  for (let j = 0; j < order; j++) starts[j + 1] += starts[j];
  const [neighbours, next] = [new Int32Array(starts[order]), starts.slice()];
  for (let at = 0; at < from.length; at++) {
    if (from[at] === to[at]) continue;
    neighbours[next[from[at]]++] = to[at];
    neighbours[next[to[at]]++] = from[at];
  }
  const seen = new Int32Array(order).fill(-1);
  let count = 0;
  for (let j = 0, at = 0; j < order; starts[++j] = count) {
    for (; at < next[j]; at++) {
      if (seen[neighbours[at]] === j) continue;
      seen[neighbours[at]] = j;
      neighbours[count++] = neighbours[at];
    }
  }
  return { starts, neighbours: neighbours.subarray(0, count) };
}

/** That of A + Aᵀ. */
export function graphOfPattern(a: Pattern): Graph {
  return graphOf(a.cols, a.rowIndices, columnIndices(a));
}

/** A line with more entries than this among so many would make an ordering quadratic, and is set aside. */
export function denseLimit(length: number): number {
  return Math.max(16, 10 * Math.sqrt(length));
}
