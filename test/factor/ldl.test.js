import fc from 'fast-check';
import { expect, test } from 'vitest';
import { det, ldl, Matrix, NotSymmetricError, SingularMatrixError } from 'trilith';
import { withEigenvalues } from 'trilith/gallery';
import { inModes, MODES, withBlockSize } from '../support/modes.js';
import {
  expectClose,
  factorizationRatio,
  integerMatrix,
  mapEntries,
  maxNorm,
  multiply,
  permuteCols,
  permuteRows,
  randomMatrix,
  rows,
} from '../support/reference.js';

async function checked(a, env) {
  const f = await ldl(a, env.options);
  const [l, d] = [await f.L(), await f.D()];
  const permuted = permuteCols(permuteRows(a, f.permutation), f.permutation);
  expect(factorizationRatio(permuted, multiply(l, d, l.transpose()), env.eps)).toBeLessThan(
    a.rows > 200 ? 1 : 10,
  );
  return { f, l };
}

inModes('ldl', [...MODES, ...withBlockSize(2, MODES.slice(1))], (env) => {
  test.each([0, 1, 2, 3, 255, 256, 257])('order %i', async (n) => {
    const values = Array.from({ length: n }, (_, i) => (i % 2 ? -1 : 1) * (1 + i / n));
    const a = await withEigenvalues(values, { dtype: env.dtype });
    const { f, l } = await checked(a, env);
    expect(f.inertia).toEqual({ positive: Math.ceil(n / 2), negative: n >> 1, zero: 0 });
    expect(maxNorm(l.data)).toBeLessThan(2.79);
    const x = randomMatrix(n, 2);
    expectClose(await f.solve(multiply(a, x)), x, 10 * n * env.eps);
    expectClose(
      [await f.det()],
      [await det(a, { precision: 'double' })],
      10 * n * env.eps + env.eps,
    );
  });

  test('sparse matrices with zero diagonals, singular ones among them', () => {
    const property = fc.asyncProperty(
      fc.integer({ min: 1, max: 14 }),
      fc.nat(),
      async (n, seed) => {
        const source = integerMatrix(n, n, seed);
        const entry = (i, j) => source.get(Math.max(i, j), Math.min(i, j));
        await checked(
          Matrix.fromFunction(n, n, (i, j) => (i === j || entry(i, j) % 2 ? 0 : entry(i, j))),
          env,
        );
      },
    );
    return fc.assert(property, { seed: 1 });
  });

  test('the textbook example, at any scale', async () => {
    const a = Matrix.from(rows`9 5 -16 4; 5 7 12 -2; -16 12 3 10; 4 -2 10 8`);
    for (const scale of env.dtype === 'f32' ? [1, 1e30, 1e-30] : [1, 1e300, 1e-300]) {
      const { f } = await checked(
        mapEntries(a, (value) => value * scale),
        env,
      );
      expect(f.inertia).toEqual({ positive: 3, negative: 1, zero: 0 });
    }
    await expect(ldl(rows`1 2; 3 4`, env.options)).rejects.toThrow(NotSymmetricError);
  });

  test('counts the zero eigenvalues that rounding hides', async () => {
    const factor = integerMatrix(30, 12);
    const a = multiply(
      mapEntries(factor, (value, _, j) => (j < 5 ? -value : value)),
      factor.transpose(),
    );
    const { f } = await checked(a, env);
    expect(f.inertia).toEqual({ positive: 7, negative: 5, zero: 18 });
    await expect(f.inverse()).rejects.toThrow(SingularMatrixError);
  });
});
