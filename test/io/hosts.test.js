// Hosts such as Jest's jsdom, which lack some globals and mix the objects of two realms.
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import vm from 'node:vm';
import { afterEach, expect, test, vi } from 'vitest';
import { readMatrix } from 'trilith/io';
import { root } from '../../scripts/paths.js';
import { useCli } from '../support/cli.js';

const { node } = useCli();
const built = (name) => pathToFileURL(path.join(root, 'dist', name));

const BARE = `
  import assert from 'node:assert';
  for (const name of ['TextEncoder', 'TextDecoder', 'MessageChannel', 'setImmediate', 'Blob'])
    delete globalThis[name];
  // Every step takes a whole slice by this clock, so the calls pause.
  let now = 0;
  performance.now = () => (now += 30);
  const { createContext, factorize } = await import('${built('index.js')}');
  const { load, readMatrix, writeMatrix } = await import('${built('io.js')}');
  const { SparseMatrix } = await import('${built('sparse.js')}');

  const A = [[2, -1], [0, 4]];
  const text = '\\ufeffGröße;b\\n2;–1\\n0;4';
  const sources = [text, Buffer.from(text, 'utf16le'), Buffer.from('Größe;b\\n2;\\x961\\n0;4', 'latin1')];
  for (const format of ['mtx', 'npy', 'csv', 'json']) sources.push(await writeMatrix(A, { format }));
  for (const format of ['npz', 'mat', 'octave'])
    sources.push(await writeMatrix(SparseMatrix.from(A), { format }));
  for (const source of sources) assert.deepStrictEqual((await readMatrix(source)).toArray(), A);

  const context = await createContext({ backend: 'cpu' });
  const solver = await load(await (await factorize(A, { context })).save(), { context });
  console.log([...(await solver.solve([0, 8])).x].join());`;

test('files are read and written, and factors saved and loaded, with no TextEncoder', () => {
  const { stdout, stderr } = node('--input-type=module', '-e', BARE);
  expect(stdout, stderr).toBe('1,2\n');
});

afterEach(() => vi.unstubAllGlobals());

test('bytes, buffers and Blobs may be of another realm', async () => {
  const bytes = vm.runInNewContext('Uint8Array.of(49, 44, 50)');
  const blob = { [Symbol.toStringTag]: 'Blob', arrayBuffer: async () => bytes.buffer };
  // A File of jsdom gives its bytes only to a FileReader.
  const file = { [Symbol.toStringTag]: 'File', name: 'a.csv' };
  vi.stubGlobal(
    'FileReader',
    class {
      readAsArrayBuffer(given) {
        this.result = given === file && bytes.buffer;
        setTimeout(this.onload);
      }
    },
  );
  for (const source of [bytes, bytes.buffer, blob, file])
    expect((await readMatrix(source)).toArray()).toEqual([[1, 2]]);
});

test('a character may lie across two pieces of a long file', async () => {
  const { data } = await readMatrix(`x\n${'−1\n'.repeat(15_000)}`);
  expect(data).toEqual(new Float64Array(15_000).fill(-1));
});
