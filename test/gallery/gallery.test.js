import { expect, test } from 'vitest';
import { ArgumentError, cond, det, eigh, Matrix, norm, svd } from 'trilith';
import * as gallery from 'trilith/gallery';
import { unitarityRatio } from '../support/complex.js';
import { expectClose, maxNorm, multiply, rows } from '../support/reference.js';

test('a seed fixes the matrix', async () => {
  expect(gallery.random(3, 4, { seed: 5 })).toEqual(gallery.random(3, 4, { seed: 5 }));
  expect(gallery.random(3, 4, { seed: 5 })).not.toEqual(gallery.random(3, 4, { seed: 6 }));
  expect(await gallery.refinementSystem(9, { seed: 2 })).toEqual(
    await gallery.refinementSystem(9, { seed: 2 }),
  );
  expect(() => gallery.random(2, 2, { seed: 0.5 })).toThrow(ArgumentError);
});

test('random entries have the variance of their distribution', async () => {
  expect((await norm(gallery.random(300))) / 300).toBeCloseTo(Math.sqrt(1 / 3), 2);
  expect((await norm(gallery.random(300, 300, { distribution: 'normal' }))) / 300).toBeCloseTo(
    1,
    2,
  );
});

test('prescribed spectra', async () => {
  const q = await gallery.randomOrthogonal(70);
  expectClose(multiply(q.transpose(), q), Matrix.identity(70), 1e-14);
  const a = await gallery.withEigenvalues([1, -2, 3]);
  expect(a).toEqual(a.transpose());
  expectClose(
    [a.get(0, 0) + a.get(1, 1) + a.get(2, 2), await det(a), await norm(a)],
    [2, -6, Math.sqrt(14)],
    1e-14,
  );
  const determinants = {
    geometric: 1e-3,
    arithmetic: 0.00505,
    'one-large': 1e-4,
    'one-small': 1e-2,
  };
  for (const [spread, expected] of Object.entries(determinants)) {
    expectClose(
      [Math.abs(await det(await gallery.withCondition(3, 100, { spread })))],
      [expected],
      1e-13,
    );
  }
  await expect(gallery.withCondition(3, 0.5)).rejects.toThrow(ArgumentError);
});

test('the classics', () => {
  expect(gallery.wilkinson(3).toArray()).toEqual(rows`1 1 0; 1 0 1; 0 1 1`);
  expect(gallery.hilbert(3, { dtype: 'f32' }).get(2, 2)).toBe(Math.fround(0.2));
});

test('the complex matrices have their properties too', async () => {
  const options = { complex: true, seed: 3 };
  expect(unitarityRatio(await gallery.randomOrthogonal(20, options), 2 ** -52)).toBeLessThan(10);
  expectClose(
    (await eigh(await gallery.withEigenvalues([-1, 2, 5], options))).values,
    [-1, 2, 5],
    1e-14,
  );
  expectClose(
    (await svd(await gallery.withSingularValues([5, 2, 1], options))).s,
    [5, 2, 1],
    1e-14,
  );
  for (const a of [
    await gallery.withCondition(9, 1e4, options),
    await gallery.positiveDefinite(9, { ...options, condition: 1e4 }),
  ]) {
    expect(maxNorm(a.im.data)).toBeGreaterThan(0.01);
    expectClose([await cond(a, { ord: 2 })], [1e4], 1e-10);
  }
  await expect(gallery.withEigenvalues([{ re: 1, im: 1 }], options)).rejects.toThrow(/real/);
  const { A, b } = await gallery.refinementSystem(5, options);
  expect([A.im.dtype, b.im.length]).toEqual(['f32', 5]);
});
