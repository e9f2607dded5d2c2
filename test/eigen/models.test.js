// Small models with penalties and extreme masses, whose eigenvalues are known.
import { describe, expect, test } from 'vitest';
import { ConvergenceError, eig, eigh, LimitError, Matrix, polyeig, qz } from 'trilith';
import { longTest } from '../support/long.js';
import { inModes, MODES } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';

const tridiagonal = (beside, ...diagonal) =>
  Matrix.fromFunction(diagonal.length, diagonal.length, (i, j) =>
    i === j ? diagonal[i] : beside * (Math.abs(i - j) === 1),
  );
const diagonal = (...entries) => Matrix.diagonal(entries);
const list = (length, entry) => Array.from({ length }, (_, i) => entry(i));

/** Each to this share of itself. */
function expectEach(found, expected, tolerance) {
  expect(found).toHaveLength(expected.length);
  const errors = expected.map((value, k) => Math.abs(found[k] / value - 1));
  expect(Math.max(...errors)).toBeLessThan(tolerance);
}

/** A chain of n unit masses, pinned by penalties at its first and its middle one. */
function pinned(n) {
  const modes = (m) => list(m, (k) => 4 * Math.sin(((k + 1) * Math.PI) / (2 * m + 2)) ** 2);
  // The second part has a wall beyond its end, so both have n/2 − 1 masses between two supports.
  const values = [...modes(n / 2 - 1), ...modes(n / 2 - 1), 1e30, 1e30].sort((p, q) => p - q);
  return [tridiagonal(-1, ...list(n, (i) => (i % (n / 2) === 0 ? 1e30 : 2))), values];
}

inModes('models', MODES, (env) => {
  const [penalty, mass] = [tridiagonal(-1, 2, 1e20, 2), tridiagonal(1, 4, 4, 4)];

  test('eigh with a penalty, whole and by a range of values', async () => {
    const options = { ...env.options, B: mass };
    expectEach((await eigh(penalty, options)).values, [0.5, 0.5, 1e20 / 3.5], 4 * env.eps);
    const { values, vectors } = await eigh(penalty, { ...options, subset: { value: [0.4, 0.6] } });
    expectEach(values, [0.5, 0.5], 4 * env.eps);
    expectEach([Math.hypot(...vectors.data)], [Math.SQRT1_2], 4 * env.eps);
  });

  test('eig with a heavy mass', async () => {
    const { values } = await eig(tridiagonal(-1, 2, 2, 2, 2, 2), {
      ...env.options,
      B: diagonal(1, 1, 1e24, 1, 1),
    });
    expectEach(values.re.toSorted(), [2e-24 / 3, 1, 1, 3, 3], 30 * env.eps);
  });

  test('polyeig with a light mass, and with a stiff damper', async () => {
    const stiffness = tridiagonal(-1, 2, 2);
    const light = await polyeig([stiffness, diagonal(0, 0), diagonal(1, 1e-18)], env.options);
    const [slow, fast] = [Math.sqrt(1.5), Math.sqrt(2e18)];
    expectEach(light.values.im, [slow, -slow, fast, -fast], 30 * env.eps);
    const { values, info } = await polyeig(
      [stiffness, diagonal(1e16, 0), diagonal(1, 1)],
      env.options,
    );
    expectEach(
      [values.re[0], values.im[1], values.re[3]],
      [-1.5e-16, Math.SQRT2, -1e16],
      30 * env.eps,
    );
    expect(info.fallback).toBeUndefined();
  });
});

describe('models in double precision', () => {
  test('eigh with a nearly singular B', async () => {
    const B = [
      [1, 1, 0],
      [1, 1 + 2 ** -50, 0],
      [0, 0, 1],
    ];
    const root = Math.sqrt(10);
    const { values } = await eigh(tridiagonal(1, 2, 3, 4), { B });
    expectEach(values, [(8 - root) / 3, (8 + root) / 3, 3 * 2 ** 50], 1e-14);
  });

  test('a penalty that ties the only two unknowns', async () => {
    const [A, B] = [tridiagonal(-1e13 - 1, 1e13 + 2, 1e13 + 2), tridiagonal(1, 2, 2)];
    const expected = [1 / 3, 2e13 + 3];
    expectEach((await eigh(A, { B })).values, expected, 1e-14);
    expectEach((await eig(A, { B })).values.re.toSorted(), expected, 1e-13);
    const { im } = (await polyeig([A, diagonal(0, 0), B])).values;
    expectEach([im[0] ** 2, im[2] ** 2], expected, 1e-13);
  });

  const checkPinned = async (n) => {
    const [[A, expected], B] = [pinned(n), Matrix.identity(n)];
    expectEach((await eigh(A, { B })).values, expected, 1e-14);
    expectEach((await eig(A, { B, vectors: false })).values.re.toSorted(), expected, 1e-14 * n * n);
  };
  test('a pinned chain', () => checkPinned(60));
  longTest('a long pinned chain', () => checkPinned(400));

  test('eigh leaves evenly scaled pencils unrefined, a free body too', async () => {
    const [n, random] = [80, randomMatrix(80, 80)];
    const B = tridiagonal(1, ...list(n, () => 4));
    const free = tridiagonal(-1, ...list(n, (i) => (i % (n - 1) === 0 ? 1 : 2)));
    for (const A of [free, random.add(random.transpose())])
      for (const precision of ['single', 'double'])
        expect((await eigh(A, { B, precision })).info.method).not.toBe('refined');
  });

  test('eigh spans most of the range, and refuses more', async () => {
    const B = Matrix.identity(3);
    expectEach((await eigh(tridiagonal(-1, 2, 1e300, 3), { B })).values, [2, 3, 1e300], 1e-15);
    await expect(eigh(diagonal(1e-300, 1, 1e300), { B })).rejects.toThrow(LimitError);
  });

  test('qz refuses units in which an eigenvalue is 0/0', async () => {
    const graded = (a) => a.map((entry, i, j) => entry * 1e-20 ** (+(i === 0) + +(j === 0)));
    const [A, B] = [1, 2].map((seed) => graded(randomMatrix(3, 3, seed)));
    await expect(qz(A, B)).rejects.toThrow(ConvergenceError);
  });
});
