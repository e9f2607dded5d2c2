// What is measured: the inputs of each case, its conventional flop count, and the check of a
// result.
import { Matrix, type Dtype } from 'trilith';
import { random } from 'trilith/gallery';
import { distance, length, lengthChange, scaled, times, timesTransposed } from './checks.js';
import { refinementNote, type Case, type Matrices } from './case.js';
import { COMPLEX_CASES } from './complex-cases.js';
import { DRIVER_CASES } from './driver-cases.js';
import { SMALL_CASES } from './small-cases.js';
import { SPARSE_CASES } from './sparse-cases.js';

export type { Matrices };

const general: Case['inputs'] = (n, dtype) => ({ a: random(n, n, { dtype }) });

/** With a shift of 2√n it is positive definite. */
function symmetric(n: number, dtype: Dtype, shift = 0): Matrix {
  const { data } = random(n, n);
  return Matrix.fromFunction(
    n,
    n,
    (i, j) => data[Math.max(i, j) + Math.min(i, j) * n] + (i === j ? shift : 0),
    { dtype },
  );
}

function product(depthOf: (n: number) => number): Case {
  return {
    flops: (n) => 2 * n * n * depthOf(n),
    inputs: (n, dtype) => ({
      a: random(n, depthOf(n), { dtype }),
      b: random(depthOf(n), n, { dtype, seed: 2 }),
    }),
    residual: ({ a, b }, { c }, v) => distance(times(c, v), times(a, times(b, v))),
  };
}

const system: Case = {
  flops: (n) => (2 / 3) * n ** 3 + 2 * n ** 2,
  inputs: (n, dtype) => ({ ...general(n, dtype), b: random(n, 1, { dtype, seed: 2 }) }),
  residual: ({ a, b }, { x }) =>
    distance(times(a, x.data), b.data, Math.sqrt(a.rows) * length(x.data)),
};

const systems: Case = {
  flops: (n) => (8 / 3) * n ** 3,
  inputs: (n, dtype) => ({ ...general(n, dtype), b: random(n, n, { dtype, seed: 2 }) }),
  residual({ a, b }, { x }, v) {
    const mixed = times(x, v);
    return distance(times(a, mixed), times(b, v), Math.sqrt(a.rows) * length(mixed));
  },
};

const upperOfQr: Case = {
  flops: (n) => (4 / 3) * n ** 3,
  inputs: general,
  residual: ({ a }, { r }, v) =>
    distance(timesTransposed(r, times(r, v)), timesTransposed(a, times(a, v))),
};

const lu: Case = {
  flops: (n) => (2 / 3) * n ** 3,
  inputs: general,
  residual({ a }, { l, u, permutation }, v) {
    const image = times(a, v);
    return distance(
      times(l, times(u, v)),
      image.map((_, i) => image[permutation.data[i]]),
    );
  },
};

const cholesky: Case = {
  flops: (n) => n ** 3 / 3,
  inputs: (n, dtype) => ({ a: symmetric(n, dtype, 2 * Math.sqrt(n)) }),
  residual: ({ a }, { l }, v) => distance(times(l, timesTransposed(l, v)), times(a, v)),
};

export const FRAME_SIDES = 3;

/** What a render loop might do in each frame: a Cholesky factorization and its solve. */
const frame: Case = {
  flops: (n) => n ** 3 / 3 + 2 * FRAME_SIDES * n ** 2,
  inputs: (n, dtype) => ({
    ...cholesky.inputs(n, dtype),
    b: random(n, FRAME_SIDES, { dtype, seed: 2 }),
  }),
  steadyMs: 2500,
  residual: ({ a, b }, { x }, v) => distance(times(a, times(x, v)), times(b, v)),
};

/** The width of the border in the case `bordered`. */
export const BORDER = 100;

/**
 * `gemm`, `syrk` and `trsm` stay on the device, and the `-only` cases leave their factors there.
 * All others go from host array to host result. */
export const CASES = {
  matmul: product((n) => n),
  gemm: product((n) => n),
  'gemm-k32': product(() => 32),
  'gemm-k64': product(() => 64),
  'gemm-k128': product(() => 128),
  syrk: {
    flops: (n) => n ** 3,
    inputs: general,
    residual({ a }, { c }, v) {
      const [lower, upper] = [times(c, v), timesTransposed(c, v)];
      return distance(
        lower.map((value, i) => value + upper[i] - c.get(i, i) * v[i]),
        times(a, timesTransposed(a, v)),
      );
    },
  },
  trsm: {
    flops: (n) => n ** 3,
    inputs(n, dtype) {
      const full = symmetric(n, dtype, 2 * Math.sqrt(n));
      return {
        t: Matrix.fromFunction(n, n, (i, j) => (i < j ? 0 : full.get(i, j)), { dtype }),
        b: random(n, n, { dtype }),
      };
    },
    residual: ({ t, b }, { x }, v) => distance(times(t, times(x, v)), times(b, v)),
  },
  lu,
  'lu-only': lu,
  /** An x that is accurate in the precision of A, by whatever way a library takes. */
  solve: { ...system, note: refinementNote },
  /** The same by LU in the precision of A, with no refinement: what the peers' `solve` does. */
  'lu-solve': system,
  /** With n right-hand sides: refined and with bounds, and by the factors alone. */
  'solve-many': systems,
  'lu-solve-many': systems,
  /** A new border and a solve, rated as the solve that it replaces. */
  bordered: system,
  cholesky,
  'cholesky-only': cholesky,
  /** By a plan; by awaited calls on host arrays; and by those on device matrices, with `onDevice`. */
  replay: frame,
  awaited: frame,
  'awaited-on-device': frame,
  'cholesky-update': {
    flops: (n) => 4 * n ** 2,
    inputs: (n, dtype) => ({
      a: symmetric(n, dtype, 2 * Math.sqrt(n)),
      u: random(n, 1, { dtype }),
    }),
    residual({ a, u }, { l, count }, v) {
      const added = times(u, timesTransposed(u, v));
      return distance(
        times(l, timesTransposed(l, v)),
        times(a, v).map((value, i) => value + count.data[0] * added[i]),
      );
    },
  },
  /** Without pivoting, and with Q formed. */
  qr: {
    flops: (n) => (8 / 3) * n ** 3,
    inputs: general,
    residual: ({ a }, { q, r }, v) =>
      Math.max(distance(times(q, times(r, v)), times(a, v)), lengthChange(q, v)),
  },
  /** The same with column pivoting: column k of Q·R is column `permutation[k]` of A. */
  'qr-pivoted': {
    flops: (n) => (8 / 3) * n ** 3,
    inputs: general,
    residual({ a }, { q, r, permutation }, v) {
      const scattered = new Float64Array(v.length);
      permutation.data.forEach((column, k) => (scattered[column] = v[k]));
      return Math.max(distance(times(q, times(r, v)), times(a, scattered)), lengthChange(q, v));
    },
  },
  'qr-r': upperOfQr,
  'qr-only': upperOfQr,
  eigh: {
    flops: (n) => (14 / 3) * n ** 3,
    inputs: (n, dtype) => ({ a: symmetric(n, dtype) }),
    residual: ({ a }, { values, vectors }, v) =>
      Math.max(
        distance(times(vectors, scaled(values, v)), times(a, times(vectors, v))),
        lengthChange(vectors, v),
      ),
  },
  svd: {
    flops: (n) => (28 / 3) * n ** 3,
    inputs: general,
    residual: ({ a }, { u, s, v: right }, v) =>
      Math.max(
        distance(times(u, scaled(s, v)), times(a, times(right, v))),
        lengthChange(u, v),
        lengthChange(right, v),
      ),
  },
  eig: {
    flops: (n) => (79 / 3) * n ** 3,
    inputs: general,
    // The real part of A·V·v = V·Λ·v.
    residual({ a }, { re, im, vectorsRe, vectorsIm }, v) {
      const imaginary = times(vectorsIm, scaled(im, v));
      return distance(
        times(vectorsRe, scaled(re, v)).map((value, i) => value - imaginary[i]),
        times(a, times(vectorsRe, v)),
      );
    },
  },
  ...COMPLEX_CASES,
  ...SPARSE_CASES,
  ...DRIVER_CASES,
  ...SMALL_CASES,
} satisfies Record<string, Case>;

export type CaseName = keyof typeof CASES;

/** A residual above this many times n·ε fails the run. */
export const MAX_RATIO = 10;

export function residualOf(name: CaseName, inputs: Matrices, outputs: Matrices, n: number): number {
  const benchCase: Case = CASES[name];
  return benchCase.residual(inputs, outputs, random(n, 1, { seed: 3 }).data);
}
