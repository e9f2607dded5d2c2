// What browsers and devices differ in.
import { spawnSync } from 'node:child_process';
import { afterEach, expect, test, vi } from 'vitest';
import { cholesky, createContext, lu, matmul, Matrix, qr } from 'trilith';
import { positiveDefinite } from 'trilith/gallery';
import { root } from '../../../scripts/paths.js';
import { requestDevice } from '../../../src/backend/gpu/adapter.js';
import { GEMM_TILES, tileFits } from '../../../src/backend/gpu/tuning.js';
import { gpuOf } from '../../support/devices.js';
import { faultyDriver } from '../../support/faulty-driver.js';
import { expectClose, integerMatrix, multiply, randomMatrix } from '../../support/reference.js';

afterEach(() => vi.unstubAllGlobals());

/** Runs `program` on the built package in a new process, after `prelude`. */
function inNode(prelude, program) {
  const source = `${prelude}; const trilith = await import('trilith'); ${program}`;
  const { stdout, status } = spawnSync(process.execPath, ['--input-type=module', '-e', source], {
    cwd: root,
    encoding: 'utf8',
  });
  return `${stdout.trim()}, exit ${status}`;
}

test('uploads pass a view, never the whole heap', async () => {
  const device = await requestDevice();
  const writes = vi.spyOn(device.queue, 'writeBuffer');
  await lu(randomMatrix(40, 40), {
    context: createContext({ backend: 'gpu', device }),
    precision: 'single',
  });
  expect(Math.max(...writes.mock.calls.map(([, , data]) => data.byteLength))).toBeLessThan(2 ** 18);
});

test('without Symbol.dispose, objects use the symbol that compilers fall back on', () => {
  const prelude =
    'globalThis.Symbol = Object.assign((name) => real(name), { for: (globalThis.real = Symbol).for, iterator: Symbol.iterator, toStringTag: Symbol.toStringTag })';
  const program = `const f = await trilith.lu([[2]], { context: trilith.createContext({ backend: 'cpu' }) });
    f[Symbol.dispose]();
    console.log(Symbol.dispose === Symbol.for('Symbol.dispose'), await f.det().catch((error) => error.name))`;
  expect(inNode(prelude, program)).toBe('true ArgumentError, exit 0');
});

test('WebAssembly memory that cannot be had is a LimitError', () => {
  const prelude = "WebAssembly.Memory = function () { throw new RangeError('no memory'); }";
  expect(
    inNode(prelude, 'console.log(await trilith.det([[2]]).catch((error) => error.name))'),
  ).toBe('LimitError, exit 0');
});

test('a submission holds a bounded amount of what really runs', async () => {
  const driver = await faultyDriver();
  const context = await createContext({ backend: 'gpu', device: driver.device });
  const gpu = await context.gpu();
  gpu.tuning = { ...gpu.tuning, submissionFlops: 2e7 };
  const [a, b] = [integerMatrix(8, 40_000, 1, 'f32'), integerMatrix(40_000, 8, 2, 'f32')];
  await matmul(a.transpose().toArray().slice(0, 8), Matrix.identity(8), {
    context,
    precision: 'single',
  });
  let dispatches = 0;
  driver.fault = (label) => void (dispatches += label.startsWith('gemm'));
  const { submissions } = context.meter;
  expectClose(await matmul(a, b, { context }), multiply(a, b), 0);
  // The useful flops are a quarter of the budget, and whole tiles of 32×64 run eight times it.
  expect(Math.min(dispatches, context.meter.submissions - submissions)).toBeGreaterThanOrEqual(8);
});

test('each loss halves the budget, and repeated ones bring a pause', async () => {
  const context = await createContext();
  const lose = async () => {
    const gpu = await context.gpu();
    gpu.tuning = { ...gpu.tuning, crossoverFlops: 0 };
    gpu.device.destroy();
    await gpu.device.lost;
    return gpu.submissionFlops;
  };
  const first = await lose();
  expect(await lose()).toBe(first / 2);
  const start = performance.now();
  expect((await lu([[2]], { context, precision: 'single' })).info.backend).toBe('cpu');
  expect((await context.gpu()).submissionFlops).toBe(first / 4);
  expect(performance.now() - start).toBeGreaterThan(500);
  context.dispose();
});

test('a compatibility adapter serves where there is no core one, with tiles that fit it', async () => {
  vi.stubGlobal('navigator', { gpu: await gpuOf('compatibility') });

  const { name } = (await createContext({ backend: 'gpu' })).adapter;
  const tuning = {
    version: 1,
    adapter: name,
    cpu: { blockSize: 120 },
    gpu: { tile: GEMM_TILES[4], blockSize: 128, submissionFlops: 1e9, crossoverFlops: 0 },
  };
  const gpu = await (await createContext({ backend: 'gpu', tuning })).gpu();
  expect(gpu.tuning.blockSize).toBe(128);
  expect(gpu.tuning.tile.threads).not.toEqual([16, 16]);
  expect(GEMM_TILES.filter((tile) => !tileFits(tile, gpu))).toEqual([
    GEMM_TILES[1],
    GEMM_TILES[3],
    GEMM_TILES[4],
    GEMM_TILES[5],
  ]);
});

test('a call ends only once the device is idle', async () => {
  const device = await requestDevice();
  const { queue } = device;
  let [sent, done] = [0, 0];
  const [submit, workDone] = [queue.submit.bind(queue), queue.onSubmittedWorkDone.bind(queue)];
  queue.submit = (commands) => {
    submit(commands);
    sent++;
    workDone().then(() => done++);
  };
  const options = { context: await createContext({ backend: 'gpu', device }) };
  const a = await positiveDefinite(500, { dtype: 'f32' });
  for (const factor of [lu, cholesky, qr]) {
    await factor(a, options);
    await new Promise(setImmediate);
    expect(done).toBe(sent);
  }
});
