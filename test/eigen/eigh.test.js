import { expect, test } from 'vitest';
import { ArgumentError, eigh, Matrix, NotSymmetricError, ShapeError } from 'trilith';
import { positiveDefinite, withEigenvalues } from 'trilith/gallery';
import { describeWithData, loadData } from '../support/data.js';
import { longTest } from '../support/long.js';
import {
  HARDWARE_TILES,
  inLongRun,
  inModes,
  MODES,
  SLABS,
  withBlockSize,
} from '../support/modes.js';
import { expectClose, mapEntries, multiply, randomMatrix, rows } from '../support/reference.js';
import {
  checkCollected,
  checkEigh,
  gluedWilkinson,
  scaleColumns,
  SPECTRA,
  symmetrized,
} from '../support/spectra.js';

const randomSymmetric = (order, dtype) => symmetrized(randomMatrix(order, order), dtype);

inModes('eigh', [...MODES, ...withBlockSize(2), ...inLongRun(HARDWARE_TILES), SLABS], (env) => {
  const large = MODES.includes(env.mode) ? [255, 256, 257] : env.mode.blockSize ? [] : [150];
  test.each([0, 1, 2, 3, 33, 42, 70, ...large])('order %i', async (n) => {
    expect(
      (await checkEigh(randomSymmetric(n, env.dtype), env, n > 200 ? 3 : 10)).values,
    ).toHaveLength(n);
  });
});

inModes('eigh', MODES, (env) => {
  test.each(SPECTRA)('a spectrum that is %s', async (_, values) => {
    const result = await checkEigh(await withEigenvalues(values, { dtype: env.dtype }), env);
    expectClose(result.values, Float64Array.from(values).sort(), 30 * env.eps);
  });

  test('glued Wilkinson matrices, zero, the identity, and scaled matrices', async () => {
    const base = randomSymmetric(90);
    const scales = env.dtype === 'f32' ? [1e25, 1e-25] : [1e25, 1e-25, 1e300, 1e-300];
    const graded = mapEntries(base, (value, i, j) => value * 0.1 ** (i + j));
    for (const a of [
      ...[1e-4, 1e-8, 1e-14].map((glue) => gluedWilkinson(5, glue)),
      Matrix.zeros(90),
      Matrix.identity(90),
      graded,
    ]) {
      await checkEigh(a, env);
    }
    for (const scale of scales)
      await checkEigh(
        mapEntries(base, (value) => value * scale),
        env,
      );
  });

  test.each([20, 150])('values alone, and subsets, at order %i', async (n) => {
    const a = randomSymmetric(n, env.dtype);
    const { values } = await eigh(a, env.options);
    expect(await eigh(a, { ...env.options, vectors: false })).toMatchObject({
      values,
      vectors: undefined,
    });
    const part = async (subset) => (await checkEigh(a, env, 10, { subset })).values;
    expect(await part({ index: [3, 7] })).toEqual(values.slice(3, 8));
    expect(await part({ value: [values[10], values[12]] })).toEqual(values.slice(11, 13));
    expect(await part({ value: [1e9, Infinity] })).toHaveLength(0);
  });

  test('the generalized problem, at any scale', async () => {
    const huge = env.dtype === 'f32' ? 1e18 : 1e122;
    for (const [aScale, bScale] of [
      [1, 1],
      [huge, 1 / huge],
      [1, huge],
    ]) {
      const a = mapEntries(randomSymmetric(80), (value) => value * aScale);
      const B = mapEntries(
        await positiveDefinite(80, { condition: 10 }),
        (value) => value * bScale,
      );
      const { values, vectors } = await eigh(a, { ...env.options, B });
      expectClose(multiply(vectors.transpose(), B, vectors), Matrix.identity(80), 50 * env.eps);
      expectClose(multiply(B, scaleColumns(vectors, values)), multiply(a, vectors), 200 * env.eps);
    }
  });

  test('bad input gets typed errors', async () => {
    const call = (a, options) => eigh(a, { ...env.options, ...options });
    await expect(call(rows`1 2; 3 4`)).rejects.toThrow(NotSymmetricError);
    expectClose((await call(rows`2 1; NaN 2`, { uplo: 'upper' })).values, [1, 3], 2 * env.eps);
    await expect(call(rows`1 NaN; NaN 1`)).rejects.toMatchObject({ name: 'NonFiniteError' });
    await expect(call(rows`1 0; 0 1`, { B: [[1]] })).rejects.toThrow(ShapeError);
    await expect(call(rows`1 0; 0 1`, { B: rows`1 2; 2 1` })).rejects.toThrow(
      /B is not positive definite.*order 2/,
    );
    for (const subset of [{ index: [0, 2] }, { index: [1, 0] }, { value: [1, NaN] }, [0, 1]]) {
      await expect(call(rows`1 0; 0 1`, { subset })).rejects.toThrow(ArgumentError);
    }
  });
});

describeWithData('eigh and svd on public data', () =>
  inModes('spectra', MODES, (env) => {
    const files =
      'B_05_d3eq0 B_40_graded B_bug316_gesdd B_glued_09b Julien_30 Moler_200 T_0016_smalleig T_Godunov_169 T_bug414 T_matlab_ud_0250';
    test.each(files.split(' '))('%s', (name) => checkCollected(name, env));
    longTest(
      '494_bus',
      async () => void (await checkEigh(await loadData('matrices/494_bus.mtx'), env)),
    );
  }),
);
