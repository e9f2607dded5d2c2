// Exponents that bring the logarithms of the nonzeros nearest to zero in the least-squares sense
// (Curtis and Reid 1972). Unlike scaling by maxima, this gives one and the same scaled matrix
// whatever units the rows and columns came in.

import type { Scope } from '../../backend/scope.js';
import { dot, maxAbs } from '../../matrix/dense.js';
import { inColumnSteps } from '../../transfer/passes.js';
import type { EntryGraph } from './entry-graph.js';

/** The conjugate gradients may visit this many entries, which long and thin graphs need. */
const MAX_VISITS = 2e8;

/** A linear map from the unknowns to the exponents of the rows, then of the columns. */
export interface Unknowns {
  expand(unknowns: Float64Array): Float64Array;
  /** Its transpose; with `sign` 1, that of its magnitudes. */
  contract(exponents: Float64Array, sign: number): Float64Array;
}

const INDEPENDENT: Unknowns = { expand: (x) => x, contract: (x) => x };

export async function geometricScaling(
  scope: Scope,
  graph: EntryGraph,
  map = INDEPENDENT,
): Promise<Float64Array> {
  const { order, starts, rows, logs } = graph;
  /** Sums x[i] + x[order + j] + weight·log over each row and each column. */
  const sums = async (x: Float64Array, weight: number, sign = -1): Promise<Float64Array> => {
    const result = new Float64Array(2 * order);
    await inColumnSteps(scope, { rows: 1 + rows.length / order, cols: order }, (from, to) => {
      for (let j = from; j < to; j++) {
        let total = 0;
        for (let at = starts[j]; at < starts[j + 1]; at++) {
          const term = x[rows[at]] + x[order + j] + weight * logs[at];
          result[rows[at]] += term;
          total += term;
        }
        result[order + j] = total;
      }
    });
    return map.contract(result, sign);
  };

  const counts = await sums(new Float64Array(2 * order).fill(0.5), 0, 1);
  const residual = await sums(new Float64Array(2 * order), -1);
  const [x, direction] = [0, 1].map(() => new Float64Array(counts.length));
  const steps = Math.min(4 * order + 20, 20 + MAX_VISITS / (rows.length + 8 * order));
  for (let step = 0, previous = Infinity; step < steps; step++) {
    const mean = residual.map((value, k) => value / (counts[k] || 1));
    // Along a chain, what is left in each row adds up.
    if (maxAbs(mean) < 0.01 / order) break;
    const energy = dot(mean, residual);
    for (let k = 0; k < x.length; k++) direction[k] = mean[k] + (energy / previous) * direction[k];
    const image = await sums(map.expand(direction), 0);
    const length = energy / dot(direction, image);
    if (!(length > 0 && length < Infinity)) break;
    for (let k = 0; k < x.length; k++) {
      x[k] += length * direction[k];
      residual[k] -= length * image[k];
    }
    previous = energy;
  }
  return x;
}
