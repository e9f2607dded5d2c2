import { expect, test } from 'vitest';
import { createContext, factorize, solve } from 'trilith';
import { hilbert, positiveDefinite, refinementSystem, withCondition } from 'trilith/gallery';
import { errorsOf, exactSolve } from '../support/exact-solve.js';
import { DOUBLE_MODES, inModes } from '../support/modes.js';
import { expectClose, mapEntries, randomMatrix } from '../support/reference.js';
import { brokenGroups, studySystem } from '../support/study.js';

test.each(['f32', 'f64'])('a slice of the study holds in %s', async (dtype) => {
  const contexts = [
    await createContext({ backend: 'gpu', blockSize: 16 }),
    await createContext({ backend: 'cpu' }),
  ];
  const tallies = new Map();
  for (let seed = 0; seed < 150; seed++)
    await studySystem(tallies, contexts, dtype, 5 + (seed % 96), seed);
  expect(brokenGroups(tallies)).toEqual([]);
  const onGpu = tallies.get(`${dtype} gpu normwise within`);
  expect(onGpu.systems - onGpu.f64).toBeGreaterThan(25);
  contexts[0].dispose();
});

test('the reference solver is exact on the scaled Hilbert matrix', () => {
  const a = hilbert(5);
  a.data.forEach((entry, at) => (a.data[at] = Math.round(entry * 2520)));
  expect(
    errorsOf([25, -300, 1050, -1400, 630], exactSolve(a, [2520, 0, 0, 0, 0])).componentwise,
  ).toBeLessThan(1e-25);
});

inModes('bounds', DOUBLE_MODES, (env) => {
  test('the default bounds hold too', async () => {
    for (let seed = 0; seed < 60; seed++) {
      const { A, b } = await refinementSystem(5 + seed, { seed, dtype: 'f64' });
      const result = await solve(A, b, { ...env.options, allowIllConditioned: true });
      const errors = errorsOf(result.x, exactSolve(A, b));
      expect(Math.min(1, errors.normwise)).toBeLessThanOrEqual(result.errorBound);
      expect(Math.min(1, errors.componentwise)).toBeLessThanOrEqual(result.componentwiseErrorBound);
    }
  });

  test('a small system gets the same verdict by itself as from factorize', async () => {
    for (const n of [2, 3, 7, 33, 130]) {
      for (const a of [
        mapEntries(randomMatrix(n, n), (value, i, j) => value * 3 ** ((i % 7) - (j % 5))),
        await positiveDefinite(n),
      ]) {
        const b = randomMatrix(n, 1).data;
        const [alone, factored] = [
          await solve(a, b, env.options),
          await (await factorize(a, env.options)).solve(b),
        ];
        expect(alone.info).toEqual(factored.info);
        expectClose([alone.rcond], [factored.rcond], 1e-9);
        for (const bound of ['errorBound', 'componentwiseErrorBound'])
          expectClose([alone[bound]], [factored[bound]], 0.5);
        expect(errorsOf(alone.x, exactSolve(a, b)).normwise).toBeLessThan(alone.errorBound);
        expect(alone.backwardError).toBeLessThan(env.eps);
      }
    }
  });

  test('extraPrecise gives every digit at a condition number of 1e12', async () => {
    const [a, b] = [await withCondition(61, 1e12), randomMatrix(61, 1).data];
    const exact = exactSolve(a, b);
    expect(errorsOf((await solve(a, b, env.options)).x, exact).normwise).toBeGreaterThan(1e-9);
    const { x, errorBound } = await solve(a, b, { ...env.options, extraPrecise: true });
    expect(errorsOf(x, exact).componentwise).toBeLessThanOrEqual(env.eps);
    expect(errorBound).toBe(10 * 2 ** -53);
  });
});
