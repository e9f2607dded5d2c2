// Small calls take the short way, and a user can tell that only by the clock. Its numerics are in
// test/hostile/short-way.js.
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  ArgumentError,
  cholesky,
  createContext,
  det,
  inv,
  logDet,
  lu,
  Matrix,
  NonFiniteError,
  NotPositiveDefiniteError,
  NotSymmetricError,
  ShapeError,
  SingularMatrixError,
  solve,
} from 'trilith';
import { random } from 'trilith/gallery';
import { load } from 'trilith/io';
import { heap } from '../../src/backend/cpu/heap.js';
import { Job } from '../../src/context/job.js';

/** A call with progress takes the general path. */
const GENERAL = { onProgress() {} };

const general = (n) => random(n, n, { seed: n });
function definite(n) {
  const a = general(n);
  return a.map((entry, i, j) => (i === j ? 2 * n : entry + a.get(j, i)));
}
const FACTORIZATIONS = [
  ['lu', lu, general],
  ['cholesky', cholesky, definite],
];

/** How many jobs `work` takes. */
async function jobsOf(work) {
  const run = vi.spyOn(Job.prototype, 'run').mockClear();
  await work();
  return run.mock.calls.length;
}

afterEach(() => vi.restoreAllMocks());

describe('the route', () => {
  const CALLS = {
    lu: async (A, options) => (await lu(A, options)).solve(new Array(A.length ?? A.rows).fill(1)),
    cholesky: async (A, options) => (await cholesky(A, options)).L(),
    solve: (A, options) => solve(A, new Float64Array(A.length ?? A.rows).fill(1), options),
    inv,
    det,
    logDet,
  };

  test.each(Object.entries(CALLS))(
    '%s is short for plain calls up to its last order',
    async (name, call) => {
      const last = name === 'cholesky' ? 160 : 120;
      const context = await createContext({ backend: 'cpu' });
      for (const n of [2, 3, 9, 32]) {
        const A = definite(n);
        const rows = A.toArray();
        for (const form of [A, rows, rows.map((row) => Float64Array.from(row))])
          for (const options of [undefined, { context, precision: 'double', signal: undefined }])
            expect(await jobsOf(() => call(form, options))).toBe(0);
      }
      expect(await jobsOf(() => call(definite(last)))).toBe(0);
      expect(await jobsOf(() => call(definite(last + 1)))).toBeGreaterThan(0);
      context.dispose();
      await expect(call(definite(3), { context })).rejects.toThrow(/disposed/);
    },
  );

  test.each(Object.entries(CALLS))('%s is general where the options ask', async (_, call) => {
    const contexts = [{ blockSize: 2 }, { backend: 'gpu' }, { double: 'gpu' }];
    for (const settings of contexts) {
      const context = await createContext(settings);
      // Only the route is of interest, so no shader has to compile.
      vi.spyOn(Job.prototype, 'run').mockRejectedValue(new Error('a job'));
      await expect(call(definite(3), { context })).rejects.toThrow('a job');
      vi.restoreAllMocks();
      context.dispose();
    }
    for (const options of [
      GENERAL,
      { precision: 'single' },
      { signal: new AbortController().signal },
    ])
      expect(await jobsOf(() => call(definite(3), options))).toBeGreaterThan(0);
    const single = Matrix.from(definite(3), { dtype: 'f32' });
    expect(await jobsOf(() => call(single))).toBeGreaterThan(0);
  });

  test.each(Object.entries(CALLS))('%s names what is wrong with its input', async (_, call) => {
    const withEntry = (entry) => [
      [4, 1],
      [1, entry],
    ];
    for (const entry of [NaN, Infinity, '4', null, undefined])
      await expect(call(withEntry(entry))).rejects.toThrow(NonFiniteError);
    await expect(call(Matrix.from(withEntry(NaN)))).rejects.toThrow(NonFiniteError);
    await expect(call([[4, 1], [1]])).rejects.toThrow(ShapeError);
    await expect(call([[4, 1], 1])).rejects.toThrow(ShapeError);
    const transferred = definite(3);
    structuredClone(transferred.data, { transfer: [transferred.data.buffer] });
    await expect(call(transferred)).rejects.toThrow(ShapeError);
    for (const options of [null, [], definite(2), { precision: 'half' }, { context: {} }])
      await expect(call(definite(2), options)).rejects.toThrow(ArgumentError);
  });
});

describe.each(FACTORIZATIONS)('a small %s', (name, factor, make) => {
  const answersOf = async (f, B) => [
    f.info,
    f.permutation,
    await f.L(),
    await f.U?.(),
    await f.solve(B),
    await f.solve(B.column(0)),
    await f.solve(B.toArray(), { transpose: true }),
    await f.inverse(),
    f.U
      ? []
      : [await f.solve(B, { factor: 'L' }), await f.solve(B, { factor: 'L', transpose: true })],
    await f.det(),
    await f.logDet(),
  ];

  test.each([1, 2, 3, 5, 8, 9, 17, 33, 120])(
    'of order %i has the bits of a general one',
    async (n) => {
      const [A, B] = [make(n), random(n, 5)];
      const [small, usual] = [await factor(A), await factor(A, GENERAL)];
      const expected = await answersOf(usual, B);
      expect(await jobsOf(async () => expect(await answersOf(small, B)).toEqual(expected))).toBe(0);
      expect(small.constructor).toBe(usual.constructor);
      expect(await small.rcond()).toBeCloseTo(await usual.rcond(), 14);
      expect(await jobsOf(() => answersOf(small, B))).toBe(0);
      await small.save();
      expect(await jobsOf(() => small.det())).toBe(1);
      expect(await answersOf(small, B)).toEqual(expected);
      expect(await answersOf(await load(await (await factor(A)).save()), B)).toEqual(expected);
    },
  );

  test('takes nothing from the heap, and keeps no hold on its input', async () => {
    const allocate = vi.spyOn(heap(), 'allocate');
    const A = make(4);
    const [f, b] = [await factor(A), A.column(1)];
    A.data.fill(NaN);
    (await f.L()).data.fill(NaN);
    await factor(make(5));
    expect((await f.solve(b))[1]).toBeCloseTo(1, 12);
    expect(allocate).not.toHaveBeenCalled();
    expect(await f.rcond()).toBeGreaterThan(1e-3);
  });

  test('runs its calls in order, and finishes those made before dispose', async () => {
    const f = await factor([[9]]);
    const change = () => (name === 'lu' ? f.update([4], [4]) : f.update([4]));
    const calls = [f.det(), change(), f.det(), f.solve([50])];
    f.dispose();
    const [before, , after, [x]] = await Promise.all(calls);
    expect([before, after, x]).toEqual([9, expect.closeTo(25, 12), expect.closeTo(2, 12)]);
  });

  test('refuses every call once it is disposed of', async () => {
    const [f, before] = [await factor(make(3)), heap().bytesInUse];
    f[Symbol.dispose]();
    for (const call of [() => f.L(), () => f.solve([1, 2, 3]), () => f.det(), () => f.save()])
      await expect(call()).rejects.toThrow(/disposed of/);
    f.dispose();
    expect([f.info.method, heap().bytesInUse <= before]).toEqual([name, true]);
  });

  test('leaves an unusual right-hand side to the general path', async () => {
    const fresh = () => factor([[4]]);
    await expect((await fresh()).solve([NaN])).rejects.toThrow(NonFiniteError);
    await expect((await fresh()).solve([1, 2])).rejects.toThrow(ShapeError);
    expect((await (await fresh()).solve([{ re: 4, im: 8 }])).im).toEqual(Float64Array.of(2));
    expect(await (await fresh()).solve([2 ** 900])).toEqual(Float64Array.of(2 ** 898));
  });

  test('serves from the callback of a large call, which it does not disturb', async () => {
    const [large, expected] = [make(300), await (await factor(make(40))).L()];
    const found = [];
    const onProgress = () => found.push(factor(make(40)).then((f) => f.L()));
    const [busy, alone] = [await factor(large, { onProgress }), await factor(large)];
    expect(await busy.logDet()).toEqual(await alone.logDet());
    expect(found.length).toBeGreaterThan(2);
    for (const l of await Promise.all(found)) expect(l.data).toEqual(expected.data);
    for (const f of [busy, alone]) f.dispose();
  });
});

test('a right-hand side of zeros keeps a factorization small', async () => {
  const f = await lu(general(3));
  expect(await jobsOf(async () => expect(Math.hypot(...(await f.solve([0, 0, 0])))).toBe(0))).toBe(
    0,
  );
});

test('cholesky reads one triangle only if told to, and draws the same line at asymmetry', async () => {
  const skewed = (gap) => [
    [1, 0.5 + gap],
    [0.5, 1],
  ];
  const outcome = (call) => call.then((f) => f.L()).catch((error) => error.constructor);
  const outcomes = [];
  for (const gap of [0, 37, 38, 1e15].map((count) => count * 2 ** -53)) {
    for (const uplo of [undefined, 'lower', 'upper', 'both']) {
      outcomes.push(await outcome(cholesky(skewed(gap), { uplo })));
      expect(outcomes.at(-1)).toEqual(await outcome(cholesky(skewed(gap), { uplo, ...GENERAL })));
    }
  }
  expect(outcomes.filter((found) => found === NotSymmetricError)).toHaveLength(2);
  await expect((await cholesky(skewed(0))).solve([1, 1], { factor: 'U' })).rejects.toThrow(
    ArgumentError,
  );
  await expect(cholesky(skewed(2), { uplo: 'upper' })).rejects.toThrow(NotPositiveDefiniteError);
});

test('inv keeps the zeros of a triangle, and takes a symmetric matrix that is not definite', async () => {
  const lower = general(6).map((entry, i, j) => (i > j ? 4 * entry : i === j ? 3 : 0));
  const indefinite = definite(6).map((entry, i, j) => (i + j === 1 ? 50 : entry));
  for (const A of [lower, lower.transpose(), Matrix.diagonal([3, 1e-9, -7]), indefinite]) {
    let found;
    expect(await jobsOf(async () => (found = await inv(A)))).toBe(0);
    const expected = await inv(A, GENERAL);
    found.data.forEach((entry, at) =>
      expect(Math.abs(entry - expected.data[at])).toBeLessThanOrEqual(1e-12 * Math.abs(entry)),
    );
  }
  await expect(inv(Matrix.diagonal([1, 0]))).rejects.toThrow(SingularMatrixError);
});

describe('everyday input stays short', () => {
  const POSE = Matrix.from([
    [0.36, 0.48, -0.8, 1200],
    [-0.8, 0.6, 0.1, -600],
    [0.48, 0.64, 0.6, 300],
    [0, 0, 0, 1],
  ]);
  const HOMOGRAPHY = Matrix.from([
    [1.1, 0.02, 640],
    [-0.03, 0.9, 360],
    [1e-5, 2e-5, 1],
  ]);

  async function shortly(call) {
    let found;
    expect(await jobsOf(async () => (found = await call()))).toBe(0);
    return found;
  }
  const expectClose = (found, expected) =>
    expected.forEach((entry, at) =>
      expect(Math.abs(found[at] - entry)).toBeLessThanOrEqual(1e-13 * Math.abs(entry)),
    );

  test('inv and det of a pose and of a homography', async () => {
    for (const A of [POSE, HOMOGRAPHY].flatMap((a) => [a, a.transpose()])) {
      expectClose((await shortly(() => inv(A))).data, (await inv(A, GENERAL)).data);
      expectClose([await shortly(() => det(A))], [await det(A, GENERAL)]);
    }
  });

  test('det of singular integers is exactly 0', async () => {
    for (const n of [3, 4, 6]) {
      const A = general(n).map((_, i, j) => i * n + j + 1);
      expect(await shortly(() => det(A))).toBe(0);
      expect(await shortly(() => logDet(A))).toEqual({ sign: 0, log: -Infinity });
    }
    for (const row of [
      [2, 4],
      [0, 0],
    ])
      expect(await shortly(() => det(Matrix.from([[1, 2], row])))).toBe(0);
  });

  test.each([1, 3, 20])('solve with a triangle or a diagonal of order %i', async (n) => {
    const lower = definite(n).map((entry, i, j) => (i < j ? 0 : entry));
    const B = general(n)
      .map((entry, i) => (i === 0 && n > 1 ? 0 : entry))
      .column(0);
    for (const A of [lower, lower.transpose(), lower.map((entry, i, j) => (i === j ? entry : 0))])
      for (const refine of [true, false]) {
        const { x, info } = await shortly(() => solve(A, B, { refine }));
        const expected = await solve(A, B, { refine, assume: 'general' });
        x.forEach((entry, i) => expect(entry).toBeCloseTo(expected.x[i], 14));
        expect(info).toEqual((await solve(A, Matrix.zeros(n, 121))).info);
      }
    await expect(
      solve(
        [
          [1, 0],
          [1, 0],
        ],
        [1, 1],
      ),
    ).rejects.toThrow(SingularMatrixError);
  });
});

test('solve gives the worst measures of its columns', async () => {
  const [A, B] = [general(4), random(4, 3)];
  const [whole, ...parts] = await Promise.all(
    [B, ...[0, 1, 2].map((j) => B.column(j))].map((b) => solve(A, b)),
  );
  expect([...whole.x.data]).toEqual(parts.flatMap(({ x }) => [...x]));
  for (const key of ['rcond', 'backwardError', 'errorBound', 'componentwiseErrorBound'])
    expect(whole[key]).toBe(Math.max(...parts.map((part) => part[key])));
  expect(whole).toEqual(await solve(A.toJSON(), B));
  expect(Object.keys(await solve(A, B, { refine: false }))).toEqual(['x', 'info']);
});

test('solve with no columns does not take a large matrix for a small one', async () => {
  const { x } = await solve(Matrix.identity(410), Matrix.zeros(410, 0));
  expect([x.rows, x.cols]).toEqual([410, 0]);
});
