import { expect, test } from 'vitest';
import { createContext, matmul, solve, tune } from 'trilith';
import { GEMM_TILES } from '../../src/backend/gpu/tuning.js';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import { GPU, useMode } from '../support/modes.js';
import { expectClose, integerMatrix, multiply, randomMatrix } from '../support/reference.js';

const env = useMode(GPU);

/** A stored profile of version 1. It must keep loading, or be ignored, in every later release. */
const stored = (changes = {}, gpu = {}) => ({
  version: 1,
  adapter: env.context.adapter.name,
  cpu: { blockSize: 120 },
  gpu: { tile: GEMM_TILES[1], blockSize: 64, submissionFlops: 1e9, crossoverFlops: 1e6, ...gpu },
  ...changes,
});
const contextWith = (tuning, backend = 'auto') =>
  createContext({ backend, device: env.gpu.device, tuning });

test('tune gives a profile that survives JSON and that a new context takes', async () => {
  const context = await contextWith();
  const profile = await tune(context);
  expect(profile.gpu.speeds.threads).toBe(context.threads);
  expect(profile).toMatchObject({ version: 1, adapter: env.context.adapter.name });
  if (env.context.adapter.isSoftware)
    expect(profile.gpu).toMatchObject({ tile: { family: 'register' }, crossoverFlops: null });
  expect((await contextWith(JSON.parse(JSON.stringify(profile)))).tuning).toEqual(profile);
});

test("a profile's crossover decides where 'auto' runs", async () => {
  const context = await contextWith(stored());
  const backendAt = async (n) =>
    (await solve(randomMatrix(n, n), randomMatrix(n, 1), { context, precision: 'single' })).info
      .backend;
  expect([await backendAt(50), await backendAt(200)]).toEqual(['cpu', 'gpu']);
});

test('a profile of another adapter or version, or a damaged one, is ignored', async () => {
  const tile = { family: 'workgroup', threads: [999, 999], outputs: [4, 4] };
  const damaged = [
    stored({}, { tile }),
    stored({}, { blockSize: 0 }),
    stored({ cpu: null }),
    stored({ gpu: null }),
    'text',
    null,
  ];
  for (const profile of [stored({ version: 2 }), stored({ adapter: 'another' }), ...damaged]) {
    expect((await contextWith(profile)).tuning).toBeUndefined();
  }
});

// The largest workgroups take seconds to compile. Each kernel also has its own test on first use.
test.each(GEMM_TILES.filter(({ threads }) => IS_LONG_RUN || threads[0] < 16))(
  'the candidate $family $threads × $outputs multiplies exactly',
  async (tile) => {
    const [a, b] = [integerMatrix(150, 37, 1, 'f32'), integerMatrix(37, 141, 2, 'f32')];
    const context = await contextWith(stored({}, { tile }), 'gpu');
    expect(context.tuning.gpu.tile).toEqual(tile);
    expectClose(await matmul(a, b, { context }), multiply(a, b), 0);
  },
);

longTest('a candidate that computes wrongly is not chosen', async () => {
  const { device } = env.gpu;
  const compile = device.createShaderModule.bind(device);

  let broken = 0;
  const breaksFavourite = ({ label, code }) => {
    const wrong = code.includes('ROW_QUADS = 4u') ? code.replace(/c\[at\]=/, '$&2.0*') : code;
    broken += wrong !== code;
    return compile({ label, code: wrong });
  };
  device.createShaderModule = breaksFavourite;
  const profile = await tune(await contextWith()).finally(
    () => (device.createShaderModule = compile),
  );
  expect(broken).toBeGreaterThan(0);
  expect(profile.gpu.tile.outputs).not.toEqual([16, 16]);
});
