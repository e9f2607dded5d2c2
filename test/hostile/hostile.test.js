import { expect, test } from 'vitest';
import { longTest } from '../support/long.js';
import { CPU_DOUBLE } from '../support/modes.js';
import { CHOLESKY } from './cholesky.js';
import { FACTORIZATIONS } from './factorizations.js';
import { FITS } from './fits.js';
import { FUNCTIONS } from './functions.js';
import { ITERATIVE } from './iterative.js';
import { ON_DEVICE } from './on-device.js';
import { PENCILS } from './pencils.js';
import { PLANS } from './plans.js';
import { PLANNED_BATCHES } from './planned-batches.js';
import { POLAR } from './polar.js';
import { PRODUCTS } from './products.js';
import { ROUTES } from './routes.js';
import { SAVED } from './saved.js';
import { SHORT_WAY } from './short-way.js';
import { SOLVERS } from './solvers.js';
import { SPARSE } from './sparse.js';
import { SPARSE_SPECTRA } from './sparse-spectra.js';
import { SPECTRA } from './spectra.js';
import { STAYING } from './staying.js';
import { UNREFINED_SOLVERS } from './unrefined.js';
import { VECTORS } from './vectors.js';
import { longRunCases, runHostile, runRow } from './suite.js';
import { BATCHES, SIGNALS } from './batches.js';
import { COMPLEX } from './complex.js';
import { analyse, exponential } from './exact.js';
import { demand } from './judging.js';

const TABLE = {
  ...SOLVERS,
  ...FACTORIZATIONS,
  ...CHOLESKY,
  ...SPECTRA,
  ...POLAR,
  ...PRODUCTS,
  ...COMPLEX,
  ...SPARSE,
  ...ITERATIVE,
  ...SPARSE_SPECTRA,
  ...PENCILS,
  ...FITS,
  ...FUNCTIONS,
  ...BATCHES,
  ...SIGNALS,
  ...PLANNED_BATCHES,
  ...SAVED,
  ...PLANS,
  ...VECTORS,
  ...ON_DEVICE,
  ...STAYING,
  ...UNREFINED_SOLVERS,
};

const tally = runHostile('hostile input', TABLE);
for (const suite of [...ROUTES, ...SHORT_WAY]) runHostile(...suite);

longTest('100,000 cases or more were judged', () => {
  expect(tally.judged).toBeGreaterThanOrEqual(100_000);
});

test('the long run asks for that many', () => {
  expect(longRunCases(TABLE)).toBeGreaterThanOrEqual(100_000);
});

test('a case that judges nothing does not count, and a row with too many such fails', async () => {
  const judgingOneIn = (period) => {
    const row = {
      orders: [],
      draws: 0,
      async check() {
        if (++row.draws % period === 0) demand(true, 'nothing');
      },
    };
    return row;
  };
  const [env, half] = [{ mode: CPU_DOUBLE }, judgingOneIn(2)];
  expect([await runRow(half, env, 0, 20), half.draws]).toEqual([20, 40]);
  await expect(runRow(judgingOneIn(5), env, 0, 20)).rejects.toThrow(/cases judged in 50 draws/);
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

test('the exact references are right for complex matrices', () => {
  const i = { re: 0, im: 1 };
  const exact = analyse([
    [1, i],
    [i, 1],
  ]);
  expect(exact).toMatchObject({ rank: 2, log2: 1, condition: 2 });
  expect(exact.inverse[0][1]).toEqual({ re: 0, im: -0.5 });
  expect(
    analyse([
      [0, i],
      [1, 0],
    ]).sign.im,
  ).toBe(-1);
  expect(
    analyse([
      [1, i],
      [i, -1],
    ]).rank,
  ).toBe(1);
  expect(exponential([[i]])[0][0].im).toBeCloseTo(Math.sin(1), 15);
});
