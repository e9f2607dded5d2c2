import { describe, expect, test } from 'vitest';
import {
  ComplexMatrix,
  LimitError,
  logDet,
  lstsq,
  Matrix,
  NonFiniteError,
  NotPositiveDefiniteError,
  SingularMatrixError,
} from 'trilith';
import {
  complexOf,
  distance,
  multiply,
  oneNorm,
  randomComplex,
  randomHermitian,
} from '../support/complex.js';
import { CHOSEN_KIND } from '../support/devices.js';
import { IS_LONG_RUN } from '../support/long.js';
import { inModes } from '../support/modes.js';
import { mapEntries, randomMatrix, rows } from '../support/reference.js';
import { FACTORING_MODES, failureOf, put, SLAB_MODES, toolsFor } from './support.js';

const METHODS = ['cholesky', 'lu', 'qr'];
const FIELDS = ['real', ...(CHOSEN_KIND === 'compatibility' && !IS_LONG_RUN ? [] : ['complex'])];

const random = (field, m, n, seed) =>
  (field === 'real' ? randomMatrix : randomComplex)(m, n, seed, 'f32');

/** Well conditioned. Those that need not be definite have their large entries off the diagonal. */
function matrixFor(method, field, n, seed = 1) {
  if (method === 'cholesky') {
    const a = randomHermitian(n, 'f32', 4 * Math.sqrt(n) + 2, seed);
    return field === 'real' ? a.re : a;
  }
  const a = random(field, n, n, seed);
  const re = mapEntries(
    a.re ?? a,
    (value, i, j) => value + (i === (j + 1) % n ? 3 * Math.sqrt(n) : 0),
  );
  return field === 'real' ? re : new ComplexMatrix(re, a.im);
}

const errorOf = (found, expected) => distance(found, expected) / oneNorm(complexOf(expected));

inModes('the factors of a plan', FACTORING_MODES, (env) => {
  const { upload, zeros, planOf } = toolsFor(env);

  describe.each(METHODS)('%s', (method) => {
    test.each(FIELDS.flatMap((field) => [1, 2, 70].map((n) => [field, n])))(
      '%s, order %i: solves, inverts and gives the determinant, also of new data',
      async (field, n) => {
        const complex = field === 'complex';
        const [A, B] = [await zeros(n, n, { complex }), await zeros(n, 3, { complex })];
        let inverse, det;
        const plan = await planOf((ops) => {
          const factors = ops[method](A);
          [det, , inverse] = [factors.logDet(), factors.solve(B), factors.inverse()];
        });
        for (const seed of [1, 2]) {
          const [a, b] = [matrixFor(method, field, n, seed), random(field, n, 3, seed + 5)];
          await Promise.all([A.write(a), B.write(b)]);
          expect(await failureOf(plan)).toBeUndefined();
          expect(errorOf(multiply(a, await B.download()), b)).toBeLessThan(1e-5);
          expect(errorOf(multiply(a, await inverse.download()), Matrix.identity(n))).toBeLessThan(
            10 * n * env.eps,
          );
          const { sign, log } = await logDet(complexOf(a));
          expect(Math.abs((await det.log.download()).get(0, 0) - log)).toBeLessThan(
            1e-6 * (n + Math.abs(log)),
          );
          expect(distance(await det.sign.download(), [[sign]])).toBeLessThan(1e-4);
          const after = complexOf(await A.download());
          expect(
            errorOf(method === 'cholesky' ? multiply(after, after.adjoint()) : after, a),
          ).toBeLessThan(1e-6);
          const [failed, error] = (await plan.status.download()).data;
          expect([failed, error < 1e-5, n < 70 || error > 1e-9]).toEqual([0, true, true]);
        }
        plan.dispose();
      },
    );

    test.each([2 ** -140, 1e-30, 1e30, 2 ** 120])(
      'takes a matrix and a right-hand side of size %d',
      async (size) => {
        const scaled = (entries) =>
          mapEntries(Matrix.from(entries), (value) => value * size, 'f32');
        const [A, B] = [await zeros(2, 2), await zeros(2, 1)];
        // An upload refuses subnormal matrices, so each goes beside an ordinary entry.
        for (const [target, entries] of [
          [A, rows`4 2; 2 5`],
          [B, [[8], [12]]],
        ]) {
          const wide = await upload(
            scaled(entries)
              .toArray()
              .map((row) => [...row, 1]),
          );
          await target.write(wide.view(0, 0, 2, target.cols));
        }
        expect(await failureOf(await planOf((ops) => ops[method](A).solve(B)))).toBeUndefined();
        expect(errorOf(await B.download(), [1, 2])).toBeLessThan(1e-6);
      },
    );

    test('works through transposed views, and real factors take a complex right-hand side', async () => {
      const [a, b] = [matrixFor(method, 'real', 9), randomComplex(9, 2, 3, 'f32')];
      const [A, B] = [
        (await zeros(12, 11)).view(1, 2, 9, 9).transposed,
        (await upload(b.adjoint())).adjoint,
      ];
      await A.write(a);
      expect(await failureOf(await planOf((ops) => ops[method](A).solve(B)))).toBeUndefined();
      expect(errorOf(multiply(a, await B.download()), b)).toBeLessThan(1e-5);
    });

    test.each(FIELDS)(
      'solves with the transpose and the adjoint of a %s matrix in mixed units',
      async (field) => {
        const units = Matrix.diagonal([1, 64, 2 ** -9, 8, 1]);
        const own = multiply(
          units,
          matrixFor(method, field, 5),
          method === 'cholesky' ? units : Matrix.identity(5),
        );
        const [a, x] = [field === 'real' ? own.re : own, random(field, 5, 2, 3)];
        const matrices = [own.transpose(), own, own.adjoint()];
        const sides = [];
        for (const b of matrices.map((matrix) => multiply(matrix, x)))
          sides.push(await upload(field === 'real' ? b.re : b));
        const A = await upload(a);
        const plan = await planOf((ops) => {
          const factors = ops[method](A);
          [{ transpose: true }, {}, { adjoint: true }].forEach((options, k) =>
            factors.solve(sides[k], options),
          );
        });
        expect(await failureOf(plan)).toBeUndefined();
        // The smallest unit weighs 2⁻¹⁵ of the largest, and the right-hand sides are rounded.
        for (const side of sides)
          expect(errorOf(await side.download(), x)).toBeLessThan(2 ** 16 * env.eps);
      },
    );

    test('takes empty matrices', async () => {
      const [A, B, C] = [await zeros(0, 0), await zeros(0, 2), await zeros(1, 0)];
      const one = await upload([[2]]);
      let det;
      const plan = await planOf((ops) => {
        const factors = ops[method](A);
        [det] = [factors.logDet(), factors.solve(B), ops[method](one).solve(C)];
      });
      expect(await failureOf(plan)).toBeUndefined();
      expect([...(await det.log.download()).data, ...(await det.sign.download()).data]).toEqual([
        0, 1,
      ]);
    });

    test('reports bad matrices, spoils nothing else, and is right again on good ones', async () => {
      const n = 40;
      const [good, b] = [matrixFor(method, 'real', n), randomMatrix(n, 2, 4, 'f32')];
      const frame = await upload(Matrix.fromFunction(n + 2, n + 4, () => 7));
      const [A, B] = [frame.view(1, 1, n, n), frame.view(1, n + 1, n, 2)];
      const [other, x] = [await zeros(n, n), await zeros(n, 2)];
      const plan = await planOf((ops) => {
        ops[method](A).solve(B);
        ops[method](other).solve(x);
      });
      const laplacian = Matrix.fromFunction(n, n, (i, j) => (i === j ? n - 1 : -1) / 7);
      const singular =
        method === 'cholesky' ? /not positive definite|singular/ : /singular|rank-deficient/;
      for (const [spoil, kind, message] of [
        [
          () => put(A.view(35, 3, 1, 1), NaN),
          NonFiniteError,
          /operation 1 .* has NaN at row 35, column 3/,
        ],
        [() => put(A.view(20, 20), -Infinity), NonFiniteError, /-Infinity at row 20, column 20/],
        [
          () => put(B.view(5, 1), Infinity),
          NonFiniteError,
          /right-hand side .* has Infinity at row 5, column 1/,
        ],
        [
          () => put(A, 0),
          method === 'cholesky' ? NotPositiveDefiniteError : SingularMatrixError,
          singular,
        ],
        [() => put(A, 3), Error, singular],
        [() => A.write(laplacian), Error, singular],
        [
          () => Promise.all([A.write(good.scale(1e-30)), put(B, 1e30)]),
          LimitError,
          /beyond the range/,
        ],
        [() => undefined],
      ]) {
        await Promise.all([A.write(good), B.write(b), other.write(good), x.write(b)]);
        await spoil();
        const error = await failureOf(plan);
        if (kind)
          expect([error instanceof kind, error?.message]).toEqual([
            true,
            expect.stringMatching(message),
          ]);
        else
          expect([error, errorOf(multiply(good, await B.download()), b) < 1e-5]).toEqual([
            undefined,
            true,
          ]);
        expect((await plan.status.download()).data[0]).toBe(kind ? 1 : 0);
        expect(errorOf(multiply(good, await x.download()), b)).toBeLessThan(1e-5);
        const around = await frame.download();
        const isInside = (i, j) => i > 0 && i <= n && j > 0 && j <= n + 2;
        expect(
          mapEntries(around, (value, i, j) => (isInside(i, j) ? 7 : value)).data.every(
            (value) => value === 7,
          ),
        ).toBe(true);
      }
    });
  });

  test('cholesky reads the lower triangle alone, and names the first minor that is not positive', async () => {
    const A = await upload(rows`4 99 99; 2 5 99; 0 0 1`);
    const plan = await planOf((ops) => ops.cholesky(A));
    expect(await failureOf(plan)).toBeUndefined();
    expect((await A.download()).toArray()).toEqual(rows`2 0 0; 1 2 0; 0 0 1`);
    await A.write(rows`1 0 0; 2 1 0; 0 0 -1`);
    expect(await failureOf(plan)).toMatchObject({ name: 'NotPositiveDefiniteError', order: 2 });
  });

  test('cholesky reads the upper triangle if told, and notices a diagonal that is not real', async () => {
    const A = await upload(rows`4 2; 99 5`);
    const plan = await planOf((ops) => ops.cholesky(A, { uplo: 'upper' }));
    expect(await failureOf(plan)).toBeUndefined();
    expect((await A.download()).toArray()).toEqual(rows`2 1; 0 2`);
    await put(A.view(0, 1, 1, 1), NaN);
    expect(await failureOf(plan)).toMatchObject({ row: 0, column: 1 });
    if (!FIELDS.includes('complex')) return;
    const damped = await upload({ re: rows`4 2; 2 5`, im: rows`0 0; 0 2` });
    expect((await failureOf(await planOf((ops) => ops.cholesky(damped)))).message).toMatch(
      /not real/,
    );
  });

  test.each(['lu', 'qr'])(
    '%s solves a band matrix whose columns are in very different units',
    async (method) => {
      const units = [20, 10, 1, 13, 11, -5, 3, -6, -9, -13, -13, -14].map(
        (exponent) => 2 ** exponent,
      );
      const band = Matrix.fromFunction(12, 12, (i, j) => [4, -1][Math.abs(i - j)] ?? 0);
      const A = await upload(mapEntries(band, (value, _, j) => value * units[j]));
      const B = await upload(band.toArray().map((row) => row.reduce((p, q) => p + q)));
      expect(await failureOf(await planOf((ops) => ops[method](A).solve(B)))).toBeUndefined();
      const x = mapEntries(await B.download(), (value, i) => value * units[i]);
      expect(errorOf(x, Array(12).fill(1))).toBeLessThan(1e-6);
    },
  );

  test('lu notices growth that ruins its factors, where qr is right', async () => {
    const n = 60;
    const a = Matrix.fromFunction(n, n, (i, j) => (i === j || j === n - 1 ? 1 : i > j ? -1 : 0));
    const A = await upload(a);
    expect((await failureOf(await planOf((ops) => ops.lu(A)))).message).toMatch(/grew/);
    expect(await failureOf(await planOf((ops) => ops.qr(A)))).toBeUndefined();
  });

  test.each([4096, 4097])(
    'a column of %i rows is scaled by its largest entry, be that the last',
    async (m) => {
      const a = Matrix.fromFunction(m, 1, (i) => (i === m - 1 ? 1e37 : 1e-30));
      const [A, B] = [await upload(a), await upload(a.scale(3))];
      expect(await failureOf(await planOf((ops) => ops.qr(A).solve(B)))).toBeUndefined();
      expect((await B.download()).get(0, 0)).toBeCloseTo(3, 5);
    },
  );

  test('the determinant of a singular matrix is 0', async () => {
    const A = await upload(rows`1 2; 2 4`);
    let det;
    expect(await failureOf(await planOf((ops) => (det = ops.lu(A).logDet())))).toBeInstanceOf(
      SingularMatrixError,
    );
    expect([...(await det.log.download()).data, ...(await det.sign.download()).data]).toEqual([
      -Infinity,
      0,
    ]);
  });

  test.each(FIELDS)(
    'qr fits a tall %s matrix, and leaves the residual below the solution',
    async (field) => {
      const [a, b] = [random(field, 300, 37, 1), random(field, 300, 2, 2)];
      const [A, B] = [await upload(a), await upload(b)];
      expect(await failureOf(await planOf((ops) => ops.qr(A).solve(B)))).toBeUndefined();
      const { x, residualNorms } = await lstsq(complexOf(a), complexOf(b));
      expect(errorOf(await B.view(0, 0, 37).download(), x)).toBeLessThan(1e-5);
      const { re, im } = complexOf(await B.view(37, 1).download());
      expect(Math.hypot(...re.data, ...im.data) / residualNorms[1]).toBeCloseTo(1, 5);
    },
  );
});

inModes('the factors of a plan', SLAB_MODES, (env) => {
  const { upload, planOf } = toolsFor(env);

  test.each(METHODS)('%s', async (method) => {
    const [a, b] = [matrixFor(method, 'real', 130), randomMatrix(130, 90, 2, 'f32')];
    const [A, B] = [await upload(a), await upload(b)];
    let det;
    const plan = await planOf((ops) => {
      const factors = ops[method](A);
      [, det] = [factors.solve(B), factors.logDet()];
    });
    expect(await failureOf(plan)).toBeUndefined();
    expect(errorOf(multiply(a, await B.download()), b)).toBeLessThan(1e-5);
    expect((await det.log.download()).get(0, 0)).toBeCloseTo((await logDet(a)).log, 3);
  });
});
