// The shift of cholesky, and what its factors offer beyond a solve with A.
import { describe, expect, test, vi } from 'vitest';
import {
  ArgumentError,
  cholesky,
  ComplexMatrix,
  eigh,
  LimitError,
  matmul,
  Matrix,
  NonFiniteError,
  NotPositiveDefiniteError,
  NotSymmetricError,
  SingularMatrixError,
} from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { load } from 'trilith/io';
import { randomComplex, randomHermitian } from '../support/complex.js';
import {
  CPU_DOUBLE,
  GPU,
  GPU_PANELS,
  inLongRun,
  inModes,
  MODES,
  useMode,
} from '../support/modes.js';
import { randomMatrix, relativeError } from '../support/reference.js';

const entriesOf = (a) => a.toInterleaved?.() ?? a.data ?? a;
const diagonalOf = (a) => (a.re ?? a).diagonal();
const complexOf = (mode) => ({ ...mode, name: `${mode.name}, complex`, isComplex: true });
const ALL = [...MODES, ...inLongRun(GPU_PANELS)].flatMap((mode) => [mode, complexOf(mode)]);

inModes('Cholesky factors', ALL, (env) => {
  const { dtype, eps, mode } = env;
  const random = (rows, cols) =>
    (mode.isComplex ? randomComplex : randomMatrix)(rows, cols, 2, dtype);
  const plus = (a, shift) => a.add(Matrix.identity(a.rows, { dtype }).scale(shift));
  const hermitian = (n, shift) =>
    plus(
      mode.isComplex ? randomHermitian(n, dtype) : random(n, n).add(random(n, n).transpose()),
      shift,
    );
  const expectNear = (found, expected) =>
    expect(relativeError(entriesOf(found), entriesOf(expected))).toBeLessThan(100 * eps);
  const factor = (a, options) => cholesky(a, { ...env.options, ...options });

  test.each([false, true])(
    'a shift gives the factors of the sum (pivoting: %s)',
    async (pivoting) => {
      const [a, copy] = [hermitian(9, 0), hermitian(9, 0)];
      const f = await factor(a, { shift: 16, pivoting });
      const g = await factor(plus(a, 16), { pivoting });
      expect([f.info.shift, g.info.shift, a]).toEqual([16, undefined, copy]);
      expect(await f.L()).toEqual(await g.L());
      expect(await f.rcond()).toBe(await g.rcond());
      expect((await load(await f.save(), env.options)).info.shift).toBe(16);
      await expect(factor(plus(a, 16), { shift: -16, pivoting })).rejects.toThrow(
        NotPositiveDefiniteError,
      );
    },
  );

  test("'auto' takes two to four times what an indefinite matrix needs, and a definite one gets none", async () => {
    const a = hermitian(9, 0);
    const [[least], f] = [(await eigh(a)).values, await factor(a, { shift: 'auto' })];
    expect(f.info.shift / -least).toSatisfy((ratio) => ratio > 2 && ratio <= 4);
    expect(f.info.fallback).toBeUndefined();
    expect(await f.L()).toEqual(await (await factor(a, { shift: f.info.shift })).L());
    for (const n of [0, 1, 9])
      expect((await factor(hermitian(n, 20), { shift: 'auto' })).info.shift).toBe(0);
  });

  test('an inserted row gets the shift too', async () => {
    const a = hermitian(9, 0);
    const f = await factor(a.slice([0, 8], [0, 8]), { shift: 16 });
    await f.insert(8, a.slice(undefined, [8, 9]));
    expectNear(await f.L(), await (await factor(a, { shift: 16 })).L());
  });

  test("'auto' gives a Gaussian kernel a shift at the level of rounding", async () => {
    const kernel = Matrix.fromFunction(40, 40, (i, j) => Math.exp(-((i - j) ** 2) / 200), {
      dtype,
    });
    const a = mode.isComplex ? ComplexMatrix.from(kernel, { dtype }) : kernel;
    await expect(factor(a)).rejects.toThrow(NotPositiveDefiniteError);
    const f = await factor(a, { shift: 'auto' });
    expect(f.info.shift).toBeLessThan(500 * eps);
    const b = a.slice(undefined, [7, 8]);
    expectNear(await matmul(plus(a, f.info.shift), await f.solve(b)), b);
  });

  describe.each([false, true])('pivoting: %s', (pivoting) => {
    const scales = [1, dtype === 'f32' ? 2 ** 60 : 2 ** 600];

    test.each(scales)('solve with L alone, at the scale %d', async (scale) => {
      const [f, b] = [await factor(hermitian(9, 20).scale(scale), { pivoting }), random(9, 2)];
      const [l, B] = [await f.L(), await DeviceMatrix.upload(b, { context: env.context, dtype })];
      for (const [flip, t] of [
        [{}, l],
        [{ transpose: true }, l.transpose()],
        [{ adjoint: true }, l.adjoint?.() ?? l.transpose()],
      ]) {
        const x = await f.solve(b, { ...flip, factor: 'L' });
        expectNear(await matmul(t, x), b);
        // Each has an equation of its own on the device, which the other must not take.
        const upload = vi.spyOn(DeviceMatrix, 'create');
        const kept = await f.solve(B, { ...flip, factor: 'L', onDevice: true });
        const whole = await f.solve(B, { ...flip, onDevice: true });
        if (env.gpu) expect(upload).not.toHaveBeenCalled();
        upload.mockRestore();
        expectNear(await kept.download(), x);
        expectNear(await whole.download(), await f.solve(b, flip));
      }
    });

    // A strip has 256 columns.
    test.each([1, 9, ...(env.backend === 'cpu' ? [256, 259] : inLongRun(259))])(
      'inverseDiagonal of order %i',
      async (n) => {
        const f = await factor(hermitian(n, 2 * n + 2).scale(scales[+(n === 9)]), { pivoting });
        const [found, expected] = [await f.inverseDiagonal(), diagonalOf(await f.inverse())];
        expect(found.constructor).toBe(dtype === 'f32' ? Float32Array : Float64Array);
        expectNear(found, expected);
      },
    );
  });

  test.each([0, 2])('a thin L of rank %i', async (rank) => {
    const columns = random(6, 2).scale(rank);
    const a = await matmul(columns, columns.adjoint?.() ?? columns.transpose());
    const f = await factor(a, { pivoting: true });
    const thin = await f.L({ thin: true });
    expect(thin).toEqual((await f.L()).slice(undefined, [0, rank]));
    expect(await (await f.L({ thin: true, onDevice: true })).download()).toEqual(thin);
    await expect(f.inverseDiagonal()).rejects.toThrow(SingularMatrixError);
    await expect(f.solve(columns, { factor: 'L' })).rejects.toThrow(SingularMatrixError);
  });
});

describe('a shift', () => {
  const [gpu, cpu] = [useMode(GPU), useMode(CPU_DOUBLE)];
  const f32 = (a) => Matrix.from(a, { dtype: 'f32' });

  test('leaves a device matrix there, and as it was', async () => {
    const a = Matrix.fromFunction(8, 8, (i, j) => (i < j ? 7 : 1), { dtype: 'f32' });
    const A = await DeviceMatrix.upload(a, { context: gpu.context });
    const download = vi.spyOn(A, 'download');
    const f = await cholesky(A, { shift: 3, uplo: 'lower' });
    expect(download).not.toHaveBeenCalled();
    expect(await f.det()).toBeCloseTo(11 * 3 ** 7, 1);
    expect((await cholesky(A, { shift: 'auto', uplo: 'upper' })).info.shift).toBe(16);
    expect(await A.download()).toEqual(a);
  });

  test('is added in the precision of the factors', async () => {
    const a = f32([
      [1, 1],
      [1 + 2 ** -23, 1],
    ]);
    const f = await cholesky(f32([[1]]), { ...cpu.options, shift: 2 ** -40 });
    expect(await f.det()).toBeCloseTo(1 + 2 ** -40, 14);
    expect(await (await cholesky(a, { ...cpu.options, shift: 1 })).det()).toBeCloseTo(3, 6);
  });

  test('stays in info through changes', async () => {
    const f = await cholesky([[0]], { shift: 'auto' });
    await f.update([1]);
    expect([f.info.shift, (await load(await f.save())).info.shift]).toEqual([1, 1]);
    expect([...(await f.inverseDiagonal())]).toEqual([expect.closeTo(0.5, 14)]);
    expect(await (await cholesky([])).inverseDiagonal()).toHaveLength(0);
  });

  test('reports rising progress, and can be aborted', async () => {
    const [seen, controller] = [[], new AbortController()];
    const a = [
      [1, 5],
      [5, 1],
    ];
    await cholesky(a, { shift: 'auto', onProgress: (fraction) => seen.push(fraction) });
    expect(seen).toEqual(seen.toSorted((p, q) => p - q));
    const onProgress = (fraction) => fraction > 0.5 && controller.abort();
    await expect(
      cholesky(a, { shift: 'auto', onProgress, signal: controller.signal }),
    ).rejects.toThrow(/abort/);
  });

  test('bad input gets a typed error', async () => {
    for (const shift of [NaN, Infinity, '1', true, null, { re: 1, im: 1 }])
      await expect(cholesky([[1]], { shift })).rejects.toThrow(ArgumentError);
    await expect(cholesky([[1]], { shift: 'auto', pivoting: true })).rejects.toThrow(/pivoting/);
    for (const shift of [1, 'auto']) {
      await expect(cholesky([[NaN]], { shift })).rejects.toThrow(NonFiniteError);
      await expect(
        cholesky(
          [
            [1, 2],
            [3, 1],
          ],
          { shift },
        ),
      ).rejects.toThrow(NotSymmetricError);
      await expect(cholesky([[{ re: 1, im: 1 }]], { shift })).rejects.toThrow(NotSymmetricError);
    }
    await expect(cholesky(f32([[1]]), { shift: 1e39 })).rejects.toThrow(LimitError);
    await expect(cholesky([[-1e308]], { shift: 'auto' })).rejects.toThrow(LimitError);
    await expect((await cholesky([[1e-310]])).inverseDiagonal()).rejects.toThrow(LimitError);
    await expect((await cholesky([[1]])).solve([1], { factor: 'U' })).rejects.toThrow(
      ArgumentError,
    );
    await expect((await cholesky([[1]], { pivoting: true })).L({ thin: 1 })).rejects.toThrow(
      ArgumentError,
    );
  });
});
