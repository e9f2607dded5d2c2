// The mistakes that users make in a call.
import { afterEach, expect, test, vi } from 'vitest';
import {
  ArgumentError,
  ComplexMatrix,
  createContext,
  eig,
  eigh,
  lu,
  matmul,
  Matrix,
  norm,
  solve,
} from 'trilith';
import { random } from 'trilith/gallery';
import { expectNear } from '../support/complex.js';
import { rows } from '../support/reference.js';

const A = rows`4 1; 2 3`;
const context = await createContext({ backend: 'cpu' });
afterEach(() => vi.restoreAllMocks());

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

test('a Matrix whose data was transferred to a worker is refused', async () => {
  const a = Matrix.from(A);
  structuredClone(a, { transfer: [a.data.buffer] });
  await expect(solve(a, [1, 2], { context })).rejects.toThrow('is 2×2, but its data has 0 entries');
});

test('a result can be posted, and its parts passed on', async () => {
  const { values, vectors } = structuredClone(await eig(A, { context }));
  const { x } = structuredClone(await solve(vectors, await matmul(A, vectors), { context }));
  expectNear(x, ComplexMatrix.diagonal(values), 1e-14);
});
