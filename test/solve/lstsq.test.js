import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ArgumentError, lstsq, Matrix, NonFiniteError, ShapeError } from 'trilith';
import { kahan, randomOrthogonal, withSingularValues } from 'trilith/gallery';
import { DOUBLE_MODES, inModes, panelsIn, isBrief, MODES } from '../support/modes.js';
import {
  expectClose,
  integerMatrix,
  mapEntries,
  maxNorm,
  multiply,
  randomMatrix,
  rows,
  subtract,
} from '../support/reference.js';

/** A problem of any shape and rank built from its SVD, with the answer that the SVD gives. */
async function knownProblem(m, n, rank, count, seed) {
  const [u, v] = [
    await randomOrthogonal(m, { seed }),
    await randomOrthogonal(n, { seed: seed + 1 }),
  ];
  const sigma = Matrix.fromFunction(m, n, (i, j) => (i === j && i < rank ? 1 + i / rank : 0));
  const c = randomMatrix(m, count, seed);
  const y = Matrix.fromFunction(n, count, (i, j) => (i < rank ? c.get(i, j) / sigma.get(i, i) : 0));
  const left = Array.from({ length: count }, (_, j) =>
    Math.hypot(...c.data.subarray(j * m + rank, (j + 1) * m)),
  );
  return { a: multiply(u, sigma, v.transpose()), b: multiply(u, c), x: multiply(v, y), left };
}

inModes('lstsq', [...MODES, DOUBLE_MODES[0]], (env) => {
  test('the textbook examples', async () => {
    const singular = await lstsq(rows`1 2 3; 4 5 6; 7 8 9`, [15, 15, 15], env.options);
    expectClose([...singular.x, singular.rank], [-7.5, 0, 7.5, 2], 8 * env.eps);
    expectClose((await lstsq(rows`1 2 3; 4 5 6`, [6, 15], env.options)).x, [1, 1, 1], 8 * env.eps);
    const fit = await lstsq(rows`1 2 3; -3 2 1; 2 0 -1; 3 -1 2`, [1, 2, 3, 4], env.options);
    expectClose([...fit.x, fit.residualNorm], [0.720339, 0.635593, 0.220339, 4.142586], 2e-7);
  });

  test('every shape and rank', () => {
    const size = fc.integer({ min: 0, max: 24 });
    const property = fc.asyncProperty(
      size,
      size,
      size,
      fc.nat(3),
      fc.boolean(),
      fc.nat(),
      async (m, n, most, count, extraPrecise, seed) => {
        const rank = Math.min(m, n, most);
        const { a, b, x, left } = await knownProblem(m, n, rank, count, seed);
        const result = await lstsq(a, b, {
          ...env.options,
          extraPrecise,
          rtol: seed % 2 ? 1e-5 : undefined,
        });
        expect(result.rank).toBe(rank);
        expect(maxNorm(subtract(result.x, x).data)).toBeLessThan(100 * env.eps);
        expect(maxNorm(left.map((norm, j) => norm - result.residualNorms[j]))).toBeLessThan(
          100 * env.eps,
        );
      },
    );
    return fc.assert(property, { seed: 1, numRuns: isBrief(env) ? 30 : 80 });
  });

  test.each([
    [400, 270, 270],
    [270, 400, 270],
    [300, 280, 130],
  ])('%i×%i of rank %i', async (m, n, rank) => {
    const { a, b, x } = await knownProblem(m, n, rank, 2, 1);
    const result = await lstsq(a, b, env.options);
    expectClose(result.x, x, 100 * env.eps);
    const refined = {
      backend: env.backend,
      precision: env.dtype === 'f32' ? 'single' : 'mixed',
      method: 'qr',
      panels: panelsIn(env),
    };
    if (rank === 270) expect(result.info).toEqual(refined);
    else
      expect(result).toMatchObject({
        rank,
        info: {
          backend: env.backend,
          method: 'pivoted-qr',
          fallback: expect.stringMatching(/rank|f32/),
        },
      });
  });

  test('badly scaled columns are not rank deficiency', async () => {
    const scales = [1, 1e-12, 1e12, 1e-25, 1e25];
    const base = integerMatrix(20, 5);
    const a = mapEntries(base, (value, _, j) => value * scales[j]);
    const b = multiply(base, Matrix.from([1, 1, 1, 1, 1])).data;
    const tall = await lstsq(a, b, env.options);
    expectClose(
      [tall.rank, ...scales.map((scale, j) => scale * tall.x[j])],
      [5, 1, 1, 1, 1, 1],
      8 * env.eps,
    );
    const twice = await lstsq(
      Matrix.fromFunction(20, 6, (i, j) => a.get(i, Math.min(j, 4))),
      b,
      env.options,
    );
    expectClose(
      [twice.rank, ...[...scales, 1e25].map((scale, j) => scale * twice.x[j])],
      [5, 1, 1, 1, 1, 0.5, 0.5],
      100 * env.eps,
    );
    const wide = await lstsq(rows`1 0 1e20; 0 1 1e20`, [1, 3], env.options);
    expectClose([wide.rank, wide.x[0], wide.x[1], wide.x[2] * 1e20], [2, -1, 1, 2], 100 * env.eps);
  });

  test("finds the dependency that Kahan's matrix hides from pivoting", async () => {
    // A slight grading keeps the pivots in their order.
    const a = mapEntries(kahan(120), (value, _, j) => value * (1 - 1e-6 * j));
    const { rank, x } = await lstsq(a, randomMatrix(120, 1), { ...env.options, rtol: 1e-10 });
    expect([rank, maxNorm(x.data) < 1e6]).toEqual([119, true]);
  });

  test('bad input gets typed errors', async () => {
    await expect(lstsq(rows`1 2; 3 4`, [1], env.options)).rejects.toThrow(ShapeError);
    await expect(lstsq(rows`1 NaN 3`, [1], env.options)).rejects.toMatchObject({
      row: 0,
      column: 1,
    });
    await expect(lstsq(rows`1; 2`, [1, Infinity], env.options)).rejects.toThrow(NonFiniteError);
    await expect(lstsq([[1]], [1], { rtol: -1 })).rejects.toThrow(ArgumentError);
  });
});

inModes('lstsq', DOUBLE_MODES, (env) => {
  test('falls back to f64 factors, and says so', async () => {
    const a = await withSingularValues(
      Array.from({ length: 260 }, (_, i) => 10 ** (-i / 29)),
      { rows: 300 },
    );
    const x = randomMatrix(260, 1);
    const result = await lstsq(a, multiply(a, x), env.options);
    expect(result.info).toMatchObject({
      precision: 'double',
      method: 'qr',
      fallback: expect.stringMatching(/f32/),
    });
    expectClose(result.x, x, 1e-6);
  });

  test('scaled problems give scaled answers', async () => {
    const { a, b, x } = await knownProblem(9, 7, 5, 1, 1);
    for (const scale of [1e300, 1e-300]) {
      const result = await lstsq(
        mapEntries(a, (value) => value * scale),
        b,
        env.options,
      );
      expectClose(
        result.x.data.map((value) => value * scale),
        x,
        1e-14,
      );
    }
  });
});
