import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cond, Matrix, norm, nullSpace, orth, pinv, rank, svd } from 'trilith';
import { hilbert, withCondition, withSingularValues } from 'trilith/gallery';
import {
  CPU_DOUBLE,
  HARDWARE_TILES,
  inLongRun,
  inModes,
  MODES,
  SLABS,
  withBlockSize,
} from '../support/modes.js';
import {
  expectClose,
  integerMatrix,
  mapEntries,
  maxNorm,
  multiply,
  randomMatrix,
  rows,
} from '../support/reference.js';
import { checkEigh, checkSvd, gluedWilkinson, SPECTRA, symmetrized } from '../support/spectra.js';

inModes('svd', [...MODES, ...withBlockSize(2), ...inLongRun(HARDWARE_TILES), SLABS], (env) => {
  const large = MODES.includes(env.mode) ? [255, 256, 257] : env.mode.blockSize ? [] : [150];
  test.each([0, 1, 2, 3, 33, 70, ...large])('order %i', async (n) => {
    await checkSvd(randomMatrix(n, n, 1, env.dtype), env, n > 200 ? 3 : 10);
  });

  test.each([
    [0, 3],
    [3, 0],
    [1, 5],
    [5, 1],
    [60, 45],
    [45, 60],
  ])('%i×%i, thin, full and values alone', async (m, n) => {
    const a = randomMatrix(m, n, 1, env.dtype);
    const { s } = await checkSvd(a, env);
    await checkSvd(a, env, 10, 'full');
    expect(await svd(a, { ...env.options, vectors: false })).toMatchObject({
      s,
      U: undefined,
      V: undefined,
    });
  });
});

inModes('svd', MODES, (env) => {
  test('the textbook examples', async () => {
    expectClose(
      (await checkSvd(hilbert(3), env)).s,
      [1.4083189271, 0.1223270659, 0.0026873404],
      Math.max(2 * env.eps, 1e-10),
    );
    expectClose((await checkSvd(Matrix.from(rows`1 2; 2 4`), env)).s, [5, 0], 2 * env.eps);
    const opposite = Matrix.from(rows`-0.5 -0.5 1 -1.5 1.5 0; 0.5 0.5 -1 1.5 -1.5 0`);
    expectClose((await checkSvd(opposite, env)).s, [Math.sqrt(12), 0], 2 * env.eps);
    expect((await nullSpace(opposite, env.options)).cols).toBe(5);
    await expect(svd(rows`1 2; 3 Infinity`, env.options)).rejects.toMatchObject({
      name: 'NonFiniteError',
    });
  });

  test.each(SPECTRA)('a spectrum that is %s', async (_, signed) => {
    const values = Float64Array.from(signed, Math.abs).sort().reverse();
    expectClose(
      (await checkSvd(await withSingularValues(values, { dtype: env.dtype }), env)).s,
      values,
      30 * env.eps,
    );
  });

  test('glued Wilkinson matrices, zero, the identity, and scaled matrices', async () => {
    const scaled = [1e25, 1e-25].map((scale) =>
      mapEntries(randomMatrix(90, 80), (value) => value * scale),
    );
    for (const a of [gluedWilkinson(5, 1e-8), Matrix.zeros(90), Matrix.identity(90), ...scaled])
      await checkSvd(a, env);
  });

  test('rank, the subspaces and the pseudoinverse', async () => {
    for (const [m, n] of [
      [70, 50],
      [50, 70],
    ]) {
      const a = multiply(integerMatrix(m, 20, 1), integerMatrix(20, n, 2));
      const [range, kernel, inverse] = [
        await orth(a, env.options),
        await nullSpace(a, env.options),
        await pinv(a, env.options),
      ];
      expect([await rank(a, env.options), range.cols, kernel.cols]).toEqual([20, 20, n - 20]);
      expect(maxNorm(multiply(a, kernel).data)).toBeLessThan(30 * env.eps * maxNorm(a.data));
      expectClose(multiply(range, range.transpose()), multiply(a, inverse), 100 * env.eps);
      expectClose(multiply(a, inverse, a), a, 100 * env.eps);
      expectClose(multiply(inverse, a), multiply(inverse, a).transpose(), 100 * env.eps);
    }
    expect(await rank(rows`1 0; 0 0.01`, { ...env.options, rtol: 0.1 })).toBe(1);
    expect((await pinv(Matrix.zeros(2, 3), env.options)).toArray()).toEqual(rows`0 0; 0 0; 0 0`);
  });

  test('the 2-norm in norm and cond', async () => {
    const options = { ...env.options, ord: 2 };
    expectClose(
      [await norm([3, 4], options), await norm(rows`0 2; -7 0; 0 0`, options)],
      [5, 7],
      2 * env.eps,
    );
    expectClose([await cond(await withCondition(40, 1e9), options)], [1e9], 1e-6);
    expect(await cond(Matrix.zeros(2, 3), options)).toBe(Infinity);
  });
});

inModes('divide and conquer', [CPU_DOUBLE], (env) => {
  test('copes with any mix of zeros, ties and scales on two diagonals', () => {
    const entry = fc.oneof(
      fc.constantFrom(0, 1, -1, 1 + 2 ** -50),
      fc.integer({ min: -40, max: 0 }).map((e) => 3 ** e),
      fc.constant(1e-200),
    );
    const property = fc.asyncProperty(
      fc.array(entry, { minLength: 1, maxLength: 40, size: 'medium' }),
      fc.integer({ min: 2, max: 140 }),
      async (cycle, n) => {
        const a = Matrix.fromFunction(n, n, (i, j) =>
          j === i || j === i + 1 ? cycle[(i + j) % cycle.length] : 0,
        );
        await checkSvd(a, env);
        await checkEigh(symmetrized(a.transpose()), env);
      },
    );
    return fc.assert(property, { seed: 1, numRuns: 150 });
  });
});

inModes('svd beside subnormal entries', [CPU_DOUBLE], (env) => {
  test.each([
    [70, 1, 5e-323],
    [200, 1, 1e-320],
    [200, 1e300, 1e-21],
  ])('has orthogonal vectors: order %i, %d beside %d', async (n, large, tiny) => {
    const a = Matrix.fromFunction(n, n, (i, j) =>
      i + j === 0 ? large : j === i || j === i + 1 ? tiny : 0,
    );
    const { U, V } = await svd(a, env.options);
    for (const q of [U, V])
      expectClose(multiply(q.transpose(), q), Matrix.identity(n), 50 * env.eps);
  });
});

test.each([
  [200_000, 10, false],
  [1_000_000, 3, false],
  [200_000, 10, true],
])(
  'equal columns of %i rows and %i columns have rank 1 in f32 (complex: %s)',
  async (rows, cols, isComplex) => {
    const ones = new Matrix(rows, cols, new Float32Array(rows * cols).fill(1));
    const a = isComplex ? { re: ones, im: ones } : ones;
    const { s } = await svd(a, { vectors: false });
    expect(s[1] / s[0]).toBeLessThan(Math.sqrt(rows) * 2 ** -23);
    expect(await rank(a)).toBe(1);
  },
);
