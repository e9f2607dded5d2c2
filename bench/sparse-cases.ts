// The sparse cases: Laplacians of square and cubic grids, with or without a flow, whose order is the
// number of unknowns. A matrix travels as the three lists `i`, `j` and `values`.
import { Matrix } from 'trilith';
import { random } from 'trilith/gallery';
import type { Case, Matrices } from './case.js';
import { distance, length } from './checks.js';

/** One timed call makes this many products or copies, so that a device's readback is a small part of it. */
export const REPEATS = 10;
/** As in scripts/openblas.py. */
const FLOW = 0.25;

/** A `flow` along each axis makes it unsymmetric. */
function laplacian(order: number, dimensions: number, flow = 0): Matrices {
  const side = Math.round(order ** (1 / dimensions));
  const [i, j, values]: number[][] = [[], [], []];
  const add = (row: number, col: number, value: number): void => {
    i.push(row);
    j.push(col);
    values.push(value);
  };
  for (let node = 0; node < order; node++) {
    add(node, node, 2 * dimensions);
    for (let axis = 0, step = 1; axis < dimensions; axis++, step *= side) {
      if (Math.floor(node / step) % side === 0) continue;
      add(node, node - step, -1 - flow);
      add(node - step, node, -1 + flow);
    }
  }
  return { i: Matrix.from(i), j: Matrix.from(j), values: Matrix.from(values), b: random(order, 1) };
}

function image({ i, j, values }: Matrices, { data }: Matrix): Float64Array {
  const y = new Float64Array(data.length);
  values.data.forEach((value, at) => (y[i.data[at]] += value * data[j.data[at]]));
  return y;
}

function grid(dimensions: number, flops: Case['flops'], flow = 0): Case {
  return {
    flops,
    warmUpMs: 4000,
    inputs: (order) => laplacian(order, dimensions, flow),
    residual: (given, { x }) =>
      distance(image(given, x), given.b.data, 4 * dimensions * length(x.data)),
    note: (_, { entries }) =>
      entries ? `${entries.data[0]} entries in ${flow ? 'L and U' : 'L'}` : '',
  };
}

const bandwidth = (bytes: number, ms: number): string =>
  `${((REPEATS * bytes) / ms / 1e6).toPrecision(3)} GB/s`;

export const SPARSE_CASES = {
  // The flops are those of nested dissection.
  'grid-2d': grid(2, (n) => 20 * n ** 1.5),
  'grid-3d': grid(3, (n) => 5 * n ** 2),
  // These need LU, which is all that SuperLU has.
  'flow-2d': grid(2, (n) => 40 * n ** 1.5, FLOW),
  'flow-3d': grid(3, (n) => 10 * n ** 2, FLOW),
  'sparse-product': {
    flops: (n) => REPEATS * 10 * n,
    inputs: (order) => laplacian(order, 2),
    residual: (given, { y }) => distance(y.data, image(given, given.b)),
    // Each index, value and entry of the two vectors counts once.
    note: ({ values }, { y }, ms) =>
      bandwidth(
        (4 + y.data.BYTES_PER_ELEMENT) * values.rows + (4 + 2 * y.data.BYTES_PER_ELEMENT) * y.rows,
        ms,
      ),
  },
  /** The CPU's bandwidth: a copy too large for its caches. */
  'memory-copy': {
    flops: () => 0,
    inputs: (order) => ({ b: random(32 * order, 1) }),
    residual: ({ b }, { y }) => distance(y.data, b.data),
    note: ({ b }, _, ms) => bandwidth(2 * b.data.byteLength, ms),
  },
} satisfies Record<string, Case>;
