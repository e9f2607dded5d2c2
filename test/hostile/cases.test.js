// Small cases with known answers, each a sample of a kind of fault.
import { expect, test } from 'vitest';
import {
  cholesky,
  cond,
  ConvergenceError,
  det,
  eig,
  eigh,
  expm,
  factorize,
  inv,
  ldl,
  lstsq,
  lu,
  lyapunov,
  Matrix,
  norm,
  NotPositiveDefiniteError,
  NotSymmetricError,
  qr,
  rank,
  SingularMatrixError,
  solve,
  solveBanded,
  svd,
  sylvester,
} from 'trilith';
import { longTest } from '../support/long.js';
import { CPU_DOUBLE, DOUBLE_MODES, inModes, MODES } from '../support/modes.js';
import { expectClose, maxNorm, orthogonalityRatio, rows } from '../support/reference.js';

const single = (a) => Matrix.from(a, { dtype: 'f32' });
const unit = (n, k = 0) => new Float64Array(n).fill(1, k, k + 1);
const complete = (n, dtype) => Matrix.fromFunction(n, n, (i, j) => n * (i === j) - 1, { dtype });
const growing = (order, n) =>
  Matrix.fromFunction(n, n, (i, j) =>
    i >= order || j >= order ? +(i === j) : j === order - 1 ? 1 + i / 180 : i === j ? 1 : -(i > j),
  );

/** Each entry by itself, however small. */
function expectEach(actual, expected, tolerance) {
  const flat = (value) => (value instanceof Matrix ? value.toArray() : Array.from(value)).flat();
  expect(flat(actual)).toHaveLength(flat(expected).length);
  flat(expected).forEach((value, at) => expectClose([flat(actual)[at]], [value], tolerance));
}

inModes('known cases', MODES, (env) => {
  const isSingle = env.dtype === 'f32';

  test('QR changes keep Q orthogonal where the new vector lies in its span', async () => {
    const f = await qr(rows`0 1; 2 1; 2 2`, env.options);
    await f.insertColumn(2, [0, 2, 2]);
    await f.update([1, 0, 0], [1, 0, 0]);
    expectClose(await f.solve([3, 10, 12]), [1, 2, 3], 100 * env.eps);
    const g = await qr(rows`1 2 0; 1 0 2; 1 1 1; 1 1 1`, env.options);
    await g.update([1, 1, 1, 1], [0, 0, 2]);
    expect(orthogonalityRatio(await g.Q(), env.eps)).toBeLessThan(10);
  });

  test('a change may be far larger than what it is added to', async () => {
    const [tiny, huge] = isSingle ? [2 ** -100, 2 ** 100] : [2 ** -900, 2 ** 900];
    for (const factor of [lu, qr]) {
      const f = await factor(rows`${tiny} 1; 0 2`, env.options);
      await f.update([1, 1], [huge, 0]);
      expectEach(await f.solve([2, 3]), [1 / huge, 1], 20 * env.eps);
    }
  });

  test('Cholesky changes keep the diagonal of L', async () => {
    const f = await cholesky(
      Matrix.fromFunction(4, 4, (i, j) => 1e-14 * (i === j)),
      env.options,
    );
    for (const u of [[2, 1, 0, 0], [1, 0, 1, 1], Matrix.identity(4)]) await f.update(u);
    expectClose([await f.det()], [20], 20 * env.eps + 1e-13);
    await f.shift(3, 0);
    expectClose(await f.solve([4, 10, 4, 4]), [1, 1, 1, 1], 50 * env.eps + 1e-13);
  });

  test('no factorization answers for a singular matrix', async () => {
    const path = rows`2 -1 -1; -1 1 0; -1 0 1`;
    for (const a of [path, complete(5), complete(13), complete(60)].map((given) =>
      Matrix.from(given),
    )) {
      for (const factor of [
        lu,
        qr,
        ldl,
        cholesky,
        (given, options) => cholesky(given, { ...options, pivoting: true }),
      ]) {
        const answer = factor(a, env.options).then((f) => f.solve(unit(a.rows)));
        await expect(answer).rejects.toSatisfy(
          (error) =>
            error instanceof SingularMatrixError ||
            (factor === cholesky && error instanceof NotPositiveDefiniteError),
        );
      }
      expect((await ldl(a, env.options)).inertia).toEqual({
        positive: a.rows - 1,
        negative: 0,
        zero: 1,
      });
      expect((await cholesky(a, { ...env.options, pivoting: true })).rank).toBe(a.rows - 1);
      await expect(eigh(a, { ...env.options, B: a })).rejects.toThrow(NotPositiveDefiniteError);
    }
  });

  test('an ill-conditioned matrix is still solved', async () => {
    const gap = 64 * env.eps;
    for (const factor of [lu, qr, ldl, cholesky]) {
      expectClose(
        await (await factor(rows`1 1; 1 ${1 + gap}`, env.options)).solve([0, gap]),
        [-1, 1],
        0.1,
      );
    }
  });

  test('equations with no unique solution are refused', async () => {
    await expect(sylvester(rows`6 -6; 6 -6`, [[0]], [[1], [0]], env.options)).rejects.toThrow(
      SingularMatrixError,
    );
    await expect(
      lyapunov(rows`-2 -1 3; 7 2 0; 0 -1 7`, Matrix.identity(3), env.options),
    ).rejects.toThrow(SingularMatrixError);
  });

  test('stiff and badly scaled equations are solved', async () => {
    const w = isSingle ? 200 : 2e5;
    const x = await lyapunov(rows`0 1; ${-w * w} ${-w}`, rows`0 0; 0 -1`, env.options);
    expectEach([x.get(0, 0), x.get(1, 1)], [1 / (2 * w ** 3), 1 / (2 * w)], 10 * env.eps);
    for (const rate of [1e7, 1e20])
      expectEach(
        await lyapunov(rows`-1 0; 0 ${-rate}`, rows`-1 0; 0 -1`, env.options),
        rows`0.5 0; 0 ${0.5 / rate}`,
        env.eps,
      );
  });

  test('balancing does not spoil an equation that is tame as it stands', async () => {
    const a = Matrix.fromFunction(60, 60, (i, j) => [2 ** -8, -3, 1][i - j + 1] ?? 0);
    const c = a.toArray().map((row) => [row.reduce((sum, entry) => sum + entry) - 1]);
    expectClose(
      await sylvester(a, [[-1]], c, env.options),
      c.map(() => 1),
      100 * env.eps,
    );
  });

  test('expm of stiff, nonnormal and badly scaled matrices', async () => {
    const call = (a) => expm(a, env.options);
    for (const k of [1e3, 1e8, 1e12, 1e17]) {
      const expected = 1 - (Math.exp(-1) * k) / (k - 1);
      expectEach(
        [(await call(rows`-1 0 0; 1 ${-k} 0; 0 ${k} 0`)).get(2, 0)],
        [expected],
        20 * env.eps,
      );
      expectEach(
        [(await call(rows`${-k} 0 1; ${k} 0 0; 0 0 -1`)).get(1, 2)],
        [expected],
        20 * env.eps,
      );
      expectClose(await call(rows`${-k} ${k}; ${k} ${-k}`), rows`0.5 0.5; 0.5 0.5`, 4 * env.eps);
    }
    const c = isSingle ? 1e17 : 1e60;
    expectEach(
      await call(rows`1 ${c}; 0 -1`),
      rows`${Math.E} ${c * Math.sinh(1)}; 0 ${1 / Math.E}`,
      4 * env.eps,
    );
    const [cos, sin] = [Math.cos(1), Math.sin(1)];
    expectEach(
      await call(rows`0 1e13; -1e-13 0`),
      rows`${cos} ${1e13 * sin}; ${-1e-13 * sin} ${cos}`,
      10 * env.eps,
    );
    expect((await call([[-2000]])).toArray()).toEqual([[0]]);
    await expect(call(rows`-2e18 1e18 1e18; 1e18 -2e18 1e18; 1e18 1e18 -2e18`)).rejects.toThrow(
      ConvergenceError,
    );
  });

  test.each([1e4, 1e13, 1e18, 1e30])('expm of a chain with one rate of %d', async (s) => {
    const [stay, leave] = [1, -1].map((sign) => (1 + sign * Math.exp(-2)) / 2);
    const cycle = Matrix.from(rows`-1 1 0; 0 -1 1; ${s} 0 ${-s}`);
    const limit = rows`${stay} ${leave} 0; ${leave} ${stay} 0; ${stay} ${leave} 0`;
    const tolerance = 100 * env.eps + 2 / s;
    expectClose(await expm(cycle, env.options), limit, tolerance);
    expectClose((await expm(cycle.transpose(), env.options)).transpose(), limit, tolerance);
    const reducible = await expm(rows`-1 1 0; ${s} ${-s} 0; ${s} 0 ${-s}`, env.options);
    expectClose(reducible.column(0), [1, 1, 1], tolerance);
  });

  test('expm of dense matrices whose squares cancel', async () => {
    // N³ = 0.
    const [n, square] = [rows`2 2 -2; 5 1 -3; 1 5 -3`, rows`12 -4 -4; 12 -4 -4; 24 -8 -8`].map(
      (given) => Matrix.from(given),
    );
    for (const s of [10, 100, 1e3, 1e4]) {
      const expected = Matrix.identity(3)
        .add(n.scale(s))
        .add(square.scale(s ** 2 / 2));
      const found = await expm(n.scale(s), env.options);
      expectClose(found.scale(s ** -2), expected.scale(s ** -2), 2e4 * env.eps);
    }
    for (const s of [1e6, 2 ** 30, 2 ** 40])
      await expect(expm(n.scale(s), env.options)).rejects.toThrow(/far from normal/);
    // Here the coarse rounding of late squarings hides any error made at the start.
    const [coupled, s] = [Matrix.from(rows`1 -1 0; 1 -1 0; 1 1 0`), 2 ** 26];
    expectClose(
      await expm(coupled.scale(s), env.options),
      rows`${1 + s} ${-s} 0; ${s} ${1 - s} 0; ${s + s * s} ${s - s * s} 1`,
      1e-7,
    );
    for (const size of [2 ** 34, 2 ** 60, 2 ** 100])
      await expect(expm(coupled.scale(size), env.options)).rejects.toThrow(/far from normal/);
    const growing = n.scale(10).add(Matrix.identity(3).scale(2000));
    await expect(expm(growing, env.options)).rejects.toThrow(/too large/);
  });

  test('triangular equations whose eigenvalues cancel exactly are singular', async () => {
    for (const call of [
      () => sylvester(rows`3 4; 0 -4`, [[-3]], [[1], [1]], env.options),
      () => sylvester(rows`3 4; 0 -4`, [[-3]], [[28], [-49]], env.options),
      () => sylvester(rows`0 0; 0 -3`, rows`-4 -1; 0 3`, rows`4 8; 5 4`, env.options),
      () => lyapunov(rows`-5 1 0; 0 5 -2; 0 0 4`, rows`1 1 1; 1 1 1; 1 1 1`, env.options),
    ])
      await expect(call()).rejects.toThrow(SingularMatrixError);
  });

  test('eig keeps the eigenvalues that balancing gives', async () => {
    const roots = isSingle ? [1e-6, 1e-4, 1e-2, 1] : [1e-10, 1e-8, 1e-6, 1e-4, 1e-2];
    const coefficients = roots.reduce(
      (list, root) => [...list, 0].map((entry, k) => entry - root * (list[k - 1] ?? 0)),
      [1],
    );
    const a = Matrix.fromFunction(roots.length, roots.length, (i, j) =>
      i === 0 ? -coefficients[j + 1] : +(i === j + 1),
    );
    const { values } = await eig(a, { ...env.options, left: true });
    expectEach(values.re.toSorted(), roots, 450 * env.eps);
    expect(maxNorm(values.im)).toBe(0);
    const size = isSingle ? 1e30 : 1e160;
    expectEach(
      (await eig(rows`0 ${size}; ${1 / size} 0`, env.options)).values.re.toSorted(),
      [-1, 1],
      4 * env.eps,
    );
    expectEach(
      (await eig(rows`${size} ${size}; 0 ${1 / size}`, env.options)).values.re,
      [size, 1 / size],
      env.eps,
    );
  });

  test('rank and cond do not need the singular values to be in range', async () => {
    const big = isSingle ? 3e38 : 1.7e308;
    const a = rows`${big} ${big}; ${big} ${big / 2}`;
    expect(await rank(a, env.options)).toBe(2);
    expect(await cond(a, { ...env.options, ord: 2 })).toBeCloseTo(6.342, 3);
    expect((await norm(a, { ...env.options, ord: 2 })) / big).toBeCloseTo(
      isSingle ? 1.7808 : Infinity,
      4,
    );
  });

  test('eigh of a complete graph is accurate to 50 ε', async () => {
    const n = isSingle ? 500 : 400;
    const { values } = await eigh(complete(n, env.dtype), { ...env.options, vectors: false });
    expectClose(
      values,
      values.map((_, k) => k && n),
      50 * env.eps,
    );
  });

  longTest('svd of a large matrix of ones', async () => {
    const { s } = await svd(
      Matrix.fromFunction(1000, 1000, () => 1),
      { ...env.options, vectors: false },
    );
    expectClose(
      s,
      unit(1000).map((one) => 1000 * one),
      50 * env.eps,
    );
  });

  test('scaling flushes no entry that matters', async () => {
    const [s, far] = isSingle ? [1e23, 1e30] : [1e170, 1e300];
    expectClose([await det(rows`${s} ${s}; ${1 / s} ${-1 / s}`, env.options)], [-2], 4 * env.eps);
    for (const b of [[far, 1 / far], isSingle ? [1, 1e-30] : [1e200, 1e-200]]) {
      const a = rows`0 1; 1 0`;
      const answers = [
        (await lstsq(Matrix.identity(2), b, env.options)).x,
        (await solve(a, b.toReversed(), env.options)).x,
        await (await lu(a, env.options)).solve(b.toReversed()),
      ];
      for (const x of answers) expectEach(x, b, env.eps);
    }
  });

  test('growth in LU reaches no answer', async () => {
    const a = growing(40, 40);
    const x = Float64Array.from({ length: 40 }, (_, i) => Math.sin(i));
    const b = a.toArray().map((row) => row.reduce((sum, entry, j) => sum + entry * x[j], 0));
    expectClose(await (await lu(a, env.options)).solve(b), x, 200 * env.eps);
    const wilkinson = Matrix.fromFunction(140, 140, (i, j) =>
      i === j || j === 139 ? 1 : -(i > j),
    );
    expectClose([await det(wilkinson, env.options)], [2 ** 139], 1000 * env.eps);
  });

  test('asymmetry is not hidden by bad units', async () => {
    await expect(cholesky(rows`1 1e-20; 1.5e-20 4e-40`, env.options)).rejects.toThrow(
      NotSymmetricError,
    );
  });
});

inModes('known cases', DOUBLE_MODES, (env) => {
  test('bounds hold where small entries underflow in f32', async () => {
    const a = Matrix.identity(256);
    for (const [i, j, value] of rows`0 255 4; 255 0 7; 255 255 6; 2 1 1; 2 2 1e-70`)
      a.set(i, j, value);
    const b = new Float64Array(256).fill(1).fill(1e-70, 1, 2).fill(0, 2, 3);
    for (const extraPrecise of [true, false]) {
      const { x, errorBound } = await solve(a, b, { ...env.options, extraPrecise });
      expect(x[2]).toBe(-1);
      expect(errorBound).toBeLessThan(extraPrecise ? 4e-15 : 1e-13);
    }
    const found = await solve(
      single(rows`3 0 0; 0 -5 -3; 0 6 -6`),
      Float32Array.of(3e18, 3e-25, 3e-25),
      { context: env.context },
    );
    expectEach(found.x, [1e18, -1.875e-26, -6.875e-26], 2 ** -22);
    expect(found.componentwiseErrorBound).toBeLessThan(2e-6);
  });

  test('f32 factors cost nothing that f64 factors would give', async () => {
    const a = Matrix.fromFunction(
      256,
      256,
      (i, j) => ({ 0: 4, 1: -1, 255: -1 })[Math.abs(i - j)] ?? 0,
    );
    const { x, componentwiseErrorBound } = await solve(a, unit(256), env.options);
    const decay = 2 - Math.sqrt(3);
    expectEach(
      x,
      x.map((_, i) => (decay ** i + decay ** (256 - i)) / Math.sqrt(12)),
      1e-12,
    );
    expect(componentwiseErrorBound).toBeLessThan(1e-10);
  });

  test('symmetry is judged by the precision of the answer', async () => {
    const a = single(rows`1 0.9999; 0.9999002 1`);
    const expected = 1 / (1 - a.get(0, 1) * a.get(1, 0));
    const inverses = [
      inv(a, env.options),
      factorize(a, env.options).then((f) => f.inverse()),
      cholesky(a, env.options).then((f) => f.inverse()),
    ];
    for (const inverse of inverses) expectClose([(await inverse).get(0, 0)], [expected], 1e-9);
    const { values } = await eig(single(rows`1 1e-7; -1e-7 1`), env.options);
    expectClose(values.im, [1e-7, -1e-7], 1e-7);
  });

  test('undoing the scaling does not magnify the errors of an inverse', async () => {
    const a = [
      [-1e24, -0.1, 1e-8],
      [1e35, -1e-23, -1e-20],
      [1e-13, 1e-37, 1e-23],
    ];
    const f = await factorize(a, env.options);
    for (const inverse of [await inv(a, env.options), await f.inverse()])
      expect(inverse.get(1, 2) / 1e23).toBeCloseTo(1e-7, 14);
    f.dispose();
  });

  test('a real entry in a complex solution has a bound, if A is real', async () => {
    const { componentwiseErrorBound } = await solve(
      [
        [2, 1],
        [1, 3],
      ],
      { re: [3, 4], im: [2, 1] },
      env.options,
    );
    expect(componentwiseErrorBound).toBeLessThan(1e-14);
  });

  test('a wrong assumption does not reach the inverse', async () => {
    expectClose(
      await inv(rows`1 0.001; 0 1`, { ...env.options, assume: 'lower-triangular' }),
      rows`1 -0.001; 0 1`,
      env.eps,
    );
  });
});

inModes('known cases', [CPU_DOUBLE], (env) => {
  test('band LU gives way to QR where its pivots grow', async () => {
    const block = await inv(growing(60, 60), env.options);
    const expected = Matrix.fromFunction(960, 960, (i, j) =>
      i < 60 && j < 60 ? block.get(i, j) : +(i === j),
    );
    const a = growing(60, 960);
    expect(
      maxNorm((await inv(a, env.options)).data.map((entry, at) => entry - expected.data[at])),
    ).toBeLessThan(1e-14);

    const ab = Matrix.fromFunction(119, 960, (k, j) =>
      j + k >= 59 && j + k < 1019 ? a.get(j + k - 59, j) : 0,
    );
    for (const transpose of [false, true]) {
      const { x, info } = await (
        await factorize(a, env.options)
      ).solve(unit(960, 7), { transpose });
      expectClose(
        x,
        x.map((_, i) => (transpose ? expected.get(7, i) : expected.get(i, 7))),
        1e-14,
      );
      expect(info.method).toBe('band-qr');
    }
    expect((await solveBanded([59, 59], ab, unit(960), env.options)).errorBound).toBeLessThan(
      1e-11,
    );
    expectClose(
      [await (await factorize(a, env.options)).det()],
      [await det(growing(60, 60), env.options)],
      1e-13,
    );
  });
});
