// Batches of small matrices, each a column of its input, and Fourier transforms.

import { Matrix } from 'trilith';
import { random } from 'trilith/gallery';
import type { Case } from './case.js';
import { distance, length, times, timesTransposed } from './checks.js';

export const MEMBERS = 20_000;

/** The members are symmetric and definite, so they read the same by rows and by columns. */
const definite: Case['inputs'] = (n, dtype) => {
  const { data } = random(n * n, MEMBERS);
  const entry = (i: number, j: number, k: number): number =>
    data[Math.max(i, j) + n * (Math.min(i, j) + n * k)] + (i === j ? n : 0);
  return {
    a: Matrix.fromFunction(n * n, MEMBERS, (at, k) => entry(at % n, Math.floor(at / n), k), {
      dtype,
    }),
  };
};

/** By rows. */
export function memberOf(all: Matrix, k: number): Matrix {
  const n = Math.sqrt(all.rows);
  return new Matrix(n, n, all.column(k)).transpose();
}

const worstOf = (residual: (k: number) => number): number =>
  Math.max(...Array.from({ length: 200 }, (_, k) => residual(100 * k + 99)));

const solves: Case = {
  flops: (n) => MEMBERS * ((2 / 3) * n ** 3 + 2 * n * n),
  inputs: (n, dtype) => ({
    a: random(n * n, MEMBERS, { dtype }),
    b: random(n, MEMBERS, { dtype, seed: 2 }),
  }),
  residual: ({ a, b }, { x }) =>
    worstOf((k) =>
      distance(
        times(memberOf(a, k), x.column(k)),
        b.column(k),
        Math.sqrt(b.rows) * length(x.column(k)),
      ),
    ),
};

export const SMALL_CASES = {
  'batch-solve': solves,
  /** The same by a call of `solve` for each. */
  'looped-solve': solves,
  'batch-cholesky': {
    flops: (n) => (MEMBERS * n ** 3) / 3,
    inputs: definite,
    residual: ({ a }, { l }, v) =>
      worstOf((k) =>
        distance(
          times(memberOf(l, k), timesTransposed(memberOf(l, k), v)),
          times(memberOf(a, k), v),
        ),
      ),
  },
  fft: {
    flops: (n) => 5 * n * Math.log2(n),
    warmUpMs: 1000,
    inputs: (n, dtype) => ({ re: random(n, 1, { dtype }), im: random(n, 1, { dtype, seed: 2 }) }),
    // Entry 1 of the signal is a sum over all of its transform.
    residual(given, { re, im }) {
      const n = re.rows;
      const sum = re.data.reduce(
        (total, x, k) =>
          total +
          x * Math.cos((2 * Math.PI * k) / n) -
          im.data[k] * Math.sin((2 * Math.PI * k) / n),
        0,
      );
      return Math.abs(sum / n - given.re.data[1]);
    },
  },
} satisfies Record<string, Case>;
