// solve, inv, lstsq and a solver with onDevice, against the same calls without it.
import { describe, expect, test } from 'vitest';
import {
  ArgumentError,
  factorize,
  inv,
  LimitError,
  lstsq,
  Matrix,
  NonFiniteError,
  ShapeError,
  SingularMatrixError,
  solve,
} from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { randomComplex } from '../support/complex.js';
import { CPU_PANELS, CPU_SINGLE, GPU, inModes, useMode } from '../support/modes.js';
import { mapEntries, randomMatrix, relativeError } from '../support/reference.js';

const N = 19;
const onDevice = true;
const dominant = (a) => a.add(Matrix.identity(a.rows, { dtype: a.dtype }).scale(6));
const [A, B] = [dominant(randomMatrix(N, N, 1, 'f32')), randomMatrix(N, 2, 2, 'f32')];
const [DOUBLE, TALL] = [dominant(randomMatrix(N, N)), randomMatrix(N, 5, 3, 'f32')];
const COMPLEX = dominant(randomComplex(N, N, 1, 'f32'));

const inverse = async (a, _, options) => ({ x: await inv(a, options) });
async function bySolver(a, b, { onDevice, transpose, ...options }) {
  const f = await factorize(a, options);
  const result = f.solve(b, { onDevice, transpose });
  f.dispose();
  return result;
}

const entries = (x) => x.toInterleaved?.() ?? x.data;
const put = ({ context }, a) => DeviceMatrix.upload(a, { context, dtype: a.dtype });
const inUse = ({ gpu, context }) => (gpu.pool.trim(), context.meter.deviceBytes);

/** `inputs` stand for a and b. Tells why the call left the device, if it did. */
async function expectSame({ context }, call, a, b, options, inputs) {
  const expected = await call(a, b, { ...options, context });
  const reasons = [];
  context.meter.onNeedsHost = (reason) => reasons.push(reason);
  const { x, ...measures } = await call(...inputs, { ...options, context, onDevice });
  context.meter.onNeedsHost = undefined;
  const { rows, cols, dtype } = expected.x;
  expect([x instanceof DeviceMatrix, x.rows, x.cols, x.dtype, x.isComplex]).toEqual([
    true,
    rows,
    cols,
    dtype,
    !!expected.x.im,
  ]);
  if (rows * cols > 0)
    expect(relativeError(entries(await x.download()), entries(expected.x))).toBeLessThan(
      dtype === 'f32' ? 1e-5 : 1e-13,
    );
  x.dispose();
  if (reasons.length > 0 && measures.info) expect(measures.info.fallback).toContain(reasons[0]);
  expect(Object.keys(measures).sort()).toEqual(
    Object.keys(expected)
      .filter((key) => key !== 'x')
      .sort(),
  );
  for (const key of ['rcond', 'errorBound', 'rank', 'residualNorm'])
    if (expected[key] > 0)
      expect(Math.abs(Math.log2(measures[key] / expected[key])), key).toBeLessThan(1.5);
  return reasons;
}

/** Those in the first list stay on a GPU. */
const USUAL = {
  solve: [solve, A, B],
  'solve in f64': [solve, DOUBLE, B],
  'solve to f32': [solve, DOUBLE, B, { precision: 'single' }],
  'solve with the transpose': [solve, DOUBLE, B, { transpose: true }],
  'a definite solve': [solve, DOUBLE.add(DOUBLE.transpose()), B],
  'solve for two batches': [solve, A, randomMatrix(N, 17, 2, 'f32')],
  'solve at a large scale': [solve, DOUBLE.scale(1e200), randomMatrix(N, 1).scale(1e-50)],
  'solve for subnormal entries of b': [solve, A.scale(1e-30), B.scale(2e-38)],
  inv: [inverse, A, B],
  lstsq: [lstsq, TALL, B],
  'lstsq in f64, with the transpose': [lstsq, randomMatrix(5, N), B, { transpose: true }],
  'a solver': [bySolver, DOUBLE, B],
  'a complex solve': [solve, COMPLEX, B, { adjoint: true }],
  'a complex b': [solve, A, randomComplex(N, 1, 2, 'f32')],
  'inv in f64': [inverse, DOUBLE, B],
  'a complex inv': [inverse, COMPLEX, B],
  'a wide lstsq': [lstsq, TALL.transpose(), B.slice([0, 5])],
  'a complex lstsq': [lstsq, COMPLEX.slice([0, N], [0, 4]), B],
  'lstsq for a complex b': [lstsq, TALL, COMPLEX.slice([0, N], [0, 9])],
};
const UNUSUAL = {
  'an empty solve': [solve, Matrix.zeros(0, 0), Matrix.zeros(0, 1)],
  'no right-hand side': [solve, A, Matrix.zeros(N, 0)],
  'order 1': [solve, Matrix.from([[4]]), Matrix.from([[3]])],
  'extra precision': [solve, DOUBLE, B, { extraPrecise: true }],
  'a subnormal x': [solve, A.scale(2 ** 100), B.scale(2 ** -22)],
  'an empty inv': [inverse, Matrix.zeros(0, 0), B],
  'a tiny inverse': [inverse, A.scale(2 ** 100), B],
  'lstsq with weights': [lstsq, TALL, B, { weights: B.column(0).map(Math.abs) }],
  'a solver with the transpose': [bySolver, COMPLEX, B, { transpose: true }],
};

inModes('with onDevice', [GPU, CPU_SINGLE], (env) => {
  test.each(Object.entries({ ...USUAL, ...UNUSUAL }))('%s', async (name, [call, a, b, options]) => {
    const inputs = [await put(env, a), await put(env, b)];
    const reasons = await expectSame(env, call, a, b, options, inputs);
    if (name in USUAL) expect(reasons).toEqual([]);
    for (const [k, matrix] of inputs.entries()) {
      expect(entries(await matrix.download())).toEqual(entries([a, b][k]));
      matrix.dispose();
    }
  });

  test('a vector from the host gives one column', async () => {
    for (const call of [solve, lstsq, bySolver]) {
      const { x } = await call(A, B.column(0), { context: env.context, onDevice });
      expect([x.rows, x.cols, x.dtype]).toEqual([N, 1, 'f32']);
      x.dispose();
    }
  });

  test('calls take effect in their order, awaited or not', async () => {
    const [a, b, weights] = await Promise.all(
      [A, B, B.slice([0, N], [0, 1]).map(Math.abs)].map((it) => put(env, it)),
    );
    const f = await factorize(A, { context: env.context });
    const results = [
      solve(a, b, { onDevice }),
      f.solve(b, { onDevice }),
      lstsq(a, b, { onDevice }),
      lstsq(a, b, { onDevice, weights }),
    ];
    const writes = [a, b, weights].map((matrix) =>
      matrix.write(Matrix.zeros(matrix.rows, matrix.cols)),
    );
    for (const it of [a, b, weights, f]) it.dispose();
    const expected = (await solve(A, B)).x.data;
    for (const { x } of await Promise.all(results)) {
      expect(relativeError((await x.download()).data, expected)).toBeLessThan(1e-5);
      x.dispose();
    }
    await Promise.all(writes);
  });
});

describe('with onDevice on a GPU', () => {
  const [env, hybrid] = [useMode(GPU), useMode(CPU_PANELS)];

  test.each(['f32', 'f64'])(
    'views and wrapped buffers in %s are read where they lie',
    async (dtype) => {
      const { context, gpu } = env;
      const whole = dominant(randomMatrix(N + 3, N + 5, 1, dtype).slice([0, N + 3], [0, N + 3]));
      const buffer = gpu.device.createBuffer({ size: whole.data.byteLength, usage: 0x8c });
      gpu.device.queue.writeBuffer(buffer, 0, whole.data);
      const wrapped = await DeviceMatrix.wrap(buffer, {
        context,
        dtype,
        rows: N + 3,
        cols: N + 3,
        order: 'row-major',
      });
      for (const [given, host] of [
        [wrapped, whole.transpose()],
        [wrapped.transposed, whole],
      ]) {
        const [a, b] = [host.slice([1, N + 1], [1, N + 1]), host.slice([2, N + 2], [N, N + 2])];
        const inputs = [given.view(1, 1, N, N), given.view(2, N, N, 2)];
        expect(await expectSame(env, solve, a, b, {}, inputs)).toEqual([]);
        expect(
          await expectSame(env, lstsq, a.slice([0, N], [0, 4]), b, {}, [
            inputs[0].view(0, 0, N, 4),
            inputs[1],
          ]),
        ).toEqual([]);
      }
      wrapped.dispose();
      buffer.destroy();
    },
  );

  test("it takes the GPU's panels unless the context forbids them", async () => {
    for (const [{ context }, panels] of [
      [env, 'gpu'],
      [hybrid, 'cpu'],
    ]) {
      for (const call of [solve, lstsq]) {
        const { x, info } = await call(A, B, { context, onDevice });
        expect(info.panels).toBe(panels);
        x.dispose();
      }
    }
  });

  test('complex views are read where they lie', async () => {
    const whole = await put(env, COMPLEX);
    const [a, b] = [COMPLEX.slice([1, N], [1, N]), COMPLEX.slice([2, 4], [1, N]).adjoint()];
    const [ofA, ofB] = [whole.view(1, 1), whole.view(2, 1, 2).adjoint];
    for (const [given, view] of [
      [a.transpose(), ofA.transposed],
      [a.re, ofA.parts().re],
      [a, a],
    ])
      expect(await expectSame(env, solve, given, b, { transpose: true }, [view, ofB])).toEqual([]);
    whole.dispose();
  });

  const repeated = (a) => mapEntries(a, (value, i, j) => (j === 3 ? a.get(i, 2) : value));
  const nearlySingular = repeated(DOUBLE).add(DOUBLE.scale(1e-11));
  test.each([
    ['too ill-conditioned', solve, nearlySingular],
    ['bad units', solve, mapEntries(A, (value, _, j) => value * 2 ** (3 * j))],
    ['extraPrecise is set', solve, A, { extraPrecise: true }],
    ['extraPrecise is set', lstsq, TALL, { extraPrecise: true }],
    ['the order is below 8', solve, A.slice([0, 7], [0, 7])],
    ['rank-deficient', lstsq, repeated(TALL)],
    ['weights', lstsq, TALL, { weights: B.column(0).map(Math.abs) }],
    ['constraints', lstsq, TALL, { nonnegative: true }],
    ['the panels are on the CPU', solve, A, {}, hybrid],
    ['the solver refines there', bySolver, COMPLEX],
  ])('info.fallback tells of a detour: %s', async (reason, call, a, options, mode = env) => {
    const inputs = [await put(mode, a), await put(mode, B.slice([0, a.rows]))];
    const { x, info } = await call(...inputs, { ...options, context: mode.context, onDevice });
    expect(info.fallback).toMatch(
      RegExp(`^the call passed through the host, since [^;]*${reason}`),
    );
    for (const matrix of [x, ...inputs]) matrix.dispose();
  });

  test('bad input gets its usual error, and leaves no memory behind', async () => {
    const spoilt = async (matrix) => {
      const copy = await put(env, matrix);
      const { device, buffer, offset, colStride } = copy.layout;
      device.queue.writeBuffer(buffer, 4 * (offset + 5 + colStride), Float32Array.of(NaN));
      return copy;
    };
    const twins = mapEntries(A, (value, i, j) => (j === 7 ? A.get(i, 2) : value), 'f32');
    const [a, b, singular, tiny] = await Promise.all(
      [A, B, twins, A.scale(1e-30)].map((it) => put(env, it)),
    );
    const [badA, badB] = [await spoilt(A), await spoilt(B)];
    const [before, stop] = [inUse(env), new AbortController()];
    const aborted = {
      signal: stop.signal,
      onProgress: (share) => share > 0.5 && stop.abort(new RangeError()),
    };
    for (const [call, error, message = ''] of [
      [() => solve(badA, b, { onDevice, transpose: true }), NonFiniteError, 'row 5, column 1'],
      [() => lstsq(badA, b, { onDevice, transpose: true }), NonFiniteError, 'row 5, column 1'],
      [() => inv(badA, { onDevice }), NonFiniteError, 'row 5, column 1'],
      [() => solve(a, badB, { onDevice }), NonFiniteError, 'row 5, column 1'],
      [() => lstsq(a, badB, { onDevice }), NonFiniteError, 'row 5, column 1'],
      [() => solve(singular, b, { onDevice }), SingularMatrixError],
      [() => inv(singular, { onDevice }), SingularMatrixError],
      [() => solve(tiny, B.scale(1e30), { onDevice }), LimitError, 'too large'],
      [() => solve(b, b, { onDevice }), ShapeError],
      [() => lstsq(a, b.transposed, { onDevice }), ShapeError],
      [() => solve(a, b, { onDevice: 'yes' }), ArgumentError],
      [() => solve(a, b, { onDevice, ...aborted }), RangeError],
    ]) {
      const thrown = await call().catch((it) => it);
      expect([thrown instanceof error, thrown.message], `${call}`).toEqual([
        true,
        expect.stringContaining(message),
      ]);
    }
    for (const call of [solve, lstsq, inverse]) (await call(a, b, { onDevice })).x.dispose();
    expect(inUse(env)).toBe(before);
  });
});
