// What a solve asks of a device that presents itself as hardware. These are counts, not times.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createContext, lstsq, Matrix, solve } from 'trilith';
import { CHOSEN_KIND, deviceOf } from '../support/devices.js';
import { backwardError, randomMatrix } from '../support/reference.js';

const N = 1024;
const GENERAL = randomMatrix(N, N);
const DEFINITE = GENERAL.add(GENERAL.transpose()).add(Matrix.identity(N).scale(54));
const B = randomMatrix(N, 1, 2).data;

let context;
beforeAll(async () => {
  context = await createContext({
    backend: 'gpu',
    device: await deviceOf(CHOSEN_KIND ?? 'hardware'),
  });
});
afterAll(() => context.dispose());

test.each([
  ['a general solve', solve, GENERAL, 'lu', 4, 1200],
  ['a definite solve', solve, DEFINITE, 'cholesky', 4, 800],
  ['a fit', lstsq, randomMatrix(N, 256), 'qr', 6, 1200],
])('%s of order 1024 leaves the host out', async (_, call, a, method, readbacks, dispatches) => {
  const before = { ...context.meter };
  const { x, info } = await call(a, B, { context });
  const used = (key) => context.meter[key] - before[key];
  expect(info).toEqual({ backend: 'gpu', precision: 'mixed', method, panels: 'gpu' });
  expect(used('readbacks')).toBeLessThanOrEqual(readbacks);
  expect(used('bytesDownloaded')).toBeLessThanOrEqual(64_000);
  expect(used('dispatches')).toBeLessThanOrEqual(dispatches);
  // A goes up once.
  expect(used('bytesUploaded')).toBeLessThan(a.data.byteLength + 500_000);
  if (call === solve) expect(backwardError(a, x, B)).toBeLessThan(2 ** -52);
});
