// That nothing can come between a plan and its results.
import { expect, test } from 'vitest';
import { ArgumentError, createContext, DeviceError, ShapeError } from 'trilith';
import { DeviceMatrix, gemm, record } from 'trilith/blas';
import { CPU_SINGLE, GPU, inModes } from '../support/modes.js';
import { rows } from '../support/reference.js';
import { failureOf, spied, toolsFor } from './support.js';

inModes('a plan', [GPU, CPU_SINGLE], (env) => {
  const { upload, zeros, planOf } = toolsFor(env);
  const entriesOf = async (matrix) => (await matrix.download()).toArray();

  test('runs nothing until asked, and then works on what its matrices hold', async () => {
    const [A, C] = [await upload(rows`1 2; 3 4`), await zeros(2, 2)];
    let calls = 0;
    const plan = await planOf((ops) => {
      calls++;
      const square = ops.gemm(A, A, ops.temporary(2, 2));
      ops.syrk(square, C, { beta: 1 });
      ops.trsm(A, C, { triangle: 'lower', unitDiagonal: true });
    });
    await plan.check();
    expect(await entriesOf(C)).toEqual(rows`0 0; 0 0`);
    expect(plan.run()).toBeUndefined();
    expect(await entriesOf(C)).toEqual(rows`149 0; -122 709`);
    await A.write(rows`1 0; 0 2`);
    plan.run();
    expect([await entriesOf(C), calls]).toEqual([rows`150 0; -122 725`, 1]);
    expect([...(await plan.status.download()).data]).toEqual([0, 0]);
  });

  test('keeps its place among calls that were not awaited', async () => {
    const [x, y, two] = [await upload([[1]]), await zeros(1, 1), await upload([[2]])];
    const plan = await planOf((ops) => ops.gemm(x, two, y, { beta: 1 }));
    const seen = [
      x.write([[5]]),
      plan.run(),
      entriesOf(y),
      gemm(two, two, x),
      plan.run(),
      plan.check(),
      entriesOf(y),
    ];
    plan.dispose();
    expect((await Promise.all(seen)).filter(Array.isArray)).toEqual([[[10]], [[18]]]);
  });

  test('works in f64, but does not factor in it', async () => {
    const A = await upload([[1 + 2 ** -40]], { dtype: 'f64' });
    const C = await zeros(1, 1, { dtype: 'f64' });
    const plan = await planOf((ops) => {
      ops.gemm(A, A, C);
      ops.gemm(A, ops.temporary(1, 1), C, { beta: 1 });
    });
    expect(await failureOf(plan)).toBeUndefined();
    expect(await entriesOf(C)).toEqual([[1 + 2 ** -39]]);
    await expect(planOf((ops) => ops.lu(A))).rejects.toThrow(/are in f32/);
  });

  test('refuses bad operations before anything runs, and keeps no memory', async () => {
    const [A, B, tall] = [await upload(rows`1 2; 3 4`), await upload([1, 2]), await zeros(3, 2)];
    const [double, complex] = [
      await zeros(2, 2, { dtype: 'f64' }),
      await zeros(2, 2, { complex: true }),
    ];
    const other = await createContext({ backend: 'cpu' });
    const [foreign, gone] = [await DeviceMatrix.zeros(2, 2, { context: other }), await zeros(2, 2)];
    gone.dispose();
    const made = [];
    for (const [bad, kind, message] of [
      [(ops) => ops.gemm(A, tall, B), ShapeError, /Cannot multiply/],
      [(ops) => ops.cholesky(tall), ShapeError, /square/],
      [(ops) => ops.qr(tall.transposed), ShapeError, /at least as many rows/],
      [(ops) => ops.lu(A).solve(tall), ShapeError, /cannot be 3×2/],
      [(ops) => ops.lu(A).inverse(B), ShapeError, /inverse cannot be 2×1/],
      [(ops) => ops.qr(tall).logDet(), ShapeError, /square/],
      [(ops) => ops.lu(A).logDet(B), ShapeError, /1×1/],
      [(ops) => ops.lu(A).solve(A.view(0, 1)), ArgumentError, /overlaps/],
      [(ops) => ops.gemm(A, A, A), ArgumentError, /overlaps/],
      [(ops) => ops.lu(complex).solve(B), ArgumentError, /complex/],
      [(ops) => ops.gemm(A, A, double), ArgumentError, /dtype/],
      [(ops) => ops.syrk(ops.temporary(2, 2, { dtype: 'f64' }), double), ArgumentError, /dtype/],
      [(ops) => ops.gemm(A, A, foreign), ArgumentError, /context/],
      [(ops) => ops.lu(foreign), ArgumentError, /context/],
      [(ops) => ops.lu(A).solve(B, B), ArgumentError, /where the options belong/],
      [(ops) => ops.gemm(A, B), ArgumentError, /missing/],
      [(ops) => ops.qr(tall).solve(B, { transpose: true }), ShapeError, /square/],
      [(ops) => ops.lu(gone), ArgumentError, /disposed/],
      [(ops) => ops.lu([[1]]), ArgumentError, /DeviceMatrix/],
      [(ops) => ops.temporary(-1, 2), Error, /whole numbers/],
      [async (ops) => ops.lu(await A), ArgumentError, /async/],
    ]) {
      const attempt = planOf((ops) => {
        made.push(ops.gemm(A, B, ops.temporary(2, 1)));
        ops.trsm(A, B, { triangle: 'lower' });
        return bad(ops);
      });
      await expect(attempt).rejects.toThrow(kind);
      await expect(attempt).rejects.toThrow(message);
    }
    expect(await entriesOf(B)).toEqual([[1], [2]]);
    for (const temporary of made) await expect(temporary.download()).rejects.toThrow(/disposed/);
    await expect(record(undefined, env.options)).rejects.toThrow(ArgumentError);
    let escaped;
    await planOf((ops) => (escaped = ops));
    expect(() => escaped.syrk(B, A)).toThrow(/only while the callback/);
  });

  test('a disposed operand and a disposed plan are typed errors', async () => {
    const [A, C] = [await upload([[2]]), await zeros(1, 1)];
    const [first, second] = [
      await planOf((ops) => ops.syrk(A, C)),
      await planOf((ops) => ops.syrk(A, C)),
    ];
    first.dispose();
    first.dispose();
    for (const call of [() => first.run(), () => first.encode()])
      expect(call).toThrow(/plan was disposed/);
    await expect(first.check()).rejects.toThrow(ArgumentError);
    second.run();
    A.dispose();
    for (const call of [() => second.run(), () => second.encode()]) {
      expect(call).toThrow(ArgumentError);
      expect(call).toThrow(/matrix of this plan was disposed/);
    }
    await second.check();
    expect(await entriesOf(C)).toEqual([[4]]);
  });

  test('encode needs a GPU and an encoder', async () => {
    const plan = await planOf(() => undefined);
    expect(() => plan.encode({})).toThrow(env.backend === 'gpu' ? ArgumentError : DeviceError);
  });
});

test('after 10,000 replays memory is where it was, and after dispose all of it is back', async () => {
  const { spy, context, upload, zeros, planOf } = await spied();
  const [one, count] = [await upload([[1]]), await zeros(1, 1)];
  const { pool } = await context.gpu();
  const held = () => (pool.trim(), spy.bytes);
  const accumulate = (ops) =>
    ops.gemm(one, ops.gemm(one, one, ops.temporary(1, 1)), count, { beta: 1 });
  (await planOf(accumulate)).dispose();
  const [before, plan] = [held(), await planOf(accumulate)];
  const bytes = spy.bytes;
  const events = await spy.during(() => {
    for (let run = 0; run < 10_000; run++) plan.run();
  });
  expect([new Set(events), events.length, spy.bytes]).toEqual([new Set(['submit']), 10_000, bytes]);
  await plan.check();
  expect((await count.download()).data[0]).toBe(10_000);
  plan.dispose();
  expect(held()).toBe(before);
  context.dispose();
});

test('a lost device and a destroyed buffer are typed errors, with no message from WebGPU', async () => {
  const { spy, device, context, upload, planOf } = await spied();
  const buffer = device.createBuffer({ size: 4, usage: 0x80 });
  const [A, C] = [
    await upload([[2]]),
    await DeviceMatrix.wrap(buffer, { context, rows: 1, cols: 1 }),
  ];
  const plan = await planOf((ops) => ops.syrk(A, C));
  const events = await spy.during(async () => {
    buffer.destroy();
    expect(await failureOf(plan)).toBeInstanceOf(DeviceError);
    device.destroy();
    await device.lost;
    for (const call of [() => plan.run(), () => plan.encode(device.createCommandEncoder())])
      expect(call).toThrow(DeviceError);
    await expect(plan.check()).rejects.toThrow(DeviceError);
    await expect(planOf((ops) => ops.syrk(A, C))).rejects.toThrow(DeviceError);
  });
  expect(events.filter((event) => event.includes(' '))).toEqual([]);
});

test('a check in flight does not hold up the next run', async () => {
  const { spy, context, planOf } = await spied();
  const plan = await planOf(() => undefined);
  const checked = plan.check();
  expect(await spy.during(() => plan.run())).toContain('submit');
  await checked;
  context.dispose();
});

test('a product of order 1024 takes one submission, also on a software adapter', async () => {
  const { spy, device, context, zeros, planOf } = await spied();
  const [A, C] = [await zeros(1024, 1024), await zeros(1024, 1024)];
  const plan = await planOf((ops) => ops.gemm(A, A, C));
  device.queue.submit = () => spy.events.push('submit');
  expect(await spy.during(() => plan.run())).toEqual(['submit']);
  context.dispose();
});
