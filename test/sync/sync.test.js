// What sets trilith/sync apart. That it gives the awaited calls' bits is the job of `npm run test:sync`.
import fs from 'node:fs';
import path from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import '@tensorflow/tfjs-backend-cpu';
import { ESLint } from 'eslint';
import { describe, expect, test } from 'vitest';
import * as awaited from 'trilith';
import { DeviceBatch } from 'trilith/batch';
import { DeviceMatrix } from 'trilith/blas';
import * as sync from 'trilith/sync';
import * as batch from 'trilith/sync/batch';
import { positiveDefinite, random } from 'trilith/sync/gallery';
import { load, readMatrix } from 'trilith/sync/io';
import { cg, eigsh, solve as sparseSolve } from 'trilith/sync/sparse';
import { root, SYNC_ENTRIES } from '../../scripts/paths.js';
import { DEVICE_MODULES } from '../../scripts/sync/rules.js';
import { shadowed, shadowing } from '../support/shadow.js';

const { ArgumentError, Matrix } = sync;
const A = Matrix.from([
  [4, 1],
  [1, 3],
]);

function errorOf(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
  throw new Error('The call threw nothing.');
}

function expectRefusal(call, entry = 'trilith') {
  const error = errorOf(call);
  expect(error).toBeInstanceOf(ArgumentError);
  expect(error.message).toContain(`use '${entry}' in place of`);
}

describe('the entries', () => {
  test('every entry but blas has a synchronous one', () => {
    const { exports } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'));
    const entries = Object.keys(exports).filter((entry) => /^\.[\w/]*$/.test(entry));
    const wanted = entries
      .filter((entry) => !/sync|blas/.test(entry))
      .map((entry) => entry.replace('.', './sync'));
    expect(entries.filter((entry) => entry.includes('sync')).sort()).toEqual(wanted.sort());
  });

  test.each(Object.entries(SYNC_ENTRIES))(
    '%s has the same exports, and shares its classes',
    async (_, source) => {
      const [first, second] = [
        await import(`${root}/src/${source}`),
        await import(`${root}/src/sync/${source}`),
      ];
      expect(Object.keys(second).sort()).toEqual(Object.keys(first).sort());
      for (const name of Object.keys(first).filter(
        (name) => /(Matrix|Error)$/.test(name) && /^[A-Z]/.test(name),
      ))
        expect(second[name], name).toBe(first[name]);
    },
  );

  test('the generated source neither waits nor imports code for devices or threads', () => {
    const folder = path.join(root, 'src/sync');
    const files = fs
      .readdirSync(folder, { recursive: true })
      .filter((file) => file.endsWith('.ts'));
    expect(files.length).toBeGreaterThan(100);
    const faulty = files.filter((file) => {
      const code = fs
        .readFileSync(path.join(folder, file), 'utf8')
        .replace(/\/\*[^]*?\*\/|\/\/.*/g, '');
      const imported = [...code.matchAll(/^(?:import|export) (?!type)[^;]*? from '(.*)';/gm)].map(
        ([, from]) =>
          path.posix.join('sync', path.posix.dirname(file), from).replace(/^sync\/|\.js$/g, '') +
          '.ts',
      );
      return (
        /\b(await|async)\b|\bPromise[<.]/.test(code.replace(/'.*?'|`[^]*?`/g, '')) ||
        imported.some((name) => DEVICE_MODULES.some((start) => name.startsWith(start)))
      );
    });
    expect(faulty).toEqual([]);
  });

  test('the linter keeps promise methods out of the source that is copied', async () => {
    const linter = new ESLint({ cwd: root });
    const selectorsFor = async (file) =>
      JSON.stringify((await linter.calculateConfigForFile(file)).rules['no-restricted-syntax']);
    expect(await selectorsFor('src/solve/solve.ts')).toContain('then|catch|finally');
    expect(await selectorsFor('src/backend/gpu/poller.ts')).not.toContain('then|catch|finally');
  });

  test('the comparison of the two libraries sees the last bit, of a method too', async () => {
    const giving = (x) => ({ info: {}, dispose() {}, det: () => x });
    const { lu } = shadowed(
      { lu: async () => giving(Promise.resolve(1)) },
      { lu: () => giving(1 + 2 ** -52) },
    );
    await (await lu(A)).det();
    expect(shadowing.differences.splice(0)).toEqual([
      { name: 'lu.det', awaited: 1, sync: 1 + 2 ** -52 },
    ]);
  });
});

describe('what has to be awaited is refused', () => {
  test('a device matrix, alone, as a part, and for a method', async () => {
    const a = await DeviceMatrix.upload(A);
    expectRefusal(() => sync.solve(a, [1, 2]));
    expectRefusal(() => sync.lu(a));
    expectRefusal(() => sync.eigh({ re: A, im: a }));
    expectRefusal(() => sync.lu(A).solve(a));
    expectRefusal(() => cg(a, [1, 2]));
    expectRefusal(() => sparseSolve(a, [1, 2]));
  });

  test('onDevice', () => {
    const onDevice = true;
    for (const name of ['matmul', 'solve', 'lstsq'])
      expectRefusal(() => sync[name](A, A, { onDevice }));
    for (const name of ['inv', 'eigh', 'svd']) expectRefusal(() => sync[name](A, { onDevice }));
    for (const name of ['lu', 'cholesky', 'qr', 'ldl', 'factorize'])
      expectRefusal(() => sync[name](A).solve(A, { onDevice }));
    expectRefusal(() => sync.cholesky(A).L({ onDevice }));
    expect(sync.inv(A, { onDevice: false })).toEqual(sync.inv(A));
  });

  test('a tensor, a Promise, and an operator that gives one', () => {
    expectRefusal(() => sync.inv(tf.tensor2d(A.toArray())));
    expect(sync.det(Matrix.from(tf.tensor2d(A.toArray())))).toBeCloseTo(11, 5);
    expectRefusal(() => sync.inv(Promise.resolve(A)));
    const operator = { rows: 2, cols: 2, apply: async (x) => x };
    expectRefusal(() => cg(operator, [1, 2]));
    expectRefusal(() => eigsh(operator, { count: 1 }));
  });

  test('an async select, which would pick every value, in both libraries', async () => {
    const select = async (re) => re > 3;
    expect(() => sync.schur(A, { select })).toThrow(/select must answer at once/);
    await expect(awaited.qz(A, A, { select })).rejects.toThrow(ArgumentError);
  });

  test('a Blob and a DeviceBatch', async () => {
    expectRefusal(() => readMatrix(new Blob(['1,2'])), 'trilith/io');
    expectRefusal(() => load(new Blob(['1,2'])), 'trilith/io');
    const members = {
      count: 1,
      rows: 2,
      cols: 2,
      order: 'row-major',
      data: Float32Array.from(A.data),
    };
    const onDevice = await DeviceBatch.upload(members);
    expectRefusal(() => batch.inv(onDevice), 'trilith/batch');
    expectRefusal(() => batch.DeviceBatch.upload(members), 'trilith/batch');
  });

  test('a context for a GPU, or a Promise of one', async () => {
    for (const key of ['backend', 'double', 'panels'])
      expectRefusal(() => sync.createContext({ [key]: 'gpu' }));
    const context = await awaited.createContext({ backend: 'gpu' });
    expectRefusal(() => sync.inv(A, { context }));
    expectRefusal(() => sync.inv(A, { context: awaited.createContext({ backend: 'cpu' }) }));
  });
});

describe('calls', () => {
  test('a context of either library gives its block size to both', async () => {
    const a = random(70, 70);
    const contexts = [
      sync.createContext({ blockSize: 3 }),
      await awaited.createContext({ backend: 'cpu', blockSize: 3 }),
    ];
    expect(contexts[0]).toMatchObject({ backend: 'cpu', threads: 1, adapter: undefined });
    const expected = await (await awaited.qr(a, { context: contexts[1] })).R();
    expect(sync.qr(a).R()).not.toEqual(expected);
    for (const context of contexts) {
      expect(sync.qr(a, { context }).R()).toEqual(expected);
      expect(await (await awaited.qr(a, { context })).R()).toEqual(expected);
      context.dispose();
      expect(() => sync.qr(a, { context })).toThrow(/disposed of/);
    }
  });

  test('progress rises to 1, and a callback can abort', () => {
    const [a, seen, controller] = [random(400, 400), [], new AbortController()];
    sync.lu(a, { onProgress: (fraction) => seen.push(fraction) }).dispose();
    expect(seen).toEqual([...seen].sort((x, y) => x - y));
    expect([seen.length > 2, seen.at(-1)]).toEqual([true, 1]);
    const onProgress = (fraction) => fraction > 0 && controller.abort('enough');
    expect(errorOf(() => sync.lu(a, { signal: controller.signal, onProgress }))).toBe('enough');
  });

  test("a method's callback cannot use the object, which stays as it was", () => {
    const f = sync.cholesky(positiveDefinite(80));
    const before = f.L();
    const onProgress = () => f.det();
    expect(() => f.update(random(80, 1), { onProgress })).toThrow(/busy/);
    expect(f.L()).toEqual(before);
  });

  test('factors pass between the libraries as saved bytes', async () => {
    const f = await awaited.lu(A);
    expect(load(await f.save()).solve([6, 7])).toEqual(await f.solve([6, 7]));
  });
});
