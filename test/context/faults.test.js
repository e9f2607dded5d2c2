import { expect, test } from 'vitest';
import * as trilith from 'trilith';
import { positiveDefinite } from 'trilith/gallery';
import { heap } from '../../src/backend/cpu/heap.js';
import { GEMM_TILES } from '../../src/backend/gpu/tuning.js';
import { IS_LONG_RUN } from '../support/long.js';
import { GPU, inModes, isBrief, MODES } from '../support/modes.js';
import { backwardError, randomMatrix } from '../support/reference.js';

const { cholesky, createContext, DeviceError, eig, eigh, LimitError, lu, Matrix, solve, svd } =
  trilith;
const [A, B] = [randomMatrix(400, 400), randomMatrix(400, 1).data];

/** With a profile that sends all it can to the GPU, also a software one. */
async function eagerContext(backend) {
  const context = await createContext({ backend });
  const gpu = { tile: GEMM_TILES[3], blockSize: 128, submissionFlops: 1e9, crossoverFlops: 0 };
  context.adopt({ version: 1, adapter: context.adapter.name, cpu: { blockSize: 120 }, gpu });
  return context;
}

const FAULTS = {
  'device loss': (device) => device.destroy(),
  /** The next buffer is invalid and its error scope says why, as on a full device. */
  'running out of memory'(device) {
    const [createBuffer, popErrorScope] = [device.createBuffer, device.popErrorScope];
    device.createBuffer = (descriptor) => {
      device.createBuffer = createBuffer;
      device.popErrorScope = () => {
        device.popErrorScope = popErrorScope;
        return device.popErrorScope().then(() => ({ message: 'no memory left' }));
      };
      return device.createBuffer({ ...descriptor, usage: 0 });
    };
  },
};

async function solveThrough(fault, context) {
  const { device } = await context.gpu();
  let hasStruck = false;
  const onProgress = (fraction) =>
    fraction > 0.3 && !hasStruck && (hasStruck = !void FAULTS[fault](device));
  return solve(A, B, { context, onProgress });
}

test.each(Object.keys(FAULTS))(
  "after %s, 'auto' finishes on the CPU and later calls get the GPU",
  async (fault) => {
    const context = await eagerContext('auto');
    const { x, info } = await solveThrough(fault, context);
    expect(info).toMatchObject({ backend: 'cpu', fallback: expect.stringMatching(/GPU/) });
    expect(backwardError(A, x, B)).toBeLessThan(2 ** -52);
    expect((await solve(A, B, { context })).info).toEqual({
      backend: 'gpu',
      precision: 'mixed',
      panels: expect.stringMatching(/^[cg]pu$/),
      method: 'lu',
    });
    context.dispose();
  },
);

test.each(Object.keys(FAULTS))("after %s, 'gpu' rejects, and then works again", async (fault) => {
  const context = await eagerContext('gpu');
  await expect(solveThrough(fault, context)).rejects.toThrow(DeviceError);
  expect((await solve(A, B, { context })).info.backend).toBe('gpu');
  context.dispose();
});

test('factors on a lost device, or of a disposed context, say so', async () => {
  const context = await eagerContext('gpu');
  const first = await lu([[2]], { context, precision: 'single' });
  const { device } = await context.gpu();
  device.destroy();
  await device.lost;
  await expect(first.solve([1])).rejects.toThrow(/device was lost/);
  const second = await lu([[2]], { context, precision: 'single' });
  context.dispose();
  await expect(second.U()).rejects.toThrow(/context was disposed/);
  for (const f of [first, second]) f.dispose();
});

const [SMALL, SMALL_B, DEFINITE] = [
  randomMatrix(70, 70),
  randomMatrix(70, 2),
  await positiveDefinite(70),
];
const disposing = (use) => (f) => use(f).finally(() => f.dispose());
const CALLS = [
  (options) => trilith.matmul(SMALL, SMALL_B, options),
  (options) => solve(SMALL, SMALL_B, options),
  (options) => trilith.inv(DEFINITE, options),
  (options) =>
    lu(SMALL, options).then(
      disposing((f) => f.update(SMALL_B.data.subarray(70), SMALL_B.data.subarray(70), options)),
    ),
  (options) => cholesky(DEFINITE, options).then(disposing((f) => f.update(SMALL_B, options))),
  (options) =>
    trilith
      .qr(SMALL, { ...options, pivoting: true })
      .then(disposing((f) => f.removeRow(3, options))),
  (options) =>
    trilith
      .factorize(SMALL, options)
      .then(disposing((f) => f.solve(SMALL_B, { ...options, transpose: true }))),
  (options) => trilith.lstsq(SMALL_B, SMALL_B, options),
  (options) => eigh(DEFINITE, options),
  (options) => svd(SMALL_B, options),
  (options) => eig(randomMatrix(12, 12), options),
  (options) => trilith.expm(DEFINITE, options),
];
const FAILURES = [
  (options) => cholesky([[-1]], options),
  (options) => solve(Matrix.zeros(9), new Array(9).fill(1), options),
  (options) => svd([[NaN]], options),
];

/** The bytes that calls hold: not those that wait in the pool. */
function heldBytes({ gpu, context }) {
  gpu?.pool.trim();
  return [heap().bytesInUse, context.meter.deviceBytes];
}

inModes('resources', MODES, (env) => {
  test("an abort at any report of progress rejects with the signal's reason, and frees everything", async () => {
    for (const call of CALLS) {
      await call(env.options);
      const before = heldBytes(env);
      // Some stages report by the clock, so the number of reports is not known beforehand.
      for (let step = 0; ; step += isBrief(env) ? step + 1 : 1) {
        const controller = new AbortController();
        let [seen, stoppedAt] = [0, 1];
        const onProgress = (fraction) =>
          seen++ === step && controller.abort('stop', (stoppedAt = fraction));
        const outcome = await call({ ...env.options, signal: controller.signal, onProgress }).catch(
          (reason) => reason,
        );
        // Only a call that has reported its end may still succeed.
        if (stoppedAt < 1) expect(outcome).toBe('stop');
        if (controller.signal.aborted) continue;
        expect(step).toBeGreaterThan(1);
        expect(outcome).not.toBeInstanceOf(Error);
        break;
      }
      await call(env.options);
      expect(heldBytes(env)).toEqual(before);
    }
  });
});

inModes('resources', [GPU], (env) => {
  const rounds = IS_LONG_RUN ? 100 : 15;
  test(`after ${10 * rounds} mixed calls, some failing and some overlapping, memory is flat`, async () => {
    const mixed = [...CALLS.slice(0, 3), CALLS[4], CALLS[7], CALLS[9], CALLS[10], ...FAILURES];
    const round = async (index) => {
      const options = { context: env.context, precision: index % 4 ? 'double' : 'single' };
      const outcomes = await Promise.allSettled(mixed.map((call) => call(options)));
      expect(outcomes.map(({ status }) => status[0]).join('')).toBe('fffffffrrr');
    };
    const idle = heldBytes(env);
    for (let index = 0; index < rounds / 5; index++) await round(index);
    const [wasm, device] = [heap().buffer.byteLength, env.context.meter.peakDeviceBytes];
    for (let index = rounds / 5; index < rounds; index++) await round(index);
    expect(heap().buffer.byteLength).toBeLessThanOrEqual(wasm + 2 ** 17);
    expect(env.context.meter.peakDeviceBytes).toBeLessThanOrEqual(1.5 * device);
    expect(heldBytes(env)).toEqual(idle);
  });
});

test('a problem past the limits fails before any work', async () => {
  const huge = Matrix.zeros(17_000);
  // With its corners set it is dense at a glance, and its other pages are never touched.
  huge.set(16_999, 0, 1);
  huge.set(0, 16_999, 1);
  const before = heap().buffer.byteLength;
  for (const call of [
    // solve first looks for a band, which takes some seconds at this size.
    ...(IS_LONG_RUN ? [() => solve(huge, new Float64Array(17_000))] : []),
    () => eigh(huge),
    () => svd(huge),
    () => trilith.schur(huge),
  ]) {
    await expect(call()).rejects.toThrow(LimitError);
  }
  expect(heap().buffer.byteLength).toBeLessThan(before + 2 ** 22);
});
