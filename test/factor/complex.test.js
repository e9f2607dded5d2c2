// The hostile suite has the small and ugly complex cases; these are the large ones, and the API.
import { expect, test } from 'vitest';
import {
  ArgumentError,
  cholesky,
  ComplexMatrix,
  det,
  ldl,
  lu,
  matmul,
  Matrix,
  NonFiniteError,
  norm,
  NotSymmetricError,
  qr,
} from 'trilith';
import {
  expectNear,
  integerComplex,
  multiply,
  randomComplex,
  randomHermitian,
  ratio,
  unitarityRatio,
} from '../support/complex.js';
import {
  HARDWARE_TILES,
  inLongRun,
  inModes,
  isBrief,
  MODES,
  SLABS,
  THREADS,
  withBlockSize,
} from '../support/modes.js';
import { integerMatrix } from '../support/reference.js';

inModes(
  'complex factors',
  [...MODES, THREADS, SLABS, ...inLongRun(HARDWARE_TILES, ...withBlockSize(2))],
  (env) => {
    const isSmall = (isBrief(env) && env.mode === SLABS) || env.mode.blockSize;
    const ORDERS = [0, 1, 2, 3, ...(isSmall ? [75] : [...inLongRun(255, 256), 257])];
    const limit = (n) => (n >= 255 ? 1 : 10);

    test.each(ORDERS)(
      'matmul of order %i is exact on whole numbers, also with one real operand',
      async (n) => {
        const [a, b, c] = [
          integerComplex(n, n + 1, 1, env.dtype),
          integerComplex(n + 1, 9, 2, env.dtype),
          integerMatrix(9, n, 3, env.dtype),
        ];
        for (const pair of [
          [a, b],
          [b, c],
          [c, a],
        ]) {
          const product = await matmul(...pair, env.options);
          expect(product).toBeInstanceOf(ComplexMatrix);
          expect(product.dtype).toBe(env.dtype);
          expectNear(product, multiply(...pair), 0);
        }
      },
    );

    test.each(ORDERS)('lu of order %i', async (n) => {
      const a = randomComplex(n, n, 1, env.dtype);
      const f = await lu(a, env.options);
      expect(f.info.backend).toBe(env.backend);
      expect(
        ratio(multiply(await f.L(), await f.U()), a.select(f.permutation), env.eps),
      ).toBeLessThan(limit(n));
      f.dispose();
    });

    test.each(ORDERS)('cholesky of order %i, with and without pivoting', async (n) => {
      const a = randomHermitian(n, env.dtype, 3 * Math.sqrt(n));
      for (const pivoting of [false, true]) {
        const f = await cholesky(a, { ...env.options, pivoting });
        const l = await f.L();
        expect(
          ratio(multiply(l, l.adjoint()), a.select(f.permutation, f.permutation), env.eps),
        ).toBeLessThan(limit(n));
        expect(l.diagonal().im.every((part) => part === 0)).toBe(true);
        f.dispose();
      }
    });

    test.each(ORDERS)('ldl of order %i', async (n) => {
      const a = randomHermitian(n, env.dtype);
      const f = await ldl(a, env.options);
      const l = await f.L();
      expect(
        ratio(
          multiply(l, await f.D(), l.adjoint()),
          a.select(f.permutation, f.permutation),
          env.eps,
        ),
      ).toBeLessThan(10);
      f.dispose();
    });

    test.each(ORDERS)('qr of %i rows, with and without pivoting', async (n) => {
      for (const [pivoting, cols] of [
        [false, n],
        [true, n >> 1],
      ]) {
        const a = randomComplex(n, cols, 1, env.dtype);
        const f = await qr(a, { ...env.options, pivoting });
        const q = await f.Q();
        expect(
          ratio(multiply(q, await f.R()), a.select(undefined, f.permutation), env.eps),
        ).toBeLessThan(limit(n));
        expect(unitarityRatio(q, env.eps)).toBeLessThan(limit(n));
        f.dispose();
      }
    });

    test('updates across several panels', async () => {
      const n = 70;
      const [a, s] = [randomComplex(n, n, 1, env.dtype), randomHermitian(n, env.dtype, 30)];
      const [x, y] = [2, 3].map((seed) => randomComplex(n, 1, seed, env.dtype));
      const [f, g, h] = [
        await lu(a, env.options),
        await qr(a, env.options),
        await cholesky(s, env.options),
      ];
      await Promise.all([f.update(x, y), g.update(x, y), h.update(x)]);
      const [changed, l] = [multiply(x, y.adjoint()).add(a), await h.L()];
      expect(
        ratio(multiply(await f.L(), await f.U()), changed.select(f.permutation), env.eps),
      ).toBeLessThan(10);
      expect(ratio(multiply(await g.Q(), await g.R()), changed, env.eps)).toBeLessThan(10);
      expect(
        ratio(multiply(l, l.adjoint()), multiply(x, x.adjoint()).add(s), env.eps),
      ).toBeLessThan(10);
      for (const factors of [f, g, h]) factors.dispose();
    });
  },
);

inModes('complex arguments', MODES, (env) => {
  test('moduli and quotients do not overflow at the ends of the range', async () => {
    for (const size of env.dtype === 'f32' ? [2 ** 125, 2 ** -125] : [2 ** 1021, 2 ** -1021]) {
      const a = ComplexMatrix.from([[{ re: 3 * size, im: 4 * size }]], env);
      expectNear((await norm(a, env.options)) / size, 5, 2 * env.eps);
      for (const factor of [lu, qr]) {
        const f = await factor(a, env.options);
        expectNear(await f.solve([{ re: size, im: -7 * size }]), { re: -1, im: -1 }, 8 * env.eps);
        f.dispose();
      }
      expectNear((await det(a, env.options)).im / size, 4, 2 * env.eps);
    }
  });

  test('a complex symmetric matrix is not Hermitian', async () => {
    const a = {
      re: [
        [2, 0],
        [0, 2],
      ],
      im: [
        [0, 1],
        [1, 0],
      ],
    };
    for (const factor of [cholesky, ldl]) {
      await expect(factor(a, env.options)).rejects.toThrow(NotSymmetricError);
      await expect(factor(a, env.options)).rejects.toThrow(/Hermitian/);
    }
  });

  test('a NaN among the imaginary parts is found', async () => {
    const a = {
      re: Matrix.identity(2),
      im: [
        [0, 0],
        [NaN, 0],
      ],
    };
    const error = await lu(a, env.options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(NonFiniteError);
    expect([error.row, error.column]).toEqual([1, 0]);
  });

  test('real factors solve for a complex b, and refuse a complex update', async () => {
    const f = await lu(
      [
        [2, 0],
        [0, 4],
      ],
      env.options,
    );
    const b = { re: [2, 0], im: [4, 4] };
    expectNear(await f.solve(b), { re: [1, 0], im: [2, 1] }, 0);
    await expect(f.update(b, b)).rejects.toThrow(ArgumentError);
    expect(await f.L()).toBeInstanceOf(Matrix);
    f.dispose();
  });

  test('no result shares its entries with an input', async () => {
    const a = ComplexMatrix.identity(2, env);
    const f = await cholesky(a, env.options);
    for (const result of [await matmul(a, a, env.options), await f.L(), await f.solve(a)])
      result.im.data.fill(7);
    expect(a).toEqual(ComplexMatrix.identity(2, env));
    expectNear(await f.L(), a, 0);
    f.dispose();
  });
});

inModes('complex costs', withBlockSize(16, MODES.slice(0, 1)), (env) => {
  test('lu takes no more readbacks than a real one', async () => {
    const readbacksOf = async (a) => {
      (await lu(a, env.options)).dispose();
      const before = env.context.meter.readbacks;
      (await lu(a, env.options)).dispose();
      return env.context.meter.readbacks - before;
    };
    const a = randomComplex(70, 70, 1, 'f32');
    const ofReal = await readbacksOf(a.re);
    expect(ofReal).toBeGreaterThan(3);
    expect(await readbacksOf(a)).toBeLessThanOrEqual(ofReal);
  });
});
