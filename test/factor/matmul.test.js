import { expect, test } from 'vitest';
import { ArgumentError, ComplexMatrix, LimitError, matmul, Matrix, ShapeError } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { CPU_SINGLE, inModes, MODES, SLABS } from '../support/modes.js';
import {
  expectClose,
  integerMatrix,
  mapEntries,
  multiply,
  randomMatrix,
} from '../support/reference.js';

inModes('matmul', [...MODES, SLABS], (env) => {
  test.each([
    [0, 0, 0],
    [3, 0, 2],
    [0, 3, 2],
    [2, 3, 0],
    [1, 1, 1],
    [257, 130, 255],
  ])('%i×%i by %i columns', async (m, k, n) => {
    const [a, b] = [integerMatrix(m, k, 1), integerMatrix(k, n, 2)];
    const c = await matmul(a, b, env.options);
    expect([c.rows, c.cols, c.dtype]).toEqual([m, n, env.dtype]);
    expectClose(c, multiply(a, b), 0);
  });

  test('factors at the ends of the range', async () => {
    const huge = env.dtype === 'f32' ? 1e30 : 1e300;
    const [a, b] = [randomMatrix(9, 8, 1), randomMatrix(8, 7, 2)];
    const product = await matmul(
      mapEntries(a, (x) => x * huge),
      mapEntries(b, (x) => x / huge),
      env.options,
    );
    expectClose(product, multiply(a, b), 8 * env.eps);
    expectClose(await matmul([[huge, 1 / huge]], [1 / huge, huge], env.options), [2], 2 * env.eps);
    await expect(matmul([[huge]], [[huge]], env.options)).rejects.toThrow(LimitError);
  });

  test.each([
    ['transposeA', 'transposeB'],
    ['adjointA', undefined],
    [undefined, 'adjointB'],
  ])('with %s and %s, on the host and on the device', async (...flags) => {
    const options = { ...env.options, ...Object.fromEntries(flags.map((f) => [f, true])) };
    delete options.undefined;
    const whole = (m, n, seed) => integerMatrix(m, n, seed, env.dtype);
    for (const isComplex of [false, true]) {
      const [a, b] = [
        [5, 7],
        [7, 6],
      ].map(([m, n]) =>
        isComplex ? new ComplexMatrix(whole(m, n, m), whole(m, n, n)) : whole(m, n, m),
      );
      const [A, B] = [a, b].map((x, k) => (flags[k] ? x[flags[k].slice(0, -1)]() : x));
      const expected = a.times(b).add(0);
      expect((await matmul(A, B, options)).add(0)).toEqual(expected);
      const resident = await DeviceMatrix.upload(A, { context: env.context, dtype: env.dtype });
      const kept = await matmul(resident, B, { ...options, onDevice: true });
      expect((await kept.download()).add(0)).toEqual(expected);
      for (const matrix of [resident, kept]) matrix.dispose();
    }
  });

  test('fills out, which may be an operand, and only if all goes well', async () => {
    const a = integerMatrix(4, 4, 1, env.dtype);
    const [square, out] = [a.times(a), a.scale(1)];
    const into = (target) => ({ ...env.options, out: target });
    expect(await matmul(out, out, into(out))).toBe(out);
    expectClose(out, square, 0);
    const apart = await matmul(a, a, into(a.scale(NaN)));
    expectClose(apart, square, 0);

    const otherDtype = Matrix.zeros(4, 4, { dtype: env.dtype === 'f32' ? 'f64' : 'f32' });
    const huge = a.scale(env.dtype === 'f32' ? 1e30 : 1e300);
    await expect(matmul(a, a, into(otherDtype))).rejects.toThrow(ArgumentError);
    await expect(matmul(a, a.column(0), into(out))).rejects.toThrow(/out is 4×4/);
    await expect(matmul(huge, huge, into(out))).rejects.toThrow(LimitError);
    await expect(matmul(a, { re: a, im: a }, into(out))).rejects.toThrow(/a ComplexMatrix/);
    await expect(matmul(a, a, { ...into(out), onDevice: true })).rejects.toThrow(/use gemm/);
    expectClose(out, square, 0);

    const complex = ComplexMatrix.zeros(4, 4, a);
    await matmul(a, { re: a, im: a }, into(complex));
    expectClose(complex.im, square, 0);
  });

  test('names the faulty operand', async () => {
    await expect(matmul([[1, 2]], [[1, 2]], env.options)).rejects.toThrow(ShapeError);
    await expect(matmul([[1, 2]], [1, NaN], env.options)).rejects.toThrow(
      /B has NaN at row 1, column 0/,
    );
    await expect(
      matmul([[1, 2]], [[1, NaN]], { ...env.options, transposeB: true }),
    ).rejects.toThrow(/B has NaN at row 0, column 1/);
    const both = { ...env.options, transposeA: true, adjointA: true };
    await expect(matmul([[1]], [[1]], both)).rejects.toThrow(ArgumentError);
  });
});

test('a product of several strips is whole, and reports progress', async () => {
  const [a, b, x] = [
    integerMatrix(1500, 1400, 1, 'f32'),
    integerMatrix(1400, 2100, 2, 'f32'),
    integerMatrix(2100, 1),
  ];
  const fractions = [];
  const c = await matmul(a, b, { onProgress: (fraction) => fractions.push(fraction) });
  expectClose(multiply(c, x), multiply(a, multiply(b, x)), 0);
  expect(fractions.length).toBeGreaterThan(3);
});

test('precision follows the input', async () => {
  const single = [Float32Array.of(1, 2)];
  expect((await matmul(single, Float32Array.of(1, 2))).dtype).toBe('f32');
  expect((await matmul(single, [1, 2])).dtype).toBe('f64');
});

inModes('matmul', [CPU_SINGLE], (env) => {
  test.each([1, 3, 21])(
    'a million like terms in each of %i rows lose no more than in a wide product',
    async (rows) => {
      const terms = 1_000_003;
      const a = new Matrix(rows, terms, new Float32Array(rows * terms).fill(0.1));
      const { data } = await matmul(
        a,
        new Matrix(terms, 1, new Float32Array(terms).fill(1)),
        env.options,
      );
      for (const sum of data)
        expect(Math.abs(sum / (terms * Math.fround(0.1)) - 1)).toBeLessThan(4e-5);
    },
  );
});
