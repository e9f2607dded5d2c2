// What a spectral call asks of a device that presents itself as hardware. These are counts, not times.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createContext, eig, eigh, svd } from 'trilith';
import { CHOSEN_KIND, deviceOf } from '../support/devices.js';
import { randomMatrix } from '../support/reference.js';
import { checkEigh, checkSvd, symmetrized } from '../support/spectra.js';

let context;
beforeAll(async () => {
  context = await createContext({
    backend: 'gpu',
    device: await deviceOf(CHOSEN_KIND ?? 'hardware'),
  });
});
afterAll(() => context.dispose());

const general = (n) => randomMatrix(n, n, 1, 'f32');
const symmetric = (n) => symmetrized(general(n), 'f32');

/** The trials of kernels have a meter of their own, so a first call counts as a warm one does. */
async function countsOf(call) {
  const { meter } = context;
  const before = { ...meter };
  const { info } = await call({ options: { context }, backend: 'gpu', eps: 2 ** -23 });
  const used = (key) => meter[key] - before[key];
  return {
    info,
    readbacks: used('readbacks'),
    bytes: used('bytesDownloaded'),
    bytesUploaded: used('bytesUploaded'),
    dispatches: used('dispatches'),
  };
}

test.each([
  ['eigh', (env) => checkEigh(symmetric(512), env, 3), 1.6e6, 600, 1],
  ['svd', (env) => checkSvd(general(512), env, 3), 2.9e6, 1100, 2],
])('%s of order 512 leaves the host out', async (_, call, bytes, dispatches, sides) => {
  const counts = await countsOf(call);
  expect(counts.info).toEqual({
    backend: 'gpu',
    precision: 'single',
    method: 'two-stage',
    panels: 'gpu',
  });
  expect(counts.readbacks).toBeLessThanOrEqual(6);
  expect(counts.bytes).toBeLessThanOrEqual(bytes);
  expect(counts.dispatches).toBeLessThanOrEqual(dispatches);
  // A, and for each side the chase's reflectors, the leaves and the merges' records. No matrix of a merge goes up.
  expect(counts.bytesUploaded).toBeLessThanOrEqual((1 + 0.75 * sides) * 4 * 512 ** 2);
});

test.each([
  ['eigh', eigh, symmetric],
  ['svd', svd, general],
])('the values alone of %s take no more readbacks at a larger order', async (_, call, matrix) => {
  const at = (n) => countsOf(({ options }) => call(matrix(n), { ...options, vectors: false }));
  expect((await at(160)).readbacks).toBe((await at(70)).readbacks);
});

test('a column of the Hessenberg form takes two dispatches, and its share of the updates', async () => {
  const [n, labels] = [130, []];
  context.meter.onDispatch = (label) => labels.push(label);
  const { info } = await eig(general(n), { context, vectors: false });
  expect(info.panels).toBe('gpu');
  context.meter.onDispatch = undefined;
  const afterColumns = labels.filter((_, at) => labels[at - 1] === 'hessenberg-column');
  expect(afterColumns).toEqual(Array(n - 2).fill('narrow-product'));
  expect(labels.length).toBeLessThan(3.2 * n);
});
