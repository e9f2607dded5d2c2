import fs from 'node:fs';
import { expect } from 'vitest';
import { eigh, matmul, Matrix, svd } from 'trilith';
import { randomOrthogonal } from 'trilith/gallery';
import { dataPath } from './data.js';
import { factorizationRatio, mapEntries, multiply, oneNorm, subtract } from './reference.js';

/** Large products go by the f64 GEMM, which the kernel suite checks exactly. */
export function times(a, b) {
  return a.rows * a.cols * b.cols > 3e7 ? matmul(a, b, { precision: 'double' }) : multiply(a, b);
}

export const scaleColumns = (a, factors) =>
  mapEntries(a, (value, _, j) => value * factors[j], 'f64');
export const symmetrized = (a, dtype) =>
  mapEntries(a, (_, i, j) => a.get(Math.max(i, j), Math.min(i, j)), dtype);

export async function orthogonality(q, eps) {
  const error = oneNorm(subtract(Matrix.identity(q.cols), await times(q.transpose(), q)));
  return error && error / (q.rows * eps);
}

export async function checkEigh(a, env, limit = 10, options = {}) {
  const result = await eigh(a, { ...env.options, ...options });
  const { values, vectors } = result;
  const residual = oneNorm(subtract(await times(a, vectors), scaleColumns(vectors, values)));
  expect(residual && residual / oneNorm(a) / (a.rows * env.eps)).toBeLessThan(limit);
  expect(await orthogonality(vectors, env.eps)).toBeLessThan(limit);
  expect(values.every((value, i) => value <= (values[i + 1] ?? Infinity))).toBe(true);
  expect(result.info.backend).toBe(env.backend);
  return result;
}

export async function checkSvd(a, env, limit = 10, vectors = 'thin') {
  const result = await svd(a, { ...env.options, vectors });
  const { U, s, V } = result;
  const leading = (q) => new Matrix(q.rows, s.length, q.data.subarray(0, q.rows * s.length));
  expect(
    factorizationRatio(
      a,
      await times(scaleColumns(leading(U), s), leading(V).transpose()),
      env.eps,
    ),
  ).toBeLessThan(limit);
  for (const q of [U, V]) expect(await orthogonality(q, env.eps)).toBeLessThan(limit);
  expect(s.every((value, i) => value >= (s[i + 1] ?? 0))).toBe(true);
  expect([U.cols, V.cols]).toEqual(vectors === 'full' ? [a.rows, a.cols] : [s.length, s.length]);
  return result;
}

export const collectedNames = () =>
  fs
    .readdirSync(dataPath('tridiagonal'))
    .filter((file) => /^(?!B_).*\.dat$/.test(file))
    .map((file) => file.slice(0, -4));

/** The two diagonals in a file of the STCollection. */
export function collected(name) {
  const [order, ...numbers] = fs
    .readFileSync(dataPath(`tridiagonal/${name}.dat`), 'utf8')
    .trim()
    .split(/\s+/)
    .map((text) => +text.replace(/d/i, 'e'));
  const [d, e] = [1, 2].map((k) =>
    Array.from({ length: order + 1 - k }, (_, i) => numbers[3 * i + k]),
  );
  return { d, e };
}

/** Checks such a file as it is, and made dense by orthogonal transformations. */
export async function checkCollected(name, env) {
  const [{ d, e }, isBidiagonal] = [collected(name), name.startsWith('B_')];
  const order = d.length;
  const entry = (i, j) => (i === j ? d[i] : j === i + 1 ? e[i] : 0);
  const a = Matrix.fromFunction(order, order, (i, j) =>
    isBidiagonal ? entry(i, j) : entry(Math.min(i, j), Math.max(i, j)),
  );
  const q = await randomOrthogonal(order);
  const dense = await times(
    await times(q, a),
    (isBidiagonal ? await randomOrthogonal(order, { seed: 2 }) : q).transpose(),
  );
  if (isBidiagonal) for (const matrix of [a, dense]) await checkSvd(matrix, env);
  else for (const matrix of [a, symmetrized(dense)]) await checkEigh(matrix, env);
}

/** Copies of Wilkinson's W₂₁⁺ along the diagonal, joined by `glue`. */
export function gluedWilkinson(copies, glue) {
  return Matrix.fromFunction(21 * copies, 21 * copies, (i, j) => {
    if (i === j) return Math.abs((i % 21) - 10);
    return Math.abs(i - j) === 1 ? (Math.max(i, j) % 21 ? 1 : glue) : 0;
  });
}

const spectrum = (value) => Array.from({ length: 130 }, (_, i) => value(i));
export const SPECTRA = [
  ['clustered', spectrum((i) => 1 + (i % 3) + 1e-7 * Math.sin(i) ** 9)],
  ['clustered at rounding level', spectrum((i) => 1 + i * 2 ** -52)],
  ['repeated', spectrum((i) => (i % 4) - 1)],
  ['graded', spectrum((i) => (-0.7) ** i)],
  ['of rank one', spectrum((i) => +(i === 0))],
];
