import { expect, test } from 'vitest';
import {
  ArgumentError,
  lstsq,
  Matrix,
  NotPositiveDefiniteError,
  ShapeError,
  SingularMatrixError,
} from 'trilith';
import { expectNear, randomComplex } from '../support/complex.js';
import { inModes, MODES } from '../support/modes.js';
import { expectClose, integerMatrix, maxNorm, randomMatrix, rows } from '../support/reference.js';

const LINE = rows`1 0; 1 1; 1 2; 1 3`;
const Y = [1, 2, 2, 4];

inModes('fits', MODES, (env) => {
  test('nonnegative meets the conditions for an optimum', async () => {
    const [a, b] = [randomMatrix(60, 30, 1, env.dtype), randomMatrix(60, 1, 2, env.dtype).data];
    const { x, rank } = await lstsq(a, b, { ...env.options, nonnegative: true });
    const slopes = a.transpose().times(a.times(x).map((entry, i) => b[i] - entry));
    expect(rank).toBe(x.filter((entry) => entry > 0).length);
    expect(
      maxNorm(slopes.map((slope, j) => (x[j] > 0 ? slope : Math.max(slope, -x[j], 0)))),
    ).toBeLessThan(200 * env.eps);
  });

  test('a matrix of low rank is factored on the backend', async () => {
    const [left, right] = [integerMatrix(40, 6, 1), integerMatrix(6, 20, 2)];
    const shortest = right.transpose().times([1, 0, -1, 2, 0, 1]);
    const a = left.times(right);
    const { x, rank, info } = await lstsq(a, a.times(shortest), env.options);
    expectClose(x, shortest, 100 * env.eps);
    expect([rank, info.backend, info.method]).toEqual([6, env.backend, 'pivoted-qr']);
  });
});

test('heavy rows that contradict each other leave the light ones their say', async () => {
  const { x, residualNorm } = await lstsq(rows`1 1; 3 3; 1 -1`, [1, 9, 0.5], {
    weights: [9e30, 1e30, 1],
  });
  expectClose(x, [1.25, 0.75], 1e-15);
  expectClose([residualNorm], [Math.sqrt(18e30)], 1e-15);
  expectClose(
    (await lstsq(rows`1 1; 1 0; 1 0`, [0.3, 1, 3], { weights: [1e40, 1, 1] })).residualNorms,
    [Math.SQRT2],
    1e-14,
  );
});

test('dependent columns in extreme units', async () => {
  const a = [0, 1, 2, 3, 4, 5].map((i) => [1e-20, +(i < 3), +(i > 2), 1e20 * i]);
  expectClose(
    [(await lstsq(a, [1, 2, 4, 3, 7, 8], { weights: [1, 1e3, 1, 1, 1, 1] })).x[3]],
    [2e-20],
    1e-14,
  );
});

test('standard errors, by every route', async () => {
  const errorsWith = async (options, a = LINE, b = Y) =>
    (await lstsq(a, b, { ...options, standardErrors: true })).standardErrors;
  const plain = [Math.sqrt(0.245), Math.sqrt(0.07)];
  expectClose(await errorsWith({}), plain, 1e-14);
  expectClose(
    await errorsWith({ weights: [5, 5, 5, 5, 0] }, [...LINE, [9, 9]], [...Y, 9]),
    plain,
    1e-14,
  );
  expectClose(
    await errorsWith({ equal: { C: [[1, 0]], d: [1] } }),
    [0, Math.sqrt(5 / 7 / 3 / 14)],
    1e-14,
  );
  expect(
    [
      ...(await errorsWith(
        {},
        LINE.map(([p, q]) => [p, q, q]),
      )),
    ].map((error) => +error.toFixed(9)),
  ).toEqual([+plain[0].toFixed(9), Infinity, Infinity]);
  // Noise that all rows share passes into the intercept, and leaves the slope alone.
  for (const shared of [1, 1e6]) {
    const covariance = Matrix.fromFunction(4, 4, (i, j) => shared + (i === j));
    expectClose(
      await errorsWith({ covariance }),
      [Math.sqrt(0.245 + 0.35 * shared), plain[1]],
      1e-9,
    );
  }
});

test('a singular covariance makes equations exact', async () => {
  const covariance = rows`1 1 0 0; 1 1 0 0; 0 0 1 0; 0 0 0 1`;
  expectClose((await lstsq(LINE, Y, { covariance })).x, [2 / 3, 1], 1e-14);
  await expect(lstsq(rows`1; 1; 1; 1`, Y, { covariance })).rejects.toThrow(SingularMatrixError);
  await expect(lstsq(LINE, Y, { covariance: Matrix.diagonal([1, 1, -1, 1]) })).rejects.toThrow(
    NotPositiveDefiniteError,
  );
});

test('shares that add up to one', async () => {
  const { x } = await lstsq(Matrix.identity(3), [0.9, 0.5, -1], {
    nonnegative: true,
    equal: { C: [[1, 1, 1]], d: [1] },
  });
  expectClose(x, [0.7, 0.3, 0], 1e-15);
  await expect(
    lstsq([[1]], [1], { nonnegative: true, equal: { C: [[1]], d: [-1] } }),
  ).rejects.toThrow(SingularMatrixError);
});

// Every set of columns that holds the true three fits as well, so a search that goes on has no end.
test.each([
  ['shares that add up to one', { equal: { C: [new Array(100).fill(1)], d: [1] } }],
  ['stiff weights', { weights: Array.from({ length: 30 }, (_, i) => 10 ** (i % 7)) }],
])('unmixes an exact mixture of overlapping spectra, with %s', async (_, model) => {
  const peak = (i, j) => 0.1 + Math.exp(-400 * (i / 30 - j / 100) ** 2);
  const spectra = Matrix.fromFunction(30, 100, peak);
  const shares = Object.assign(new Float64Array(100), { 15: 0.5, 50: 0.3, 60: 0.2 });
  const { x, rank } = await lstsq(spectra, spectra.times(shares), { ...model, nonnegative: true });
  expectClose(x, shares, 1e-11);
  expect(rank).toBeLessThan(15);
});

test('transpose and adjoint', async () => {
  const [a, b] = [randomComplex(3, 7), randomComplex(7, 2, 2)];
  expectNear((await lstsq(a, b, { transpose: true })).x, (await lstsq(a.transpose(), b)).x, 1e-15);
  expectNear((await lstsq(a, b, { adjoint: true })).x, (await lstsq(a.adjoint(), b)).x, 1e-15);
});

test.each([
  [{ weights: [1, -1, 1, 1] }, ArgumentError],
  [{ weights: [1, 1] }, ShapeError],
  [{ weights: Y, covariance: Matrix.identity(4) }, ArgumentError],
  [{ equal: { C: [[1, 1]] } }, ArgumentError],
  [{ equal: { C: [[1]], d: [1] } }, ShapeError],
  [{ nonnegative: true, equal: { C: [[1, { re: 0, im: 1 }]], d: [1] } }, ArgumentError],
])('refuses %j', (options, Type) => expect(lstsq(LINE, Y, options)).rejects.toThrow(Type));
