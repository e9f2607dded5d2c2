import { expect, test } from 'vitest';
import { ArgumentError, createContext, LimitError, ShapeError } from 'trilith';
import * as batch from 'trilith/batch';
import { DeviceBatch } from 'trilith/batch';
import { STORAGE } from '../../src/backend/gpu/usage.js';
import { CPU_SINGLE, GPU, inLongRun, inModes, SLABS } from '../support/modes.js';
import { expectClose, randomMatrix } from '../support/reference.js';
import { failureOf, spied, toolsFor } from './support.js';

const entriesOf = async (onDevice) => [...(await onDevice.download()).data];
const pairs = (...members) => ({
  count: members.length,
  rows: 2,
  cols: 2,
  order: 'row-major',
  data: members.flat(),
});
const [GOOD, SINGULAR] = [
  [4, 2, 2, 10],
  [1, 2, 2, 4],
];

/** Square members are positive definite. */
function members(shape, seed) {
  const { count, rows, cols } = shape;
  const { data } = randomMatrix(rows * cols, count, seed, 'f32');
  const entry = (_, at) => {
    const [start, i, j] = [at - (at % rows ** 2), at % rows, Math.floor(at / rows) % rows];
    return data[at] + data[start + j + i * rows] + (i === j ? 3 * rows : 0);
  };
  return { ...shape, data: rows === cols ? data.map(entry) : data };
}

inModes('batches in a plan', [GPU, CPU_SINGLE, ...inLongRun(SLABS)], (env) => {
  const { planOf } = toolsFor(env);
  const zeros = (shape) => DeviceBatch.zeros(shape, { context: env.context });

  test.each([
    ['matmul', 'row-major', [2, 3], [3, 2]],
    ['solve', 'column-major', [2, 2], [2, 2]],
    ['inv', 'row-major', [2, 2]],
    ['det', 'row-major', [2, 2]],
    ['cholesky', 'row-major', [2, 2]],
    ['qr', 'column-major', [3, 2]],
    ['eigh', 'row-major', [2, 2]],
    ['svd', 'row-major', [2, 3]],
    ['polar', 'row-major', [2, 2]],
    ...inLongRun(['solve', 'row-major', [64, 64], [64, 3]], ['svd', 'column-major', [30, 26]]),
  ])('%s, %s, of %j, gives what the ordinary call does', async (name, order, ...sizes) => {
    const count = sizes[0][0] > 9 ? 20 : env.mode === SLABS ? 3000 : 70;
    const shapes = sizes.map(([rows, cols], k) => ({
      count,
      rows,
      cols,
      order: k ? 'row-major' : order,
    }));
    const inputs = await Promise.all(shapes.map(zeros));
    const ordinary = async () =>
      Object.entries(await batch[name](...inputs)).filter(
        ([, part]) => part instanceof DeviceBatch,
      );
    const results = {};
    for (const [key, part] of await ordinary()) results[key] = await zeros(part);
    const given = Object.keys(results).length > 1 ? results : Object.values(results)[0];
    const plan = await planOf((ops) => expect(ops.batch[name](...inputs, given)).toBe(given));
    for (const seed of [1, 3]) {
      for (const [k, input] of inputs.entries()) void input.write(members(shapes[k], seed + k));
      expect(await failureOf(plan)).toBeUndefined();
      for (const [key, part] of await ordinary()) {
        const [found, expected] = [await entriesOf(results[key]), await entriesOf(part)];
        expect(found.some(Boolean) && String(found) === String(expected), key).toBe(true);
      }
    }
  });

  test('polar gives rotations if asked', async () => {
    const [A, U, P] = await Promise.all([0, 1, 2].map(() => zeros(pairs(GOOD))));
    const plan = await planOf((ops) => ops.batch.polar(A, { U, P }, { proper: true }));
    await A.write(pairs([3, 0, 0, -2]));
    expect(await failureOf(plan)).toBeUndefined();
    expectClose(
      [...(await entriesOf(U)), ...(await entriesOf(P))],
      [1, 0, 0, 1, 3, 0, 0, -2],
      env.eps,
    );
  });

  test('names the first member that fails, and recovers', async () => {
    const count = 3000;
    const among = (bad) => pairs(...Array.from({ length: count }, (_, k) => bad[k] ?? GOOD));
    const [A, B, X] = await Promise.all([0, 1, 2].map(() => zeros(among({}))));
    const values = await zeros({ count, rows: 2, cols: 1, order: 'column-major' });
    const plans = {
      solve: await planOf((ops) => ops.batch.solve(A, B, X)),
      cholesky: await planOf((ops) => ops.batch.cholesky(A, X)),
      eigh: await planOf((ops) => ops.batch.eigh(A, { values, vectors: X })),
    };
    const [holed, huge] = [[1, 2, NaN, 4], Array(4).fill(3e38)];
    for (const [call, a, b, name, message] of [
      [
        'solve',
        { 2700: SINGULAR, 2900: holed },
        {},
        'SingularMatrixError',
        /2700.*operation 1.*singular/,
      ],
      [
        'solve',
        { 2700: holed, 2900: SINGULAR },
        {},
        'NonFiniteError',
        /2700 of A.*NaN at row 1, column 0/,
      ],
      [
        'solve',
        {},
        { 0: [1, -Infinity, 0, 0] },
        'NonFiniteError',
        /0 of B.*-Infinity at row 0, column 1/,
      ],
      ['cholesky', { 7: [1, 2, 2, 1] }, {}, 'NotPositiveDefiniteError', /Member 7 .*definite/],
      ['eigh', { 2999: [1, 2, 3, 4] }, {}, 'NotSymmetricError', /Member 2999 .*not symmetric/],
      ['eigh', { 64: huge }, {}, 'LimitError', /Member 64 .*range/],
    ]) {
      const plan = plans[call];
      await Promise.all([A.write(among(a)), B.write(among(b))]);
      expect(await failureOf(plan)).toMatchObject({
        name,
        message: expect.stringMatching(message),
      });
      expect((await plan.status.download()).data[0]).toBe(1);
      const spoiled = (await entriesOf(X)).flatMap((entry, at) =>
        Number.isNaN(entry) ? [at >> 2] : [],
      );
      expect(spoiled).toEqual(Object.keys({ ...a, ...b }).flatMap((k) => Array(4).fill(+k)));
      await Promise.all([A.write(among({})), B.write(among({}))]);
      expect(await failureOf(plan)).toBeUndefined();
      expect((await entriesOf(X)).every(Number.isFinite)).toBe(true);
    }
  });

  test('takes empty batches and empty members', async () => {
    const shaped = (count, rows, cols) => zeros({ count, rows, cols, order: 'row-major' });
    const [product, det] = [await shaped(2, 1, 1), await shaped(2, 1, 1)];
    const [wide, tall, nothing] = [
      await shaped(2, 1, 0),
      await shaped(2, 0, 1),
      await shaped(2, 0, 0),
    ];
    const none = [await shaped(0, 2, 2), await shaped(0, 2, 2)];
    await product.write({ ...product, data: [5, 6] });
    const plan = await planOf((ops) => {
      ops.batch.matmul(wide, tall, product);
      ops.batch.det(nothing, det);
      ops.batch.inv(...none);
    });
    expect(await failureOf(plan)).toBeUndefined();
    expect([...(await entriesOf(product)), ...(await entriesOf(det))]).toEqual([0, 0, 1, 1]);
  });

  test('refuses what does not fit', async () => {
    const shape = pairs(GOOD);
    const like = (change) => zeros({ ...shape, ...change });
    const [A, X, gone, byColumns] = [
      await like(),
      await like(),
      await like(),
      await like({ order: 'column-major' }),
    ];
    const [two, column] = [await like({ count: 2 }), await like({ cols: 1 })];
    const large = [await like({ rows: 65, cols: 65 }), await like({ rows: 65, cols: 65 })];
    const other = await createContext({ backend: 'cpu' });
    const foreign = await DeviceBatch.zeros(shape, { context: other });
    const double = await toolsFor(env).zeros(1, 1, { dtype: 'f64' });
    gone.dispose();
    for (const [bad, kind, message] of [
      [(ops) => ops.batch.inv(shape, X), ArgumentError, /A of batch.inv must be a DeviceBatch/],
      [(ops) => ops.batch.solve(A, X), ArgumentError, /result x .* must be a DeviceBatch/],
      [(ops) => ops.batch.qr(A, X), ArgumentError, /result Q in \{ Q, R \}/],
      [(ops) => ops.batch.inv(column, X), ShapeError, /square/],
      [(ops) => ops.batch.solve(A, two, X), ShapeError, /B needs 1/],
      [(ops) => ops.batch.inv(A, two), ShapeError, /needs 1 matrices of 2×2, but has 2/],
      [(ops) => ops.batch.inv(A, byColumns), ShapeError, /needs the order 'row-major'/],
      [(ops) => ops.batch.inv(A, A), ArgumentError, /overlaps/],
      [(ops) => ops.batch.qr(A, { Q: X, R: X }), ArgumentError, /overlaps/],
      [(ops) => ops.batch.inv(A, foreign), ArgumentError, /another context/],
      [(ops) => ops.batch.inv(gone, X), ArgumentError, /disposed/],
      [(ops) => ops.batch.inv(...large), LimitError, /up to 64 rows/],
      [
        (ops) => [ops.syrk(double, ops.temporary(1, 1, { dtype: 'f64' })), ops.batch.inv(A, X)],
        ArgumentError,
        /dtype/,
      ],
    ]) {
      const error = await planOf(bad).catch((caught) => caught);
      expect(error, String(bad)).toBeInstanceOf(kind);
      expect(error.message).toMatch(message);
    }
    await expect(two.write(shape)).rejects.toThrow(/needs 2 matrices/);
    await expect(byColumns.write(shape)).rejects.toThrow(/needs the order/);
    await expect(gone.write(shape)).rejects.toThrow(/disposed/);
    await expect(like({ order: undefined })).rejects.toThrow(ShapeError);
    await expect(DeviceBatch.zeros({ ...shape, context: other })).rejects.toThrow(/in the options/);
    other.dispose();
  });
});

test('a replay is one submission, works within a buffer of structs, and sees skipped work', async () => {
  const { spy, device, context, planOf } = await spied();
  const buffer = device.createBuffer({ size: 4 * 20, usage: STORAGE });
  const shape = { count: 2, rows: 2, cols: 2, order: 'row-major' };
  const [A, X] = await Promise.all(
    [1, 5].map((offset) => DeviceBatch.wrap(buffer, { ...shape, offset, stride: 10, context })),
  );
  const plan = await planOf((ops) => ops.batch.inv(A, X));
  await A.write(pairs([1, 2, 0, 4], [2, 0, 0, 8]));
  expect(await spy.during(() => plan.run())).toEqual(['submit']);
  await plan.check();
  expect(await entriesOf(X)).toEqual(
    [1, -0.5, 0, 0.25, 0.5, 0, 0, 0.125].map((x) => expect.closeTo(x, 6)),
  );
  expect(await entriesOf(A)).toEqual([1, 2, 0, 4, 2, 0, 0, 8]);

  // The first dispatch resets the ledger, and the second is the batch's.
  const encoder = device.createCommandEncoder();
  const begin = encoder.beginComputePass.bind(encoder);
  let dispatches = 0;
  encoder.beginComputePass = (...options) => {
    const pass = begin(...options);
    const dispatch = pass.dispatchWorkgroups.bind(pass);
    pass.dispatchWorkgroups = (...grid) => ++dispatches === 2 || dispatch(...grid);
    return pass;
  };
  plan.encode(encoder);
  device.queue.submit([encoder.finish()]);
  await expect(plan.check()).rejects.toThrow(/GPU skipped member 0/);
  expect(await failureOf(plan)).toBeUndefined();
  context.dispose();
});
