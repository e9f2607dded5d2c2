// The cost model: its constants, the threads, and stored profiles.

import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createContext } from 'trilith';
import { projectionOf } from '../../bench/projection.ts';
import { serialMs } from '../../bench/serial.ts';
import { root } from '../../scripts/paths.js';
import { traitsOf } from '../../src/backend/gpu/adapter.js';
import { HARDWARE_TUNING } from '../../src/backend/gpu/tuning.js';
import { gpuPanelsPay, panelWork, timeOnGpu } from '../../src/context/work.js';
import { productWork } from '../../src/factor/matmul.js';
import { AS_HARDWARE, useMode } from '../support/modes.js';

const env = useMode(AS_HARDWARE);

const product = (n) => productWork(n, n, n);
const lu = (n) => panelWork((2 / 3) * n ** 3, { rows: n, cols: n });

/** The least order at which such work goes to the GPU. */
async function crossover(workOf, options, dtype = 'f32') {
  const context = await createContext({ device: env.gpu.device, ...options });
  try {
    expect(context.tuning).toEqual(options.tuning);
    for (let order = 1; order < 20_000; order++)
      if ((await context.engineFor(dtype, workOf(order))).kind === 'gpu') return order;
    return Infinity;
  } finally {
    context.dispose();
  }
}

describe('the library and the benchmark', () => {
  const NOTHING = { readbacks: 0, dispatches: 0, bytesMoved: 0, traffic: 0, gpuFlops: 0 };

  test.each([
    [{ readbacks: 1 }, 2048, 3, 3],
    [{ dispatches: 1000 }, 2048, 25, 25],
    [{ bytesMoved: 3e9 }, 2048, 1000, 1000],
    [{ traffic: 3e9 }, 2048, 60, 10],
    [{ gpuFlops: 15e9 }, 2048, 15, 2],
    [{ gpuFlops: 15e9 }, 2047, 22.5, 3],
  ])('both take %j at order %i for %d ms', (given, order, slow, fast) => {
    const counts = { ...NOTHING, ...given, hostMs: 100, serialMs: 10 };
    expect(projectionOf(counts, order)).toEqual({
      at2Tflops: expect.closeTo(110 + slow, 9),
      at15Tflops: expect.closeTo(110 + fast, 9),
    });
    const { gpuFlops: flops, bytesMoved, traffic } = counts;
    const work = { ...counts, flops, order, entries: bytesMoved / 4, accesses: traffic / 4 };
    expect(timeOnGpu(work, HARDWARE_TUNING.speeds)).toBeCloseTo(slow, 9);
  });
});

test('the model of serial steps knows every shader', () => {
  const files = fs.readdirSync(`${root}/shaders`).filter((file) => file.endsWith('.wgsl'));
  expect(files.length).toBeGreaterThan(50);
  for (const file of files)
    expect(
      () => serialMs(file.replace('.wgsl', ''), { size: [64, 64] }, 1, false),
      file,
    ).not.toThrow();
});

test('more threads keep larger calls on the CPU, but not all', async () => {
  for (const workOf of [product, lu]) {
    const orders = [];
    for (const threads of [1, 4, 16]) orders.push(await crossover(workOf, { threads }));
    expect(orders[1]).toBeGreaterThan(1.5 * orders[0]);
    expect(orders[2]).toBeGreaterThan(1.5 * orders[1]);
    expect(orders[2]).toBeLessThan(10_000);
  }
});

test.each([
  ['lu', 200, 200, 64],
  ['cholesky', 200, 200, 64],
  ['qr', 200, 200, 64],
  ['qr', 1024, 256, 64],
  ['qr', 512, 512, 32],
])('by default %s of %i×%i has its panels of %i on the GPU', (method, rows, cols, width) => {
  expect(gpuPanelsPay(method, { rows, cols }, width, env.gpu.speeds)).toBe(true);
});

describe('a profile', () => {
  const SPEEDS = { cpuFlop: 1.25e-8, gpuFlop: 4e-10, entry: 6e-7, readback: 2, dispatch: 0.02 };

  /** With no argument, field for field as `tune` wrote it at commit e4879b8. */
  const profileWith = (more) => ({
    version: 1,
    adapter: env.context.adapter.name,
    traits: traitsOf(env.gpu.device),
    cpu: { blockSize: 240 },
    gpu: {
      tile: { family: 'workgroup', threads: [8, 16], outputs: [8, 4] },
      blockSize: 128,
      submissionFlops: 250_000_000_000,
      crossoverFlops: 222569282,
      speeds: { ...SPEEDS, ...more },
      doubleSpeeds: { ...SPEEDS, cpuFlop: 2.5e-8, gpuFlop: 9e-9, ...more },
    },
  });

  async function crossovers(tuning, threads) {
    const singleOnly = structuredClone(tuning);
    delete singleOnly.gpu.doubleSpeeds;
    return [
      await crossover(product, { tuning, threads }),
      await crossover(lu, { tuning, threads }),
      await crossover(lu, { tuning, threads }, 'f64'),
      await crossover(lu, { tuning: singleOnly, threads }, 'f64'),
    ];
  }

  /** What that commit made of it, for any number of threads. */
  const CROSSOVERS = [481, 2012, 2216, 2146];

  test.each([1, 16])(
    'that names no threads keeps its crossovers on %i threads',
    async (threads) => {
      expect(await crossovers(profileWith(), threads)).toEqual(CROSSOVERS);
    },
  );

  test('that names its threads is scaled to those of the context', async () => {
    const tuning = profileWith({ threads: 4 });
    expect(await crossovers(tuning, 4)).toEqual(CROSSOVERS);
    expect(await crossover(lu, { tuning, threads: 1 })).toBeLessThan(CROSSOVERS[1]);
    expect(await crossover(lu, { tuning, threads: 16 })).toBeGreaterThan(CROSSOVERS[1]);
  });

  test.each([{ threads: 0 }, { threads: '4' }, { access: -1 }, { smallGpuFlop: null }])(
    'with %j is ignored',
    async (damage) => {
      const context = await createContext({ device: env.gpu.device, tuning: profileWith(damage) });
      context.dispose();
      expect(context.tuning).toBeUndefined();
    },
  );
});
