// The short way of eigh and svd against the general path.
import { expect, test } from 'vitest';
import { createContext, eigh, Matrix, svd } from 'trilith';
import { smallEigh, smallSvd, SPECTRAL_ENTRIES, SPECTRAL_ORDER } from '../../src/small/spectra.js';
import { Draw } from '../hostile/families.js';
import { GENERAL_PATH, SPECTRA } from '../hostile/spectra.js';
import { CPU_DOUBLE, useMode } from '../support/modes.js';
import { expectClose, orthogonalityRatio, randomMatrix, rows } from '../support/reference.js';

const env = useMode(CPU_DOUBLE);
const generally = (call, a, options) => call(a, { ...options, context: GENERAL_PATH });
const symmetric = (n) => randomMatrix(n, n, n).add(randomMatrix(n, n, n).transpose());

/** The vectors have the same signs, and within one leaf the values have the same bits. */
async function expectSame(call, short, a, options = {}) {
  const [found, expected] = [short(a, options), await generally(call, a, options)];
  for (const more of [{}, { onProgress() {} }])
    expect(await call(a, { ...options, ...more })).toEqual(found);
  expect(Object.keys(found)).toEqual(Object.keys(expected));
  for (const [key, part] of Object.entries(expected))
    if (part?.rows) expectClose(found[key], part, 1e-11);
    else if (part?.length > 32) expectClose(found[key], part, 50 * env.eps);
    else expect(found[key]).toEqual(part);
}

test.each([1, 2, 3, 4, 5, 8, 9, 17, 32, 33, 37, SPECTRAL_ORDER])(
  'order %i gives what the general path does',
  async (n) => {
    for (const options of [{}, { vectors: false }]) {
      await expectSame(eigh, smallEigh, symmetric(n), options);
      for (const uplo of ['lower', 'upper'])
        await expectSame(eigh, smallEigh, randomMatrix(n, n).toArray(), { ...options, uplo });
      for (const m of [n, n + 1, 3 * n + 40]) {
        await expectSame(svd, smallSvd, randomMatrix(m, n, m), options);
        await expectSame(svd, smallSvd, randomMatrix(n, m, m).toArray(), options);
      }
    }
    await expectSame(svd, smallSvd, randomMatrix(n, n), { vectors: 'full' });
  },
);

test('it ends at its limits', async () => {
  const long = SPECTRAL_ENTRIES / 2;
  await expectSame(
    svd,
    smallSvd,
    randomMatrix(Math.floor(SPECTRAL_ENTRIES / SPECTRAL_ORDER), SPECTRAL_ORDER),
  );
  await expectSame(svd, smallSvd, randomMatrix(2, long));
  for (const short of [smallEigh, smallSvd])
    expect(short(symmetric(SPECTRAL_ORDER + 1), {})).toBeUndefined();
  expect(smallSvd(randomMatrix(2, long + 1), {})).toBeUndefined();
});

test.each([SPECTRAL_ORDER, SPECTRAL_ORDER + 1])('hostile matrices of order %i', async (n) => {
  for (const seed of [1, 2])
    await SPECTRA['eigh and svd by the short way'].check(new Draw(seed, 'f64'), n, env);
});

test('equal entries, whose errors all round one way, lose no accuracy', () => {
  for (const [m, n] of [
    [SPECTRAL_ORDER, SPECTRAL_ORDER],
    [SPECTRAL_ENTRIES / 4, 4],
  ]) {
    const { U, s, V } = smallSvd(
      Matrix.fromFunction(m, n, () => 0.1),
      {},
    );
    const exact = s.map((_, k) => (k ? 0 : 0.1 * Math.sqrt(m * n)));
    expectClose(s, exact, 20 * env.eps);
    for (const basis of [U, V]) expect(orthogonalityRatio(basis, env.eps)).toBeLessThan(3);
  }
});

test('asymmetry is allowed only where the general path allows it', async () => {
  const outcomes = new Set();
  for (let units = 4; units < 64; units += 4) {
    const a = rows`1 0.5 0; ${0.5 + units * 2 ** -53} 1 0; 0 0 1e9`;
    const verdict = await generally(eigh, a).then(
      () => 'symmetric',
      ({ name }) => name,
    );
    outcomes.add(`${smallEigh(a, {}) ? 'short' : 'general'} ${verdict}`);
  }
  expect([...outcomes]).toEqual([
    'short symmetric',
    'general symmetric',
    'general NotSymmetricError',
  ]);
});

test('whatever is unusual is left to the general path', async () => {
  const a = rows`2 1; 1 2`;
  const disposed = await createContext({ backend: 'cpu' });
  disposed.dispose();
  for (const short of [smallEigh, smallSvd]) {
    expect(short(a, env.options)).toBeDefined();
    for (const entry of [NaN, Infinity, '1', 1e200]) expect(short([[entry]], {})).toBeUndefined();
    for (const input of [[], [[]], [[0]], [[1e-200]], [[1, 0], [0]], null, { re: a, im: a }])
      expect(short(input, {})).toBeUndefined();
    for (const options of [
      null,
      { context: disposed },
      { context: GENERAL_PATH },
      { onDevice: true },
      { precision: 'single' },
      { uplo: 'L' },
    ])
      expect(short(a, options)).toBeUndefined();
  }
  for (const options of [{ B: a }, { subset: { index: [0, 0] } }])
    expect(smallEigh(a, options)).toBeUndefined();
  expect(smallEigh(rows`1e-320 1; 1e-320 1e-320`, { uplo: 'lower' })).toBeUndefined();
  expect(smallSvd(a, { vectors: 'some' })).toBeUndefined();
  expect(smallSvd([[1, 2]], { vectors: 'full' })).toBeUndefined();
});
