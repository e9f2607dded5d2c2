// Spectral calls with the GPU's panels, and with the kernels for merges and sweeps that go with them.
import { expect, test } from 'vitest';
import { createContext, DeviceError, eig, eigh, eighBanded, Matrix, svd } from 'trilith';
import { withEigenvalues, withSingularValues } from 'trilith/gallery';
import * as complex from '../support/complex.js';
import { faultyDriver, skipsLast } from '../support/faulty-driver.js';
import { CPU_PANELS, GPU_PANELS, inModes, SLABS } from '../support/modes.js';
import { expectClose, mapEntries, multiply, randomMatrix } from '../support/reference.js';
import { checkEigh, checkSvd, gluedWilkinson, SPECTRA, symmetrized } from '../support/spectra.js';

const general = (rows, cols = rows) => randomMatrix(rows, cols, 1, 'f32');
const symmetric = (n) => symmetrized(general(n), 'f32');
const variant = (name, more) => ({ ...GPU_PANELS, name: `${GPU_PANELS.name}, ${name}`, ...more });

/** A band has 32 diagonals, a leaf 32 rows, a tile 64 sweeps, and a strip 128 vectors. */
const ORDERS = new Map([
  [GPU_PANELS, [0, 1, 2, 32, 33, 34, 64, 65, 66, 98, 130]],
  [CPU_PANELS, [33, 70]],
  [variant('a band of 5', { blockSize: 5 }), [4, 6, 12, 71]],
  // At order 110 the vectors leave one binding, and with the smaller ones each panel does.
  [variant('several slabs', { maxBindingSize: SLABS.maxBindingSize }), [90, 110]],
  [variant('narrow slabs', { maxBindingSize: 4000 }), [41]],
]);

inModes('two stages', [...ORDERS.keys()], (env) => {
  test.each(ORDERS.get(env.mode))('order %i', async (n) => {
    for (const { info } of [await checkEigh(symmetric(n), env), await checkSvd(general(n), env)])
      if (n > 0) expect(info.panels).toBe(env.mode.panels);
  });
});

inModes('two stages', [GPU_PANELS], (env) => {
  test.each(SPECTRA)('a spectrum that is %s', async (_, all) => {
    const values = Float64Array.from(all.slice(0, 70)).sort();
    const sizes = values.map(Math.abs).sort().reverse();
    const found = await checkEigh(await withEigenvalues(values, { dtype: 'f32' }), env);
    expectClose(found.values, values, 30 * env.eps);
    const { s } = await checkSvd(await withSingularValues(sizes, { dtype: 'f32' }), env);
    expectClose(s, sizes, 30 * env.eps);
  });

  test.each([
    ['glued Wilkinson matrices', gluedWilkinson(4, 1e-4)],
    ['zero', Matrix.zeros(70)],
    ['the identity', Matrix.identity(70)],
    ['all ones', Matrix.fromFunction(200, 200, () => 1)],
    ['a complete graph', Matrix.fromFunction(200, 200, (i, j) => 200 * (i === j) - 1)],
    // Its halves have the same values, so every pole of a merge is rotated.
    ['a path', Matrix.fromFunction(128, 128, (i, j) => +(Math.abs(i - j) === 1))],
    ['a graded matrix', mapEntries(symmetric(70), (value, i, j) => value * 0.6 ** (i + j))],
  ])('%s', async (_, a) => {
    await checkEigh(a, env);
    await checkSvd(a, env);
  });

  test('values alone, subsets, and other shapes', async () => {
    const a = symmetric(70);
    const { values } = await eigh(a, env.options);
    expect((await eigh(a, { ...env.options, vectors: false })).values).toEqual(values);
    const part = async (subset) => (await checkEigh(a, env, 10, { subset })).values;
    expect(await part({ index: [3, 7] })).toEqual(values.slice(3, 8));
    expect(await part({ value: [1e9, Infinity] })).toHaveLength(0);
    for (const b of [general(60, 45), general(45, 60)]) {
      const { s } = await checkSvd(b, env, 10, 'full');
      expect((await svd(b, { ...env.options, vectors: false })).s).toEqual(s);
    }
  });

  test.each([3, 40])('a band matrix with %i diagonals below its own', async (width) => {
    const a = mapEntries(symmetric(70), (value, i, j) => value * (Math.abs(i - j) <= width));
    const band = Matrix.fromFunction(width + 1, 70, (k, j) => (j + k < 70 ? a.get(j + k, j) : 0));
    const { values, vectors } = await eighBanded(width, band, env.options);
    const scaled = mapEntries(vectors, (value, _, j) => value * values[j], 'f64');
    expectClose(multiply(scaled, vectors.transpose()), a, 100 * env.eps);
  });

  test('complex matrices', async () => {
    const [a, b] = [complex.randomHermitian(70, 'f32'), complex.randomComplex(70, 70, 1, 'f32')];
    const [{ values, vectors, info }, { U, s, V }] = [
      await eigh(a, env.options),
      await svd(b, env.options),
    ];
    expect(info.panels).toBe('gpu');
    for (const [given, left, middle, right] of [
      [a, vectors, values, vectors],
      [b, U, s, V],
    ]) {
      const diagonal = Matrix.fromFunction(70, 70, (i, j) => (i === j) * middle[i]);
      const product = complex.multiply(left, diagonal, right.adjoint());
      expect(complex.ratio(product, given, env.eps)).toBeLessThan(10);
      for (const q of [left, right]) expect(complex.unitarityRatio(q, env.eps)).toBeLessThan(10);
    }
  });

  test('progress rises through every stage, and an abort stops any of them', async () => {
    const [a, reports] = [symmetric(100), []];
    await eigh(a, { ...env.options, onProgress: (fraction) => reports.push(fraction) });
    for (const [from, to] of [
      [0, 0.2],
      [0.28, 0.43],
      [0.43, 0.8],
    ]) {
      expect(reports.filter((fraction) => fraction > from && fraction < to)).not.toEqual([]);
      const control = new AbortController();
      const onProgress = (fraction) => fraction > from && control.abort();
      await expect(
        eigh(a, { ...env.options, onProgress, signal: control.signal }),
      ).rejects.toMatchObject({ name: 'AbortError' });
    }
  });
});

const sizes = ({ data }) => [...data.map(Math.abs)];
const CALLS = {
  eigh: async (options) => {
    const { values, vectors } = await eigh(symmetric(40), options);
    return [...values, ...sizes(vectors)];
  },
  'eigh, values alone': async (options) => [
    ...(await eigh(symmetric(40), { ...options, vectors: false })).values,
  ],
  svd: async (options) => {
    const { U, s, V } = await svd(general(40), options);
    return [...s, ...sizes(U), ...sizes(V)];
  },
  eig: async (options) => [...(await eig(general(6), options)).values.re.toSorted()],
};

test.each([
  ['eigh', /tsqr|reconstruct|multipliers|mixing|sweeps/, ['mixing', 'sweeps']],
  ['eigh, values alone', /./, []],
  ['svd', /tsqr|reconstruct|multipliers|mixing|sweeps/, []],
  ['eig', /narrow-product/, ['narrow-product']],
])('no dispatch of these kernels can spoil %s', async (name, victims, tested) => {
  const driver = await faultyDriver();
  const open = () => createContext({ backend: 'gpu', panels: 'gpu', device: driver.device });
  const options = { context: await open() };
  const expected = await CALLS[name](options);
  const labels = [];
  driver.fault = (label) => void labels.push(label);
  await CALLS[name](options);
  // A failed check tests every kernel again, which takes long and is not the subject here.
  (await options.context.gpu()).kernels.retest = async () => undefined;
  let refusals = 0;
  for (const victim of labels.keys()) {
    if (!victims.test(labels[victim])) continue;
    // Another matrix first, so that what a skipped workgroup leaves in its buffer is not the right answer.
    driver.fault = undefined;
    await svd(general(41), options);
    let count = 0;
    driver.fault = (label, grid) => (count++ === victim ? skipsLast()(label, grid) : undefined);
    const found = await CALLS[name](options).catch((error) => error);
    if (found instanceof DeviceError) refusals++;
    else expectClose(found, expected, 1e-4);
  }
  expect(refusals).toBeGreaterThan(0);
  options.context.dispose();

  for (const shader of tested) {
    const context = await open();
    driver.fault = skipsLast(new RegExp(shader));
    await expect(CALLS[name]({ context })).rejects.toThrow(`${shader} failed its test`);
    context.dispose();
  }
});

inModes('repeated structure', [GPU_PANELS], (env) => {
  test('the values of a complete graph are accurate to 50 ε', async () => {
    const n = 500;
    const a = Matrix.fromFunction(n, n, (i, j) => (i === j ? n - 1 : -1), { dtype: 'f32' });
    const { values } = await eigh(a, { ...env.options, vectors: false });
    const exact = values.map((_, k) => k && n);
    expectClose(values, exact, 50 * env.eps);
  });
});
