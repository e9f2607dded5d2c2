// Plain, slow linear algebra in f64 that shares no code with the kernels.
import { expect } from 'vitest';
import { Matrix } from 'trilith';
import { Random } from '../../src/matrix/random.js';

export function randomMatrix(rows, cols, seed = 1, dtype = 'f64') {
  const random = new Random(seed);
  return Matrix.fromFunction(rows, cols, () => random.symmetric(), { dtype });
}

export function mapEntries(a, entry, dtype = a.dtype) {
  return Matrix.fromFunction(a.rows, a.cols, (i, j) => entry(a.data[i + j * a.rows], i, j), {
    dtype,
  });
}

export function multiply(...factors) {
  return factors.reduce((a, b) => {
    if (a.cols !== b.rows) throw new Error(`${a.rows}×${a.cols} times ${b.rows}×${b.cols}`);
    const { rows } = a;
    const [left, c] = [Float64Array.from(a.data), new Float64Array(rows * b.cols)];
    for (let j = 0; j < b.cols; j++) {
      for (let p = 0; p < a.cols; p++) {
        const factor = b.data[p + j * b.rows];
        if (factor !== 0)
          for (let i = 0; i < rows; i++) c[i + j * rows] += left[i + p * rows] * factor;
      }
    }
    return new Matrix(rows, b.cols, c);
  });
}

export function subtract(a, b) {
  expect([a.rows, a.cols]).toEqual([b.rows, b.cols]);
  return mapEntries(a, (value, i, j) => value - b.data[i + j * b.rows], 'f64');
}

export function oneNorm({ rows, cols, data }) {
  let norm = 0;
  for (let j = 0; j < cols; j++) {
    let sum = 0;
    for (let i = 0; i < rows; i++) sum += Math.abs(data[i + j * rows]);
    norm = Math.max(norm, sum);
  }
  return norm;
}

export const maxNorm = (values) =>
  Array.from(values).reduce((max, x) => Math.max(max, Math.abs(x)), 0);
export const column = (values) => Matrix.from(values, { dtype: 'f64' });
export const permuteRows = (a, order) => mapEntries(a, (_, i, j) => a.get(order[i], j));
export const permuteCols = (a, order) => mapEntries(a, (_, i, j) => a.get(i, order[j]));

/** ‖A − product‖ / (n‖A‖ε) */
export function factorizationRatio(a, product, eps) {
  const error = oneNorm(subtract(a, product));
  return error === 0 ? 0 : error / oneNorm(a) / (Math.max(a.rows, a.cols) * eps);
}

/** ‖x − exact‖∞ / ‖exact‖∞ */
export function relativeError(x, exact) {
  expect(x.length).toBe(exact.length);
  const error = maxNorm(Array.from(exact, (value, i) => x[i] - value));
  return error === 0 ? 0 : error / maxNorm(exact);
}

export function expectClose(actual, expected, tolerance) {
  const flat = (value) => (value instanceof Matrix ? value.toArray() : Array.from(value)).flat();
  expect(relativeError(flat(actual), flat(expected))).toBeLessThanOrEqual(tolerance);
}

/** b − A·x for one column, with every product and sum exact to twice f64's precision. */
export function accurateResidual(a, x, b) {
  const split = (value) => {
    const spread = 134217729 * value;
    return spread - (spread - value);
  };
  const [sums, errors] = [Float64Array.from(b), new Float64Array(a.rows)];
  for (let j = 0; j < a.cols; j++) {
    const [q, qHigh] = [-x[j], split(-x[j])];
    for (let i = 0; i < a.rows; i++) {
      const p = a.data[i + j * a.rows];
      const pHigh = split(p);
      const term = p * q;
      const sum = sums[i] + term;
      const part = sum - sums[i];
      errors[i] +=
        pHigh * qHigh -
        term +
        pHigh * (q - qHigh) +
        (p - pHigh) * qHigh +
        (p - pHigh) * (q - qHigh);
      errors[i] += sums[i] - (sum - part) + (term - part);
      sums[i] = sum;
    }
  }
  return sums.map((sum, i) => sum + errors[i]);
}

export function backwardError(a, x, b) {
  const residual = maxNorm(accurateResidual(a, x, b));
  return residual === 0 ? 0 : residual / (oneNorm(a.transpose()) * maxNorm(x) + maxNorm(b));
}

/** Small whole numbers: their products and sums are exact in any order and precision. */
export function integerMatrix(rows, cols, seed = 1, dtype = 'f64') {
  const random = new Random(seed);
  return Matrix.fromFunction(rows, cols, () => random.below(9) - 4, { dtype });
}

/** rows`1 2; 3 4` is [[1, 2], [3, 4]]. */
export function rows(strings, ...values) {
  const lines = String.raw(strings, ...values).split(';');
  return lines.map((line) => line.trim().split(/\s+/).map(Number));
}

/** ‖I − QᵀQ‖ / (nε) */
export function orthogonalityRatio(q, eps) {
  const error = oneNorm(subtract(Matrix.identity(q.cols), multiply(q.transpose(), q)));
  return error && error / (q.rows * eps);
}
