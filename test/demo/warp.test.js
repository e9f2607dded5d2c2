import { expect, test } from 'vitest';
import { createContext, Matrix } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { SHIFT, SIZES } from '../../demo/warp/model.ts';
import { Pace } from '../../demo/warp/pace.ts';

test.each([
  [[10, 10, 10, 10], 512],
  [[900, 900, 10, 900, 10], 512],
  [[60, 60, 60, 20, 20, 20], 384],
  [[60, 60, 60, 50, 50, 50], 256],
  [[900, 900, 900, 900, 900, 900], 128],
])('frames of %j ms leave %i handles', (times, count) => {
  const pace = new Pace();
  const wantsAnother = times.map((ms) => pace.judge(ms));
  expect(pace.size.count).toBe(count);
  expect(wantsAnother[0]).toBe(times[0] > 40);
});

test.each([0, 1e-3, 0.03])('f32 keeps two digits with all handles within %d', async (spread) => {
  const [{ count, sharpness }, context] = [SIZES[0], await createContext({ backend: 'cpu' })];
  const apart = (i, j) =>
    spread * Math.hypot(Math.sin(i) - Math.sin(j), Math.cos(7 * i) - Math.cos(7 * j));
  const entry = (i, j) => 1 / (1 + sharpness * apart(i, j) ** 2) + (i === j ? SHIFT : 0);
  const K = await DeviceMatrix.upload(Matrix.fromFunction(count, count, entry), { context });
  const plan = await record((ops) => ops.cholesky(K), { context });
  plan.run();
  await plan.check();
  expect((await plan.status.download()).data[1]).toBeLessThan(0.01);
  for (const owner of [plan, K, context]) owner.dispose();
});
