import { expect } from 'vitest';
import { eig, Matrix, schur } from 'trilith';
import { factorizationRatio, mapEntries, oneNorm, randomMatrix } from './reference.js';
import { orthogonality, times } from './spectra.js';

export async function checkSchur(a, env, options = {}, limit = 10) {
  const result = await schur(a, { ...env.options, ...options });
  const { T, Z, values } = result;
  expect(
    factorizationRatio(a, await times(await times(Z, T), Z.transpose()), env.eps),
  ).toBeLessThan(limit);
  expect(await orthogonality(Z, env.eps)).toBeLessThan(limit);
  const isStandard = (value, at) => {
    const [i, j] = [at % T.rows, Math.floor(at / T.rows)];
    if (i <= j || value === 0) return true;
    return (
      i === j + 1 &&
      values.im[j] > 0 &&
      T.get(i, i) === T.get(j, j) &&
      value < 0 !== T.get(j, i) < 0
    );
  };
  expect(T.data.every(isStandard)).toBe(true);
  return result;
}

export async function checkEig(a, env, limit = 10) {
  const result = await eig(a, { ...env.options, left: true });
  const { re, im } = result.values;
  for (const [matrix, v, sign] of [
    [a, result.vectors, 1],
    [a.transpose(), result.leftVectors, -1],
  ]) {
    const [real, imaginary] = [await times(matrix, v.re), await times(matrix, v.im)];
    const residual = mapEntries(real, (value, i, j) => {
      const [x, y] = [v.re.get(i, j), v.im.get(i, j)];
      return Math.hypot(
        value - re[j] * x + sign * im[j] * y,
        imaginary.get(i, j) - re[j] * y - sign * im[j] * x,
      );
    });
    expect(
      oneNorm(residual) && oneNorm(residual) / oneNorm(matrix) / (a.rows * env.eps),
    ).toBeLessThan(limit);
    const lengthOf = (j) =>
      Math.hypot(
        ...[v.re, v.im].flatMap(({ data }) => [...data.subarray(j * a.rows, (j + 1) * a.rows)]),
      );
    expect(re.every((_, j) => Math.abs(lengthOf(j) - 1) < (a.rows + 4) * env.eps)).toBe(true);
  }
  expect(
    im.every(
      (value, k) =>
        value === 0 || (im[k + Math.sign(value)] === -value && re[k + Math.sign(value)] === re[k]),
    ),
  ).toBe(true);
  return result;
}

/** Compares as sets; a pair re ± i·im is given once. */
export function expectSpectrum({ re, im }, expected, tolerance) {
  const left = Array.from(re, (real, k) => [real, im[k]]);
  for (const [x, y = 0] of expected.flatMap(([x, y]) =>
    y
      ? [
          [x, y],
          [x, -y],
        ]
      : [[x]],
  )) {
    const distances = left.map(([real, imaginary]) => Math.hypot(real - x, imaginary - y));
    expect(Math.min(...distances)).toBeLessThanOrEqual(tolerance);
    left.splice(distances.indexOf(Math.min(...distances)), 1);
  }
  expect(left).toEqual([]);
}

const square = (entry) => (n) => Matrix.fromFunction(n, n, (i, j) => +entry(i, j, n));

export const HARD_MATRICES = Object.entries({
  companion: square((i, j) => (i === 0 ? Math.sin(j + 1) * (j + 1) : i === j + 1)),
  Jordan: square((i, j) => (i === j ? 2 : j === i + 1)),
  'transposed Jordan with a corner': square((i, j, n) =>
    i === 0 && j === n - 1 ? 1e-12 : i === j + 1,
  ),
  Grcar: square((i, j) => (i === j + 1 ? -1 : j >= i && j <= i + 3)),
  cyclic: square((i, j, n) => i === (j + 1) % n),
  permutation: square((i, j, n) => i === (j * 7 + 3) % n),
  'skew-symmetric': square((i, j) => (i === j + 1) - (j === i + 1)),
  'rank-one': square((i) => i + 1),
  'badly scaled': (n) =>
    mapEntries(randomMatrix(n, n), (value, i, j) => value * 2 ** (((i * 5) % 31) - ((j * 5) % 31))),
  graded: (n) => mapEntries(randomMatrix(n, n), (value, i) => value * 0.7 ** i),
  'nearly triangular': (n) =>
    mapEntries(randomMatrix(n, n), (value, i, j) =>
      i > j ? 1e-14 * value : i === j ? 1e-3 * value : value,
    ),
});
