// What users pass: arrays of other libraries, and mistakes.
import { numpy as jnp } from '@jax-js/jax';
import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import * as math from 'mathjs';
import ndarray from 'ndarray';
import * as np from 'numpy-ts';
import { afterEach, expect, test, vi } from 'vitest';
import { ArgumentError, createContext, eigh, lu, matmul, Matrix, norm, solve } from 'trilith';
import { random } from 'trilith/gallery';
import { expectClose, rows } from '../support/reference.js';

const A = rows`4 1; 2 3`;
const context = await createContext({ backend: 'cpu' });
afterEach(() => vi.restoreAllMocks());

test.each([
  ['numpy-ts', () => np.array(A), 'f64'],
  [
    'a numpy-ts view',
    () => np.array(rows`0 0 0; 0 4 2; 0 1 3`, 'float32').slice('1:', '1:').T,
    'f32',
  ],
  ['whole numbers of numpy-ts', () => np.array(A, 'int64'), 'f64'],
  ['a jax-js view', () => jnp.array(rows`4 2; 1 3`).transpose(), 'f32'],
  ['TensorFlow.js', () => tf.transpose(tf.tensor(rows`4 2; 1 3`)), 'f32'],
  ['an ndarray view', () => ndarray([3, 2, 1, 4], [2, 2]).step(-1, -1), 'f64'],
  ['mathjs', () => math.matrix(A), 'f64'],
])('%s is a matrix, more than once', async (_, make, dtype) => {
  const given = make();
  expect(Matrix.from(given)).toEqual(Matrix.from(A, { dtype }));
  expectClose((await solve(given, [6, 8], { context })).x, [1, 2], 1e-6);
  expect(Matrix.from(given).toArray()).toEqual(A);
});

test('their vectors give typed arrays', async () => {
  for (const b of [np.array([6, 8]), jnp.array([6, 8]), math.matrix([6, 8]), ndarray([6, 8])])
    expect((await solve(A, b, { context })).x).toEqual(Float64Array.of(1, 2));
});

test('a matrix where the options belong shows the right call', async () => {
  await expect(eigh(A, Matrix.from(A))).rejects.toThrow(/eigh\(A, \{ B/);
  await expect(matmul(A, A, A)).rejects.toThrow(ArgumentError);
  await expect((await lu(A, { context })).solve([1, 2], [3, 4])).rejects.toThrow(/solve\(b/);
});

test('an unknown option warns once, and never throws', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
  for (let call = 0; call < 2; call++) await solve(A, [1, 2], { context, extraprecise: true });
  await solve(A, [1, 2], { context, backend: 'gpu', transpose: true });
  random(2, 2, { sead: 3 });
  expect(warn.mock.calls.flat()).toEqual([
    expect.stringMatching(/solve has no option "extraprecise".*"extraPrecise"/),
    expect.stringMatching(/"backend".*createContext/),
    expect.stringMatching(/"sead".*"seed"/),
  ]);
});

test('a Promise in place of a matrix asks for an await', async () => {
  await expect(solve(matmul(A, A, { context }), [1, 2])).rejects.toThrow(/await is missing/);
  expect(() => Matrix.from(A).add(Promise.resolve(A))).toThrow(/await is missing/);
});

test('converting an array of rows yields, and can be aborted', async () => {
  const controller = new AbortController();
  let [reads, row] = [0, new Array(3000).fill(1)];
  const watched = new Proxy(row, { get: (target, key) => (reads++, target[key]) });
  setTimeout(() => controller.abort());
  const call = norm(new Array(3000).fill(watched), { context, signal: controller.signal });
  await expect(call).rejects.toMatchObject({ name: 'AbortError' });
  expect(reads).toBeLessThan(3000 ** 2 / 2);
});
