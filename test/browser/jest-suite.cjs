// Run by Jest, with its default settings, in a project that has installed the package.
/* global test, expect */
const trilith = require('trilith');
const sync = require('trilith/sync');
const { exports: entries } = require('trilith/package.json');

const A = [
  [4, 1],
  [2, 3],
];

test('it solves, with and without await', async () => {
  for (const { x } of [await trilith.solve(A, [6, 8]), sync.solve(A, [6, 8])]) {
    expect(x).toBeInstanceOf(Float64Array);
    expect([...x].map(Math.round)).toEqual([1, 2]);
  }
});

test('all entries load, and share their classes', async () => {
  for (const entry of Object.keys(entries))
    expect(Object.keys(require(`trilith${entry.slice(1)}`))).not.toEqual([]);
  expect(require('trilith/sync/gallery').hilbert(2)).toBeInstanceOf(trilith.Matrix);
  expect(() => sync.inv([[0]])).toThrow(trilith.SingularMatrixError);
  const { readMatrix, writeMatrix } = require('trilith/io');
  expect((await readMatrix(await writeMatrix(A, { format: 'npy' }))).toArray()).toEqual(A);
});

test('threads give the product that one thread does', async () => {
  const a = trilith.Matrix.fromFunction(700, 700, (i, j) => (i * j) % 7);
  const context = await trilith.createContext({ backend: 'cpu', threads: 2 });
  const { data } = await trilith.matmul(a, a, { context });
  expect(context.threads).toBe(2);
  expect(sync.matmul(a, a).data.every((entry, at) => entry === data[at])).toBe(true);
  context.dispose();
}, 60_000);

test('it solves on the GPU', async () => {
  const context = await trilith.createContext({ backend: 'gpu' });
  const { x, info } = await trilith.solve(A, [6, 8], { context });
  expect([...x.map(Math.round), info.backend].join()).toBe('1,2,gpu');
  context.dispose();
}, 60_000);
