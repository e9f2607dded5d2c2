// The complex cases. A matrix `a` travels as the two real ones `aRe` and `aIm`.
import type { Complex, Dtype, Matrix } from 'trilith';
import { random } from 'trilith/gallery';
import { refinementNote, type Case, type Matrices } from './case.js';
import { distance, length, times, timesTransposed } from './checks.js';

/** The real parts, and then the imaginary ones. */
type Vector = Float64Array;

export function planesOf(name: string, { re, im }: Complex<Matrix>): Matrices {
  return { [`${name}Re`]: re, [`${name}Im`]: im };
}

export function pairOf(matrices: Matrices, name: string): Complex<Matrix> {
  return { re: matrices[`${name}Re`], im: matrices[`${name}Im`] };
}

/** The named matrix, or its adjoint, times x. */
function image(matrices: Matrices, name: string, x: Vector, isAdjoint = false): Vector {
  const { re, im } = pairOf(matrices, name);
  const [multiply, sign] = isAdjoint ? [timesTransposed, -1] : [times, 1];
  const [xRe, xIm] = [x.subarray(0, x.length / 2), x.subarray(x.length / 2)];
  const [first, second] = [multiply(im, xIm), multiply(im, xRe)];
  return Float64Array.from([
    ...multiply(re, xRe).map((value, i) => value - sign * first[i]),
    ...multiply(re, xIm).map((value, i) => value + sign * second[i]),
  ]);
}

/** diag(re + i·im)·v for a real v. */
function weighted(v: Float64Array, re?: Matrix, im?: Matrix): Vector {
  return Float64Array.from([
    ...v.map((x, i) => x * (re?.data[i] ?? 1)),
    ...v.map((x, i) => x * (im?.data[i] ?? 0)),
  ]);
}

function lengthChange(matrices: Matrices, name: string, x: Vector): number {
  return distance(image(matrices, name, image(matrices, name, x), true), x);
}

const drawn = (name: string, rows: number, cols: number, dtype: Dtype, seed = 1): Matrices =>
  planesOf(name, random(rows, cols, { dtype, seed, complex: true }));
const general: Case['inputs'] = (n, dtype) => drawn('a', n, n, dtype);

const system: Case = {
  flops: (n) => (8 / 3) * n ** 3 + 8 * n ** 2,
  inputs: (n, dtype) => ({ ...general(n, dtype), ...drawn('b', n, 1, dtype, 2) }),
  residual(given, found, v) {
    const [x, b] = [
      image(found, 'x', Float64Array.of(1, 0)),
      image(given, 'b', Float64Array.of(1, 0)),
    ];
    return distance(image(given, 'a', x), b, Math.sqrt(v.length) * length(x));
  },
};

export const COMPLEX_CASES = {
  'complex-matmul': {
    flops: (n) => 8 * n ** 3,
    inputs: (n, dtype) => ({ ...general(n, dtype), ...drawn('b', n, n, dtype, 2) }),
    residual: (given, found, v) =>
      distance(image(found, 'c', weighted(v)), image(given, 'a', image(given, 'b', weighted(v)))),
  },
  'complex-lu': {
    flops: (n) => (8 / 3) * n ** 3,
    inputs: general,
    residual(given, found, v) {
      const [product, n] = [image(given, 'a', weighted(v)), v.length];
      const permuted = product.map(
        (_, at) => product[at - (at % n) + found.permutation.data[at % n]],
      );
      return distance(image(found, 'l', image(found, 'u', weighted(v))), permuted);
    },
  },
  'complex-solve': { ...system, note: refinementNote },
  'complex-lu-solve': system,
  'complex-eigh': {
    flops: (n) => (56 / 3) * n ** 3,
    inputs(n, dtype) {
      const a = random(n, n, { dtype, complex: true });
      return planesOf('a', a.add(a.adjoint()));
    },
    residual: (given, found, v) =>
      Math.max(
        distance(
          image(found, 'vectors', weighted(v, found.values)),
          image(given, 'a', image(found, 'vectors', weighted(v))),
        ),
        lengthChange(found, 'vectors', weighted(v)),
      ),
  },
  'complex-svd': {
    flops: (n) => (112 / 3) * n ** 3,
    inputs: general,
    residual: (given, found, v) =>
      Math.max(
        distance(
          image(found, 'u', weighted(v, found.s)),
          image(given, 'a', image(found, 'v', weighted(v))),
        ),
        ...['u', 'v'].map((name) => lengthChange(found, name, weighted(v))),
      ),
  },
  'complex-eig': {
    flops: (n) => (316 / 3) * n ** 3,
    inputs: general,
    residual: (given, found, v) =>
      distance(
        image(found, 'vectors', weighted(v, found.re, found.im)),
        image(given, 'a', image(found, 'vectors', weighted(v))),
      ),
  },
} satisfies Record<string, Case>;
