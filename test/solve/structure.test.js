import { expect, test } from 'vitest';
import {
  ArgumentError,
  cond,
  det,
  factorize,
  inv,
  logDet,
  Matrix,
  norm,
  ShapeError,
  SingularMatrixError,
  solve,
} from 'trilith';
import { hilbert, positiveDefinite, withEigenvalues } from 'trilith/gallery';
import { heap } from '../../src/backend/cpu/heap.js';
import { STRUCTURES } from '../../src/solve/system/structure.js';
import { DOUBLE_MODES, inModes, MODES } from '../support/modes.js';
import {
  backwardError,
  expectClose,
  mapEntries,
  multiply,
  randomMatrix,
  rows,
} from '../support/reference.js';

const N = 70;
const dominant = (keep) =>
  mapEntries(randomMatrix(N, N), (value, i, j) => (keep(i, j) ? value + 9 * (i === j) : 0));
const indefinite = await withEigenvalues(Array.from({ length: N }, (_, i) => (i ? 5 : -1)));
const KINDS = [
  ['diagonal', dominant((i, j) => i === j)],
  ['triangular', dominant((i, j) => i >= j)],
  ['triangular', dominant((i, j) => i <= j)],
  ['cholesky', await positiveDefinite(N)],
  ['lu', indefinite],
  ['lu', dominant(() => true)],
];
const B = randomMatrix(N, 1, 2).data;

inModes('structure', [...MODES, DOUBLE_MODES[0]], (env) => {
  test.each(KINDS)('solve and factorize go by %s, also transposed', async (method, a) => {
    const f = await factorize(a, env.options);
    for (const transpose of [false, true]) {
      for (const result of [
        await solve(a, B, { ...env.options, transpose }),
        await f.solve(B, { transpose }),
      ]) {
        expect(result.info.method).toBe(method);
        expect(backwardError(transpose ? a.transpose() : a, result.x, B)).toBeLessThan(2 * env.eps);
        expect(result.errorBound).toBeLessThan(env.dtype === 'f32' ? 2e-6 : 1e-9);
      }
    }
    expectClose(multiply(a, await f.inverse()), Matrix.identity(N), 200 * env.eps);
    expectClose([await f.det()], [await det(a)], 1e3 * env.eps);
    f.dispose();
  });

  test.each(STRUCTURES)('assuming %s never gives a wrong answer', async (assume) => {
    for (const [, a] of [...KINDS, [0, dominant((i, j) => i !== j)]]) {
      const { x } = await solve(a, B, { ...env.options, assume });
      expect(backwardError(a, x, B)).toBeLessThan(4 * env.eps);
    }
    await expect(solve(rows`4 2; 2 1`, [2, 1], { ...env.options, assume })).rejects.toThrow(
      SingularMatrixError,
    );
  });

  test('assume picks the method', async () => {
    expect((await solve(KINDS[3][1], B, { ...env.options, assume: 'general' })).info.method).toBe(
      'lu',
    );
    const { info } = await solve(KINDS[1][1], B, {
      ...env.options,
      assume: 'lower-triangular',
      transpose: true,
    });
    expect(info).toEqual({ backend: 'cpu', precision: 'double', method: 'triangular' });
    await expect(solve([[1]], [1], { assume: 'nice' })).rejects.toThrow(ArgumentError);
  });

  test('the transposed band matrix', async () => {
    const a = rows`1 2 0 0; 3 4 5 0; 6 7 8 9; 0 10 11 12`;
    const { x } = await solve(a, [1, 1, 1, 1], { ...env.options, transpose: true });
    expectClose(
      x,
      [3, 1, 6, -1].map((value) => value / 42),
      4 * env.eps,
    );
  });

  test('positive definite in f64 but not in f32', async () => {
    const a = await positiveDefinite(300, { condition: 1e11, spread: 'geometric' });
    const b = randomMatrix(300, 1).data;
    const { x, info } = await solve(a, b, env.options);
    expect(info).toMatchObject({
      method: 'cholesky',
      precision: 'double',
      fallback: expect.stringMatching(/not positive definite in f32/),
    });
    expect(backwardError(a, x, b)).toBeLessThan(env.eps);
  });

  test('a matrix that defeats partial pivoting goes by QR', async () => {
    const a = Matrix.fromFunction(100, 100, (i, j) => (i === j || j === 99 ? 1 : -(i > j)));
    const x = randomMatrix(100, 1);
    const result = await solve(a, multiply(a, x), env.options);
    expect(result.info.method).toBe('qr');
    expectClose(result.x, x, Math.max(env.eps, 1e-14));
    expectClose([await (await factorize(a, env.options)).det()], [2 ** 99], 1e-13);
  });

  test('inv of a rotation with a shift', async () => {
    const c = Math.cos(Math.PI / 2);
    const inverse = await inv(rows`${c} 1 0 788; -1 ${c} 0 692; 0 0 1 0; 0 0 0 1`, env.options);
    expectClose(inverse.data.subarray(12), [692, -788, 0, 1], env.eps);
    await expect(inv(rows`1 2 3; 4 5 6; 7 8 9`, env.options)).rejects.toThrow(SingularMatrixError);
    await expect(inv(rows`1 2 3`, env.options)).rejects.toThrow(ShapeError);
    expect((await inv([], env.options)).rows).toBe(0);
  });

  test('det, logDet and cond', async () => {
    expect([await det([], env.options), await det(rows`1 2; 2 4`, env.options)]).toEqual([1, 0]);
    const large = Matrix.fromFunction(301, 301, (i, j) => (i === j ? -1000 : 0));
    expect(await det(large, env.options)).toBe(-Infinity);
    expect(await logDet(large, env.options)).toEqual({
      sign: -1,
      log: expect.closeTo(301 * Math.log(1000), 9),
    });
    for (const scale of [1, 2 ** -1000, 2 ** 1000]) {
      expectClose(
        [
          await cond(
            mapEntries(hilbert(4), (x) => x * scale),
            env.options,
          ),
        ],
        [28375],
        3e4 * env.eps,
      );
    }
    expect(await cond(rows`1 2; 2 4`, env.options)).toBe(Infinity);
    expect(await cond(rows`1 0; 0 1e-100`, env.options)).toBe(1e100);
  });
});

inModes('factorize', DOUBLE_MODES, (env) => {
  test('owns its copy of A, gives what solve gives, and frees all it held', async () => {
    const before = heap().bytesInUse;
    const [a, b] = [randomMatrix(300, 300), randomMatrix(300, 2, 2)];
    const [expected, log] = [await solve(a, b, env.options), await logDet(a)];
    const f = await factorize(a, env.options);
    a.data.fill(NaN);
    expect(await f.solve(b)).toEqual(expected);
    expect([f.info.precision, await f.rcond()]).toEqual(['mixed', expected.rcond]);
    const [computed] = await Promise.all([
      f.logDet(),
      f.solve(b, { transpose: true, extraPrecise: true }),
    ]);
    expect(computed).toEqual({ sign: log.sign, log: expect.closeTo(log.log, 10) });
    f.dispose();
    expect(heap().bytesInUse).toBeLessThanOrEqual(before);
  });
});

test('norms', async () => {
  const a = rows`1 -2; 3 4`;
  const norms = await Promise.all(
    [1, Infinity, 'inf', 'max', 'fro', undefined].map((ord) => norm(a, { ord })),
  );
  expect(norms).toEqual([6, 7, 7, 4, Math.sqrt(30), Math.sqrt(30)]);
  for (const scale of [2 ** 1000, 2 ** -1070])
    expect(await norm([3 * scale, 4 * scale])).toBe(5 * scale);
  expect(await norm([])).toBe(0);
  await expect(norm(a, 1)).rejects.toThrow(ArgumentError);
  await expect(norm(a, { ord: 3 })).rejects.toThrow(ArgumentError);
  await expect(norm([1, NaN])).rejects.toThrow(/NaN at row 1/);
});
