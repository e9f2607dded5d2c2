// The covariance of x that `lstsq` gives with its standard errors.
import { expect, test } from 'vitest';
import { ComplexMatrix, createContext, LimitError, lstsq, Matrix } from 'trilith';
import { randomComplex } from '../support/complex.js';
import { expectClose, randomMatrix, rows } from '../support/reference.js';

const context = await createContext({ backend: 'cpu' });
const LINE = Matrix.from(rows`1 0; 1 1; 1 2`);
const Y = [0, 3, 0];
/** The variance is 6, and Aᵀ·A is [3 3; 3 5]. */
const OF_LINE = [5, -3, -3, 3];
const fit = (a, b, options) => lstsq(a, b, { context, standardErrors: true, ...options });
const covarianceOf = async (...given) => [...(await fit(...given)).covariance.data];

test('it comes with standard errors alone, and whatever the option of its name says of b', async () => {
  expect(await lstsq(LINE, Y, { covariance: Matrix.identity(3) })).not.toHaveProperty('covariance');
  for (const options of [{}, { weights: [9, 9, 9] }, { covariance: Matrix.identity(3).scale(7) }])
    expectClose(await covarianceOf(LINE, Y, options), OF_LINE, 1e-14);
  expectClose(await covarianceOf(LINE.transpose(), Y, { transpose: true }), OF_LINE, 1e-14);
});

test('columns of b have theirs side by side', async () => {
  const { covariance } = await fit(LINE, rows`0 0; 3 6; 0 0`);
  expect([covariance.rows, covariance.cols]).toEqual([2, 4]);
  expectClose(covariance.data, [...OF_LINE, ...OF_LINE.map((entry) => 4 * entry)], 1e-13);
});

test('an unknown that is held fixed has zeros, and one that is left open has Infinity', async () => {
  const held = await covarianceOf(LINE, Y, { equal: { C: [[1, 0]], d: [0] } });
  expectClose(held, [0, 0, 0, 7.2 / 2 / 5], 1e-14);
  const [first, ...others] = await covarianceOf(rows`1 0 0; 1 1 1; 1 2 2`, Y);
  expect([first, others]).toEqual([expect.closeTo(5, 13), new Array(8).fill(Infinity)]);
  expect(await covarianceOf(rows`1 0; 1 1`, [1, 2])).toEqual(new Array(4).fill(Infinity));
});

test('with nonnegative, each column of b has its own free unknowns', async () => {
  const a = Matrix.from(rows`-1 1 0; 0 1 1; 0 1 2; 0 1 3`);
  const b = Matrix.from(rows`2 -5; 1 3; 4 2; 3 1`);
  const { x, covariance } = await fit(a, b, { nonnegative: true });
  const supports = [0, 1].map((j) => [0, 1, 2].filter((i) => x.get(i, j) > 0));
  expect(supports).toEqual([
    [1, 2],
    [0, 1],
  ]);
  for (const [j, free] of supports.entries()) {
    const expected = Matrix.zeros(3);
    const alone = (await fit(a.select(undefined, free), b.column(j))).covariance;
    free.forEach((i, p) => free.forEach((k, q) => expected.set(i, k, alone.get(p, q))));
    expectClose(covariance.slice(undefined, [3 * j, 3 * j + 3]).data, expected.data, 1e-13);
  }
});

test('it is exactly Hermitian, and in range where its terms are not', async () => {
  const { covariance } = await fit(randomComplex(9, 4), randomMatrix(9, 1));
  expect(covariance).toBeInstanceOf(ComplexMatrix);
  expect(covariance.subtract(covariance.adjoint()).im.data.some(Boolean)).toBe(false);
  expect(covariance.re).toEqual(covariance.re.transpose());
  for (const scale of [1e-300, 1e300])
    expectClose(
      await covarianceOf(
        LINE.scale(scale),
        Y.map((y) => y * scale),
      ),
      OF_LINE,
      1e-13,
    );
});

test('a large one is formed when it is read, so a wide fit stays linear in its columns', async () => {
  const wide = await fit(randomMatrix(2, 30_000), [1, 2]);
  expect(Object.keys(wide)).not.toContain('covariance');
  expect(() => wide.covariance).toThrow(LimitError);
  const padded = Matrix.fromFunction(3, 1025, (i, j) => (j < 2 ? LINE.get(i, j) : 0));
  const found = await fit(padded, Y, { onDevice: true });
  found.x.dispose();
  found.standardErrors.fill(0);
  expectClose(found.covariance.slice([0, 2], [0, 2]).data, OF_LINE, 1e-13);
  expect(found.covariance).toBe(found.covariance);
});
