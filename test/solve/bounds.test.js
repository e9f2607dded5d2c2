import { expect, test } from 'vitest';
import { createContext, factorize, solve } from 'trilith';
import { hilbert, positiveDefinite, withCondition } from 'trilith/gallery';
import { errorsOf, exactSolve } from '../support/exact-solve.js';
import { IS_LONG_RUN } from '../support/long.js';
import { DOUBLE_MODES, inModes } from '../support/modes.js';
import { expectClose, mapEntries, randomMatrix } from '../support/reference.js';
import { brokenGroups, conditionsOf, studySystem, SYSTEMS } from '../support/study.js';

test.each(['f32', 'f64'])('a slice of the study holds in %s', async (dtype) => {
  const contexts = [
    await createContext({ backend: 'gpu', blockSize: 16 }),
    await createContext({ backend: 'cpu' }),
  ];
  const tallies = new Map();
  for (let seed = 0; seed < (IS_LONG_RUN ? 1000 : 60); seed++) {
    await studySystem(tallies, contexts, dtype, 5 + (seed % (IS_LONG_RUN ? 96 : 30)), seed);
    if (seed % 5 < 2) await studySystem(tallies, contexts, dtype, 5 + (seed % 23), seed, 'spread');
    if (seed % 5 > 2)
      await studySystem(
        tallies,
        contexts,
        dtype,
        5 + (seed % 23),
        seed,
        seed % 5 === 3 ? 'complex-paper' : 'complex-spread',
      );
  }
  expect(brokenGroups(tallies)).toEqual([]);
  const onGpu = tallies.get(`paper ${dtype} gpu normwise within`);
  expect(tallies.get(`spread ${dtype} gpu componentwise within`).tight).toBeGreaterThan(20);
  expect(onGpu.systems - onGpu.f64).toBeGreaterThan(
    tallies.get(`paper ${dtype} cpu normwise within`).systems / 3,
  );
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
  test.each(Object.keys(SYSTEMS))(
    'the default bounds hold too, and are tight, on %s systems',
    async (family) => {
      let informative = 0;
      for (let seed = 0; seed < 60; seed++) {
        const system = await SYSTEMS[family](
          5 + (seed % (family.startsWith('complex') ? 20 : 40)),
          { seed, dtype: 'f64' },
        );
        const { A, b, exact } = system;
        const result = await solve(A, b, { ...env.options, allowIllConditioned: true });
        const [errors, conditions] = [errorsOf(result.x, exact), conditionsOf(system)];
        const bounds = {
          normwise: result.errorBound,
          componentwise: result.componentwiseErrorBound,
        };
        for (const kind of Object.keys(bounds))
          expect(Math.min(1, errors[kind])).toBeLessThanOrEqual(bounds[kind]);
        // A residual carries n + 1 roundings of |A|·|x| + |b|, and the rest is the condition number.
        const limit = (kind) => 4 * (A.rows + 1) * env.eps * conditions[kind];
        for (const kind of family.endsWith('paper') ? Object.keys(bounds) : ['normwise'])
          expect(bounds[kind]).toBeLessThanOrEqual(limit(kind) < 0.1 ? limit(kind) : 1);
        informative += bounds.normwise < 1e-6;
      }
      expect(informative).toBeGreaterThan(15);
    },
  );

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
