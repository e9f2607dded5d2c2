import { expect, test } from 'vitest';
import { analyse, exponential } from './exact.js';
import { FACTORIZATIONS } from './factorizations.js';
import { PRODUCTS } from './products.js';
import { SOLVERS } from './solvers.js';
import { SPECTRA } from './spectra.js';
import { longRunCases, runHostile } from './suite.js';

const TABLE = { ...SOLVERS, ...FACTORIZATIONS, ...SPECTRA, ...PRODUCTS };

runHostile('hostile input', TABLE);

test('the long run has 100,000 cases or more', () => {
  expect(longRunCases(TABLE)).toBeGreaterThanOrEqual(100_000);
});

test('the exact references are right', () => {
  const exact = analyse([
    [0, 2],
    [3, 1],
  ]);
  expect(exact).toMatchObject({
    rank: 2,
    sign: -1,
    inverse: [
      [-1 / 6, 1 / 3],
      [0.5, 0],
    ],
    condition: 2,
  });
  expect(exact.log2).toBeCloseTo(Math.log2(6), 14);
  expect(exact.solve([0, 1], [1 / 3, 0]).errors).toEqual([-(2 ** -54) / 3, 0]);
  expect(
    analyse([
      [1, 2, 3],
      [2, 4, 6],
    ]).rank,
  ).toBe(1);
  expect(
    exponential([
      [0, -2],
      [2, 0],
    ])[1][0],
  ).toBeCloseTo(Math.sin(2), 15);
});
