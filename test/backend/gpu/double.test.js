// What only double precision on the GPU has: its arithmetic, its products, and when it is chosen.
import fs from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import * as trilith from 'trilith';
import { DeviceMatrix, gemm } from 'trilith/blas';
import { withCondition } from 'trilith/gallery';
import { HARDWARE_TUNING } from '../../../src/backend/gpu/tuning.js';
import { paysInDouble } from '../../../src/context/work.js';
import { productWork } from '../../../src/factor/matmul.js';
import * as complex from '../../support/complex.js';
import { errorsOf, exactSolve } from '../../support/exact-solve.js';
import { GPU_DOUBLE, inModes } from '../../support/modes.js';
import { expectClose, randomMatrix } from '../../support/reference.js';

const { ArgumentError, ComplexMatrix, createContext, lu, matmul, Matrix, solve } = trilith;
const IN_DOUBLE = { backend: 'gpu', precision: 'double' };

test('the tables of the shaders are those of the Chinese remainder theorem', () => {
  const source = ['include/moduli', 'double-rebuild']
    .map((name) =>
      fs.readFileSync(new URL(`../../../shaders/${name}.wgsl`, import.meta.url), 'utf8'),
    )
    .join('');
  const table = (name) =>
    new RegExp(`const ${name} = [^(]*([^;]*)`)
      .exec(source)[1]
      .match(/\b(?:0x\w+|\d+)\b/g)
      .map(BigInt);
  const joined = (words, k) =>
    words.slice(4 * k, 4 * k + 4).reduceRight((sum, word) => (sum << 32n) + word);
  const [moduli, inverses, basis, whole] = [
    table('MODULI'),
    table('INVERSES'),
    table('BASIS'),
    joined(table('WHOLE'), 0),
  ];
  expect(moduli.reduce((product, m) => product * m)).toBe(whole);
  expect(whole > 7n << 122n).toBe(true);
  moduli.forEach((m, t) => {
    expect(256n * (m / 2n) ** 2n + 2n * m < 1n << 24n).toBe(true);
    expect(joined(basis, t)).toBe((whole / m) * inverses[t]);
    expect(joined(basis, t) % m).toBe(1n);
  });
});

inModes('double precision', [GPU_DOUBLE], (env) => {
  const onDevice = (a) => DeviceMatrix.upload(a, { context: env.context, dtype: 'f64' });

  test('products chain on the device, and go into a factorization', async () => {
    const a = randomMatrix(20, 20);
    const [first, second, third] = await Promise.all([a, a, a].map(onDevice));
    const before = env.context.meter.readbacks;
    await gemm(first, await gemm(first, first, second), third, { alpha: 1e100 });
    expect(env.context.meter.readbacks).toBe(before);
    const expected = a.times(a).times(a).scale(1e100);
    expectClose(await third.download(), expected, 4 * env.eps);
    const f = await lu(third);
    expect(f.info).toMatchObject(IN_DOUBLE);
    expectClose((await f.L()).times(await f.U()), expected.select(f.permutation), 20 * env.eps);
    const single = await DeviceMatrix.upload(a, { context: env.context });
    expect([third.dtype, single.dtype]).toEqual(['f64', 'f32']);
    await expect(gemm(single, first, second)).rejects.toThrow(/dtype/);
  });

  test.each([false, true])(
    'the blocked algorithms meet their ratios, complex %s',
    async (isComplex) => {
      const [n, { eps, options }, { multiply, ratio, unitarityRatio }] = [
        isComplex ? 40 : 70,
        env,
        complex,
      ];
      const [a, s] = [complex.randomComplex(n, n), complex.randomHermitian(n, 'f64', 30)].map(
        (m) => (isComplex ? m : m.re),
      );
      const gives = (expected, ...factors) =>
        ratio(multiply(...factors), complex.complexOf(expected), eps);
      const [f, g, h] = [
        await lu(a, options),
        await trilith.cholesky(s, options),
        await trilith.qr(a, options),
      ];
      const [eigh, svd, schur] = [
        await trilith.eigh(s, options),
        await trilith.svd(a, options),
        await trilith.schur(a, options),
      ];
      // Only the Hessenberg panel has a kernel in f64.
      for (const { info } of [f, g, h, eigh, svd, schur])
        expect(info).toEqual({
          ...IN_DOUBLE,
          method: info.method,
          panels: info === schur.info ? 'gpu' : 'cpu',
        });
      const [l, { diagonal }] = [await g.L(), ComplexMatrix];
      const ratios = [
        gives(a.select(f.permutation), await f.L(), await f.U()),
        gives(s, l, l.adjoint()),
        gives(a, await h.Q(), await h.R()),
        gives(s, eigh.vectors, diagonal(eigh.values), eigh.vectors.adjoint()),
        gives(a, svd.U, diagonal(svd.s), svd.V.adjoint()),
        gives(a, schur.Z, schur.T, schur.Z.adjoint()),
        ...[eigh.vectors, svd.U, schur.Z].map((q) => unitarityRatio(q, eps)),
      ];
      expect(Math.max(...ratios)).toBeLessThan(3);
      for (const call of [trilith.expm, trilith.inv]) {
        const before = env.context.meter.gpuFlops;
        complex.expectNear(await call(s.scale(0.3), options), await call(s.scale(0.3)), 100 * eps);
        expect(env.context.meter.gpuFlops - before).toBeGreaterThan(n ** 3);
      }
    },
  );

  test('f32 input raises no false alarm', async () => {
    const [a, { options }] = [randomMatrix(9, 9, 1, 'f32'), env];
    const s = a.times(a.transpose()).map((x, i, j) => (i > j ? x * (1 + 2 ** -22) : x + (i === j)));
    const [f, g] = [await lu(a, options), await trilith.qr(a, options)];
    await Promise.all([f.solve(a), g.applyQ(a), matmul(a, a, options)]);
    for (const { info } of [
      f,
      g,
      await trilith.cholesky(s, options),
      await trilith.eigh(s, { ...options, B: s }),
      await trilith.svd(a, options),
    ])
      expect({ panels: 'cpu', ...info }).toEqual({
        ...IN_DOUBLE,
        method: info.method,
        panels: 'cpu',
      });
  });

  test.each([1, 5])('alpha brings a product of %i columns back into range', async (n) => {
    for (const [entry, alpha] of [
      [2 ** -600, 2 ** 1000],
      [2 ** 600, 2 ** -1000],
    ]) {
      const [a, c] = await Promise.all(
        [entry, 0].map((value) => onDevice(Matrix.zeros(n).add(value))),
      );
      expect((await (await gemm(a, a, c, { alpha })).download()).get(0, 0)).toBe(
        n * entry * alpha * entry,
      );
    }
  });

  test('solve goes on to f64 factors on the GPU', async () => {
    const [a, b] = [await withCondition(40, 1e11), randomMatrix(40, 1).data];
    const { x, errorBound, info } = await solve(a, b, { ...env.options, extraPrecise: true });
    expect(info).toMatchObject({ ...IN_DOUBLE, fallback: expect.stringMatching(/f32/) });
    expect(errorsOf(x, exactSolve(a, b)).normwise).toBeLessThanOrEqual(errorBound);
    expect(errorBound).toBeLessThan(2e-15);
  });

  test('scratch memory is bounded by a tile', async () => {
    const { meter } = env.context;
    const [a, b] = [randomMatrix(8, 4096), randomMatrix(4096, 600)];
    env.gpu.pool.trim();
    const before = (meter.peakDeviceBytes = meter.deviceBytes);
    await matmul(a, b, env.options);
    expect(meter.peakDeviceBytes - before).toBeLessThan(2.5 * b.data.byteLength);
  });
});

describe('the option double', () => {
  const a = randomMatrix(9, 9);
  const backendOf = async (options, prepare) => {
    const context = await createContext(options);
    prepare?.(await context.gpu(), context);
    return (await trilith.qr(a, { context }).finally(() => context.dispose())).info.backend;
  };
  const asFastHardware = (gpu) => {
    const doubleSpeeds = { cpuFlop: 1, gpuFlop: 0, entry: 0, readback: 0, dispatch: 0 };
    gpu.tuning = { ...gpu.tuning, crossoverFlops: 1, doubleSpeeds };
    vi.spyOn(gpu.adapter, 'isSoftware', 'get').mockReturnValue(false);
  };

  test('decides where f64 work runs', async () => {
    expect(await backendOf({})).toBe('cpu');
    expect(await backendOf({ double: 'gpu' })).toBe('gpu');
    expect(await backendOf({}, asFastHardware)).toBe('gpu');
    expect(await backendOf({ double: 'cpu' }, asFastHardware)).toBe('cpu');
    expect(await backendOf({ backend: 'gpu' }, asFastHardware)).toBe('cpu');
    expect(await backendOf({ backend: 'gpu', double: 'auto' }, asFastHardware)).toBe('gpu');
    for (const options of [{ backend: 'cpu', double: 'gpu' }, { double: true }])
      await expect(createContext(options)).rejects.toThrow(ArgumentError);
  });

  test('the cost model weighs the size and the threads', () => {
    const gains = (order, threads) =>
      paysInDouble(productWork(order, order, order), HARDWARE_TUNING, threads);
    expect([gains(128, 1), gains(2048, 1), gains(2048, 16)]).toEqual([false, true, false]);
  });
});
