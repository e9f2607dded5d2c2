// What the pattern alone tells of a factorization: its tree of dense fronts, and their sizes.

import { checkRoom } from '../../backend/cpu/heap.js';
import type { Scope } from '../../backend/scope.js';
import { LimitError } from '../../errors.js';
import { counting, gathered, placesOf, sortedBy, startsOf } from '../compressed.js';
import type { Graph } from '../ordering/graph.js';

const NONE = -1;

/** The fronts, each after its children. Indices are places in `order`. */
export interface Tree {
  /** The nodes in the order of their elimination. */
  readonly order: Int32Array;
  /** Front f eliminates the places from pivots[f] up to pivots[f + 1]. */
  readonly pivots: Int32Array;
  readonly parents: Int32Array;
  /** Its rows, those places first, are the `rows` from starts[f] up to starts[f + 1], ascending. */
  readonly starts: Int32Array;
  readonly rows: Int32Array;
  /** Of L, without the zeros that merged fronts hold. */
  readonly nonzeros: number;
  /** The entries of all panels, and the flops of Cholesky. */
  readonly entries: number;
  readonly flops: number;
}

/** The parent of each place in the elimination tree (Liu 1986). */
function eliminationTree(
  { starts, neighbours }: Graph,
  order: Int32Array,
  places: Int32Array,
): Int32Array {
  const [parents, ancestors] = [0, 1].map(() => new Int32Array(order.length).fill(NONE));
  for (let k = 0; k < order.length; k++) {
    for (let at = starts[order[k]]; at < starts[order[k] + 1]; at++) {
      for (let i = places[neighbours[at]], next; i !== NONE && i < k; i = next) {
        next = ancestors[i];
        ancestors[i] = k;
        if (next === NONE) parents[i] = k;
      }
    }
  }
  return parents;
}

/** Each node's place in a postorder, and the size of its subtree. Parents have larger numbers than their children. */
function postorder(parents: Int32Array): [places: Int32Array, sizes: Int32Array] {
  const n = parents.length;
  const [sizes, places, ends] = [new Int32Array(n).fill(1), new Int32Array(n), new Int32Array(n)];
  for (let k = 0; k < n; k++) if (parents[k] !== NONE) sizes[parents[k]] += sizes[k];
  for (let k = n - 1, end = n; k >= 0; k--) {
    const parent = parents[k];
    places[k] = ends[k] = (parent === NONE ? end : ends[parent]) - 1;
    if (parent === NONE) end -= sizes[k];
    else ends[parent] -= sizes[k];
  }
  return [places, sizes];
}

/**
 * The entries of each column of L, in time linear in those of A (Gilbert, Ng and Peyton 1994). Each row of L is
 * a subtree: it adds 1 at its leaves, and takes 1 back where two of them meet and above its root.
 */
function columnCounts(
  { starts, neighbours }: Graph,
  order: Int32Array,
  places: Int32Array,
  parents: Int32Array,
): Int32Array {
  const n = order.length;
  const [ranks, sizes] = postorder(parents);
  const [counts, sets, lastLeaf] = [new Int32Array(n), counting(n), new Int32Array(n).fill(NONE)];
  const sequence = placesOf(ranks);
  for (let rank = 0; rank < n; rank++) {
    const j = sequence[rank];
    if (sizes[j] === 1) counts[j]++;
    for (let at = starts[order[j]]; at < starts[order[j] + 1]; at++) {
      const i = places[neighbours[at]];
      if (i < j) continue;
      let before = lastLeaf[i];
      lastLeaf[i] = j;
      counts[j]++;
      if (before === NONE) continue;
      while (sets[before] !== before) before = sets[before] = sets[sets[before]];
      counts[before]--;
    }
    if (parents[j] === NONE) continue;
    counts[parents[j]]--;
    sets[j] = parents[j];
  }
  for (let k = 0; k < n; k++) if (parents[k] !== NONE) counts[parents[k]] += counts[k];
  return counts;
}

/** Merges children into parents where that stores few zeros. `heights` become the orders of the fronts. Gives each node's top. */
function amalgamate(parents: Int32Array, heights: Int32Array): Int32Array {
  const n = parents.length;
  const [widths, zeros, tops] = [new Int32Array(n).fill(1), new Float64Array(n), counting(n)];
  const keys = parents.map((parent) => parent + 1);
  const starts = startsOf(keys, n + 1);
  const children = sortedBy(keys, starts);
  for (let parent = 0; parent < n; parent++) {
    const [from, to] = [starts[parent + 1], starts[parent + 2]];
    // The child that leaves most goes first, since it costs the fewest zeros.
    for (let at = from + 1; at < to; at++) {
      const [best, child] = [children[from], children[at]];
      if (heights[child] - widths[child] > heights[best] - widths[best])
        [children[from], children[at]] = [child, best];
    }
    for (let at = from; at < to; at++) {
      const child = children[at];
      const [width, height] = [widths[child] + widths[parent], widths[child] + heights[parent]];
      const added = widths[child] * (height - heights[child]);
      const all = added + zeros[child] + zeros[parent];
      // Beside its entries, a front costs about as much as two for each of its rows.
      if (added > 0 && !(all <= 32 + 2 * heights[child] || all <= 0.04 * width * height)) continue;
      tops[child] = parent;
      widths[parent] = width;
      heights[parent] = height;
      zeros[parent] = all;
    }
  }
  for (let k = n - 1; k >= 0; k--) tops[k] = tops[tops[k]];
  return tops;
}

/** `check` gets the number of entries, before anything of that size is made. */
export async function analyse(
  scope: Scope,
  graph: Graph,
  given: Int32Array,
  check: (entries: number, widest: number) => void,
): Promise<Tree> {
  const n = given.length;
  const pause = (): Promise<void> => scope.pause();
  const places = placesOf(given);
  const nodeParents = eliminationTree(graph, given, places);
  await pause();
  const heights = columnCounts(graph, given, places, nodeParents);
  let nonzeros = 0;
  for (let k = 0; k < n; k++) nonzeros += heights[k];
  await pause();
  const tops = amalgamate(nodeParents, heights);

  const roots = counting(n).filter((k) => tops[k] === k);
  const numbers = new Int32Array(n);
  roots.forEach((root, f) => (numbers[root] = f));
  const unordered = roots.map((root) =>
    nodeParents[root] === NONE ? NONE : numbers[tops[nodeParents[root]]],
  );
  const [ranks] = postorder(unordered);
  const [count, frontOf] = [roots.length, tops.map((top) => ranks[numbers[top]])];
  const pivots = startsOf(frontOf, count);
  const sequence = sortedBy(frontOf, pivots);
  const [parents, starts] = [new Int32Array(count), new Int32Array(count + 1)];
  unordered.forEach((parent, f) => {
    parents[ranks[f]] = parent === NONE ? NONE : ranks[parent];
    starts[ranks[f] + 1] = heights[roots[f]];
  });
  let [entries, flops, widest] = [0, 0, 0];
  for (let f = 0; f < count; f++) {
    const [k, m] = [pivots[f + 1] - pivots[f], starts[f + 1]];
    entries += k * m;
    flops += frontFlops(m, k);
    widest = Math.max(widest, m);
    starts[f + 1] += starts[f];
  }
  check(entries, widest);
  await pause();
  const order = gathered(given, sequence);
  const rows = frontRows(graph, order, gathered(frontOf, sequence), parents, starts);
  return { order, pivots, parents, starts, rows, nonzeros, entries, flops };
}

export function frontFlops(m: number, k: number): number {
  return (m ** 3 - (m - k) ** 3) / 3;
}

/** Row by row, each goes into the fronts on the way from its entries up to its own. So they come out sorted. */
function frontRows(
  graph: Graph,
  order: Int32Array,
  frontOf: Int32Array,
  parents: Int32Array,
  starts: Int32Array,
): Int32Array {
  const [rows, next, places] = [new Int32Array(starts.at(-1)!), starts.slice(), placesOf(order)];
  const lastRow = new Int32Array(parents.length).fill(NONE);
  for (let i = 0; i < order.length; i++) {
    rows[next[frontOf[i]]++] = lastRow[frontOf[i]] = i;
    for (let at = graph.starts[order[i]]; at < graph.starts[order[i] + 1]; at++) {
      const j = places[graph.neighbours[at]];
      if (j < i)
        for (let f = frontOf[j]; lastRow[f] !== i; f = parents[f]) rows[next[f]++] = lastRow[f] = i;
    }
  }
  return rows;
}

/** Refuses factors that would not fit in memory. */
export function checkFill(bytes: number, entries: number): void {
  try {
    checkRoom(bytes);
  } catch (cause) {
    throw new LimitError(
      `The sparse factors would have ${entries.toPrecision(2)} entries and need ${Math.ceil(bytes / 2 ** 20)} MiB, more than is left of WebAssembly's 4 GiB. Use an iterative method such as cg or gmres.`,
      { cause },
    );
  }
}
