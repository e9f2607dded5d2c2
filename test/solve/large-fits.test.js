// Fits with very many columns or rows: their memory, and their turns for the event loop.
import { expect, onTestFinished, test, vi } from 'vitest';
import { ComplexMatrix, createContext, lstsq, Matrix } from 'trilith';
import { heap } from '../../src/backend/cpu/heap.js';
import { IS_LONG_RUN } from '../support/long.js';
import { expectClose, maxNorm, randomMatrix } from '../support/reference.js';

const N = IS_LONG_RUN ? 30_000 : 1500;
const cosines = (period = 5) =>
  Matrix.fromFunction(5, N, (i, j) => Math.cos(((i % period) + 1) * j));
const ones = (n) => Matrix.fromFunction(1, n, () => 1);
const equal = { C: ones(N), d: [1] };
const weights = [1, 1e8, 1e16, 1, 1e-8];
const B = [0.02, 0.04, 0.06, 0.02, 0.04];

async function onCpu() {
  const context = await createContext({ backend: 'cpu' });
  onTestFinished(() => context.dispose());
  return context;
}

test.each([
  ['equal', cosines(), { equal }],
  ['weights', cosines(), { weights }],
  [
    'a singular covariance',
    cosines(),
    { covariance: Matrix.fromFunction(5, 5, (i, j) => +(i === j || i + j === 1)) },
  ],
  ['standard errors', cosines(), { standardErrors: true }],
  ['nonnegative', cosines(), { equal, weights, nonnegative: true }],
  ['dependent rows', cosines(3), { equal, weights }],
  ['transpose', cosines().transpose(), { equal, transpose: true }],
  ['complex', new ComplexMatrix(cosines(), cosines(2)), { equal }],
])('a wide fit takes memory in proportion: %s', async (_, a, options) => {
  const context = await onCpu();
  const before = (heap().peakBytes = heap().bytesInUse);
  const { x, residualNorm } = await lstsq(a, B, { ...options, context });
  expect(heap().peakBytes - before).toBeLessThan(8 * 200 * N);
  expect(residualNorm).toBeLessThan(1e-7);
  const image = (options.transpose ? a.transpose() : a).times(x);
  expectClose(image.re ?? image, B, 1e-12);
  if (options.equal) expectClose(equal.C.times(x.re ?? x), [1], 1e-13);
});

test('the x of a wide fit with constraints is the shortest', async () => {
  const a = cosines();
  const x = a
    .transpose()
    .times([1, -2, 0, 3, 1])
    .map((value) => value + 0.5);
  const found = await lstsq(a, a.times(x), { weights, equal: { C: equal.C, d: equal.C.times(x) } });
  expectClose(found.x, x, 1e-13);
});

test('standard errors tell the unknowns that a wide fit fixes from those that it leaves open', async () => {
  const a = Matrix.fromFunction(3, 40, (i, j) => (i < 2 ? +(j === 0) : Math.cos(j)));
  const { standardErrors } = await lstsq(a, [1, 3, 0], { standardErrors: true });
  expect([...standardErrors]).toEqual([expect.closeTo(1, 14), ...new Array(39).fill(Infinity)]);
});

test('pivots among very many rows are chosen in heats', async () => {
  const [m, x] = [14_000, Array.from({ length: 20 }, (_, j) => j - 7)];
  // Only the last rows say anything of the last unknown.
  const a = randomMatrix(m, 20).map((value, i, j) => (j === 19 && i < m - 2 ? 0 : value));
  const spread = Float64Array.from({ length: m }, (_, i) => (i % 2 ? 1e4 : 1));
  const found = await lstsq(a, a.times(x), { weights: spread, context: await onCpu() });
  expect(maxNorm(found.x.map((value, j) => value - x[j]))).toBeLessThan(1e-13);
});

test('a very tall matrix of low rank is pivoted once it is a triangle', async () => {
  const a = Matrix.fromFunction(4200, 6, (i, j) => +(j === 0 || i % 5 === j - 1));
  const x = [5, 1, 3, -1, 0, 2];
  const found = await lstsq(a, a.times(x));
  expectClose(found.x, x, 1e-13);
  expect([found.rank, found.info.method]).toEqual([5, 'pivoted-qr']);
});

test('a search of many short steps gives way, and honours its signal', async () => {
  const [a, b, context] = [randomMatrix(200, 100), randomMatrix(200, 1, 2), await onCpu()];
  const controller = new AbortController();
  // Time passes only between the steps, so none of them has a reason of its own to pause.
  let [now, steps] = [0, 0];
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const onProgress = () => {
    now += 10;
    if (++steps === 5) setImmediate(() => controller.abort('enough'));
  };
  const options = { context, nonnegative: true, signal: controller.signal, onProgress };
  await expect(lstsq(a, b, options)).rejects.toBe('enough');
  expect(steps).toBeLessThan(15);
});
