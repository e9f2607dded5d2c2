// The benchmark's rows for plans.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { createContext } from 'trilith';
import { CASES, residualOf } from '../../bench/cases.ts';
import { replayRunners } from '../../bench/contenders/trilith-replay.ts';
import { FRAME_MS, ORDER_STEP, replayCosts } from '../../bench/frame.ts';
import { notesOf } from '../../bench/table.ts';
import { root } from '../../scripts/paths.js';
import { deviceOf } from '../support/devices.js';
import { longTest } from '../support/long.js';

test.each(['replay', 'awaited', 'awaited-on-device'])(
  '%s solves the same system in every call',
  async (name) => {
    const [order, context] = [70, await createContext({ backend: 'cpu' })];
    const inputs = CASES[name].inputs(order, 'f32');
    const call = await replayRunners({ context })[name](inputs);
    await call();
    const outputs = await (await call())();
    expect([outputs.x.rows, outputs.x.cols]).toEqual([order, 3]);
    expect(residualOf(name, inputs, outputs, order)).toBeLessThan(1e-6);
    expect(residualOf(name, inputs, { x: inputs.b }, order)).toBeGreaterThan(1);
    context.dispose();
  },
);

test('a replay is set against the fastest awaited calls of its order on the GPU', () => {
  const results = [
    ['replay', 512, 'gpu-panels', 1, 9],
    ['awaited', 512, 'gpu-panels', 8, 9],
    ['awaited-on-device', 512, 'gpu-f32', 4, 9],
    ['awaited', 256, 'gpu-f32', 2, 9],
    ['awaited', 512, 'cpu-f32', 3, 0],
  ].map(([name, order, contender, hostMs, gpuFlops]) => ({
    name,
    order,
    contender,
    costs: { hostMs, gpuFlops },
  }));
  expect(notesOf({ results })).toEqual([
    expect.stringMatching(/^replay 512: 1 ms .* 25% of the 4 ms .*\(awaited-on-device, gpu-f32\)$/),
  ]);
});

longTest('in Chromium a replay meets its target, and no larger order fits the frame', async () => {
  const args = ['scripts/bench.js', '--replay', '--json'];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: root });
  const { results, frame } = JSON.parse(stdout);
  const [replay, ...awaited] = results.map(({ costs }) => costs);
  expect(results.map(({ timing }) => timing.isRight)).toEqual(Array(5).fill(true));
  expect(replay).toMatchObject({ readbacks: 0, bytesMoved: 0, gpuShare: 1 });
  expect(replay.hostMs).toBeLessThan(Math.min(...awaited.map(({ hostMs }) => hostMs)) / 5);

  const context = await createContext({ backend: 'gpu', device: await deviceOf('hardware') });
  for (const gpu of ['at2Tflops', 'at15Tflops']) {
    const { order, costs } = frame[gpu];
    const next = await replayCosts(context, order + ORDER_STEP, replay.hostMs / replay.dispatches);
    expect(costs.gpuFlops).toBeGreaterThan(order ** 3 / 3);
    expect(costs.projectedMs[gpu]).toBeLessThanOrEqual(FRAME_MS);
    expect(next.projectedMs[gpu]).toBeGreaterThan(FRAME_MS);
  }
  context.dispose();
});
