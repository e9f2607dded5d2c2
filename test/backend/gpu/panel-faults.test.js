// Whichever dispatch of a GPU's panels goes wrong, the call ends in a DeviceError or a right answer.
import { beforeAll, expect, test } from 'vitest';
import { cholesky, createContext, DeviceError, lu, qr } from 'trilith';
import { randomHermitian } from '../../support/complex.js';
import { faultyDriver, skipsLast } from '../../support/faulty-driver.js';
import { expectClose, randomMatrix } from '../../support/reference.js';

/** Two levels of a tree and two leaves, on any device. */
const TALL = randomMatrix(260, 34, 1, 'f32');
const SQUARE = randomMatrix(34, 34, 2, 'f32');
const DEFINITE = randomHermitian(66, 'f32', 30).re;

const answers = async (f, a) => [
  ...(await f.solve(a.column(1))),
  ...(a.rows > a.cols ? [] : [(await f.logDet()).log]),
];
const CALLS = {
  lu: async (options) => answers(await lu(SQUARE, { ...options, pivoting: 'tournament' }), SQUARE),
  'tall lu': async (options) => {
    const f = await lu(TALL, { ...options, pivoting: 'tournament' });
    const [l, u] = [await f.L(), (await f.U()).column(33)];
    return TALL.column(0).map((_, row) => {
      const i = f.permutation.indexOf(row);
      return u.reduce((sum, entry, k) => sum + l.get(i, k) * entry, 0);
    });
  },
  cholesky: async (options) => answers(await cholesky(DEFINITE, options), DEFINITE),
  qr: async (options) => answers(await qr(TALL, options), TALL),
};
/** With those that bring the outcome to the host. */
const OF_PANELS = /cholesky|tournament|multipliers|tsqr|reconstruct|swap|copy|survey/;

let driver, options;
beforeAll(async () => {
  driver = await faultyDriver();
  options = {
    context: await createContext({ backend: 'gpu', panels: 'gpu', device: driver.device }),
  };
  return () => options.context.dispose();
});

test.each(Object.keys(CALLS))('no dispatch of the panels can spoil %s', async (name) => {
  const expected = await CALLS[name](options);
  const labels = [];
  driver.fault = (label) => void labels.push(label);
  await CALLS[name](options);
  // Copies are many, and driver.test.js has the usual ones. The last few gather the outcome.
  const last = labels.findLastIndex((label) => /cholesky|multipliers/.test(label));
  const victims = labels.flatMap((label, k) =>
    OF_PANELS.test(label) && k < last + 7 && (label !== 'copy' || k > last) ? [k] : [],
  );
  let refusals = 0;
  for (const victim of victims) {
    let count = 0;
    driver.fault = (label, grid) => (count++ === victim ? skipsLast()(label, grid) : undefined);
    const found = await CALLS[name](options).catch((error) => error);
    if (found instanceof DeviceError) refusals++;
    else expectClose(found, expected, 1e-4);
  }
  driver.fault = undefined;
  expect(refusals).toBeGreaterThan(0);
});

test.each([
  ['cholesky', 'cholesky-block'],
  ['lu', 'tournament'],
  ['qr', 'tsqr-down'],
])('%s refuses a kernel that is faulty from the start', async (name, shader) => {
  const context = await createContext({ backend: 'gpu', panels: 'gpu', device: driver.device });
  driver.fault = skipsLast(new RegExp(shader));
  await expect(CALLS[name]({ context })).rejects.toThrow(/driver is faulty/);
  driver.fault = undefined;
  context.dispose();
});
