// Small factorizations hold no WebAssembly memory between calls, so they need no dispose().
import { afterEach, describe, expect, test, vi } from 'vitest';
import * as trilith from 'trilith';
import { load } from 'trilith/io';
import * as sparse from 'trilith/sparse';
import { heap } from '../../src/backend/cpu/heap.js';
import { HostMatrix } from '../../src/backend/cpu/host-matrix.js';
import { randomComplex, randomHermitian } from '../support/complex.js';
import { randomMatrix } from '../support/reference.js';
import { line, mesh } from '../support/sparse.js';

const { cholesky, factorize, factorizeBanded, factorizeLeading, ldl, lu, Matrix, qr } = trilith;
const context = await trilith.createContext({ backend: 'cpu' });
const options = { context };
const N = 9;
const A = randomMatrix(N, N);
const definite = (n) => randomHermitian(n, 'f64', 3 * n).re;
const inBadUnits = A.map((value, i, j) => value * 2 ** (40 * i - 30 * j));
const [b, u] = [1, 2].map((seed) => randomMatrix(N, 1, seed).data);
const border = { C: randomMatrix(N - 1, 1), D: randomMatrix(1, N - 1), E: [[3]] };

const solves = [(f) => f.solve(b), (f) => f.solve(b, { adjoint: true }), (f) => f.det()];
const afterChange = (change) => [...solves, change, ...solves, (f) => f.info];
const sparseOf = (a, choices) => () => sparse.factorize(a, { ...options, ...choices });
const refactored = (a) => afterChange((f) => f.refactor(a.scale(3)));

/** How each object is made, and what is then asked of it in turn. */
const OBJECTS = {
  lu: [() => lu(A, options), afterChange((f) => f.update(u, b))],
  'lu in f32': [() => lu(A, { context, precision: 'single' }), [...solves, (f) => f.U()]],
  'complex lu': [() => lu(randomComplex(N, N), options), afterChange((f) => f.update(u, b))],
  'lu with a stand-in': [
    () => lu(inBadUnits, options),
    afterChange((f) => f.update(inBadUnits.column(0), inBadUnits.row(0))),
  ],
  'singular lu': [
    () => lu(Matrix.zeros(N), options),
    [(f) => f.solve(b).catch((error) => error.name), (f) => f.L(), (f) => f.rcond()],
  ],
  cholesky: [() => cholesky(definite(N), options), afterChange((f) => f.update(u))],
  'pivoted cholesky': [
    () => cholesky(definite(N), { context, pivoting: true }),
    [(f) => [f.rank, f.permutation], ...solves],
  ],
  ldl: [() => ldl(randomHermitian(N, 'f64'), options), [(f) => f.inertia, (f) => f.D(), ...solves]],
  qr: [() => qr(A, options), [(f) => f.Q(), ...afterChange((f) => f.update(u, b))]],
  'complex pivoted qr': [
    () => qr(randomComplex(N, N), { context, pivoting: true }),
    [(f) => [f.rank, f.permutation], (f) => f.applyQ(b), ...solves],
  ],
  factorize: [() => factorize(inBadUnits, options), [...solves, (f) => f.inverse()]],
  'factorize in f32': [() => factorize(A, { context, precision: 'single' }), solves],
  band: [() => factorizeBanded([1, 2], randomMatrix(4, N), options), solves],
  bordered: [
    () => factorizeLeading(randomMatrix(N - 1, N - 1), options),
    [0, 1].map(() => async (f) => (await f.withBorder(border)).solve(b)),
  ],
  'sparse cholesky': [sparseOf(mesh(3)), refactored(mesh(3))],
  'sparse lu': [sparseOf(mesh(3, 2, 0.5)), refactored(mesh(3, 2, 0.5))],
  'sparse lu with delayed pivots': [sparseOf(line(N, 50)), solves],
  'complex sparse lu': [sparseOf(randomComplex(N, N)), solves],
  'sparse triangle': [sparseOf(line(N, 1)), solves],
};

afterEach(() => vi.restoreAllMocks());

/** Spoils the free memory, and takes its start, so that nothing can come back to where it was. */
function displace(obstacles) {
  const spoilt = new HostMatrix(2 ** 14, 1, { dtype: 'f64' });
  spoilt.data.fill(NaN);
  spoilt.release();
  obstacles.push(new HostMatrix(24, 1, { dtype: 'f64' }));
}

/** The answers of the object, and then of a loaded copy. */
async function answersOf([make, questions], between) {
  const answers = [];
  let f = await make();
  for (const round of [0, 1]) {
    for (const ask of questions) {
      between();
      answers.push(await ask(f));
    }
    between();
    if (round === 0) f = await load(await f.save(), options);
  }
  return answers;
}

describe.each(Object.entries(OBJECTS))('%s', (_, object) => {
  test('is out of the heap between calls, has no finalizer, and answers as if it had stayed', async () => {
    const register = vi.spyOn(FinalizationRegistry.prototype, 'register');
    const [before, obstacles] = [heap().bytesInUse, []];
    const answers = await answersOf(object, () => {
      expect(heap().bytesInUse).toBe(before + 192 * obstacles.length);
      displace(obstacles);
    });
    expect(register).not.toHaveBeenCalled();
    for (const obstacle of obstacles) obstacle.release();

    vi.spyOn(HostMatrix.prototype, 'park').mockImplementation(() => undefined);
    expect(answers).toEqual(await answersOf(object, () => undefined));
  });
});

test('real factors of order 64 are small, and so are complex ones of order 45', async () => {
  const before = heap().bytesInUse;
  for (const a of [randomMatrix(64, 64), randomComplex(45, 45)]) {
    for (const make of [lu, qr, factorize]) {
      const f = await make(a, options);
      expect(heap().bytesInUse).toBe(before);
      await f.solve(new Float64Array(a.rows), { transpose: true });
      expect(heap().bytesInUse).toBe(before);
    }
  }
});

test('factors that grow past the size stay in the heap with a finalizer, until they shrink again', async () => {
  const [register, unregister] = ['register', 'unregister'].map((name) =>
    vi.spyOn(FinalizationRegistry.prototype, name),
  );
  const finalizers = () =>
    register.mock.calls.length - unregister.mock.results.filter(({ value }) => value).length;
  const [before, whole] = [heap().bytesInUse, definite(129)];
  const held = () => [heap().bytesInUse > before, finalizers()];
  const f = await cholesky(whole.slice([0, 127], [0, 127]), options);
  await f.insert(127, whole.column(127).slice(0, 128));
  expect(held()).toEqual([false, 0]);
  await f.insert(128, whole.column(128));
  expect(held()).toEqual([true, 1]);
  expect((await f.solve(whole.column(5)))[5]).toBeCloseTo(1, 12);
  await f.remove(128);
  expect(held()).toEqual([false, 0]);
  await f.insert(128, whole.column(128));
  f.dispose();
  expect(held()).toEqual([false, 0]);
});

test('calls that overlap, fail or follow dispose() leave nothing in the heap', async () => {
  const before = heap().bytesInUse;
  const f = await lu(randomComplex(N, N), options);
  const x = await f.solve(b);
  const calls = Promise.allSettled([f.solve(b), f.solve([1]), f.solve(b)]);
  f.dispose();
  const [first, refused, last] = await calls;
  expect([first.value, refused.reason.name, last.value]).toEqual([x, 'ShapeError', x]);
  await expect(f.solve(b)).rejects.toThrow(/disposed of/);
  const onProgress = (fraction) => {
    if (fraction === 1) throw new Error('too late');
  };
  await expect(qr(A, { context, onProgress })).rejects.toThrow('too late');
  expect(heap().bytesInUse).toBe(before);
});
