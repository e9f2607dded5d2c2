import threads from 'node:worker_threads';
import { spawnSync } from 'node:child_process';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import * as trilith from 'trilith';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { heap } from '../../../src/backend/cpu/heap.js';
import { PULSE } from '../../../src/backend/cpu/threads/tickets.js';
import { Helper } from '../../../src/backend/cpu/threads/helper.js';
import { Team } from '../../../src/backend/cpu/threads/pool.js';
import { PATIENCE } from '../../../src/backend/cpu/threads/run.js';
import { SHARING } from '../../../src/backend/cpu/work-queue.js';
import { mapEntries, randomMatrix } from '../../support/reference.js';

const { ArgumentError, createContext, DeviceError, lu, matmul, Matrix } = trilith;

const { Worker } = threads;
/** Those that have not ended. */
const workers = new Set();
let change = (source) => source;
threads.Worker = class extends Worker {
  constructor(source, options) {
    super(change(source), options);
    workers.add(this.on('exit', () => workers.delete(this)));
  }
};
const assign = vi.spyOn(Helper.prototype, 'assign');
/** How many steps the workers have done. */
const pulse = () => assign.mock.lastCall?.[1][PULSE] ?? 0;

async function withThreads(count, more) {
  const context = await createContext({ backend: 'cpu', threads: count, ...more });
  onTestFinished(() => context.dispose());
  return { context };
}

const large = randomMatrix(900, 900);
const bytesOf = (parts) =>
  Buffer.concat(parts.map((part) => new Uint8Array((part.data ?? Float64Array.from(part)).buffer)));

/** For a worker: its kernels trap on any address past the end that the memory had when they were made. */
function forgetGrowth() {
  const { Instance } = WebAssembly;
  WebAssembly.Instance = function (module, imports) {
    const end = imports.env.memory.buffer.byteLength;
    const trapping =
      (kernel) =>
      (...args) => {
        if (args.some((arg) => arg >= end && arg < imports.env.memory.buffer.byteLength))
          throw new WebAssembly.RuntimeError('Out of bounds memory access');
        return kernel(...args);
      };
    const kernels = Object.entries(new Instance(module, imports).exports);
    return {
      exports: Object.fromEntries(kernels.map(([name, kernel]) => [name, trapping(kernel)])),
    };
  };
}

/** Until the test ends, any large matrix needs the memory to grow. */
function takeAllPages() {
  for (const end = heap().buffer.byteLength; heap().buffer.byteLength === end;) {
    const address = heap().allocate(2 ** 20);
    onTestFinished(() => heap().free(address, 2 ** 20));
  }
}

afterEach(() => (change = (source) => source));

describe('with every operation shared out', () => {
  const usual = { ...SHARING };
  beforeAll(() => void Object.assign(SHARING, { start: 0, batch: 0, tile: 50, goodTile: 1e4 }));
  afterAll(() => void Object.assign(SHARING, usual));

  const factored = async (made, use) => {
    const f = await made;
    return use(f).finally(() => f.dispose());
  };
  const solved = ({ x, rcond, errorBound, backwardError }) => [
    x,
    [rcond, errorBound, backwardError],
  ];
  const CALLS = {
    matmul: async ({ a, wide, few }, o) => [
      await matmul(a, wide, o),
      await matmul(a, few, o),
      await matmul(few.transpose(), a, o),
    ],
    solve: async ({ a, definite, wide, few }, o) => [
      ...solved(await trilith.solve(a, few, o)),
      ...solved(await trilith.solve(definite, wide, o)),
    ],
    lu: ({ a, wide, few }, o) =>
      factored(lu(a, o), async (f) => [
        await f.U(),
        await f.solve(wide),
        await f.solve(few, { transpose: true }),
      ]),
    cholesky: ({ definite }, o) =>
      factored(trilith.cholesky(definite, o), async (f) => [await f.L(), await f.inverse()]),
    ldl: ({ definite, wide }, o) =>
      factored(trilith.ldl(definite, o), async (f) => [await f.solve(wide)]),
    qr: ({ wide }, o) =>
      factored(trilith.qr(wide.transpose(), o), async (f) => [await f.Q(), await f.R()]),
    lstsq: async ({ wide, few }, o) => [(await trilith.lstsq(wide, few, o)).x],
    eigh: ({ definite }, o) =>
      trilith.eigh(definite, o).then(({ values, vectors }) => [values, vectors]),
    svd: ({ wide }, o) => trilith.svd(wide, o).then(({ U, s, V }) => [U, s, V]),
    eig: ({ a }, o) =>
      trilith.eig(a, o).then(({ values, vectors }) => [values.re, vectors.re, vectors.im]),
    expm: async ({ a }, o) => [await trilith.expm(a, o)],
    async blas({ a, definite, wide }, o) {
      const [x, t, b] = await Promise.all(
        [a, definite, wide].map((m) => DeviceMatrix.upload(m, o)),
      );
      await syrk(x, t, { alpha: 0.3, beta: 0.7 });
      await gemm(b, b.transposed, x, { alpha: 0.3, beta: 0.7 });
      await trsm(t, x, { side: 'right', triangle: 'lower' });
      return [await x.download(), await t.download()];
    },
  };

  describe.each(Object.keys(CALLS))('%s', (name) => {
    test.each([
      [83, 'f64', 7],
      [141, 'f32', undefined],
      [323, 'f64', undefined],
    ])(
      'gives the same bits on any number of threads: order %i in %s',
      async (n, dtype, blockSize) => {
        const a = randomMatrix(n, n, 1, dtype);
        const inputs = {
          a,
          definite: mapEntries(a, (value, i, j) => value + a.get(j, i) + n * (i === j)),
          wide: randomMatrix(n, n + 19, 2, dtype),
          few: randomMatrix(n, 3, 3, dtype),
        };
        const found = [];
        for (const count of [1, 2, 7])
          found.push(bytesOf(await CALLS[name](inputs, await withThreads(count, { blockSize }))));
        expect(found.map((bytes) => bytes.equals(found[0]))).toEqual([true, true, true]);
      },
    );
  });
});

describe('the pool', () => {
  const noneLeft = () => vi.waitFor(() => expect(workers.size).toBe(0), 5000);
  /** Resolves once the workers are up and have done some of the work. */
  async function warmed(count) {
    const options = await withThreads(count);
    const before = pulse();
    await vi.waitFor(async () => {
      await matmul(large, large, options);
      expect(pulse()).toBeGreaterThan(before + 4);
    }, 20_000);
    return options;
  }
  async function expectRight(options) {
    const [found, expected] = [
      await matmul(large, large, options),
      await matmul(large, large, await withThreads(1)),
    ];
    expect(bytesOf([found]).equals(bytesOf([expected]))).toBe(true);
  }

  test('starts only for a large call, and ends with the last context that used it', async () => {
    await noneLeft();
    const small = randomMatrix(300, 300);
    await trilith.solve(small, small.column(0), await withThreads(3));
    expect(workers.size).toBe(0);
    const [first, second] = [await warmed(3), await warmed(2)];
    expect([first.context.threads, workers.size]).toEqual([3, 2]);
    first.context.dispose();
    await matmul(large, large, second);
    expect(workers.size).toBe(2);
    second.context.dispose();
    await noneLeft();
  });

  test('gives the bits of one thread on large problems, also to calls that overlap', async () => {
    const symmetric = mapEntries(large, (value, i, j) => value + large.get(j, i));
    const results = async (options) =>
      bytesOf(
        await Promise.all([
          trilith.solve(large, large.column(1).map(Math.cos), options).then(({ x }) => x),
          trilith.eigh(symmetric, options).then(({ vectors }) => vectors),
          trilith.svd(large, options).then(({ V }) => V),
          matmul(large, large, options),
        ]),
      );
    expect((await results(await warmed(5))).equals(await results(await withThreads(1)))).toBe(true);
  });

  test('never holds the calling thread for long', async () => {
    const options = await warmed(2);
    let turns = 0;
    const timer = setInterval(() => turns++, 0);
    await matmul(large, large, options);
    clearInterval(timer);
    expect(turns).toBeGreaterThan(0);
  });

  test.each([
    ['an abort', (controller) => controller.abort(new Error('enough'))],
    [
      'an error of the caller',
      () => {
        throw new Error('enough');
      },
    ],
  ])('after %s, touches and holds no memory', async (_, interrupt) => {
    const [options, before] = [await warmed(3), heap().bytesInUse];
    const controller = new AbortController();
    const onProgress = (fraction) => fraction > 0.2 && interrupt(controller);
    await expect(lu(large, { ...options, signal: controller.signal, onProgress })).rejects.toThrow(
      'enough',
    );
    const steps = pulse();
    await new Promise((resolve) => setTimeout(resolve, 50));
    expect([pulse(), heap().bytesInUse]).toEqual([steps, before]);
    await expectRight(options);
  });

  test('lets a call finish when its context is disposed of, and then ends', async () => {
    await noneLeft();
    const options = await warmed(3);
    const onProgress = (fraction) => fraction > 0.2 && options.context.dispose();
    const f = await lu(large, { ...options, onProgress });
    expect(f.info.method).toBe('lu');
    f.dispose();
    await noneLeft();
  });

  const inEachStep = (statement) => (source) => `Reflect.apply = () => { ${statement} }; ${source}`;

  test.each([
    ['throws', 'throw new Error("trap")'],
    ['exits', 'process.exit()'],
    ['falls silent', 'for (;;);'],
  ])('turns a worker that %s into a DeviceError, and replaces it', async (_, statement) => {
    await noneLeft();
    const [options, before, { ms }] = [await withThreads(2), heap().bytesInUse, PATIENCE];
    PATIENCE.ms = statement.startsWith('for') ? 200 : ms;
    onTestFinished(() => void (PATIENCE.ms = ms));
    change = inEachStep(statement);
    let error;
    for (let call = 0; call < 100 && !error; call++)
      await matmul(large, large, options).catch((caught) => (error = caught));
    expect(error).toBeInstanceOf(DeviceError);
    expect(error.message).toMatch(/worker/);
    expect(heap().bytesInUse).toBe(before);
    [change, PATIENCE.ms] = [(source) => source, ms];
    const steps = pulse();
    await vi.waitFor(async () => {
      await expectRight(options);
      expect(pulse()).toBeGreaterThan(steps);
    }, 20_000);
  });

  test("survives Safari's instances, which never learn that the memory has grown", async () => {
    await noneLeft();
    change = (source) => `(${forgetGrowth})(); ${source}`;
    // The scratch space stays where it is, as it does within one call.
    const rest = vi.spyOn(Team.prototype, 'rest').mockImplementation(() => undefined);
    onTestFinished(() => rest.mockRestore());
    const options = await warmed(2);
    takeAllPages();
    const [steps, errors] = [pulse(), []];
    await vi.waitFor(async () => {
      await matmul(large, large, options).catch((error) => errors.push(error));
      expect(pulse() > steps || errors.length > 0).toBe(true);
    }, 20_000);
    expect(errors).toEqual([]);
    rest.mockRestore();
    await expectRight(options);
  });

  test('leaves no scratch space in the middle of the heap', async () => {
    await noneLeft();
    // No page of these is touched.
    const [first, second] = [16_000, 17_000].map((order) => 8 * order ** 2);
    const [before, address] = [heap().bytesInUse, heap().allocate(first)];
    await warmed(9);
    heap().free(address, first);
    heap().free(heap().allocate(second), second);
    expect(heap().bytesInUse).toBe(before);
  });

  test('does not notice the death of an idle worker', async () => {
    const options = await warmed(2);
    await Promise.all([...workers].map((worker) => worker.terminate()));
    await expectRight(options);
    expect(options.context.threads).toBe(2);
  });

  test('neither spins nor keeps Node alive', () => {
    const program = `
      import { createContext, matmul, Matrix } from 'trilith';
      const [context, a] = [await createContext({ backend: 'cpu', threads: 3 }), Matrix.identity(900)];
      for (let call = 0; call < 3; call++) await matmul(a, a, { context });
      await new Promise((resolve) => setTimeout(resolve, 500));
      const start = process.cpuUsage();
      await new Promise((resolve) => setTimeout(resolve, 300));
      console.log(process.report.getReport().workers.length, process.cpuUsage(start).user < 100e3);`;
    const { status, stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', program], {
      encoding: 'utf8',
      timeout: 60_000,
    });
    expect([status, stdout]).toEqual([0, '2 true\n']);
  });

  // This comes last, since the refusal is remembered.
  test('goes on with one thread where workers cannot start', async () => {
    await noneLeft();
    change = () => 'throw new Error("forbidden")';
    const options = await withThreads(3);
    await vi.waitFor(async () => {
      expect((await matmul(Matrix.identity(900), large, options)).data[5]).toBe(large.data[5]);
      expect(options.context.threads).toBe(1);
    }, 20_000);
  });
});

test.each([0, 1.5, 257, '2'])('%o threads are refused', async (count) => {
  await expect(createContext({ threads: count })).rejects.toThrow(ArgumentError);
});
