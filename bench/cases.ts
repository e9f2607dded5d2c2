// What is measured: the inputs of each case, its conventional flop count, and the check of a result.
import { Matrix, type Dtype } from 'trilith';
import { Random } from '../src/matrix/random.js';
import { distance, times } from './checks.js';

/** Named matrices; a vector is one column. */
export type Matrices = Record<string, Matrix>;

export interface Case {
  flops(n: number): number;
  inputs(n: number, dtype: Dtype): Matrices;
  /** A relative residual, in O(n²) work, from products with the random vector `v`. */
  residual(inputs: Matrices, outputs: Matrices, v: Float64Array): number;
}

function random(rows: number, cols: number, dtype: Dtype, seed = 1): Matrix {
  const source = new Random(seed);
  return Matrix.fromFunction(rows, cols, () => source.symmetric(), { dtype });
}

export const CASES = {
  matmul: {
    flops: (n) => 2 * n ** 3,
    inputs: (n, dtype) => ({ a: random(n, n, dtype), b: random(n, n, dtype, 2) }),
    residual: ({ a, b }, { c }, v) => distance(times(c, v), times(a, times(b, v))),
  },
  lu: {
    flops: (n) => (2 / 3) * n ** 3,
    inputs: (n, dtype) => ({ a: random(n, n, dtype) }),
    residual({ a }, { l, u, permutation }, v) {
      const image = times(a, v);
      return distance(
        times(l, times(u, v)),
        image.map((_, i) => image[permutation.data[i]]),
      );
    },
  },
  solve: {
    flops: (n) => (2 / 3) * n ** 3 + 2 * n ** 2,
    inputs: (n, dtype) => ({ a: random(n, n, dtype), b: random(n, 1, dtype, 2) }),
    residual: ({ a, b }, { x }) =>
      distance(times(a, x.data), b.data, Math.sqrt(a.rows) * Math.hypot(...x.data)),
  },
} satisfies Record<string, Case>;

export type CaseName = keyof typeof CASES;

/** A residual above this many times n·ε fails the run. */
export const MAX_RATIO = 10;

export function residualOf(name: CaseName, inputs: Matrices, outputs: Matrices, n: number): number {
  const benchCase: Case = CASES[name];
  return benchCase.residual(inputs, outputs, random(n, 1, 'f64', 3).data as Float64Array);
}
