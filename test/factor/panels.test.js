// Factorizations whose panels stay on the GPU, beside the hybrid loop.
import { expect, test } from 'vitest';
import {
  cholesky,
  lstsq,
  lu,
  Matrix,
  NotPositiveDefiniteError,
  qr,
  SingularMatrixError,
  solve,
} from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { permutationOf } from '../../src/factor/permutation.js';
import {
  complexOf,
  expectNear,
  multiply,
  randomComplex,
  randomHermitian,
  ratio,
  unitarityRatio,
} from '../support/complex.js';
import { IS_LONG_RUN } from '../support/long.js';
import { CPU_PANELS, GPU, GPU_PANELS, inModes } from '../support/modes.js';
import { backwardError, mapEntries, maxNorm, randomMatrix } from '../support/reference.js';

const F32 = { dtype: 'f32' };
const TOURNAMENT = { pivoting: 'tournament' };
const definite = (n) => randomHermitian(n, 'f32', 3 * Math.sqrt(n));

/** Partial pivoting doubles the last column of each at nearly every step. */
const GROWING = {
  Wilkinson: (n) => (i, j) => (i === j || j === n - 1 ? 1 : -(i > j)),
  // Quadrature of a Volterra equation (Foster 1994).
  Foster: (n) => (i, j) => {
    const integral = i === 0 || j > i ? 0 : j === 0 || j === i ? 1 / 3 : 2 / 3;
    return (i === j) - 0.999 * integral - (j === n - 1);
  },
  // Multiple shooting for a boundary value problem (Wright 1993).
  Wright: (n) => (i, j) => {
    const isBelow = i >> 1 === (j >> 1) + 1;
    const step = Math.exp(-0.05) * (i % 2 === j % 2 ? Math.cosh(0.3) : Math.sinh(0.3));
    return isBelow ? -step : +(i === j || j === i + n - 2);
  },
};

async function luRatio(a, f, eps) {
  const product = multiply(await f.L(), await f.U());
  return ratio(product, complexOf(a).select(f.permutation), eps);
}

inModes('panels', [GPU_PANELS, CPU_PANELS], (env) => {
  const { eps, mode } = env;
  const info = (method) => ({ backend: 'gpu', precision: 'single', method, panels: mode.panels });

  test.each([
    ['real', 260, ({ re }) => re],
    ['complex', IS_LONG_RUN ? 260 : 70, (a) => a],
  ])('%s factors of order %i meet the ratios', async (_, n, inField) => {
    const [a, s] = [randomComplex(n, n, 1, 'f32'), definite(n)].map(inField);
    const [f, g, h] = [
      await lu(a, { ...env.options, ...TOURNAMENT }),
      await cholesky(s, env.options),
      await qr(a, env.options),
    ];
    expect([f.info, g.info, h.info]).toEqual(['lu', 'cholesky', 'qr'].map(info));
    const [l, q] = [complexOf(await g.L()), complexOf(await h.Q())];
    expect(await luRatio(a, f, eps)).toBeLessThan(1);
    expect(ratio(multiply(l, l.adjoint()), s, eps)).toBeLessThan(1);
    expect(ratio(multiply(q, await h.R()), a, eps)).toBeLessThan(1);
    expect(unitarityRatio(q, eps)).toBeLessThan(n < 256 ? 10 : 1);
    const [byLu, byQr] = [await f.logDet(), await h.logDet()];
    expectNear(byQr.sign, byLu.sign, 1e-3);
    expect(byQr.log).toBeCloseTo(byLu.log, 2);
  });

  test.each([1e-28, 1e-30, 1e-35, 2e-36, 1e-39])(
    'Q is orthogonal where a stretch of a column is as small as %f',
    async (size) => {
      // As in the tails of a Gaussian basis.
      const a = mapEntries(randomMatrix(300, 8, 1, 'f32'), (value, i, j) =>
        j === 0 && i < 256 ? value * size : value,
      );
      const f = await qr(a, env.options);
      const q = complexOf(await f.Q());
      expectNear(multiply(q.adjoint(), q), Matrix.identity(8), 16 * eps);
      expectNear(multiply(q, await f.R()), a, 16 * eps);
    },
  );

  test('lu keeps its multipliers within 1 unless a tournament is asked for', async () => {
    const f = await lu(randomMatrix(600, 40, 1, 'f32'), env.options);
    expect([f.info.panels, maxNorm((await f.L()).data)]).toEqual(['cpu', 1]);
  });

  test('R has the signs that LAPACK gives it', async () => {
    const f = await qr(
      [
        [3, 1],
        [4, 3],
      ],
      env.options,
    );
    expectNear(
      await f.R(),
      [
        [-5, -3],
        [0, 1],
      ],
      4 * eps,
    );
  });

  test('solve and lstsq have their panels there too', async () => {
    const [a, b] = [randomMatrix(140, 140), randomMatrix(140, 1, 2).data];
    const options = { context: env.context };
    for (const matrix of [a, Matrix.from(definite(140).re, a)]) {
      const { x, info } = await solve(matrix, b, options);
      expect(info).toMatchObject({ backend: 'gpu', precision: 'mixed', panels: mode.panels });
      expect(backwardError(matrix, x, b)).toBeLessThan(2 ** -52);
    }
    const tall = randomMatrix(3000, 6);
    const { x, info } = await lstsq(tall, tall.column(2), options);
    expect(info.panels).toBe(mode.panels);
    expectNear(x, [0, 0, 1, 0, 0, 0], 1e-14);
  });

  test('an indefinite matrix is refused with its order, also one that is on the device', async () => {
    const a = mapEntries(definite(140).re, (value, i, j) =>
      i === j && i % 50 === 49 && i > 50 ? -1 : value,
    );
    for (const given of [a, await DeviceMatrix.upload(a, env.options)]) {
      const error = await cholesky(given, env.options).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(NotPositiveDefiniteError);
      expect(error.order).toBe(100);
    }
  });

  test('a singular matrix has factors, and no solution', async () => {
    const a = mapEntries(randomMatrix(70, 70, 1, 'f32'), (value, _, j) => value * (j !== 40));
    const f = await lu(a, { ...env.options, ...TOURNAMENT });
    expect([f.info.panels, await f.det()]).toEqual(['cpu', 0]);
    expect(await luRatio(a, f, eps)).toBeLessThan(1);
    for (const call of [() => f.solve(a.column(0)), () => solve(a, a.column(0), env.options)]) {
      const error = await call().catch((thrown) => thrown);
      expect([error instanceof SingularMatrixError, error.rcond]).toEqual([true, 0]);
    }
  });

  test.each(Object.keys(GROWING))(
    "%s's matrix is solved, though its factors grow",
    async (name) => {
      const n = name === 'Wright' ? 140 : 70;
      const a = Matrix.fromFunction(n, n, GROWING[name](n), F32);
      const b = randomMatrix(n, 1, 2, 'f32').data;
      const f = await lu(a, { ...env.options, ...TOURNAMENT });
      expect(maxNorm((await f.U()).data)).toBeGreaterThan(1e6);
      expect(f.info.panels).toBe('cpu');
      expect(f.info.fallback ?? '').toMatch(mode.panels === 'gpu' ? /grew under tournament/ : /^$/);
      for (const x of [await f.solve(b), (await solve(a, b, env.options)).x])
        expect(backwardError(a, x, b)).toBeLessThan(10 * eps);
    },
  );

  test('progress rises to 1, and an abort ends the work and frees its memory', async () => {
    const a = definite(260).re;
    for (const factor of [(m, options) => lu(m, { ...options, ...TOURNAMENT }), cholesky, qr]) {
      const fractions = [];
      const f = await factor(a, { ...env.options, onProgress: (done) => fractions.push(done) });
      f.dispose();
      expect(fractions.length).toBeGreaterThanOrEqual(4);
      expect([fractions, fractions.at(-1)]).toEqual([fractions.toSorted(), 1]);

      const [control, { meter }] = [new AbortController(), env.context];
      const onProgress = (done) => done > 0 && control.abort('enough');
      env.gpu.pool.trim();
      const before = meter.deviceBytes;
      await expect(factor(a, { ...env.options, signal: control.signal, onProgress })).rejects.toBe(
        'enough',
      );
      env.gpu.pool.trim();
      expect(meter.deviceBytes).toBeLessThanOrEqual(before);
    }
  });
});

inModes('tournament pivoting', [GPU_PANELS], (env) => {
  const options = () => ({ ...env.options, ...TOURNAMENT });

  test('has small multipliers on a random matrix of many rounds', async () => {
    const a = randomMatrix(5000, 32, 1, 'f32');
    const f = await lu(a, options());
    const largest = maxNorm((await f.L()).data);
    expect([f.info.panels, largest > 1, largest < 5]).toEqual(['gpu', true, true]);
    expect(await luRatio(a, f, env.eps)).toBeLessThan(0.1);
  });

  // The first rows win their round though they are nearly dependent, and so put out the one row that
  // the final would need. Larger copies of them in another round then make that show.
  test('gives way to partial pivoting where only it grows', async () => {
    const n = 14;
    const triangle = (i, j) => (i === j) - (i > j);
    const entry = (i, j) =>
      i < n
        ? triangle(i, j)
        : i === n
          ? (j === n - 1) / 2
          : i >= 300
            ? (i - 290) * triangle(i - 300, j)
            : 0;
    const a = Matrix.fromFunction(300 + n, n, entry, F32);
    for (const given of [a, await DeviceMatrix.upload(a, env.options)]) {
      const f = await lu(given, options());
      expect(f.info).toMatchObject({ panels: 'cpu', fallback: expect.stringMatching(/grew/) });
      expect([maxNorm((await f.L()).data), maxNorm((await f.U()).data) < 100]).toEqual([1, true]);
      expect(await luRatio(a, f, env.eps)).toBeLessThan(1);
    }
  });

  test('picks the pivots of partial pivoting where one workgroup has all rows', async () => {
    const a = randomMatrix(100, 100, 5, 'f32');
    const [f, g] = [await lu(a, options()), await lu(a, env.options)];
    expect([f.info.panels, f.permutation]).toEqual(['gpu', g.permutation]);
    expect(f.permutation).not.toEqual(permutationOf(undefined, 100));
  });
});

inModes("panels: 'auto'", [GPU], (env) => {
  test('takes the GPU for several panels or a tall one on hardware, and never on a software adapter', async () => {
    const ran = [];
    for (const [m, n] of [
      [20, 20],
      [140, 140],
      [60_000, 8],
    ])
      ran.push((await qr(randomMatrix(m, n, 1, 'f32'), env.options)).info.panels);
    const large = env.context.adapter.isSoftware ? 'cpu' : 'gpu';
    expect(ran).toEqual(['cpu', large, large]);
  });
});
