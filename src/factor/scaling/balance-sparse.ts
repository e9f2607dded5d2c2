// Osborne's balancing for a sparse matrix. Unlike balance.ts it works on the logarithms of the entries,
// which cannot leave the range, and costs a power for each nonzero that it visits.

import type { Scope } from '../../backend/scope.js';
import { indices } from '../../matrix/dense.js';
import type { EntryGraph } from './entry-graph.js';

const SWEEPS = 30;

/**
 * The exponents of a similarity, not yet rounded. `mirror` is the graph of the transpose. The sweeps
 * are slow along a chain of entries, so they run from two starts, and the better result is taken.
 */
export async function balanceSparse(
  scope: Scope,
  graph: EntryGraph,
  mirror: EntryGraph,
): Promise<Float64Array> {
  const [plain, byForest] = [new Float64Array(graph.order), symmetrizing(graph, mirror)];
  const lengths = await sweep(scope, graph, mirror, byForest);
  return areShorter(lengths, await sweep(scope, graph, mirror, plain)) ? byForest : plain;
}

/** Exponents that give each entry along a spanning forest the size of its mirror image. */
function symmetrizing(graph: EntryGraph, mirror: EntryGraph): Float64Array {
  const [exponents, queue] = [new Float64Array(graph.order).fill(NaN), [] as number[]];
  for (let root = 0; root < graph.order; root++) {
    if (!Number.isNaN(exponents[root])) continue;
    exponents[root] = 0;
    for (let next = queue.push(root) - 1; next < queue.length; next++) {
      const j = queue[next];
      for (let p = graph.starts[j], q = mirror.starts[j]; p < graph.starts[j + 1]; p++) {
        const i = graph.rows[p];
        while (q < mirror.starts[j + 1] && mirror.rows[q] < i) q++;
        if (q === mirror.starts[j + 1] || mirror.rows[q] !== i || !Number.isNaN(exponents[i]))
          continue;
        exponents[i] = exponents[j] + (graph.logs[p] - mirror.logs[q]) / 2;
        queue.push(i);
      }
    }
  }
  return exponents;
}

/** log₂ of the length of column j after the similarity; `sign` is −1 for the transposed graph. */
function logLength(
  { starts, rows, logs }: EntryGraph,
  j: number,
  exponents: Float64Array,
  sign: number,
): number {
  let [top, sum] = [-Infinity, 0];
  for (let at = starts[j]; at < starts[j + 1]; at++) {
    const log = logs[at] + sign * (exponents[j] - exponents[rows[at]]);
    sum = log > top ? sum * 4 ** (top - log) + 1 : sum + 4 ** (log - top);
    top = Math.max(top, log);
  }
  return top + Math.log2(sum) / 2;
}

/** Osborne's sweeps, in place. Gives log₂ of the length of each column and its row together. */
async function sweep(
  scope: Scope,
  graph: EntryGraph,
  mirror: EntryGraph,
  exponents: Float64Array,
): Promise<number[]> {
  for (let round = 0, hasMoved = true; round < SWEEPS && hasMoved; round++) {
    hasMoved = false;
    for (let j = 0; j < graph.order; j++) {
      const step = (logLength(mirror, j, exponents, -1) - logLength(graph, j, exponents, 1)) / 2;
      if (!(Math.abs(step) > 0.75 && Number.isFinite(step))) continue;
      exponents[j] += step;
      hasMoved = true;
    }
    await scope.pause();
  }
  return indices(graph.order).map((j) => {
    const [col, row] = [logLength(graph, j, exponents, 1), logLength(mirror, j, exponents, -1)];
    return Math.max(col, row) + Math.log2(1 + 4 ** -Math.abs(col - row)) / 2;
  });
}

/** Compares each column with itself, so that a few huge ones, such as penalty terms give, do not decide. */
function areShorter(lengths: number[], others: number[]): boolean {
  const gains = lengths.map((length, j) => others[j] - length || 0);
  return gains.reduce((sum, gain) => sum + Math.sinh(Math.max(-600, Math.min(600, gain))), 0) > 0;
}
