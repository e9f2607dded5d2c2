import fc from 'fast-check';
import { hilbert } from 'trilith/gallery';
import { expect, test } from 'vitest';
import { LimitError, Matrix, ShapeError, SingularMatrixError, solve } from 'trilith';
import {
  DOUBLE_MODES,
  GPU,
  inModes,
  MODES,
  ordersFor,
  SLABS,
  withBlockSize,
  panelsIn,
} from '../support/modes.js';
import {
  backwardError,
  column,
  expectClose,
  integerMatrix,
  mapEntries,
  multiply,
  randomMatrix,
  relativeError,
  rows,
} from '../support/reference.js';

const ALL_MODES = [...MODES, DOUBLE_MODES[0]];

/** A system whose right-hand side is exact, so that its solution is known exactly. */
function exactSystem(order, count, seed = 1) {
  const a = mapEntries(integerMatrix(order, order, seed), (value, i, j) => value + (i === j) / 8);
  const x = mapEntries(integerMatrix(order, count, seed + 1), (value) => value + 0.5);
  return { a, x, b: multiply(a, x) };
}

inModes('solve', [...ALL_MODES, ...withBlockSize(2, [GPU]), { ...SLABS, dtype: 'f64' }], (env) => {
  test.each(ordersFor(env))('order %i', async (order) => {
    const { a, x, b } = exactSystem(order, 1);
    const result = await solve(a, b.data, env.options);
    expect(result.x).toBeInstanceOf(env.dtype === 'f32' ? Float32Array : Float64Array);
    expect(relativeError(result.x, x.data)).toBeLessThanOrEqual(result.errorBound);
    expect(result.errorBound).toBeLessThan(env.dtype === 'f32' ? 2e-6 : 1e-8);
    expect(backwardError(a, result.x, b.data)).toBeLessThan(2 * env.eps);
    expect(result.backwardError).toBeLessThan(2 * env.eps);
  });

  test.each([0, 3, 7, 70])('%i right-hand sides', async (count) => {
    const { a, x, b } = exactSystem(130, count);
    const result = await solve(a, b, env.options);
    expect([result.x.rows, result.x.cols]).toEqual([130, count]);
    expect(relativeError(result.x.data, x.data)).toBeLessThanOrEqual(result.errorBound);
    expect(result.errorBound).toBeLessThan(env.dtype === 'f32' ? 2e-6 : 1e-8);
    expect(result.info.fallback).toBeUndefined();
  });
});

inModes('solve', ALL_MODES, (env) => {
  test('bad scaling is not singularity', async () => {
    const { x, rcond } = await solve(rows`1 1; 0 1e16`, [2, 1e16], env.options);
    expect(Array.from(x)).toEqual([1, 1]);
    expect(rcond).toBeGreaterThan(0.1);
  });

  test('the Hilbert matrix of order 5', async () => {
    const { x } = await solve(hilbert(5), [1, 0, 0, 0, 0], env.options);
    expectClose(x, [25, -300, 1050, -1400, 630], Math.max(env.eps, 1e-11));
  });

  test('a band matrix', async () => {
    const a = rows`1 2 0 0; 3 4 5 0; 6 7 8 9; 0 10 11 12`;
    const { x } = await solve(a, [1, 1, 1, 1], env.options);
    expectClose(
      x,
      [2, 13, -6, -3].map((value) => value / 28),
      4 * env.eps,
    );
  });

  test('a singular matrix is refused, even if b is consistent', async () => {
    const refusal = solve(rows`1 2 3; 4 5 6; 7 8 9`, [15, 15, 15], env.options);
    await expect(refusal).rejects.toThrow(SingularMatrixError);
    await expect(refusal).rejects.toThrow(/lstsq/);
    const low = multiply(integerMatrix(300, 299, 1), integerMatrix(299, 300, 2));
    await expect(solve(low, multiply(low, integerMatrix(300, 1)), env.options)).rejects.toThrow(
      SingularMatrixError,
    );
    const allowing = { ...env.options, allowIllConditioned: true };
    await expect(solve(Matrix.zeros(3), [0, 0, 0], allowing)).rejects.toMatchObject({ rcond: 0 });
  });

  test('allowIllConditioned gives an answer that promises nothing', async () => {
    const b = new Array(14).fill(1);
    await expect(solve(hilbert(14), b, env.options)).rejects.toThrow(SingularMatrixError);
    const result = await solve(hilbert(14), b, { ...env.options, allowIllConditioned: true });
    expect(result).toMatchObject({
      errorBound: 1,
      info: { backend: env.mode.double ?? 'cpu', precision: 'double' },
    });
    expect(result.rcond).toBeLessThan(2 ** -52);
  });

  test('pivot growth never gives a wrong x with a small bound', async () => {
    const a = Matrix.fromFunction(100, 100, (i, j) => (i === j || j === 99 ? 1 : -(i > j)));
    const x = mapEntries(randomMatrix(100, 1), (value) => Math.round(value * 2 ** 40) / 2 ** 40);
    const result = await solve(a, multiply(a, x), env.options);
    expect(Math.min(1, relativeError(result.x.data, x.data))).toBeLessThanOrEqual(
      result.errorBound,
    );
  });

  test('the bound holds however rows, columns and b are scaled', () => {
    const reach = env.dtype === 'f32' ? 50 : 450;
    const exponents = fc.array(fc.integer({ min: -reach, max: reach }), {
      minLength: 12,
      maxLength: 12,
    });
    const property = fc.asyncProperty(
      exponents,
      fc.integer({ min: -reach, max: reach }),
      fc.nat(),
      async (powers, shift, seed) => {
        const { a, x, b } = exactSystem(12, 1, seed);
        const cols = powers.map((exponent) => shift + (exponent % 12));
        const result = await solve(
          mapEntries(a, (value, i, j) => value * 2 ** powers[i] * 2 ** cols[j]),
          b.data.map((value, i) => value * 2 ** powers[i]),
          env.options,
        );
        const exact = x.data.map((value, j) => value * 2 ** -cols[j]);
        expect(relativeError(result.x, exact)).toBeLessThanOrEqual(result.errorBound);
        expect(result.errorBound).toBeLessThan(env.dtype === 'f32' ? 2e-6 : 1e-8);
        expect(result.backwardError).toBeLessThan(4 * env.eps);
      },
    );
    return fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test('a solution beyond the range is refused, and one that underflows says so', async () => {
    await expect(solve([[1e-300]], [1e300], env.options)).rejects.toThrow(LimitError);
    expect(await solve([[1e300]], [1e-300], env.options)).toMatchObject({
      errorBound: 1,
      backwardError: 1,
    });
  });

  test('b = 0 gives exactly 0', async () => {
    const { x, backwardError } = await solve(rows`1 2; 3 4`, [0, 0], env.options);
    expect([...x.map(Math.abs), backwardError]).toEqual([0, 0, 0]);
  });

  test('bad input gets typed errors', async () => {
    await expect(solve(rows`1 2 3; 4 5 6`, [6, 15], env.options)).rejects.toThrow(/square.*lstsq/);
    await expect(solve([[1, 2], [3]], [1, 2], env.options)).rejects.toThrow(/ragged: row 1/);
    await expect(solve(rows`1 2; 3 4`, [1, 2, 3], env.options)).rejects.toThrow(ShapeError);
    for (const bad of [NaN, Infinity, -Infinity]) {
      for (const [row, col] of [
        [0, 0],
        [3, 1],
        [4, 2],
        [4, 4],
      ]) {
        const a = mapEntries(hilbert(5), (value, i, j) => (i === row && j === col ? bad : value));
        const fault = { name: 'NonFiniteError', row, column: col };
        await expect(solve(a, Matrix.identity(5), env.options)).rejects.toMatchObject(fault);
        await expect(solve(hilbert(5), a, env.options)).rejects.toMatchObject(fault);
      }
    }
  });
});

inModes('solve', DOUBLE_MODES, (env) => {
  test('f32 factors reach double accuracy, and the input is left alone', async () => {
    const [a, b] = [randomMatrix(400, 400), randomMatrix(400, 1, 2)];
    const { x, info } = await solve(a, b, env.options);
    expect(info).toEqual({
      backend: env.backend,
      panels: panelsIn(env),
      precision: 'mixed',
      method: 'lu',
    });
    expect(backwardError(a, x.data, b.data)).toBeLessThan(env.eps);
    expect([a, b]).toEqual([randomMatrix(400, 400), randomMatrix(400, 1, 2)]);
  });

  test('a matrix too ill-conditioned for f32 gets f64 factors, and info says so', async () => {
    const base = randomMatrix(300, 300);
    const a = mapEntries(base, (value, i, j) => (j === 9 ? base.get(i, 3) + 1e-10 * value : value));
    const b = multiply(a, column(new Array(300).fill(1))).data;
    const { x, info } = await solve(a, b, env.options);
    expect(info).toMatchObject({
      backend: 'cpu',
      precision: 'double',
      fallback: expect.stringMatching(/f32/),
    });
    expect(backwardError(a, x, b)).toBeLessThan(2 * env.eps);
  });

  test('entries across the whole range of f64', async () => {
    const wide = await solve(rows`1e300 1e-300; 1e300 -1e-300`, [3, 1], env.options);
    expectClose([wide.x[0] * 1e300, wide.x[1] * 1e-300], [2, 1], 4 * env.eps);
    const subnormal = await solve(
      rows`5e-324 1e-323; 1.5e308 1e308`,
      [-5e-324, 0.5e308],
      env.options,
    );
    expectClose(subnormal.x, [1, -1], 4 * env.eps);
  });
});
