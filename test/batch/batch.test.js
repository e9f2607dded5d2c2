import { describe, expect, test } from 'vitest';
import { ArgumentError, Matrix, ShapeError } from 'trilith';
import * as batch from 'trilith/batch';
import { judgePolar } from '../hostile/polar.js';
import { IS_LONG_RUN } from '../support/long.js';
import {
  CPU_DOUBLE,
  CPU_SINGLE,
  GPU,
  HARDWARE_TILES,
  inModes,
  SLABS,
  THREADS,
  useMode,
} from '../support/modes.js';
import {
  expectClose,
  factorizationRatio,
  orthogonalityRatio,
  randomMatrix,
} from '../support/reference.js';

const { DeviceBatch } = batch;

function randomBatch(count, rows, cols, dtype, seed = 1, order = 'row-major') {
  return { count, rows, cols, order, data: randomMatrix(rows * cols, count, seed, dtype).data };
}
const memberOf = ({ rows, cols, data, order }, k) =>
  Matrix.from({ rows, cols, order, data: data.slice(k * rows * cols, (k + 1) * rows * cols) });
const listOf = (data, count, k) =>
  data.slice((k * data.length) / count, ((k + 1) * data.length) / count);

function definiteBatch(count, n, dtype) {
  const given = randomBatch(count, n, n, dtype);
  for (let k = 0; k < count; k++)
    given.data.set(
      memberOf(given, k)
        .add(memberOf(given, k).transpose())
        .add(Matrix.identity(n).scale(4 * Math.sqrt(n))).data,
      k * n * n,
    );
  return given;
}

/** Each gives a call's operands, and for one member the matrix, its factors and those that are orthogonal. */
const CALLS = {
  matmul: (make, m, n) => [
    [make(m, n), make(n, 2, 2, 'column-major')],
    (a, b, { product }) => [product, [a, b]],
  ],
  solve: (make, m) => [[make(m, m), make(m, 2, 2)], (a, b, { x }) => [b, [a, x]]],
  inv: (make, m) => [[make(m, m)], (a, _, { inverse }) => [Matrix.identity(m), [a, inverse]]],
  cholesky: (make, m) => [[make(m)], (a, _, { L }) => [a, [L, L.transpose()]]],
  qr: (make, m, n) => [
    [make(m, n)],
    (a, _, { Q, R }) => [a, [Q, R.map((entry, i, j) => entry * (i <= j))], [Q]],
  ],
  eigh: (make, m) => [
    [make(m)],
    (a, _, { values, vectors }) => [
      a,
      [vectors, Matrix.diagonal(values), vectors.transpose()],
      [vectors],
    ],
  ],
  svd: (make, m, n) => [
    [make(m, n, 1, 'column-major')],
    (a, _, { U, s, V }) => [a, [U, Matrix.diagonal(s), V.transpose()], [U, V]],
  ],
  polar: (make, m, n) => [
    [make(m, n)],
    (a, _, { U, P }) => [a, [U, P.transpose()], [m < n ? U.transpose() : U]],
  ],
};

inModes('batches', [CPU_DOUBLE, CPU_SINGLE, THREADS, GPU, HARDWARE_TILES], (env) => {
  // The shapes lie in registers, in workgroup memory, and in a buffer.
  const onDevice = env.mode === GPU ? [[3, 3]] : [[7, 9]];
  const shapes =
    env.backend === 'gpu' && !IS_LONG_RUN
      ? onDevice
      : [
          [1, 1],
          [3, 3],
          [7, 9],
          [16, 5],
          [64, 64],
          [65, 3],
        ];
  const cases = [
    ...Object.keys(CALLS).flatMap((name) => shapes.map((shape) => [name, ...shape])),
    ['inv', 48, 48],
  ];

  test.each(cases)('%s of %i×%i', async (name, m, n) => {
    const count = m > 9 ? 3 : 70;
    const make = (rows, cols, seed, order) =>
      cols
        ? randomBatch(count, rows, cols, env.dtype, seed, order)
        : definiteBatch(count, rows, env.dtype);
    const [operands, equation] = CALLS[name](make, m, n);
    const { failed, info, ...results } = await batch[name](...operands, env.options);
    expect([failed, info.precision]).toEqual([[], env.precision]);
    if (m <= 64) expect(info.backend).toBe(env.backend);
    for (let k = 0; k < count; k++) {
      const own = Object.entries(results).map(([key, result]) => [
        key,
        result.data ? memberOf(result, k) : listOf(result, count, k),
      ]);
      const [a, factors, bases = []] = equation(
        memberOf(operands[0], k),
        operands[1] && memberOf(operands[1], k),
        Object.fromEntries(own),
      );
      const growth = /solve|inv/.test(name) ? Math.max(1, ...factors[1].data.map(Math.abs)) : 1;
      const found = factors
        .map((factor) => Matrix.from(factor, { dtype: 'f64' }))
        .reduce((x, y) => x.times(y));
      expect(factorizationRatio(a, found, env.eps) / growth).toBeLessThan(10);
      for (const basis of bases) expect(orthogonalityRatio(basis, env.eps)).toBeLessThan(10);
    }
  });

  const orders = env.backend === 'cpu' ? [1, 2, 3, 8, 65] : env.mode === GPU ? [3] : [7];

  test.each(orders)('rotations of order %i, also in a DeviceBatch', async (n) => {
    const given = randomBatch(n > 9 ? 4 : 20, n, n, env.dtype);
    const options = { ...env.options, proper: true };
    const outcomes = [await batch.polar(given, options)];
    if (env.dtype === 'f32') {
      const resident = await DeviceBatch.upload(given, env.options);
      const { U, P } = await batch.polar(resident, options);
      outcomes.push({ U: await U.download(), P: await P.download() });
      for (const held of [resident, U, P]) held.dispose();
    }
    for (const { U, P } of outcomes)
      for (let k = 0; k < given.count; k++) {
        const own = { U: memberOf(U, k), P: memberOf(P, k) };
        await judgePolar(memberOf(given, k).toArray(), own, 0, true, env.eps);
      }
  });
});

describe('batches on the device', () => {
  const env = useMode(SLABS);

  test('one that is larger than a binding takes few dispatches and one readback', async () => {
    const a = randomBatch(3000, 3, 3, 'f32');
    await batch.svd(randomBatch(1, 3, 3, 'f32'), env.options);
    const before = { ...env.context.meter };
    const { s } = await batch.svd(a, env.options);
    expect(env.context.meter.dispatches - before.dispatches).toBeLessThan(15);
    expectClose(s, (await batch.svd(a, { precision: 'double' })).s, 1e-6);
  });

  test('a DeviceBatch stays there, and its own buffer can be wrapped', async () => {
    const given = randomBatch(100, 3, 3, 'f32');
    given.data.fill(0, 9, 18);
    const a = await DeviceBatch.upload(given, { context: env.context });
    const wrapped = await DeviceBatch.wrap(a.layout.buffer, {
      count: 99,
      rows: 3,
      cols: 3,
      order: 'row-major',
      offset: 9,
      context: env.context,
    });
    const { bytesDownloaded, readbacks } = env.context.meter;
    const { inverse, failed } = await batch.inv(wrapped);
    expect([
      failed,
      env.context.meter.readbacks - readbacks,
      env.context.meter.bytesDownloaded - bytesDownloaded,
    ]).toEqual([[0], 1, 4 * 99]);
    expect(inverse.layout).toMatchObject({ offset: 0, stride: 9 });
    const { product } = await batch.matmul(wrapped, inverse);
    expectClose(memberOf(await product.download(), 5), Matrix.identity(3), 1e-4);
    await expect(batch.matmul(a, given)).rejects.toThrow(ArgumentError);
    for (const held of [a, wrapped, inverse, product]) held.dispose();
    await expect(batch.inv(a)).rejects.toThrow(/disposed/);
  });
});

test('members fail alone, for each cause', async () => {
  const pairs = (...data) => ({
    count: data.length / 4,
    rows: 2,
    cols: 2,
    order: 'row-major',
    data,
  });
  expect((await batch.cholesky(pairs(1, 2, 2, 1, 4, 0, 0, 4, 4, 1, 0, 4))).failed).toEqual([0, 2]);
  expect((await batch.eigh(pairs(1, 2, 3, 1, 0, 0, 0, 0))).failed).toEqual([0]);
  expect((await batch.inv(pairs(1e-310, 0, 0, 1, 2, 0, 0, 2))).failed).toEqual([0]);
  expect([
    ...(await batch.det(pairs(1e200, 0, 0, -1e200, 0, 0, 0, 0, 1e-320, 0, 0, 2))).det,
  ]).toEqual([-Infinity, 0, 2e-320]);
});

test('empty and bad batches', async () => {
  const none = { count: 0, rows: 3, cols: 3, order: 'row-major', data: [] };
  expect((await batch.svd(none)).U).toMatchObject({ count: 0, rows: 3 });
  expect([...(await batch.det({ ...none, count: 2, rows: 0, cols: 0 })).det]).toEqual([1, 1]);
  for (const wrong of [{ order: undefined }, { count: 1 }, { cols: 2 }, { rows: -1 }])
    await expect(batch.inv({ ...none, ...wrong })).rejects.toThrow(ShapeError);
  await expect(batch.solve(none, { ...none, rows: 2 })).rejects.toThrow(ShapeError);
});

inModes('members that defeat plain elimination', [CPU_DOUBLE, CPU_SINGLE, GPU], (env) => {
  const one = (rows, cols, entries) => ({
    count: 1,
    rows,
    cols,
    order: 'row-major',
    data: (env.dtype === 'f32' ? Float32Array : Float64Array).from(entries),
  });

  test('growth sends a member to QR, and fails it in a DeviceBatch', async () => {
    const a = Matrix.fromFunction(60, 60, (i, j) => (j === 59 || i === j ? 1 : -(i > j)));
    const x = Array.from({ length: 60 }, (_, j) => 1 + (j % 3));
    const operands = [one(60, 60, a.transpose().data), one(60, 1, a.times(x))];
    expectClose((await batch.solve(...operands, env.options)).x.data, x, 100 * env.eps);
    const resident = await Promise.all(
      operands.map((operand) => DeviceBatch.upload(operand, env.options)),
    );
    expect((await batch.solve(...resident)).failed).toEqual([0]);
  });

  test('rows that span the whole range', async () => {
    for (const h of env.dtype === 'f32' ? [2 ** 73, 2 ** 100] : [2 ** 515, 2 ** 538, 2 ** 660]) {
      const a = one(2, 2, [h, 1 / h, h, 2 / h]);
      expect([...(await batch.det(a, env.options)).det]).toEqual([1]);
      expect([...(await batch.inv(a, env.options)).inverse.data]).toEqual([2 / h, -1 / h, -h, h]);
    }
  });

  test('units that hide behind the maxima', async () => {
    const lower = one(4, 4, [
      2 ** 25,
      0,
      0,
      0,
      83.407,
      2,
      0,
      0,
      0,
      -2.4449595e-16,
      2 ** -60,
      0,
      -0.63959116,
      -0.013484397,
      0,
      2 ** -44,
    ]);
    expectClose(
      (await batch.solve(lower, one(4, 1, [0, 0, 1, 0]), env.options)).x.data,
      [0, 0, 2 ** 60, 0],
      4 * env.eps,
    );
    const hidden = one(3, 3, [2 ** -50, -1.5e-16, -16, 0.5, 2, 0, -4e-18, 0, 1]);
    expect((await batch.inv(hidden, env.options)).failed).toEqual([]);
  });

  test('underflow is made up for on the way in, and fails a result', async () => {
    const plain = (entry) => ({ ...one(1, 1, []), data: [entry] });
    expectClose(
      (await batch.solve(plain(1e-30), plain(1e-50), env.options)).x.data,
      [1e-20],
      4 * env.eps,
    );
    expect((await batch.solve(plain(1e300), plain(1e-300), env.options)).failed).toEqual([0]);
    expect((await batch.matmul(plain(1e-30), plain(1e-30), env.options)).failed).toEqual(
      env.dtype === 'f32' ? [0] : [],
    );
    expect((await batch.matmul(plain(1e-30), plain(0), env.options)).failed).toEqual([]);
  });
});
