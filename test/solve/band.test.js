import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  ArgumentError,
  det,
  factorize,
  Matrix,
  ShapeError,
  SingularMatrixError,
  solve,
  solveBanded,
} from 'trilith';
import { heap } from '../../src/backend/cpu/heap.js';
import { errorsOf, exactSolve } from '../support/exact-solve.js';
import {
  backwardError,
  expectClose,
  mapEntries,
  randomMatrix,
  rows,
} from '../support/reference.js';

const banded = (n, lower, upper, seed = 1) =>
  mapEntries(randomMatrix(n, n, seed), (value, i, j) =>
    i - j > lower || j - i > upper ? 0 : value,
  );

/** SciPy's layout, with NaN where nothing may be read. */
const compact = (a, lower, upper) =>
  Matrix.fromFunction(lower + upper + 1, a.cols, (k, j) =>
    j + k - upper >= 0 && j + k - upper < a.rows ? a.get(j + k - upper, j) : NaN,
  );

test('any band solves within its bound', () => {
  const problem = {
    n: fc.integer({ min: 1, max: 30 }),
    lower: fc.nat(6),
    upper: fc.nat(6),
    transpose: fc.boolean(),
    extraPrecise: fc.boolean(),
    seed: fc.nat(),
  };
  const property = fc.asyncProperty(
    fc.record(problem),
    async ({ n, lower, upper, seed, ...options }) => {
      const a = mapEntries(
        banded(n, lower, upper, seed),
        (value, i, j) => (value + (i === j) * Math.sign(value)) * 10 ** (i % 5),
      );
      const [b, matrix] = [randomMatrix(n, 1).data, options.transpose ? a.transpose() : a];
      const result = await solveBanded([lower, upper], compact(a, lower, upper), b, options);
      expect(errorsOf(result.x, exactSolve(matrix, b)).normwise).toBeLessThanOrEqual(
        result.errorBound,
      );
      expect(result.errorBound).toBeLessThan(options.extraPrecise ? 3e-15 : 1e-9);
      expect(backwardError(matrix, result.x, b)).toBeLessThan(2 ** -52);
    },
  );
  return fc.assert(property, { seed: 1 });
});

test('solve and factorize find a narrow band in dense input', async () => {
  const general = banded(200, 4, 3);
  const symmetric = (shift) =>
    mapEntries(general, (value, i, j) => (i === j ? shift : (value + general.get(j, i)) / 2));
  const b = randomMatrix(200, 1).data;
  for (const [a, method] of [
    [general, 'band-lu'],
    [symmetric(9), 'band-cholesky'],
    [symmetric(1.1), 'band-lu'],
  ]) {
    const [direct, f] = [await solve(a, b), await factorize(a)];
    expect(direct.info.method).toBe(method);
    expect(backwardError(a, direct.x, b)).toBeLessThan(2 ** -52);
    expect(backwardError(a.transpose(), (await f.solve(b, { transpose: true })).x, b)).toBeLessThan(
      2 ** -52,
    );
    expectClose([await f.det()], [await det(a)], 1e-9);
  }
  expect((await solve(banded(200, 40, 40), b)).info.method).toBe('lu');
});

test('a tridiagonal system of order 10⁶ takes linear memory', async () => {
  const n = 1e6;
  const ab = Matrix.fromFunction(3, n, (k) => [-1, 4, -2][k]);
  const b = new Float64Array(n)
    .fill(1)
    .fill(3, 0, 1)
    .fill(2, n - 1);
  heap().peakBytes = 0;
  const { x, errorBound } = await solveBanded([1, 1], ab, b);
  expect(x.every((value) => Math.abs(value - 1) <= errorBound) && errorBound < 1e-14).toBe(true);
  expect(heap().peakBytes).toBeLessThan(16 * 8 * n);
});

test('bad input gets typed errors', async () => {
  await expect(solveBanded([1, 1], rows`0 1; 1 1; 1 0`, [1, 2])).rejects.toThrow(
    SingularMatrixError,
  );
  await expect(solveBanded([1, 1], rows`1 1; 1 0`, [1, 2])).rejects.toThrow(ShapeError);
  await expect(solveBanded([0, 0], rows`1 1`, [1])).rejects.toThrow(ShapeError);
  await expect(solveBanded([-1, 1], rows`1 1`, [1, 2])).rejects.toThrow(ArgumentError);
  await expect(solveBanded([1, 0], rows`1 1; NaN 0`, [1, 2])).rejects.toMatchObject({
    row: 1,
    column: 0,
  });
});
