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

/** Its eigenvalues fill a disc that keeps clear of the negative axis. */
const offAxis: Case['inputs'] = (n, dtype) => ({
  a: random(n, n, { dtype })
    .scale(1 / Math.sqrt(n))
    .add(Matrix.identity(n, { dtype })),
});

const symplecticQr: Case = {
  flops: (n) => (4 / 3) * n ** 3,
  inputs: (n, dtype) => ({ a: random(n, n / 2, { dtype }) }),
  residual({ a }, { q, r }, v) {
    const mix = v.subarray(0, a.cols);
    return Math.max(distance(times(q, times(r, mix)), times(a, mix)), lengthChange(q, v));
  },
};

const symplecticUrv: Case = {
  flops: (n) => (14 / 3) * n ** 3,
  inputs: (n, dtype) => ({ a: random(n, n, { dtype }) }),
  residual: ({ a }, { u, r, v: right }, v) => misfit(a, [u, r, right], v),
};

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
  sqrtm: {
    flops: (n) => 29 * n ** 3,
    inputs: offAxis,
    residual: ({ a }, { f }, v) => distance(times(f, times(f, v)), times(a, v)),
  },
  logm: {
    flops: (n) => 33 * n ** 3,
    inputs: offAxis,
    // By Taylor's series for the exponential times v.
    residual({ a }, { f }, v) {
      let [sum, term] = [v, v];
      for (let k = 1; k < 60; k++) {
        term = times(f, term).map((entry) => entry / k);
        sum = sum.map((entry, i) => entry + term[i]);
      }
      return distance(sum, times(a, v));
    },
  },
  'symplectic-qr': symplecticQr,
  'symplectic-qr-unblocked': symplecticQr,
  'symplectic-urv': symplecticUrv,
  'symplectic-urv-unblocked': symplecticUrv,
  /** With Q = I and R = I, and a quarter as many inputs as states. */
  care: {
    flops: (n) => 250 * n ** 3,
    warmUpMs: 2000,
    inputs: (n, dtype) => ({
      a: random(n, n, { dtype }),
      b: random(n, n >> 2, { dtype, seed: 2 }),
    }),
    residual({ a, b }, { x }, v) {
      const [drift, image] = [times(x, times(a, v)), times(x, v)];
      const linear = timesTransposed(a, image).map((entry, i) => entry + drift[i] + v[i]);
      return distance(linear, times(x, times(b, timesTransposed(b, image))));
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
