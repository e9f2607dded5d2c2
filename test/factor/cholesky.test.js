import { expect, test } from 'vitest';
import { cholesky, Matrix, NotSymmetricError, ShapeError } from 'trilith';
import { positiveDefinite } from 'trilith/gallery';
import {
  HARDWARE_TILES,
  inModes,
  MODES,
  ordersFor,
  SLABS,
  withBlockSize,
} from '../support/modes.js';
import {
  expectClose,
  factorizationRatio,
  mapEntries,
  multiply,
  randomMatrix,
  rows,
} from '../support/reference.js';

async function ratioOf(a, env) {
  const l = await (await cholesky(a, env.options)).L();
  return factorizationRatio(a, multiply(l, l.transpose()), env.eps);
}

inModes('cholesky', [...MODES, ...withBlockSize(2), HARDWARE_TILES, SLABS], (env) => {
  test.each(ordersFor(env))('order %i', async (n) => {
    expect(await ratioOf(await positiveDefinite(n, { dtype: env.dtype }), env)).toBeLessThan(1);
  });

  test.each([1, 38, 150])('names the minor of order %i', async (order) => {
    const a = await positiveDefinite(150);
    a.set(order - 1, order - 1, 0);
    await expect(cholesky(a, env.options)).rejects.toMatchObject({
      name: 'NotPositiveDefiniteError',
      order,
    });
  });
});

inModes('cholesky', MODES, (env) => {
  test('symmetry is required, up to rounding or unless uplo is given', async () => {
    await expect(cholesky(rows`4 1; 4 1`, env.options)).rejects.toThrow(NotSymmetricError);
    const inBadUnits = Matrix.fromFunction(
      8,
      8,
      (i, j) => 2 ** (3 * (i + j)) * (i === j ? 1 : 1 / 16),
      env,
    );
    inBadUnits.set(1, 0, 8 * (1 / 16 + 400 * env.eps));
    await expect(cholesky(inBadUnits, env.options)).rejects.toThrow(NotSymmetricError);
    await expect(cholesky(rows`4 1`, env.options)).rejects.toThrow(ShapeError);
    const expected = rows`2 0; 1 3`;
    expectClose(
      await (
        await cholesky(
          [
            [4, 2 + 4 * env.eps],
            [2, 10],
          ],
          env.options,
        )
      ).L(),
      expected,
      0,
    );
    expectClose(
      await (await cholesky(rows`4 NaN; 2 10`, { ...env.options, uplo: 'lower' })).L(),
      expected,
      0,
    );
    expectClose(
      await (await cholesky(rows`4 2; NaN 10`, { ...env.options, uplo: 'upper' })).L(),
      expected,
      0,
    );
    await expect(cholesky(rows`4 NaN; 2 10`, env.options)).rejects.toMatchObject({
      row: 0,
      column: 1,
    });
  });

  test('a matrix that is semidefinite but for rounding gets advice that works', async () => {
    const matrix = (n, entry) => Matrix.fromFunction(n, n, entry, env);
    const kernel = (shift) =>
      matrix(20, (i, j) => Math.exp(-(((i - j) / 10) ** 2) / 2) + (i === j) * shift);
    await expect(cholesky(kernel(0), env.options)).rejects.toThrow(
      /pivot is -?\d.*rounding errors.*shift.*pivoting\.$/,
    );
    await cholesky(kernel(1000 * env.eps), env.options);
    const pivoted = { ...env.options, pivoting: true };
    expect((await cholesky(kernel(0), pivoted)).rank).toBeLessThan(14);

    const share = env.dtype === 'f32' ? 1e-4 : 1e-13;
    const slight = matrix(2, (i, j) => (i === j) * 1e-3 * (i ? -share : 1));
    await expect(cholesky(slight, env.options)).rejects.toThrow(/set pivoting/);
    await expect(cholesky(slight, pivoted)).rejects.toThrow(
      new RegExp(`up to ${share.toExponential(1)} times.*set rtol above that`),
    );
    expect((await cholesky(slight, { ...pivoted, rtol: 2 * share })).rank).toBe(1);

    for (const options of [env.options, pivoted])
      await expect(cholesky(rows`1 2; 2 1`, options)).rejects.toThrow(/use ldl/i);
  });

  test('solves, inverts and measures, at any scale', async () => {
    const huge = env.dtype === 'f32' ? 1e30 : 1e300;
    const [base, x] = [await positiveDefinite(40, { condition: 10 }), randomMatrix(40, 3)];
    for (const scale of [1, huge, 1 / huge]) {
      const a = mapEntries(base, (value) => value * scale, env.dtype);
      const f = await cholesky(a, env.options);
      expect(await ratioOf(a, env)).toBeLessThan(1);
      expectClose(await f.solve(multiply(a, x)), x, 20 * env.eps);
      expectClose(multiply(a, await f.inverse()), Matrix.identity(40), 20 * env.eps);
      expectClose([(await f.logDet()).log], [40 * Math.log(scale) - 20 * Math.LN10], 20 * env.eps);
      expect(await f.rcond()).toSatisfy((rcond) => rcond > 0.005 && rcond < 0.1);
    }
  });
});
