import { expect, test } from 'vitest';
import { createContext, det, Matrix, qr, ShapeError, SingularMatrixError } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { kahan, withSingularValues } from 'trilith/gallery';
import { longTest } from '../support/long.js';
import {
  GPU,
  HARDWARE_TILES,
  inLongRun,
  inModes,
  MODES,
  SLABS,
  withBlockSize,
} from '../support/modes.js';
import {
  expectClose,
  factorizationRatio,
  integerMatrix,
  mapEntries,
  multiply,
  orthogonalityRatio,
  permuteCols,
  randomMatrix,
  rows,
} from '../support/reference.js';
import { spyDevice } from '../support/spy-device.js';

async function checked(a, env, pivoting, limit = Math.min(a.rows, a.cols) > 200 ? 1 : 10) {
  const f = await qr(a, { ...env.options, pivoting });
  const [q, r] = [await f.Q(), await f.R()];
  expect(factorizationRatio(permuteCols(a, f.permutation), multiply(q, r), env.eps)).toBeLessThan(
    limit,
  );
  expect(orthogonalityRatio(q, env.eps)).toBeLessThan(limit);
  expect(r.data.every((value, at) => value === 0 || at % r.rows <= at / r.rows)).toBe(true);
  return { f, q, r };
}

const SMALL = [
  [0, 0],
  [1, 1],
  [2, 2],
  [3, 3],
  [0, 3],
  [3, 0],
  [1, 6],
  [6, 1],
  [90, 33],
  [33, 90],
];

inModes('qr', [...MODES, ...withBlockSize(2), ...inLongRun(HARDWARE_TILES, SLABS)], (env) => {
  const shapes = env.mode.blockSize ? SMALL : [...SMALL, [255, 255], [256, 256], [257, 257]];
  test.each(shapes)('%i×%i, plain and pivoted', async (m, n) => {
    for (const pivoting of [false, true])
      await checked(randomMatrix(m, n, 1, env.dtype), env, pivoting);
  });

  test('a very tall matrix', async () => {
    await checked(
      randomMatrix(4200, env.mode.maxBindingSize ? 19 : 75, 1, env.dtype),
      env,
      false,
      1,
    );
  });
});

inModes('qr', MODES, (env) => {
  test('the textbook example', async () => {
    const { r } = await checked(Matrix.from(rows`6 -5 4; 6 3 -4; 19 -2 7; 6 -10 -5`), env);
    expectClose(
      [0, 1, 2].map((i) => Math.abs(r.get(i, i))),
      [21.656408, 10.59247, 8.735735],
      3e-7,
    );
  });

  test.each([false, true])('hard matrices, pivoting %s', async (pivoting) => {
    const base = randomMatrix(160, 140, 1, env.dtype);
    const huge = env.dtype === 'f32' ? 1e30 : 1e300;
    for (const a of [
      mapEntries(base, (value, _, j) => (j % 3 ? value : 0)),
      mapEntries(base, (_, i, j) => base.get(i, j % 5)),
      mapEntries(base, () => 1),
      mapEntries(base, () => 0),
      mapEntries(base, (value, _, j) => value * 0.6 ** j),
      mapEntries(base, (value) => value * huge),
      mapEntries(base, (value) => value / huge),
      kahan(140, { dtype: env.dtype }),
    ]) {
      await checked(a, env, pivoting);
    }
  });

  test('pivoting reveals the rank, and the same each time', async () => {
    const low = multiply(integerMatrix(300, 70, 1), integerMatrix(70, 200, 2));
    const { f } = await checked(low, env, true);
    expect([f.rank, f.info.method]).toEqual([70, 'pivoted-qr']);
    expect((await qr(low, { ...env.options, pivoting: true })).permutation).toEqual(f.permutation);
    const values = Array.from({ length: 200 }, (_, i) => 0.95 ** i);
    const { r } = await checked(
      await withSingularValues(values, { rows: 260, dtype: env.dtype }),
      env,
      true,
    );
    values.forEach((value, i) =>
      expect(Math.abs(Math.log10(Math.abs(r.get(i, i)) / value))).toBeLessThan(1),
    );
    expect((await qr(rows`1 0; 0 0.01`, { ...env.options, pivoting: true, rtol: 0.1 })).rank).toBe(
      1,
    );
  });

  test('the full Q, and applyQ without it', async () => {
    const f = await qr(randomMatrix(150, 70), env.options);
    const [q, b] = [await f.Q({ full: true }), randomMatrix(150, 3, 2)];
    expect([q.cols, orthogonalityRatio(q, env.eps) < 3]).toEqual([150, true]);
    expectClose(await f.applyQ(b), multiply(q, b), 20 * env.eps);
    expectClose(await f.applyQ(b, { transpose: true }), multiply(q.transpose(), b), 20 * env.eps);
    await expect(f.applyQ([1, 2])).rejects.toThrow(ShapeError);
  });

  test.each([false, true])('solves and determinants, pivoting %s', async (pivoting) => {
    const options = { ...env.options, pivoting };
    const [tall, square, x] = [randomMatrix(50, 9), randomMatrix(9, 9), randomMatrix(9, 2, 2)];
    const [fit, f] = [await qr(tall, options), await qr(square, options)];
    expectClose(await fit.solve(multiply(tall, x)), x, 20 * env.eps);
    expectClose(
      await f.solve(multiply(square.transpose(), x), { transpose: true }),
      x,
      500 * env.eps,
    );
    expectClose([await f.det()], [await det(square)], 500 * env.eps);
    await expect(fit.det()).rejects.toThrow(ShapeError);
    await expect((await qr(rows`1 2 3; 4 5 6; 7 8 9`, options)).inverse()).rejects.toThrow(
      SingularMatrixError,
    );
  });
});

inModes('qr', [GPU], (env) => {
  test('takes a DeviceMatrix', async () => {
    const f = await qr(await DeviceMatrix.upload(rows`3 1; 4 3`, env.options));
    expectClose(await f.R(), rows`-5 -3; 0 1`, 4 * env.eps);
  });

  longTest('of a 200,000×64 matrix keeps most of the work on the GPU', async () => {
    const [a, before] = [randomMatrix(200_000, 64, 1, 'f32'), env.context.meter.gpuFlops];
    const f = await qr(a, env.options);
    expect(env.context.meter.gpuFlops - before).toBeGreaterThan(0.8 * 2 * 200_000 * 64 ** 2);
    const x = randomMatrix(64, 1, 2);
    expectClose(await f.solve(multiply(a, x)), x, 1e-5);
    f.dispose();
  });
});

longTest('qr of order 2048 keeps to its budget of readbacks', async () => {
  const spy = await spyDevice();
  const [a, x] = [randomMatrix(2048, 2048, 1, 'f32'), randomMatrix(2048, 1, 2)];
  const f = await qr(a, { context: await createContext({ backend: 'gpu', device: spy.device }) });
  expect(spy.count('readback')).toBeLessThanOrEqual(2048 / 32 + 8);
  expectClose(await f.applyQ(multiply(await f.R(), x)), multiply(a, x), 1e-5);
});
