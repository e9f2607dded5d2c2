import { describe, expect, test } from 'vitest';
import {
  ArgumentError,
  eig,
  eigh,
  gsvd,
  LimitError,
  Matrix,
  NonFiniteError,
  polyeig,
  qz,
  ShapeError,
  SingularMatrixError,
  subspaceAngles,
} from 'trilith';
import { randomOrthogonal } from 'trilith/gallery';
import { multiply, randomComplex, ratio, unitarityRatio } from '../support/complex.js';
import { inModes, panelsIn, isBrief, MODES, THREADS } from '../support/modes.js';
import { expectSpectrum, HARD_MATRICES } from '../support/nonsymmetric.js';
import {
  expectClose,
  factorizationRatio,
  mapEntries,
  randomMatrix,
  rows,
} from '../support/reference.js';
import { orthogonality, times } from '../support/spectra.js';

async function checkQz(a, b, env, select) {
  const result = await qz(a, b, { ...env.options, select });
  const { S, T, Q, Z } = result;
  for (const [given, form] of [
    [a, S],
    [b, T],
  ])
    expect(
      factorizationRatio(given, await times(await times(Q, form), Z.transpose()), env.eps),
    ).toBeLessThan(10);
  for (const basis of [Q, Z]) expect(await orthogonality(basis, env.eps)).toBeLessThan(10);
  expect(T.data.every((entry, at) => entry === 0 || at % T.rows <= Math.floor(at / T.rows))).toBe(
    true,
  );
  return result;
}

/** The worst ‖P(λ)·x‖ / Σ|λ|ᵏ·‖Aₖ‖, by largest entries. */
function backwardError(terms, { values, vectors }) {
  const images = terms.map((a) => [a.times(vectors.re), a.times(vectors.im)]);
  const peak = (data) => data.reduce((max, x) => Math.max(max, Math.abs(x)), 0);
  return peak(
    Array.from(values.re, (re, j) => {
      let [sum, scale, p, q] = [new Array(2 * terms[0].rows).fill(0), 0, 1, 0];
      images.forEach(([x, y], k) => {
        sum = sum.map(
          (entry, at) =>
            entry +
            (at % 2
              ? p * y.get(at >> 1, j) + q * x.get(at >> 1, j)
              : p * x.get(at >> 1, j) - q * y.get(at >> 1, j)),
        );
        scale += Math.hypot(p, q) * peak(terms[k].data);
        [p, q] = [p * re - q * values.im[j], p * values.im[j] + q * re];
      });
      return peak(sum) / scale;
    }),
  );
}

const turned = async (a, seed) =>
  (await randomOrthogonal(a.rows, { seed }))
    .times(a)
    .times(await randomOrthogonal(a.rows, { seed: seed + 1 }));

inModes('pencils', [...MODES, THREADS], (env) => {
  const n = isBrief(env) ? 66 : 130;
  const [a, b] = [1, 2].map((seed) => randomMatrix(n, n, seed, env.dtype));

  test('qz puts the selected eigenvalues first', async () => {
    const { alpha, selected, info } = await checkQz(a, b, env, (re) => re < 0);
    expect([...alpha.re].map((re) => re < 0)).toEqual([...alpha.re].map((_, k) => k < selected));
    expect(info).toEqual({
      backend: env.backend,
      precision: env.precision,
      method: 'qz',
      panels: panelsIn(env),
    });
  });

  test('eig gives small residuals on both sides, and the same values alone', async () => {
    const found = await eig(a, { ...env.options, B: b, left: true });
    const terms = [a, b.scale(-1)];
    expect(backwardError(terms, found)).toBeLessThan(n * env.eps);
    const left = {
      values: found.values,
      vectors: { re: found.leftVectors.re, im: found.leftVectors.im.scale(-1) },
    };
    expect(
      backwardError(
        terms.map((term) => term.transpose()),
        left,
      ),
    ).toBeLessThan(n * env.eps);
    const alone = await eig(a, { ...env.options, B: b, vectors: false });
    expect(alone.vectors).toBeUndefined();
    expectClose(alone.values.re.toSorted(), found.values.re.toSorted(), 1e5 * env.eps);
  });

  test('a complex pencil', async () => {
    const [c, d] = [3, 4].map((seed) =>
      randomComplex(...(env.mode.name === 'CPU f64' ? [160, 160] : [20, 20]), seed, env.dtype),
    );
    const { S, T, Q, Z } = await qz(c, d, { ...env.options, select: (_, im) => im > 0 });
    expect(
      Math.max(
        ratio(multiply(Q, S, Z.adjoint()), c, env.eps),
        ratio(multiply(Q, T, Z.adjoint()), d, env.eps),
        unitarityRatio(Z, env.eps),
      ),
    ).toBeLessThan(10);
  });

  test('gsvd', async () => {
    const [top, bottom] = [a.slice([0, 20], [0, 30]), b.slice([0, 40], [0, 30])];
    const { U, V, X, C, S } = await gsvd(top, bottom, env.options);
    expect(factorizationRatio(top, U.times(C).times(X.transpose()), env.eps)).toBeLessThan(10);
    expect(factorizationRatio(bottom, V.times(S).times(X.transpose()), env.eps)).toBeLessThan(10);
    expect([C.get(0, 9), S.get(9, 9), C.get(0, 10) > 0]).toEqual([0, 1, true]);
  });
});

describe('pencils in double precision', () => {
  const env = { options: {}, eps: 2 ** -52 };

  test.each(HARD_MATRICES)('qz with a %s matrix on either side', async (_, make) => {
    await checkQz(make(70), Matrix.identity(70), env);
    await checkQz(Matrix.identity(70), make(70), env);
  });

  test('infinite eigenvalues of index 3 stay infinite', async () => {
    const a = Matrix.fromFunction(9, 9, (i, j) => (i === j) * (i < 6 ? 1 : i));
    const b = Matrix.fromFunction(9, 9, (i, j) =>
      i < 6 ? +(j === i + 1 && j % 3 > 0) : +(i === j),
    );
    const { values, alpha, beta } = await eig(await turned(a, 1), { B: await turned(b, 1) });
    expectClose(values.re.toSorted().slice(0, 3), [6, 7, 8], 1e-13);
    expect([...values.re.toSorted().slice(3)]).toEqual(new Array(6).fill(Infinity));
    expect([alpha.re[0], beta[0]]).toEqual([1, 0]);
  });

  test('constraints that are nearly the same leave no false finite eigenvalue', async () => {
    const [k, g, one] = [
      rows`2 -1 0; -1 2 -1; 0 -1 2`,
      rows`1 2 3; 1 2.0001 2.9999`,
      Matrix.identity(3),
    ].map((a) => Matrix.from(a));
    const padded = (a, border) =>
      Matrix.blocks([
        [a, border.transpose()],
        [border, Matrix.zeros(2, 2)],
      ]);
    const { values, info } = await polyeig([
      padded(k, g),
      padded(one.scale(0.1), g.scale(0)),
      padded(one, g.scale(0)),
    ]);
    expect([...values.re].map((re) => +re.toFixed(6))).toEqual([
      -0.05,
      -0.05,
      ...new Array(8).fill(Infinity),
    ]);
    expect(info.fallback).toBeUndefined();
  });

  test('penalties and tiny masses keep their digits', async () => {
    const { values } = await eig(rows`1e20 -1 0; -1 2 -1; 0 -1 2`, { B: Matrix.identity(3) });
    expectClose(
      values.re.toSorted().map((value, k) => value / [1, 3, 1e20][k]),
      [1, 1, 1],
      1e-14,
    );
    const light = await eig(rows`2 -1 0; -1 2 -1; 0 -1 2`, { B: Matrix.diagonal([1, 1e-14, 1]) });
    expectClose([Math.max(...light.values.re)], [2e14 + 1], 1e-14);
  });

  test('gsvd has an exact zero for the null space of B', async () => {
    expect(
      (await gsvd(randomMatrix(4, 3).scale(1e-16), rows`1 -1 0; 0 1 -1; 1 0 -1`)).S.get(2, 2),
    ).toBe(0);
  });

  test('a singular pencil is refused, also where the matrices share no null vector', async () => {
    const [a, b] = await Promise.all(
      [rows`0 1 0; 0 0 0; 0 0 1`, rows`1 0 0; 0 0 1; 0 0 0`].map((given) =>
        turned(Matrix.from(given), 5),
      ),
    );
    await expect(eig(a, { B: b })).rejects.toThrow(SingularMatrixError);
    await expect(qz(a, b)).rejects.toThrow(/pencil is singular/);
  });

  test('qz swaps nearly defective pairs that lie close together', async () => {
    for (let seed = 1; seed <= 30; seed++) {
      const [gap, coupling] = [10 ** -(1 + (seed % 3)), 10 ** -(8 + (seed % 8))];
      const a = randomMatrix(4, 4, seed).map((entry, i, j) => {
        if (i === j) return i < 2 ? 1 + gap : 1 - gap;
        return i < j ? entry + 2 * (j === i + 1) : i === j + 1 && i !== 2 ? -coupling : 0;
      });
      const [u, v] = [await randomOrthogonal(4, { seed }), await randomOrthogonal(4, { seed: 99 })];
      const { alpha, beta, selected } = await checkQz(
        u.times(a).times(v),
        u.times(v),
        env,
        (re) => re < 1,
      );
      expect([selected, ...beta.map((size, k) => +(alpha.re[k] < size))]).toEqual([2, 1, 1, 0, 0]);
    }
  });

  test('the ends of the range, empty input and bad input', async () => {
    const { values } = await eig(Matrix.diagonal([1e300, 1e-300, 2e-300]), {
      B: Matrix.identity(3),
    });
    expect([...values.re]).toEqual([1e300, 1e-300, 2e-300]);
    await expect(eig([[1e300]], { B: [[1e-300]] })).rejects.toThrow(LimitError);
    expect((await qz([[1e300]], [[-1e-300]])).beta[0]).toBe(1e-300);
    expect([
      (await eig([], { B: [] })).beta.length,
      (await qz([], [])).Q.rows,
      (await polyeig([[], []])).values.re.length,
    ]).toEqual([0, 0, 0]);
    expect([(await gsvd([], [])).X.cols, (await subspaceAngles([[0]], [[1]])).length]).toEqual([
      0, 0,
    ]);
    await expect(qz([[1]], [[1, 2]])).rejects.toThrow(ShapeError);
    await expect(eig([[1]], { B: [[NaN]] })).rejects.toThrow(NonFiniteError);
    await expect(eig([[1]], { B: [[1]], bounds: true })).rejects.toThrow(ArgumentError);
    await expect(polyeig([[[1]]])).rejects.toThrow(ArgumentError);
    await expect(gsvd([[1e300]], [[1e-300]])).rejects.toThrow(LimitError);
  });

  test('a definite pencil has the eigenvalues of eigh', async () => {
    const k = Matrix.fromFunction(12, 12, (i, j) =>
      i === j ? 2e9 : -1e9 * (Math.abs(i - j) === 1),
    );
    const m = Matrix.fromFunction(12, 12, (i, j) =>
      i === j ? 4e-3 : 1e-3 * (Math.abs(i - j) === 1),
    );
    const { values } = await eigh(k, { B: m });
    expectClose((await eig(k, { B: m })).values.re.toSorted(), values, 1e-14);
    expectSpectrum(
      (await polyeig([k, Matrix.zeros(12, 12), m])).values,
      [...values].map((value) => [0, Math.sqrt(value)]),
      1e-7,
    );
  });

  test.each([[[1e9, 1, 1e-6]], [[1, 1e8, 1]], [[1e-3, 1e9, 1e-2, 1e7, 1e-9]]])(
    'polyeig with norms %s',
    async (norms) => {
      const terms = norms.map((norm, k) => randomMatrix(10, 10, k + 1).scale(norm));
      const found = await polyeig(terms);
      expect(found.info.fallback).toBeUndefined();
      expect(backwardError(terms, found)).toBeLessThan(2e-14);
      expect(new Set(found.values.re.map((re, k) => re + found.values.im[k])).size).toBe(
        10 * (norms.length - 1),
      );
    },
  );

  test('bounds are tight for simple eigenvalues beside a defective one', async () => {
    const q = await randomOrthogonal(5, { seed: 2 });
    const a = q
      .times(rows`2 1 0 1 1; 0 2 1 1 1; 0 0 2 1 1; 0 0 0 5 1; 0 0 0 0 -4`)
      .times(q.transpose());
    const { values, errorBounds, conditions, vectors } = await eig(a, {
      bounds: true,
      vectors: false,
    });
    expect(vectors).toBeUndefined();
    values.re.forEach((re, k) => {
      const isTriple = Math.round(re) === 2;
      expect(errorBounds[k]).toBeLessThan(isTriple ? 1e-4 : 1e-13);
      expect(errorBounds[k]).toBeGreaterThan(Math.hypot(re - Math.round(re), values.im[k]));
      expect(conditions[k] > 1e8).toBe(isTriple);
    });
    expectClose(
      (await eig(rows`1 3; 0 2`, { bounds: true })).conditions,
      [Math.sqrt(10), Math.sqrt(10)],
      1e-15,
    );
  });

  test('subspaceAngles finds tiny angles, and those near a right one', async () => {
    const [q, angles] = [await randomOrthogonal(8, { seed: 1 }), [Math.PI / 2 - 1e-10, 0.7, 1e-11]];
    const b = mapEntries(Matrix.zeros(8, 3), (_, i, j) =>
      i === j ? Math.cos(angles[j]) : (i === j + 4) * Math.sin(angles[j]),
    );
    expectClose(await subspaceAngles(q.slice([0, 8], [0, 4]), q.times(b)), angles, 1e-15);
  });
});
