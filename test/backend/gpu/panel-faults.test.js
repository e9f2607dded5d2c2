// Whichever dispatch of a GPU's panels goes wrong, the call ends in a DeviceError or a right answer.
import { IS_LONG_RUN } from '../../support/long.js';
import { beforeAll, expect, test } from 'vitest';
import { cholesky, createContext, DeviceError, inv, lstsq, lu, qr, solve } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { randomHermitian } from '../../support/complex.js';
import { faultyDriver, skipsLast } from '../../support/faulty-driver.js';
import { expectClose, randomMatrix, relativeError } from '../../support/reference.js';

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

const measured = ({ x, rcond, errorBound }) => ({ x, measures: [rcond, errorBound] });
const [SYSTEM, SIDE] = [randomMatrix(34, 34, 3), randomMatrix(34, 1, 4).data];
const WITH_NO_HOST = {
  solve: [1e-12, async (options) => measured(await solve(SYSTEM, SIDE, options))],
  'solve with onDevice': [
    1e-6,
    async (options) => {
      const [a, b] = [
        await DeviceMatrix.upload(SQUARE, options),
        await DeviceMatrix.upload(SIDE, options),
      ];
      const result = await solve(a, b, { ...options, onDevice: true });
      const x = (await result.x.download()).data;
      for (const matrix of [a, b, result.x]) matrix.dispose();
      return measured({ ...result, x });
    },
  ],
  inv: [1e-4, async (options) => ({ x: (await inv(SQUARE, options)).data, measures: [] })],
  lstsq: [
    1e-13,
    async (options) => {
      const { x, rank, residualNorm } = await lstsq(SYSTEM.slice([0, 34], [0, 9]), SIDE, options);
      return { x: [...x, rank, residualNorm], measures: [] };
    },
  ],
};

test.each(Object.keys(WITH_NO_HOST).filter((name) => IS_LONG_RUN || !name.includes('onDevice')))(
  'no dispatch can spoil %s on the device, or its measures',
  async (name) => {
    const [tolerance, call] = WITH_NO_HOST[name];
    const expected = await call(options);
    const labels = [];
    driver.fault = (label) => void labels.push(label);
    await call(options);
    expect(labels).toContain('residual');
    // The ordinary run takes every third dispatch, and fewer of the measures, which all show alike.
    for (let victim = 0; victim < labels.length; victim += IS_LONG_RUN ? 1 : 3) {
      if (!IS_LONG_RUN && labels[victim] === 'measure' && victim % 5) continue;
      let count = 0;
      driver.fault = (label, grid) => (count++ === victim ? skipsLast()(label, grid) : undefined);
      const found = await call(options).catch((error) => error);
      if (found instanceof DeviceError) continue;
      const where = `dispatch ${victim}, ${labels[victim]}`;
      expect(relativeError(found.x, expected.x), where).toBeLessThan(tolerance);
      found.measures.forEach((value, k) =>
        expect(Math.abs(Math.log2(value / expected.measures[k])), where).toBeLessThan(1.5),
      );
    }
    driver.fault = undefined;
  },
);

test.each([
  'line-survey',
  'round',
  'residual',
  'correct',
  'invert-blocks',
  'narrow-product',
  'permute',
  'climb',
  'measure',
])('solve refuses a %s that is faulty from the start', async (shader) => {
  const context = await createContext({ backend: 'gpu', panels: 'gpu', device: driver.device });
  driver.fault = skipsLast(new RegExp(`^${shader}$`));
  await expect(solve(SYSTEM, SIDE, { context })).rejects.toThrow(
    `the shader ${shader} failed its test`,
  );
  driver.fault = undefined;
  context.dispose();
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
