// What a factorization asks of a device that presents itself as hardware. These are counts, not times.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cholesky, createContext, lu, Matrix, qr } from 'trilith';
import { CHOSEN_KIND, deviceOf } from '../support/devices.js';
import { randomMatrix } from '../support/reference.js';

const CALLS = {
  cholesky: [cholesky, 250],
  qr: [qr, 800],
  lu: [(a, options) => lu(a, { ...options, pivoting: 'tournament' }), 600],
};

let context;
beforeAll(async () => {
  context = await createContext({
    backend: 'gpu',
    device: await deviceOf(CHOSEN_KIND ?? 'hardware'),
  });
});
afterAll(() => context.dispose());

/** With the most columns that any dispatch of one workgroup went through, and its most rows. */
async function countsOf(name, n) {
  const general = randomMatrix(n, n, 1, 'f32');
  const a =
    name === 'cholesky'
      ? general.add(general.transpose()).add(Matrix.identity(n, general).scale(n))
      : general;
  const { meter } = context;
  const [before, alone] = [{ ...meter }, { rows: 0, cols: 0 }];
  meter.onDispatch = (shader, { rows, count = rows, cols }, workgroups) => {
    if (workgroups > 1 || !/cholesky|tournament|multipliers|tsqr/.test(shader)) return;
    Object.assign(alone, { rows: Math.max(alone.rows, count), cols: Math.max(alone.cols, cols) });
  };
  const f = await CALLS[name][0](a, { context });
  expect(f.info).toEqual({ backend: 'gpu', precision: 'single', method: name, panels: 'gpu' });
  f.dispose();
  const used = (key) => meter[key] - before[key];
  return {
    readbacks: used('readbacks'),
    bytes: used('bytesDownloaded'),
    dispatches: used('dispatches'),
    alone,
  };
}

test.each(Object.keys(CALLS))('%s of order 1024 leaves the host out', async (name) => {
  const [small, large] = [await countsOf(name, 200), await countsOf(name, 1024)];
  expect(large.readbacks).toBeLessThanOrEqual(3);
  expect(large.bytes).toBeLessThanOrEqual(200_000);
  expect(large.dispatches).toBeLessThanOrEqual(CALLS[name][1]);
  // From order 640 on, the device is asked whether the matrix is symmetric.
  expect(large.readbacks).toBe(small.readbacks + (name === 'cholesky'));
  expect(large.alone.rows).toBeLessThanOrEqual(256);
  expect(large.alone.cols).toBeLessThanOrEqual(64);
});
