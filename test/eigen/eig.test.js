import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConvergenceError, eig, Matrix, schur, ShapeError } from 'trilith';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import { CPU_DOUBLE, CPU_SINGLE, inModes, isBrief, MODES } from '../support/modes.js';
import { checkEig, checkSchur, expectSpectrum, HARD_MATRICES } from '../support/nonsymmetric.js';
import {
  expectClose,
  integerMatrix,
  mapEntries,
  randomMatrix,
  rows,
} from '../support/reference.js';

inModes('eig and schur', MODES, (env) => {
  test.each([0, 1, 2, 3, 61, IS_LONG_RUN ? 257 : 205])('random, of order %i', async (n) => {
    const a = randomMatrix(n, n, n, env.dtype);
    const { values } = await checkEig(a, env, n > 200 ? 3 : 10);
    const alone = await eig(a, { ...env.options, vectors: false });
    expect([alone.vectors, alone.leftVectors]).toEqual([undefined, undefined]);
    expectSpectrum(
      alone.values,
      Array.from(values.re, (re, k) => [re, values.im[k]]).filter(([, im]) => im >= 0),
      1e3 * env.eps,
    );
    const ordered = await checkSchur(a, env, { select: (re) => re < 0 }, n > 200 ? 3 : 10);
    expect(ordered.selected).toBe(values.re.filter((re) => re < 0).length);
    expect(ordered.values.re.every((re, k) => re < 0 === k < ordered.selected)).toBe(true);
  });

  test.each(HARD_MATRICES)('%s', async (_, make) => {
    for (const n of [8, isBrief(env) ? 40 : 100]) {
      await checkEig(make(n), env);
      await checkSchur(make(n), env);
    }
  });

  test('the cases on which other libraries fail', async () => {
    const tolerance = Math.max(1e-9, 10 * env.eps);
    const valuesOf = async (a) => (await checkEig(Matrix.from(a), env)).values;
    expectSpectrum(
      await valuesOf(rows`2 0 0; -1 -1 9; 0 -1 5`),
      [[2], [2], [2]],
      env.dtype === 'f32' ? 3e-3 : 1e-4,
    );
    const skew = rows`0 0.49325 0 0; -0.49325 0 0.0058976 0; 0 -0.0058976 0 0.008227; 0 0 -0.008227 0`;
    expectSpectrum(
      await valuesOf(skew),
      [
        [0, 0.4932852662],
        [0, 0.0082264118],
      ],
      tolerance,
    );
    const swaps = Matrix.fromFunction(8, 8, (i, j) =>
      (i ^ 1) === j ? 1 : j % 2 && i === (j + 1) % 8 ? 0.001 : 0,
    );
    const halves = [[1.0004998751], [0.9994998749], [1.000000125, 0.0004999999]];
    expectSpectrum(
      await valuesOf(swaps),
      [...halves, ...halves.map(([re, im]) => [-re, im])],
      tolerance,
    );
    await expect(eig(rows`1 2; NaN 4`, env.options)).rejects.toMatchObject({
      name: 'NonFiniteError',
    });
    await expect(schur(rows`1 2`, env.options)).rejects.toThrow(ShapeError);
  });

  test('the textbook orderings', async () => {
    const a = Matrix.from(
      rows`-7 -11 -6 -4 11; 5 -3 3 -12 0; 11 11 -5 -14 9; -4 8 0 8 6; 13 -19 -12 -8 10`,
    );
    const { values, selected } = await checkSchur(a, env, { select: (re) => re < 0 });
    const part = ({ re, im }, from, to) => ({ re: re.slice(from, to), im: im.slice(from, to) });
    const tolerance = Math.max(1e-6, 200 * env.eps);
    expectSpectrum(part(values, 0, selected), [[-13.136004], [-7.856256]], tolerance);
    expectSpectrum(part(values, selected), [[12.658683], [5.666788, 16.937275]], tolerance);
    expect((await checkSchur(a, env, { select: (_, im) => im < 0 })).selected).toBe(2);
    for (const tau of [1, 10, 100]) {
      const close = rows`7.001 -87 ${39.4 * tau} ${22.2 * tau}; 5 7.001 ${-12.2 * tau} ${36 * tau}; 0 0 7.01 -11.7567; 0 0 37 7.01`;
      const ordered = await checkSchur(Matrix.from(close), env, { select: (re) => re > 7.005 });
      expectSpectrum(part(ordered.values, 0, 2), [[7.01, 20.8566033]], tolerance);
      expectSpectrum(part(ordered.values, 2), [[7.001, 20.8566536]], tolerance);
    }
  });

  test('scaled matrices, and symmetric ones', async () => {
    for (const scale of env.dtype === 'f32' ? [1e30, 1e-30] : [1e300, 1e-300]) {
      const a = mapEntries(randomMatrix(20, 20), (value) => value * scale);
      await checkEig(a, env);
      await checkSchur(a, env);
    }
    const { info, values } = await checkEig(Matrix.from(rows`2 1; 1 2`), env);
    expect(info.method).toBe('eigh');
    expectClose(values.re, [1, 3], 2 * env.eps);
  });

  const slowTest = env.backend === 'gpu' ? longTest : test;
  slowTest('balancing is dropped where it would spoil the eigenvectors', async () => {
    const fallbacks = [];
    for (let seed = 0; seed < 40; seed++) {
      const powers = integerMatrix(7, 7, seed);
      const a = mapEntries(randomMatrix(7, 7, seed), (value, i, j) =>
        i > j + 1 ? 0 : value * 1e4 ** powers.get(i, j),
      );
      fallbacks.push((await checkEig(a, env)).info.fallback);
    }
    expect(fallbacks).toContain('balancing spoilt the eigenvectors');
  });

  test('balancing recovers the eigenvalues of a badly scaled matrix', async () => {
    const base = randomMatrix(30, 30);
    const { re, im } = (await eig(base)).values;
    const { values } = await eig(
      mapEntries(base, (value, i, j) => value * 4 ** (i - j)),
      env.options,
    );
    expectSpectrum(
      values,
      Array.from(re, (real, k) => [real, im[k]]).filter(([, y]) => y >= 0),
      500 * env.eps,
    );
  });
});

inModes('eig and schur', [CPU_SINGLE, CPU_DOUBLE], (env) => {
  test('sparse matrices of small integers, many of them defective', () => {
    const property = fc.asyncProperty(
      fc.integer({ min: 2, max: 12 }),
      fc.nat(),
      fc.nat(3),
      async (n, seed, threshold) => {
        const a = mapEntries(integerMatrix(n, n, seed), (value) =>
          Math.abs(value) > threshold ? Math.sign(value) : 0,
        );
        await checkEig(a, env);
        await checkSchur(a, env);
      },
    );
    return fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

test('a swap that would not be stable is refused', async () => {
  const a = rows`1 23000 1.5 -98; -2e-17 1 -0.00075 980; 0 0 0.99999999957 23000; 0 0 -2e-17 0.99999999957`;
  const refusal = schur(a, { select: (re) => re < 1 });
  await expect(refusal).rejects.toThrow(ConvergenceError);
  await expect(refusal).rejects.toThrow(/row 2 is too close/);
});
