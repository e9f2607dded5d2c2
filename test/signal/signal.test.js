import { expect, test } from 'vitest';
import {
  ArgumentError,
  LimitError,
  Matrix,
  NonFiniteError,
  NotPositiveDefiniteError,
  ShapeError,
  SingularMatrixError,
  solve,
} from 'trilith';
import {
  convolve,
  correlate,
  dct,
  fft,
  idct,
  ifft,
  irfft,
  levinson,
  rfft,
  solveCirculant,
  solveToeplitz,
} from 'trilith/signal';
import { listed } from '../hostile/numbers.js';
import { expectNear } from '../support/complex.js';
import { plainTransform } from '../support/fourier.js';
import { CPU_DOUBLE, CPU_SINGLE, GPU, inModes, isBrief, THREADS } from '../support/modes.js';
import { expectClose, integerMatrix, randomMatrix, relativeError } from '../support/reference.js';

const noise = (n, seed, dtype) => randomMatrix(n, 1, seed, dtype).data;
const complexNoise = (n, dtype) => ({ re: noise(n, 1, dtype), im: noise(n, 2, dtype) });

/** By the definition, along each axis in turn. */
function gridTransform(x, shape) {
  shape.forEach((n, axis) => {
    const inner = shape.slice(axis + 1).reduce((count, length) => count * length, 1);
    for (let start = 0; start < x.length; start++) {
      if (Math.floor(start / inner) % n > 0) continue;
      plainTransform(Array.from({ length: n }, (_, k) => x[start + k * inner])).forEach(
        (value, k) => (x[start + k * inner] = value),
      );
    }
  });
  return x;
}

inModes('transforms', [CPU_DOUBLE, CPU_SINGLE, THREADS, GPU], (env) => {
  const lengths = isBrief(env)
    ? [1, 2, 360, 17]
    : [1, 2, 3, 8, 30, 61, 67, 128, 360, 1009, 1331, 2048];

  test.each([...lengths.map((n) => [[n]]), [[40, 3]], [[6, 17, 20]], [[32, 64]]])(
    'of the shape %j',
    async (shape) => {
      const n = shape.reduce((count, length) => count * length);
      const [x, options, tolerance] = [
        complexNoise(n, env.dtype),
        { ...env.options, shape },
        Math.log2(2 * n) * env.eps,
      ];
      const spectrum = await fft(x, options);
      expect(spectrum.re.constructor).toBe(x.re.constructor);
      expectNear(spectrum, gridTransform(listed(x), shape), tolerance);
      expectNear(await ifft(spectrum, options), x, tolerance);
      expectClose(await irfft(await rfft(x.re, options), options), x.re, 2 * tolerance);
      expectClose(await idct(await dct(x.re, options), options), x.re, 2 * tolerance);
    },
  );

  test.each([[[6]], [[7]], [[4, 6]], [[3, 2, 5]]])(
    'irfft of the shape %j ignores what no real signal gives',
    async (shape) => {
      const [n, lines] = [shape.at(-1), shape.slice(0, -1).reduce((p, q) => p * q, 1)];
      const [half, Entries] = [(n >> 1) + 1, env.dtype === 'f32' ? Float32Array : Float64Array];
      const spectrum = { re: new Entries(lines * half), im: new Entries(lines * half) };
      spectrum.re[1] = 3;
      const expected = Array.from(
        { length: lines * n },
        (_, at) => (6 * Math.cos((2 * Math.PI * (at % n)) / n)) / (lines * n),
      );
      // An imaginary constant in a plane of the grid that is its own conjugate, and there a real odd part.
      for (const k of n % 2 ? [0] : [0, half - 1]) {
        for (let line = 0; line < lines; line++) spectrum.im[line * half + k] = 1e30;
        const step = half * (shape.length === 3 ? shape[1] : 1);
        if (lines > 1)
          [spectrum.re[step + k], spectrum.re[lines * half - step + k]] = [1e30, -1e30];
      }
      expectClose(await irfft(spectrum, { ...env.options, shape }), expected, 8 * env.eps);
    },
  );

  test.each(env.backend === 'gpu' ? [2 ** 15] : [2 ** 17, 100_003, 3 ** 10])(
    'two tones among %i points',
    async (n) => {
      const tones = [5, n - 1234];
      const [re, im] = [Math.cos, Math.sin].map((part) =>
        new Float64Array(n).map((_, j) =>
          tones.reduce((sum, k) => sum + part((2 * Math.PI * ((j * k) % n)) / n), 0),
        ),
      );
      const found = await fft({ re, im }, env.options);
      expectClose(
        [...found.re, ...found.im],
        new Float64Array(2 * n).map((_, k) => n * tones.includes(k)),
        8 * env.eps,
      );
    },
  );
});

test('a matrix goes column by column', async () => {
  const a = randomMatrix(12, 37);
  const [whole, half] = [await fft(a), await rfft(a)];
  expectNear(whole.column(36), plainTransform([...a.column(36)]), 1e-15);
  expectNear(half, whole.slice([0, 7]), 1e-15);
  expectClose(await irfft(half), a, 1e-15);
});

test('dct is that of SciPy', async () => {
  const x = noise(7, 1);
  const expected = x.map(
    (_, k) =>
      2 * x.reduce((sum, entry, j) => sum + entry * Math.cos((Math.PI * k * (2 * j + 1)) / 14), 0),
  );
  expectClose(await dct(x), expected, 2e-15);
  expectClose(await idct(await dct(x, { norm: 'ortho' }), { norm: 'ortho' }), x, 2e-15);
  expectClose([Math.hypot(...(await dct(x, { norm: 'ortho' })))], [Math.hypot(...x)], 1e-15);
});

test.each(['direct', 'fft'])('the modes are those of NumPy, by %s', async (method) => {
  const [a, v] = [
    [1, 2, 3, 4, 5],
    [1, 10],
  ];
  const all = (call, ...pair) =>
    Promise.all(
      ['full', 'same', 'valid'].map(async (mode) =>
        [...(await call(...pair, { mode, method }))].map(Math.round).join(' '),
      ),
    );
  expect(await all(convolve, v, a)).toEqual(['1 12 23 34 45 50', '1 12 23 34 45', '12 23 34 45']);
  expect(await all(correlate, a, v)).toEqual(['10 21 32 43 54 5', '10 21 32 43 54', '21 32 43 54']);
  expect(await all(correlate, v, a)).toEqual(['5 54 43 32 21 10', '54 43 32 21 10', '54 43 32 21']);
  expectNear(await correlate([1], [{ re: 0, im: 1 }], { method }), [{ re: 0, im: -1 }], 1e-15);
});

const toeplitz = (column, row) =>
  Matrix.fromFunction(column.length, row.length, (i, j) => (i >= j ? column[i - j] : row[j - i]));

test.each([
  ['a general matrix', (c) => c],
  ['a zero leading minor', (c) => c.with(0, 0)],
  ['a tiny one', (c) => c.with(0, 1e-13)],
])('solveToeplitz with %s', async (_, change) => {
  const [column, row, b] = [change(noise(200, 1)), noise(200, 2), noise(200, 3)];
  for (const options of [{}, { extraPrecise: true, transpose: true }]) {
    const [found, exact] = [
      await solveToeplitz(column, row, b, options),
      await solve(toeplitz(column, row), b, { ...options, extraPrecise: true }),
    ];
    expect(relativeError(found.x, exact.x)).toBeLessThanOrEqual(found.errorBound);
    expect(found.errorBound).toBeLessThan(options.extraPrecise ? 1e-14 : 1e-9);
    expect(Math.abs(Math.log2(found.rcond / exact.rcond))).toBeLessThan(2);
    if (column[0] > 0.01) expect(found.info.method).toBe('levinson');
  }
});

test('a long system with a zero diagonal is never formed', async () => {
  const column = new Float64Array(2000).with(1, 1);
  const { x, info } = await solveToeplitz(
    column,
    column,
    new Float64Array(2000).map((_, i) => (i % 1999 ? 2 : 1)),
  );
  expectClose(
    x,
    column.map(() => 1),
    1e-11,
  );
  expect(info.method).toBe('levinson');
});

test('solveCirculant of a prime order', async () => {
  const [n, { data: exact }] = [1009, integerMatrix(1009, 1)];
  const column = new Float64Array(n)
    .with(0, 2 + 2 ** -20)
    .with(1, -1)
    .with(n - 1, -1);
  const b = exact.map((entry, i) => column[0] * entry - exact[(i + 1) % n] - exact.at(i - 1));
  const [plain, precise] = [
    await solveCirculant(column, b),
    await solveCirculant(column, b, { extraPrecise: true }),
  ];
  expect(relativeError(plain.x, exact)).toBeLessThan(plain.errorBound);
  expectClose(precise.x, exact, 1e-16);
  await expect(solveCirculant(column.with(0, 2), b)).rejects.toThrow(SingularMatrixError);
});

test('levinson solves the Yule-Walker equations', async () => {
  const x = complexNoise(40);
  const { re, im } = await correlate(x, x, { mode: 'full' });
  const r = { re: re.slice(39, 45), im: im.slice(39, 45) };
  const { a, error, reflection } = await levinson(r, 5);
  const { x: expected } = await solveToeplitz(r, { re: r.re, im: r.im.map((part) => -part) }, [
    error,
    0,
    0,
    0,
    0,
    0,
  ]);
  expectNear(a, expected, 1e-14);
  expect(reflection.im[4]).toBe(a.im[5]);
  expect((await levinson([1, 1])).error).toBe(0);
  await expect(levinson([1, 2])).rejects.toThrow(NotPositiveDefiniteError);
});

test('empty and bad input', async () => {
  expect([
    (await fft([])).re.length,
    (await dct([])).length,
    (await convolve([], [1])).length,
    (await solveToeplitz([], [], [])).x.length,
  ]).toEqual([0, 0, 0, 0]);
  expect([...(await ifft([1e308, 1e308])).re]).toEqual([1e308, 0]);
  await expect(fft([1e308, 1e308])).rejects.toThrow(LimitError);
  await expect(fft([1, NaN])).rejects.toThrow(NonFiniteError);
  await expect(fft([1, 2, 3], { shape: [2, 2] })).rejects.toThrow(ShapeError);
  await expect(rfft([{ re: 0, im: 1 }])).rejects.toThrow(ArgumentError);
  await expect(convolve([1], [1], { mode: 'wrap' })).rejects.toThrow(ArgumentError);
});

test('extra precision holds where residuals go by FFT', async () => {
  const column = Array.from({ length: 129 }, (_, k) => Math.exp((-k * k) / 14));
  const b = column.map((_, k) => Math.sin(k * k));
  const { x, errorBound } = await solveToeplitz(column, column, b, { extraPrecise: true });
  const dense = await solve(
    Matrix.fromFunction(129, 129, (i, j) => column[Math.abs(i - j)]),
    b,
    { extraPrecise: true },
  );
  expect(errorBound).toBeLessThan(1e-14);
  expectClose(x, dense.x, errorBound);
});

test('a transform that underflows f32 as a whole is a LimitError', async () => {
  await expect(fft([1e-60, 2e-60], { precision: 'single' })).rejects.toThrow(/too small/);
});
