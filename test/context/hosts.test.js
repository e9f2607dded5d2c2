// The whole library in realms of its own, which lack or refuse what some real hosts do.
import path from 'node:path';
import vm from 'node:vm';
import { build } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';

const { outputFiles } = await build({
  stdin: {
    contents: `export * from './index.ts';
      export * as io from './io/index.ts';
      export * as sparse from './sparse/index.ts';
      export { heap } from './backend/cpu/heap.ts';`,
    resolveDir: path.join(root, 'src'),
  },
  bundle: true,
  format: 'iife',
  globalName: 'trilith',
  write: false,
  logLevel: 'error',
});
const library = new vm.Script(outputFiles[0].text);

/** A bare realm has no globals but the language's own. `prelude` runs in it before the library does. */
function loadedIn(globals = {}, { prelude = '', codeGeneration } = {}) {
  const realm = vm.createContext({ performance, setTimeout, ...globals }, { codeGeneration });
  vm.runInContext(prelude, realm);
  library.runInContext(realm);
  return realm.trilith;
}

/** A clock by which each step takes a whole slice, so that even a tiny call has to pause. */
function hurriedClock() {
  let now = 0;
  return { now: () => (now += 30) };
}

const solveIn = (trilith) =>
  trilith.solve(
    [
      [2, 1],
      [0, 4],
    ],
    [3, 4],
  );

describe("with the globals of Jest's jsdom, and arrays from outside", () => {
  const trilith = loadedIn({ process, performance: hurriedClock() });

  test('a Float32Array gets the tolerance of f32', async () => {
    const data = Float32Array.of(0.1, 0.2, 0.3, 0.3, 0.6, 0.9, 0.7, 1.4, 2.1);
    expect(await trilith.rank({ rows: 3, cols: 3, data, order: 'column-major' })).toBe(1);
    expect(await trilith.rank(new trilith.Matrix(3, 3, data))).toBe(1);
  });

  test('a tuning profile is copied', async () => {
    const tuning = { version: 1, adapter: null, cpu: { blockSize: 64 }, gpu: null };
    const context = await trilith.createContext({ backend: 'cpu', tuning });
    tuning.cpu.blockSize = 32;
    expect(context.tuning.cpu.blockSize).toBe(64);
  });

  test('files and factors are written and read', async () => {
    const { readMatrix, writeMatrix, load } = trilith.io;
    const a = await readMatrix('2,1\n1,3');
    for (const format of ['csv', 'mtx', 'npy']) {
      const bytes = Uint8Array.from(await writeMatrix(a, { format }));
      for (const contents of [bytes, bytes.buffer, new Blob([bytes])])
        expect([...(await readMatrix(contents)).data]).toEqual([2, 1, 1, 3]);
    }
    const saved = await (await trilith.lu(a)).save();
    expect([...(await (await load(saved)).solve([3, 4]))]).toEqual([1, 1]);
  });

  test('what was posted from it is taken back', async () => {
    const { SparseMatrix, solve } = trilith.sparse;
    const a = structuredClone(
      SparseMatrix.from([
        [1, 2],
        [0, 4],
      ]),
    );
    expect([...(await solve(a, Float64Array.of(5, 8))).x]).toEqual([1, 2]);
  });
});

test.each([
  ["Node's timers", { process }],
  ['setTimeout alone', {}],
])('a call gives way to the event loop with %s', async (_, globals) => {
  const trilith = loadedIn({ ...globals, performance: hurriedClock() });
  let hasYielded = false;
  setImmediate(() => (hasYielded = true));
  // With a block size, even a tiny call takes the general path.
  const context = await trilith.createContext({ backend: 'cpu', blockSize: 8 });
  const f = await trilith.lu(
    [
      [2, 1],
      [1, 3],
    ],
    { context },
  );
  expect([hasYielded, await f.det()]).toEqual([true, 5]);
});

describe('where WebAssembly is not compiled, the error names the cause', () => {
  const refusing = (error) => ({
    prelude: `WebAssembly.Module = function () { throw new ${error}; };`,
  });
  const forbidden = { codeGeneration: { wasm: false } };

  test.each([
    ['an edge runtime', {}, forbidden, /none at run time.*Cloudflare Workers/],
    ['a page with a content policy', { location: {} }, forbidden, /'wasm-unsafe-eval'/],
    [
      'one in Firefox',
      { location: {} },
      refusing("WebAssembly.CompileError('call to WebAssembly.Module() blocked by CSP')"),
      /'wasm-unsafe-eval'/,
    ],
    [
      'an old WebView',
      { location: {} },
      refusing(
        "RangeError('WebAssembly.Compile is disallowed on the main thread, if the buffer size is larger than 4KB.')",
      ),
      /main thread. Call Trilith from a Worker/,
    ],
    ['a full machine', {}, refusing("RangeError('Out of memory')"), /not enough memory/],
    ['any other', {}, refusing("RangeError('too many locals')"), /says: too many locals/],
  ])('%s', async (_, globals, settings, message) => {
    await expect(solveIn(loadedIn(globals, settings))).rejects.toMatchObject({
      name: 'LimitError',
      message: expect.stringMatching(message),
    });
  });
});

describe('where shared memory cannot have a maximum of 4 GiB', () => {
  const granting = (bytes) =>
    loadedIn(
      {},
      {
        prelude: `WebAssembly.Memory = class extends WebAssembly.Memory {
          constructor(limits) {
            if (limits.shared && limits.maximum * 65536 > ${bytes}) throw new RangeError('Out of memory');
            super(limits);
          }
        };`,
      },
    );

  test.each([
    [2 ** 30, 2],
    [2 ** 28, 1],
  ])('a limit of %i bytes leaves %i threads', async (bytes, threads) => {
    const trilith = granting(bytes);
    expect((await trilith.createContext({ backend: 'cpu', threads: 2 })).threads).toBe(threads);
    expect([...(await solveIn(trilith)).x]).toEqual([1, 1]);
  });

  test('running out of room names the maximum that was granted', () => {
    expect(() =>
      granting(2 ** 30)
        .heap()
        .allocate(2 ** 30),
    ).toThrow('(1 GiB at most)');
  });
});
