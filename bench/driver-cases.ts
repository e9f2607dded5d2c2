// Pencils, band spectra, matrix functions and control.

import { Matrix } from 'trilith';
import { random } from 'trilith/gallery';
import type { Case } from './case.js';
import { distance, length, lengthChange, scaled, times, timesTransposed } from './checks.js';

const pencil: Case['inputs'] = (n, dtype) => ({
  a: random(n, n, { dtype }),
  b: random(n, n, { dtype, seed: 2 }),
});

/** How far A is from Q·T·Zᵀ for orthogonal Q and Z. */
function misfit(a: Matrix, [q, t, z]: Matrix[], v: Float64Array): number {
  return Math.max(
    distance(times(q, times(t, timesTransposed(z, v))), times(a, v)),
    lengthChange(q, v),
    lengthChange(z, v),
  );
}

/** How many the case `lowest-modes` asks for. */
export const MODE_COUNT = 10;

export const DRIVER_CASES = {
  schur: {
    flops: (n) => 25 * n ** 3,
    inputs: pencil,
    residual: ({ a }, { t, z }, v) => misfit(a, [z, t, z], v),
  },
  qz: {
    flops: (n) => 66 * n ** 3,
    inputs: pencil,
    residual: ({ a, b }, { q, s, t, z }, v) =>
      Math.max(misfit(a, [q, s, z], v), misfit(b, [q, t, z], v)),
  },
  'eig-pencil': {
    flops: (n) => 50 * n ** 3,
    inputs: pencil,
    // The real part of A·V·β·v = B·V·α·v.
    residual({ a, b }, { re, im, beta, vectorsRe, vectorsIm }, v) {
      const imaginary = times(vectorsIm, scaled(im, v));
      return distance(
        times(
          b,
          times(vectorsRe, scaled(re, v)).map((value, i) => value - imaginary[i]),
        ),
        times(a, times(vectorsRe, scaled(beta, v))),
      );
    },
  },
  /** Of a string with n nodes. */
  'lowest-modes': {
    flops: () => 0,
    inputs: (n) => ({
      d: Matrix.from(new Float64Array(n).fill(2)),
      e: Matrix.from(new Float64Array(n - 1).fill(-1)),
    }),
    residual(_, { values, vectors }, v) {
      const mix = v.subarray(0, MODE_COUNT);
      const x = times(vectors, mix);
      const image = x.map((entry, i) => 2 * entry - (x[i - 1] ?? 0) - (x[i + 1] ?? 0));
      return Math.max(
        distance(image, times(vectors, scaled(values, mix)), length(mix)),
        lengthChange(vectors, mix),
      );
    },
  },
} satisfies Record<string, Case>;
