// Solves that stay on the device, and the unusual ones that leave it for the host's path.
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import {
  createContext,
  factorize,
  inv,
  lstsq,
  Matrix,
  NonFiniteError,
  SingularMatrixError,
  solve,
} from 'trilith';
import { positiveDefinite, withCondition } from 'trilith/gallery';
import { load } from 'trilith/io';
import { GivenMatrix } from '../../src/backend/gpu/resident/given-matrix.js';
import { Scope } from '../../src/backend/scope.js';
import { CHOSEN_KIND, deviceOf } from '../support/devices.js';
import { GPU_PANELS, inModes, useMode } from '../support/modes.js';
import {
  accurateResidual,
  backwardError,
  expectClose,
  integerMatrix,
  mapEntries,
  maxNorm,
  multiply,
  oneNorm,
  randomMatrix,
  relativeError,
} from '../support/reference.js';
import { bytesReadBy, ORDINARY } from './ordinary.js';

const cpu = { context: await createContext({ backend: 'cpu' }) };
const exactly = async (a, b) =>
  (await solve(a, b, { ...cpu, precision: 'double', extraPrecise: true })).x;
const entries = (x) => x.data ?? x;
const byRows = (a) => ({
  rows: a.rows,
  cols: a.cols,
  data: a.transpose().data,
  order: 'row-major',
});
const inUnits = (a, bits) =>
  mapEntries(a, (value, i, j) => value * 2 ** ((i % 3) * bits - (j % 2) * bits));

/** Whether the call sent its matrix as it is, and never made a copy of it in WebAssembly memory. */
let stayed;
beforeEach(() => {
  const spies = [vi.spyOn(GivenMatrix, 'upload'), vi.spyOn(Scope.prototype, 'host')];
  stayed = async (call, { rows, cols }) => {
    spies.forEach((spy) => spy.mockClear());
    const result = await call();
    const [sent, made] = spies.map(({ mock }) => mock.calls);
    const isCopied = made.some(
      ([m, n, format]) => m === rows && n === cols && (format.dtype ?? format) === 'f64',
    );
    return [result, sent.length > 0 && !isCopied];
  };
});
afterEach(() => vi.restoreAllMocks());

const MODES = [
  GPU_PANELS,
  { ...GPU_PANELS, name: 'narrow blocks', blockSize: 8 },
  { ...GPU_PANELS, name: 'several slabs', blockSize: 8, maxBindingSize: 60_000 },
];

inModes('a solve on the device', MODES, (env) => {
  const options = () => ({ context: env.context });
  const order = env.mode.blockSize ? 131 : 261;

  async function expectSolved(a, b, method, given = a, more = {}) {
    const [found, isResident] = await stayed(() => solve(given, b, { ...options(), ...more }), a);
    const [exact, host] = [await exactly(a, b), await solve(a, b, cpu)];
    const precision = a.dtype === 'f32' && b.dtype === 'f32' ? 'single' : 'mixed';
    expect([isResident, found.info]).toEqual([
      true,
      { backend: 'gpu', precision, method, panels: 'gpu' },
    ]);
    const errors = entries(found.x).map((value, i) => value / entries(exact)[i] - 1);
    expect(relativeError(entries(found.x), entries(exact))).toBeLessThanOrEqual(found.errorBound);
    expect(maxNorm(errors)).toBeLessThanOrEqual(found.componentwiseErrorBound);
    expect(found.errorBound).toBeLessThan(3 * host.errorBound);
    expect(found.rcond / host.rcond).toSatisfy((ratio) => ratio > 1 / 3 && ratio < 2);
    const measured = maxNorm(
      Array.from({ length: b.cols }, (_, j) => backwardError(a, found.x.column(j), b.column(j))),
    );
    expect(measured).toBeLessThan(precision === 'single' ? 2 ** -23 : 2 ** -52);
    expect(found.backwardError / measured).toBeCloseTo(1, 1);
  }

  // Sixteen columns would not fit in one of the small slabs.
  test.each([1, 5, env.mode.maxBindingSize ? 9 : 16])(
    'gives %i columns with true measures',
    (count) =>
      expectSolved(inUnits(randomMatrix(order, order), 3), randomMatrix(order, count, 2), 'lu'),
  );

  test('takes Cholesky for a definite matrix, and LU if one entry is off', async () => {
    const [a, b] = [await positiveDefinite(order, { condition: 1e4 }), randomMatrix(order, 1, 2)];
    await expectSolved(a, b, 'cholesky');
    await expectSolved(
      mapEntries(a, (value, i, j) => value + 1e-12 * (i === 70 && j === 9)),
      b,
      'lu',
    );
  });

  test('reads an array of rows as it lies, also for the transposed system', async () => {
    const [a, b] = [inUnits(randomMatrix(order, order), 2), randomMatrix(order, 2, 2)];
    await expectSolved(a, b, 'lu', byRows(a));
    await expectSolved(a.transpose(), b, 'lu', byRows(a), { transpose: true });
    await expectSolved(a.transpose(), b, 'lu', a, { transpose: true });
  });

  test('serves f32 input, and any scale of f64', async () => {
    await expectSolved(
      randomMatrix(order, order, 1, 'f32'),
      randomMatrix(order, 2, 2, 'f32'),
      'lu',
    );
    for (const scale of [1e-250, 1e250])
      await expectSolved(randomMatrix(order, order).scale(scale), randomMatrix(order, 1, 2), 'lu');
  });

  test('inverts in f32', async () => {
    for (const a of [
      inUnits(randomMatrix(order, order, 1, 'f32'), 1),
      await positiveDefinite(order, { dtype: 'f32' }),
    ]) {
      const [x, isResident] = await stayed(() => inv(a, options()), a);
      const gap = multiply(a, x).subtract(Matrix.identity(order));
      expect([isResident, x.dtype]).toEqual([true, 'f32']);
      expect(oneNorm(gap) / (order * oneNorm(a) * oneNorm(x) * 2 ** -23)).toBeLessThan(1);
    }
  });

  test.each([1, 1e3, 1e5])(
    'fits at a condition of %d, whatever the residual',
    async (condition) => {
      const n = order >> 2;
      const a = inUnits(
        multiply(randomMatrix(3 * order, n), await withCondition(n, condition)),
        1,
      ).times(Matrix.fromFunction(n, n, (i, j) => (i === j) * 1e3 ** (j % 3)));
      const b = Matrix.blocks([[randomMatrix(a.rows, 1, 3), multiply(a, randomMatrix(n, 1, 4))]]);
      const [exact, host] = [
        await lstsq(a, b, { ...cpu, extraPrecise: true }),
        await lstsq(a, b, cpu),
      ];
      for (const given of [a, byRows(a)]) {
        const [{ x, rank, residualNorms, info }, isResident] = await stayed(
          () => lstsq(given, b, options()),
          a,
        );
        expect([isResident, rank, info]).toEqual([
          true,
          n,
          { backend: 'gpu', precision: 'mixed', method: 'qr', panels: 'gpu' },
        ]);
        for (const j of [0, 1]) {
          const errorOf = (found) => relativeError(found.column(j), exact.x.column(j));
          expect(errorOf(x)).toBeLessThan(2 * errorOf(host.x) + 2 ** -50);
        }
        expect(residualNorms[0] / exact.residualNorms[0]).toBeCloseTo(1, 12);
        expect(
          residualNorms[1] / Math.hypot(...accurateResidual(a, x.column(1), b.column(1))),
        ).toBeCloseTo(1, 1);
      }
    },
  );
});

describe('on the device', () => {
  const env = useMode(GPU_PANELS);
  const options = () => ({ context: env.context });
  const N = 70;
  const [A, B] = [randomMatrix(N, N), randomMatrix(N, 1, 2).data];

  test.each([8, 9, 31, 33, 64, 257])('order %i is solved, and b = 0 gives x = 0', async (n) => {
    const [a, b] = [
      randomMatrix(n, n),
      Matrix.blocks([[randomMatrix(n, 1, 2), Matrix.zeros(n, 1)]]),
    ];
    const [{ x }, isResident] = await stayed(() => solve(a, b, options()), a);
    expect([isResident, maxNorm(x.column(1))]).toEqual([true, 0]);
    expect(backwardError(a, x.column(0), b.column(0))).toBeLessThan(2 ** -52);
    expect(await solve(a, b.column(1), options())).toMatchObject({
      backwardError: 0,
      errorBound: 0,
    });
  });

  // The long run has order 1024 itself. One kind of device is enough for a count.
  test.each(CHOSEN_KIND === 'compatibility' ? [] : ORDINARY)(
    'with onDevice, $name reads back a few bytes a row',
    async (problem) => {
      const bytesAt = (order) => bytesReadBy(problem, env.context, order);
      // The trials of the kernels are not counted.
      await bytesAt(16);
      const [small, large] = [await bytesAt(16), await bytesAt(32)];
      expect(small + ((1024 - 16) * (large - small)) / 16).toBeLessThan(64_000);
    },
  );

  test('slow convergence takes more readbacks, and gets there', async () => {
    const [a, b] = [await withCondition(300, 3e6), randomMatrix(300, 1, 2).data];
    const { readbacks } = env.context.meter;
    const [{ x, errorBound }, isResident] = await stayed(() => solve(a, b, options()), a);
    expect([isResident, env.context.meter.readbacks - readbacks > 4]).toEqual([true, true]);
    expect(backwardError(a, x, b)).toBeLessThan(2 ** -52);
    expect(relativeError(x, await exactly(a, b))).toBeLessThan(errorBound);
  });

  test('a long sum is cut into chunks', async () => {
    const tall = randomMatrix(9001, 3);
    const b = multiply(tall, Matrix.from([[1], [2], [3]])).data;
    for (const given of [tall, byRows(tall)]) {
      const [{ x }, isResident] = await stayed(() => lstsq(given, b, options()), tall);
      expect(isResident).toBe(true);
      expectClose(x, [1, 2, 3], 1e-15);
    }
  });

  test.each([2 ** 19, 2 ** 20])(
    'rows that are %i times as heavy cost a fit no digits',
    async (weight) => {
      const a = mapEntries(integerMatrix(60, 6), (value, i) => (i < 3 ? value * weight : value));
      const exact = [1, 2, 3, 4, 5, 6];
      expectClose(
        (await lstsq(a, multiply(a, Matrix.from(exact)).data, options())).x,
        exact,
        4e-15,
      );
    },
  );

  test('a covariance in mixed units stays', async () => {
    const a = mapEntries(
      await positiveDefinite(N),
      (value, i, j) => value * 30 ** ((i % 4) + (j % 4)),
    );
    const [{ x, errorBound, info }, isResident] = await stayed(() => solve(a, B, options()), a);
    expect([isResident, info.method]).toEqual([true, 'cholesky']);
    expect(relativeError(x, await exactly(a, B))).toBeLessThan(errorBound);
    expect(errorBound).toBeLessThan(3 * (await solve(a, B, cpu)).errorBound);
  });

  test('an f32 fit gives the residual of its rounded x', async () => {
    const a = randomMatrix(N, 9, 1, 'f32');
    const b = Matrix.from(multiply(a, randomMatrix(9, 1, 2)), a).data;
    const [{ x, residualNorm }, isResident] = await stayed(() => lstsq(a, b, options()), a);
    expect([isResident, x.constructor]).toEqual([true, Float32Array]);
    expect(residualNorm / Math.hypot(...accurateResidual(a, x, b))).toBeCloseTo(1, 6);
  });

  test.each([
    ['bad units', () => inUnits(A, 30), 'lu'],
    [
      'a triangle',
      () => mapEntries(A, (value, i, j) => (i >= j) * value + 9 * (i === j)),
      'triangular',
    ],
    ['a condition beyond f32', () => withCondition(N, 1e11), 'lu'],
    [
      'a symmetric matrix that is indefinite',
      () => mapEntries(A.add(A.transpose()), (value, i, j) => (i === j ? 1 : value)),
      'lu',
    ],
    [
      'growth',
      () => Matrix.fromFunction(N, N, (i, j) => (i === j || j === N - 1 ? 1 : -(i > j))),
      'qr',
    ],
    ['entries at the end of the range', () => A.scale(1e-305), 'lu'],
  ])('%s goes to the host', async (_, make, method) => {
    const a = await make();
    const b = multiply(a, Matrix.from(B)).data;
    for (const given of [a, byRows(a)]) {
      const [{ x, errorBound, info }, isResident] = await stayed(
        () => solve(given, b, options()),
        a,
      );
      expect([isResident, info.method]).toEqual([false, method]);
      expect(relativeError(x, await exactly(a, b))).toBeLessThanOrEqual(errorBound);
    }
  });

  test('an entry that is not finite is named', async () => {
    for (const value of [NaN, -Infinity]) {
      const a = mapEntries(A, (entry, i, j) => (i === 5 && j === 40 ? value : entry));
      for (const given of [a, byRows(a), Matrix.from(a, { dtype: 'f32' })]) {
        for (const call of [
          solve,
          lstsq,
          (m, b, given) => solve(m, b, { ...given, transpose: true }),
        ]) {
          const error = await call(given, B, options()).catch((thrown) => thrown);
          expect([error instanceof NonFiniteError, error.message]).toEqual([
            true,
            expect.stringContaining('row 5, column 40'),
          ]);
        }
      }
    }
  });

  test('a dependence is found, though b is consistent', async () => {
    const whole = mapEntries(A, (value) => Math.round(9 * value));
    const a = mapEntries(whole, (value, i, j) =>
      j === 50 ? whole.get(i, 3) - whole.get(i, 20) : value,
    );
    await expect(solve(a, a.column(1), options())).rejects.toThrow(SingularMatrixError);
    await expect(factorize(a, options())).rejects.toThrow(SingularMatrixError);
    expect((await lstsq(a.slice([0, N], [0, 60]), a.column(1), options())).rank).toBe(59);
  });

  test('a solver keeps its own A, and takes its factors along to the host', async () => {
    const a = A.scale(1);
    const [f, isResident] = await stayed(() => factorize(a, options()), a);
    const { info } = f;
    a.data.fill(0);
    const { x } = await f.solve(B);
    expect([isResident, backwardError(A, x, B) < 2 ** -52]).toEqual([true, true]);

    const { meter } = env.context;
    const labels = new Set();
    meter.onDispatch = (label) => labels.add(label);
    const transposed = await f.solve(B, { transpose: true });
    meter.onDispatch = undefined;
    expect([labels.has('tournament'), f.info]).toEqual([false, info]);
    expect(backwardError(A.transpose(), transposed.x, B)).toBeLessThan(2 ** -52);
    f.dispose();
  });

  test.each([
    ['many columns', async (f) => (await f.solve(A)).x],
    ['extra precision', async (f) => (await f.solve(B, { extraPrecise: true })).x],
    ['its inverse', (f) => f.inverse()],
    ['its determinant', async (f) => [await f.det()]],
    ['a saved copy', async (f) => (await (await load(await f.save(), cpu)).solve(B)).x],
  ])('a solver gives %s', async (_, use) => {
    const [f, g] = [await factorize(byRows(A), options()), await factorize(A, cpu)];
    expect(relativeError(entries(await use(f)), entries(await use(g)))).toBeLessThan(1e-11);
    f.dispose();
  });

  test('a write that the device drops is noticed', async () => {
    const { queue } = env.gpu.device;
    const [write, other] = [queue.writeBuffer, randomMatrix(N, N, 7)];
    // The buffer then still holds the matrix of the call before.
    await solve(other, B, options());
    let dropped = 0;
    queue.writeBuffer = (buffer, offset, data, ...rest) =>
      data.buffer === A.data.buffer ? dropped++ : write.call(queue, buffer, offset, data, ...rest);
    const { x } = await solve(A, B, options()).finally(() => delete queue.writeBuffer);
    expect([dropped, backwardError(A, x, B) < 2 ** -52]).toEqual([1, true]);
  });

  test('a solver outlives its device', async () => {
    const device = await deviceOf();
    const f = await factorize(A, {
      context: await createContext({ backend: 'gpu', panels: 'gpu', device }),
    });
    device.destroy();
    await device.lost;
    expect(backwardError(A, (await f.solve(B)).x, B)).toBeLessThan(2 ** -52);
    expect(f.info.backend).toBe('cpu');
  });

  test('progress rises to 1, an abort stops the call, and no memory is left behind', async () => {
    const { meter } = env.context;
    const inUse = () => (env.gpu.pool.trim(), meter.deviceBytes);
    const [before, seen] = [inUse(), []];
    await solve(A, B, { ...options(), onProgress: (share) => seen.push(share) });
    expect([seen.length > 2, seen, seen.at(-1)]).toEqual([true, seen.toSorted(), 1]);
    const stop = new AbortController();
    const onProgress = (share) => share > 0 && stop.abort(new Error('Enough.'));
    await expect(solve(A, B, { ...options(), signal: stop.signal, onProgress })).rejects.toThrow(
      'Enough.',
    );
    await solve(inUnits(A, 30), B, options());
    await lstsq(A, B, options());
    (await factorize(A, options())).dispose();
    expect(inUse()).toBe(before);
  });
});
