// The reference arithmetic and the accuracy ratios for complex matrices, on pairs of real ones.
import { expect } from 'vitest';
import { ComplexMatrix, Matrix } from 'trilith';
import * as real from './reference.js';

export const complexOf = (value) => ComplexMatrix.from(value, { dtype: 'f64' });

export function randomComplex(rows, cols, seed = 1, dtype = 'f64', make = real.randomMatrix) {
  return new ComplexMatrix(make(rows, cols, seed, dtype), make(rows, cols, seed + 100, dtype));
}

export const integerComplex = (rows, cols, seed, dtype) =>
  randomComplex(rows, cols, seed, dtype, real.integerMatrix);

/** With a `shift` of 3√n or more it is positive definite. */
export function randomHermitian(n, dtype, shift = 0, seed = 1) {
  const a = randomComplex(n, n, seed);
  const sum = a.add(a.adjoint()).scale(0.5).add(Matrix.identity(n).scale(shift));
  return ComplexMatrix.from(sum, { dtype });
}

export function multiply(...factors) {
  return factors
    .map(complexOf)
    .reduce(
      (a, b) =>
        new ComplexMatrix(
          real.multiply(a.re, b.re).subtract(real.multiply(a.im, b.im)),
          real.multiply(a.re, b.im).add(real.multiply(a.im, b.re)),
        ),
    );
}

export function oneNorm({ re, im }) {
  return real.oneNorm(real.mapEntries(re, (x, i, j) => Math.hypot(x, im.get(i, j)), 'f64'));
}

export const distance = (a, b) => oneNorm(complexOf(a).subtract(complexOf(b)));

/** ‖found − expected‖ / (n‖A‖ε), with `a` as A. */
export function ratio(found, expected, eps, a = expected) {
  const error = distance(found, expected);
  return error && error / (Math.max(a.rows, a.cols) * oneNorm(complexOf(a)) * eps);
}

export function unitarityRatio(q, eps) {
  const error = distance(multiply(q.adjoint(), q), Matrix.identity(q.cols));
  return error && error / (q.rows * eps);
}

export function expectNear(found, expected, tolerance) {
  const [a, b] = [found, expected].map((value) =>
    complexOf(typeof (value.re ?? value) === 'number' ? [value] : value),
  );
  expect(distance(a, b)).toBeLessThanOrEqual(tolerance * oneNorm(b));
}
