// What warming up and replaying cost, by the device's own log.
import { expect, test } from 'vitest';
import { cholesky, lstsq, lu, matmul, Matrix, qr, solve } from 'trilith';
import { gemm } from 'trilith/blas';
import { positiveDefinite } from 'trilith/gallery';
import { expectClose, integerMatrix, multiply, randomMatrix } from '../support/reference.js';
import { failureOf, spied } from './support.js';

test('with warm kernels, plans are exact in their counts and safe in an encoder', async () => {
  const { spy, device, context, upload, zeros, planOf } = await spied({ panels: 'gpu' });
  const options = { context, precision: 'single' };
  const n = 130;
  const [spd, general] = [
    await positiveDefinite(n, { dtype: 'f32', cond: 10 }),
    randomMatrix(n, n, 1, 'f32'),
  ];
  const b = randomMatrix(n, 3, 2, 'f32');

  await context.warmUp();
  const firstCalls = await spy.during(async () => {
    for (const [factor, a] of [
      [cholesky, spd],
      [lu, general],
      [qr, general],
    ]) {
      const factors = await factor(a, options);
      await factors.solve(b);
      factors.dispose();
    }
    for (const call of [solve, lstsq, matmul]) await call(general, b, options);
  });
  expect(firstCalls).toContain('submit');
  expect(firstCalls.filter((event) => /Pipeline|Shader/.test(event))).toEqual([]);

  const systems = [];
  for (const method of ['cholesky', 'lu', 'qr']) {
    const [A, B] = [await zeros(n, n), await zeros(n, 3)];
    const recording = await spy.during(async () => {
      systems.push({ A, B, plan: await planOf((ops) => ops[method](A).solve(B)) });
    });
    expect(recording.filter((event) => /Pipeline|Shader/.test(event))).toEqual([]);
  }
  const load = (a) => Promise.all(systems.flatMap(({ A, B }) => [A.write(a), B.write(b)]));
  const expectSolved = async (a) => {
    for (const { B, plan } of systems) {
      await plan.check();
      expectClose(multiply(a, await B.download()), b, 1e-4);
    }
  };
  await load(spd);
  for (const { plan } of systems) expect(await spy.during(() => plan.run())).toEqual(['submit']);
  await expectSolved(spd);

  // Three plans share an encoder, and other calls come before its submission.
  const encoder = device.createCommandEncoder();
  expect(await spy.during(() => systems.forEach(({ plan }) => plan.encode(encoder)))).toEqual([]);
  await load(Matrix.zeros(n, n));
  expect(await failureOf(systems[1].plan)).toMatchObject({ name: 'SingularMatrixError' });
  await solve(general, b, options);
  const wide = await upload(integerMatrix(300, 300));
  await gemm(wide.transposed, wide, await zeros(300, 300));
  const next = spd.add(Matrix.identity(n));
  await load(next);
  await expect(systems[1].plan.check()).rejects.toThrow(/singular/);
  device.queue.submit([encoder.finish()]);
  await expectSolved(next);

  // The order at which one submission has to do. A replay's commands do not depend on the entries.
  const [A, B] = [await zeros(1024, 1024), await zeros(1024, 3)];
  const large = await planOf((ops) =>
    ['cholesky', 'lu', 'qr'].forEach((method) => ops[method](A).solve(B)),
  );
  const { submit } = device.queue;
  device.queue.submit = () => spy.events.push('submit');
  expect(await spy.during(() => large.run())).toEqual(['submit']);

  // Past the watchdog's budget it takes several, with the same result.
  device.queue.submit = submit;
  const gpu = await context.gpu();
  gpu.tuning = { ...gpu.tuning, submissionFlops: 2e6 };
  const cut = await planOf((ops) => ops.lu(systems[1].A).solve(systems[1].B));
  await load(next);
  expect((await spy.during(() => cut.run())).length > 1).toBe(!gpu.adapter.isSoftware);
  expectClose(multiply(next, await systems[1].B.download()), b, 1e-4);
  context.dispose();
});
