import { expect, test } from 'vitest';
import { cholesky, lu, Matrix, qr } from 'trilith';
import { load } from 'trilith/io';
import { CPU_DOUBLE, CPU_SINGLE, GPU, inModes } from '../support/modes.js';

const A = [
  [2, 1],
  [1, 3],
];

/** Each way takes in something of this size, and takes it out again. */
const ROUND_TRIPS = {
  async cholesky(a, size, options) {
    const [f, u] = [await cholesky(a, options), [Math.sqrt(size), Math.sqrt(size) / 3]];
    await f.update(u);
    await f.downdate(u);
    return f;
  },
  lu: async (a, size, options) => thereAndBack(await lu(a, options), [1, 1 / 3], size),
  qr: async (a, size, options) => thereAndBack(await qr(a, options), [1, 1 / 3], size),
  async 'a row of pivoted qr'(a, size, options) {
    const f = await qr(a, { ...options, pivoting: true });
    await f.insertRow(1, [size / 7, size / 3]);
    await f.removeRow(1);
    return f;
  },
};

async function thereAndBack(f, x, size) {
  for (const sign of [1, -1]) await f.update(x, [(sign * size) / 7, (sign * size) / 3]);
  return f;
}

const errorOf = (x) => Math.max(...x.map((value) => Math.abs(value - 1)));

inModes('the digits that changes leave', [CPU_DOUBLE, CPU_SINGLE, GPU], (env) => {
  const [fresh, losses] = env.dtype === 'f32' ? [6, [3, 4]] : [15, [4, 9, 13]];

  test.each(Object.keys(ROUND_TRIPS))('%s admits its error, also after saving', async (way) => {
    const a = Matrix.from(A, env);
    const mild = await ROUND_TRIPS[way](a, 1, env.options);
    expect(mild.info.digits).toBeGreaterThanOrEqual(fresh - 2);
    expect(await mild.rcond()).toBeCloseTo(5 / 16, 4);
    for (const lost of env.gpu ? [3] : losses) {
      const f = await ROUND_TRIPS[way](a, 10 ** lost, env.options);
      const [error, { digits }, rcond] = [errorOf(await f.solve([3, 4])), f.info, await f.rcond()];
      expect(error).toBeLessThanOrEqual(10 ** -digits);
      expect(digits).toBeGreaterThanOrEqual(fresh - lost - 1);
      expect(error).toBeLessThanOrEqual((4 * env.eps) / rcond);
      expect(rcond).toBeGreaterThan(0.1 / 10 ** lost);
      const loaded = await load(await f.save(), env.options);
      // Loading runs no panels.
      expect([loaded.info, await loaded.rcond()]).toEqual([
        { ...f.info, panels: undefined },
        rcond,
      ]);
    }
  });
});

test('a downdate that leaves one digit says so, and fresh factors say nothing', async () => {
  expect((await cholesky(A)).info).not.toHaveProperty('digits');
  const f = await ROUND_TRIPS.cholesky(A, 1e14, {});
  expect(f.info.digits).toBe(1);
  expect(await f.rcond()).toBeLessThan(1e-13);
});

test('where no digit is left, the errors point to fresh factors', async () => {
  await expect(ROUND_TRIPS.cholesky(A, 1e18, {})).rejects.toThrow(/try fresh factors/);
  const f = await ROUND_TRIPS.qr(A, 1e17, {});
  await expect(f.solve([3, 4])).rejects.toThrow(/left them 0 of its digits/);
});

test('digits lost in a row of tiny units count too', async () => {
  const unit = 2 ** -200;
  const f = await thereAndBack(await lu([A[0], [unit, 3 * unit]]), [0, unit], 1e10);
  expect(errorOf(await f.solve([3, 4 * unit]))).toBeLessThanOrEqual(10 ** -f.info.digits);
  expect(f.info.digits).toBeLessThan(7);
  expect((await load(await f.save())).info).toEqual(f.info);
});
