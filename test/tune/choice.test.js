// The choice of a backend, on simulated devices.

import { afterEach, describe, expect, test, vi } from 'vitest';
import { cholesky, createContext, eig, eigh, lu, matmul, Matrix, qr, svd } from 'trilith';
import { traitsOf } from '../../src/backend/gpu/adapter.js';
import { GEMM_TILES, HARDWARE_TUNING } from '../../src/backend/gpu/tuning.js';
import { Scope } from '../../src/backend/scope.js';
import { crossoverOf, measureSpeeds, timeFlop } from '../../src/tune/speeds.js';
import { GPU, useMode } from '../support/modes.js';

const env = useMode(GPU);
const CPU_FLOP = 1 / 40e6;

afterEach(() => vi.restoreAllMocks());

/** A backend that does nothing, while a clock of its own moves as the device's would. */
function simulated({ gflops, readback }) {
  let now = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  return Object.assign(env.context.cpu.f32.open(new Scope()), {
    gemm: (_, a, b) => (now += (2 * a.rows * a.cols * b.cols) / (gflops * 1e6)),
    fill: () => (now += 0.01),
    write: ({ data }) => (now += data.length * 4e-7),
    read: async () => (now += readback),
  });
}

async function tunedOn(device) {
  const backend = simulated(device);
  const speeds = await measureSpeeds(backend, await timeFlop(backend, 512), CPU_FLOP);
  backend.scope.close();
  vi.restoreAllMocks();
  return { speeds, crossoverFlops: crossoverOf(speeds) };
}

const profileWith = (gpu, more) => ({
  version: 1,
  adapter: env.context.adapter.name,
  cpu: { blockSize: 120 },
  gpu: { tile: GEMM_TILES[1], blockSize: 64, submissionFlops: 1e9, ...gpu },
  ...more,
});
const contextWith = (tuning) => createContext({ device: env.gpu.device, tuning, threads: 1 });

const CALLS = { matmul: (a, options) => matmul(a, a, options), lu, cholesky, qr, eigh, svd, eig };

/** Where a call would run. It is stopped there. */
async function choice(gpu, name, order) {
  const context = await contextWith(profileWith(gpu));
  const a = Matrix.zeros(order, order, { dtype: 'f32' });
  a.set(1, 0, 1);
  const { engineFor } = context;
  context.engineFor = async (dtype, work) => {
    const engine = await engineFor.call(context, dtype, work);
    if (work) throw engine.kind;
    return engine;
  };
  return CALLS[name](a, { context })
    .catch((kind) => kind)
    .finally(() => context.dispose());
}

test.each([1, 30, 100])(
  'a latency of %i ms is not taken for the time of a product',
  async (readback) => {
    const { speeds, crossoverFlops } = await tunedOn({ gflops: 10_000, readback });
    expect(1 / speeds.gpuFlop / 1e10).toBeCloseTo(1, 2);
    expect([speeds.readback / readback, speeds.dispatch / 0.01, speeds.entry / 4e-7]).toEqual(
      new Array(3).fill(expect.closeTo(1, 2)),
    );
    expect(crossoverFlops / (readback / CPU_FLOP)).toSatisfy((ratio) => ratio > 1 && ratio < 2);
  },
);

describe('each kind of call has a crossover of its own', () => {
  async function expectCrossover(gpu, name, small, large) {
    const choices = [await choice(gpu, name, small), await choice(gpu, name, large)];
    expect(choices).toEqual(['cpu', 'gpu']);
  }

  test.each([
    ['matmul', 200, 500],
    ['lu', 900, 1500],
    ['cholesky', 600, 1300],
    ['qr', 500, 1000],
    ['eigh', 350, 700],
    ['svd', 350, 700],
    ['eig', 400, 900],
  ])('%s, between orders %i and %i on a fast device', async (name, small, large) => {
    await expectCrossover(await tunedOn({ gflops: 10_000, readback: 1 }), name, small, large);
  });

  test.each([
    ['matmul', 300, 500],
    ['lu', 1500, 2100],
    ['cholesky', 1100, 1800],
    ['qr', 750, 1250],
    ['eigh', 650, 950],
    ['svd', 650, 950],
    ['eig', 750, 1250],
  ])('%s, between orders %i and %i by default', async (name, small, large) => {
    const { speeds, crossoverFlops } = HARDWARE_TUNING;
    await expectCrossover({ speeds, crossoverFlops }, name, small, large);
  });

  test('a device that is slower than the CPU gets nothing', async () => {
    const gpu = await tunedOn({ gflops: 30, readback: 0.1 });
    expect([gpu.crossoverFlops, await choice(gpu, 'matmul', 2000)]).toEqual([null, 'cpu']);
  });

  test('one that answers late gets products, but no panels', async () => {
    const gpu = await tunedOn({ gflops: 10_000, readback: 100 });
    expect([await choice(gpu, 'matmul', 2000), await choice(gpu, 'lu', 4000)]).toEqual([
      'gpu',
      'cpu',
    ]);
  });
});

test('a profile is tied to the limits and features that it names', async () => {
  const [own] = traitsOf(env.gpu.device);
  const isTaken = async (more, gpu) =>
    !!(await contextWith(profileWith({ crossoverFlops: 1e6, ...gpu }, more))).tuning;
  expect([await isTaken({}), await isTaken({ traits: [own] })]).toEqual([true, true]);
  for (const traits of [[`${own},subgroups`], [`1${own}`], [own, 'another adapter']])
    expect(await isTaken({ traits })).toBe(false);
  expect(await isTaken({}, { speeds: { ...HARDWARE_TUNING.speeds, readback: null } })).toBe(false);
});
