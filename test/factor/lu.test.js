import { hilbert } from 'trilith/gallery';
import { expect, test } from 'vitest';
import {
  ArgumentError,
  createContext,
  LimitError,
  lu,
  Matrix,
  NonFiniteError,
  ShapeError,
  SingularMatrixError,
} from 'trilith';
import { IS_LONG_RUN } from '../support/long.js';
import {
  GPU,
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
  maxNorm,
  multiply,
  permuteRows,
  randomMatrix,
  rows,
} from '../support/reference.js';
import { spyDevice } from '../support/spy-device.js';

async function ratioOf(a, env) {
  const f = await lu(a, env.options);
  const [l, u] = [await f.L(), await f.U()];
  const panels = env.backend === 'gpu' ? 'cpu' : undefined;
  expect(f.info).toEqual({ backend: env.backend, precision: env.precision, method: 'lu', panels });
  expect(maxNorm(l.data)).toBeLessThanOrEqual(1);
  expect([l.dtype, u.dtype]).toEqual([env.dtype, env.dtype]);
  f.dispose();
  return factorizationRatio(permuteRows(a, f.permutation), multiply(l, u), env.eps);
}

inModes('lu', [...MODES, ...withBlockSize(2), HARDWARE_TILES, SLABS], (env) => {
  test.each(ordersFor(env))('order %i', async (n) => {
    expect(await ratioOf(randomMatrix(n, n, n, env.dtype), env)).toBeLessThan(1);
  });

  test.each([
    [300, 70],
    [70, 300],
    [131, 129],
    [1, 5],
    [5, 1],
    [0, 4],
    [4, 0],
  ])('%i×%i', async (m, n) => {
    expect(await ratioOf(randomMatrix(m, n, 2, env.dtype), env)).toBeLessThan(1);
  });

  test('the magic square', async () => {
    const f = await lu(rows`4 9 2; 3 5 7; 8 1 6`, env.options);
    expect(f.permutation).toEqual([2, 0, 1]);
    expectClose(
      await f.U(),
      [
        [8, 1, 6],
        [0, 8.5, -1],
        [0, 0, 90 / 17],
      ],
      2 * env.eps,
    );
    expectClose([await f.det()], [360], 4 * env.eps);
  });
});

inModes('lu', MODES, (env) => {
  test('solves, also transposed, and inverts', async () => {
    const a = mapEntries(
      randomMatrix(150, 150, 1, env.dtype),
      (value, i, j) => value + 30 * (i === (j + 7) % 150),
    );
    const x = randomMatrix(150, 40, 2);
    const f = await lu(a, env.options);
    expectClose(await f.solve(multiply(a, x)), x, 20 * env.eps);
    expectClose(await f.solve(multiply(a.transpose(), x), { transpose: true }), x, 20 * env.eps);
    expectClose(multiply(a, await f.inverse()), Matrix.identity(150), 20 * env.eps);
  });

  test('rcond of the Hilbert matrix of order 4 is 1/28375', async () => {
    expectClose([await (await lu(hilbert(4), env.options)).rcond()], [1 / 28375], 3e4 * env.eps);
  });

  test('a singular matrix has factors but no solutions', async () => {
    const zeroColumn = mapEntries(randomMatrix(40, 40, 1, env.dtype), (value, _, j) =>
      j === 7 ? 0 : value,
    );
    expect(await ratioOf(zeroColumn, env)).toBeLessThan(1);
    const f = await lu(zeroColumn, env.options);
    expect([await f.det(), await f.rcond(), await f.logDet()]).toEqual([
      0,
      0,
      { sign: 0, log: -Infinity },
    ]);
    await expect(f.inverse()).rejects.toThrow(SingularMatrixError);
    const byRounding = await lu(rows`1 2 3; 4 5 6; 7 8 9`, env.options);
    await expect(byRounding.solve([1, 0, 0])).rejects.toThrow(SingularMatrixError);
  });

  test('scaled matrices give scaled answers', async () => {
    const huge = env.dtype === 'f32' ? 1e30 : 1e300;
    const a = randomMatrix(20, 20);
    const plain = await lu(a, env.options);
    for (const scale of [huge, 1 / huge]) {
      const scaled = mapEntries(a, (value) => value * scale, env.dtype);
      expect(await ratioOf(scaled, env)).toBeLessThan(1);
      const f = await lu(scaled, env.options);
      expectClose([await f.rcond()], [await plain.rcond()], 1e3 * env.eps);
      expectClose(
        [(await f.logDet()).log],
        [(await plain.logDet()).log + 20 * Math.log(scale)],
        10 * env.eps,
      );
    }
    const graded = await lu(
      [
        [huge, 0],
        [0, 1 / huge],
      ],
      env.options,
    );
    expectClose(await graded.solve([huge, 0]), [1, 0], env.eps);
    expectClose([await graded.det()], [1], 2 * env.eps);
  });

  test('bad input and misuse get typed errors', async () => {
    await expect(lu(rows`1 2; Infinity 4`, env.options)).rejects.toMatchObject({
      name: 'NonFiniteError',
      row: 1,
      column: 0,
    });
    await expect((await lu([[1, 2, 3]], env.options)).solve([1])).rejects.toThrow(ShapeError);
    const f = await lu(rows`1 2; 3 4`, env.options);
    await expect(f.solve([1, NaN])).rejects.toThrow(NonFiniteError);
    await expect(f.solve([1, 2, 3])).rejects.toThrow(ShapeError);
    const pending = f.U();
    f[Symbol.dispose]();
    expect((await pending).get(0, 0)).toBe(3);
    await expect(f.L()).rejects.toThrow(ArgumentError);
  });
});

inModes('lu', [GPU], (env) => {
  test('factors that f32 cannot hold are a LimitError', async () => {
    for (const entry of [1e300, 1e-300]) {
      await expect((await lu([[entry]], env.options)).U()).rejects.toThrow(LimitError);
    }
    const growing = Matrix.fromFunction(200, 200, (i, j) => (i === j || j === 199 ? 1 : -(i > j)));
    await expect(lu(growing, env.options)).rejects.toThrow(LimitError);
  });
});

test.each(IS_LONG_RUN ? [2048, 2047] : [2048])(
  'lu of order %i looks ahead, within its budget of readbacks and memory',
  async (n) => {
    const spy = await spyDevice();
    const context = await createContext({ backend: 'gpu', device: spy.device });
    const a = randomMatrix(n, n, 1, 'f32');
    // The kernels' own tests come with their first use.
    (await lu(randomMatrix(200, 200, 1, 'f32'), { context })).dispose();
    spy.events.length = 0;
    const f = await lu(a, { context });
    expect(spy.count('readback')).toBeLessThanOrEqual(n / 32 + 8);
    expect(spy.peakBytes).toBeLessThanOrEqual(1.5 * 4 * n * n);
    // Between the request for a panel and its arrival, the large update is submitted. The first and
    // last panels have none, and nor has the probe.
    const overlapped = spy.events.join(' ').match(/readback (submit )+arrival/g);
    expect(overlapped.length).toBeGreaterThanOrEqual(spy.count('readback') - 3);
    const x = randomMatrix(n, 1, 2);
    const product = multiply(await f.L(), multiply(await f.U(), x));
    expectClose(product, permuteRows(multiply(a, x), f.permutation), n * 2 ** -23);
    f.dispose();
    context.dispose();
    expect(spy.bytes).toBe(0);
  },
);
