import { expect, test } from 'vitest';
import {
  ArgumentError,
  cholesky,
  det,
  lstsq,
  lu,
  Matrix,
  NonFiniteError,
  NotPositiveDefiniteError,
  qr,
  ShapeError,
  SingularMatrixError,
} from 'trilith';
import { positiveDefinite } from 'trilith/gallery';
import { Random } from '../../src/matrix/random.js';
import {
  CPU_DOUBLE,
  CPU_SINGLE,
  GPU,
  inLongRun,
  inModes,
  isBrief,
  MODES,
  SLABS,
  withBlockSize,
} from '../support/modes.js';
import {
  expectClose,
  factorizationRatio,
  integerMatrix,
  mapEntries,
  multiply,
  oneNorm,
  orthogonalityRatio,
  permuteCols,
  permuteRows,
  randomMatrix,
  rows,
  subtract,
} from '../support/reference.js';

const plus = (a, u, v, sign = 1) => {
  const product = multiply(u, v.transpose());
  return mapEntries(a, (value, i, j) => value + sign * product.get(i, j));
};
const indices = (n) => Array.from({ length: n }, (_, i) => i);
const pick = (a, listed, cols = listed) =>
  Matrix.fromFunction(listed.length, cols.length, (i, j) => a.get(listed[i], cols[j]));

/** Long runs of small matrices, and shorter ones that span several windows and slabs. */
const RUNS = (env) =>
  env.mode.blockSize
    ? [[9, isBrief(env) ? 25 : 60]]
    : env.mode.maxBindingSize
      ? [[150, isBrief(env) ? 8 : 14]]
      : [
          [3, isBrief(env) ? 25 : 200],
          [150, isBrief(env) ? 10 : 24],
        ];

inModes(
  'updates',
  [...MODES, ...withBlockSize(2, [CPU_SINGLE, CPU_DOUBLE, ...inLongRun(GPU)]), SLABS],
  (env) => {
    test.each(RUNS(env))(
      'a Cholesky factor of order %i follows %i random changes',
      async (start, steps) => {
        const random = new Random(start);
        // A is always a principal submatrix of `pool`, so every insertion is possible.
        let pool = await positiveDefinite(2 * start + 8, { condition: 10 });
        let members = indices(start);
        const f = await cholesky(pick(pool, members), env.options);
        for (let step = 0; step < steps; step++) {
          const [n, kind] = [members.length, random.below(5)];
          const [i, j] = [random.below(n), random.below(n)];
          const u = mapEntries(
            randomMatrix(pool.rows, 1 + (step % 2), step),
            (value) => value / Math.sqrt(8 * pool.rows),
          );
          const outsider = indices(pool.rows).find((k) => !members.includes(k));
          if (kind === 0 && outsider !== undefined) {
            const at = random.below(n + 1);
            members = members.toSpliced(at, 0, outsider);
            await f.insert(at, pick(pool, members, [outsider]).data);
          } else if (kind === 1 && n > 0) {
            members = members.toSpliced(i, 1);
            await f.remove(i);
          } else if (kind === 2 && n > 0) {
            members = members.toSpliced(i, 1).toSpliced(j, 0, members[i]);
            await f.shift(i, j);
          } else {
            const half = mapEntries(u, (value) => 0.9 * value);
            await f.update(pick(u, members, indices(u.cols)));
            await f.downdate(pick(half, members, indices(u.cols)));
            pool = plus(plus(pool, u, u), half, half, -1);
          }
          if (start < 20 || step === steps - 1)
            expectClose(
              await f.L(),
              await (await cholesky(pick(pool, members))).L(),
              (20 + step) * env.eps,
            );
        }
        const fresh = await cholesky(pick(pool, members));
        expectClose([await f.det()], [await fresh.det()], 50 * steps * env.eps);
        expect((await f.rcond()) / (await fresh.rcond())).toSatisfy(
          (ratio) => ratio > 0.5 && ratio < 3,
        );
      },
    );

    test.each(
      RUNS(env).flatMap((run) => [
        [...run, false],
        [...run, true],
      ]),
    )(
      'a QR factorization of order %i follows %i random changes, pivoting %s',
      async (start, steps, pivoting) => {
        const random = new Random(start + pivoting);
        let a = randomMatrix(start + 1, start);
        let largest = a.rows * oneNorm(a);
        const f = await qr(a, { ...env.options, pivoting });
        for (let step = 0; step < steps; step++) {
          const { rows: m, cols: n } = a;
          const [kind, old] = [random.below(5), a];
          const [i, j] = [random.below(m + (kind === 0)), random.below(n + (kind === 1))];
          // Some new columns repeat an old one or are zero, which leaves nothing to extend Q by.
          const u =
            step % 5 === 0 && n > 0
              ? pick(a, indices(m), [0])
              : mapEntries(randomMatrix(m, 1, step), (value) => value * (step % 7 > 0));
          const v = mapEntries(randomMatrix(n, 1, step + 1), (value) => value / 2);
          if (kind === 0) {
            a = Matrix.fromFunction(m + 1, n, (p, q) =>
              p === i ? v.data[q] : old.get(p - (p > i), q),
            );
            await f.insertRow(i, v.data);
          } else if (kind === 1) {
            a = Matrix.fromFunction(m, n + 1, (p, q) =>
              q === j ? u.data[p] : old.get(p, q - (q > j)),
            );
            await f.insertColumn(j, u.data);
          } else if (kind === 2 && m > 0) {
            a = pick(a, indices(m).toSpliced(i, 1), indices(n));
            await f.removeRow(i);
          } else if (kind === 3 && n > 0) {
            a = pick(a, indices(m), indices(n).toSpliced(j, 1));
            await f.removeColumn(j);
          } else {
            a = plus(a, u, v);
            await f.update(u.data, v.data);
          }
          if (start > 20 && step % 4 !== 1) continue;
          const [q, r] = [await f.Q(), await f.R()];
          const error = subtract(multiply(q, r), permuteCols(a, f.permutation));
          expect([q.rows, r.rows, r.cols]).toEqual([a.rows, Math.min(a.rows, a.cols), a.cols]);
          // Errors made while A was larger stay when it shrinks.
          largest = Math.max(largest, Math.max(a.rows, a.cols) * oneNorm(a));
          expect(oneNorm(error) / (largest * env.eps)).toBeLessThan(start > 20 ? 1 : 10);
          expect(orthogonalityRatio(q, env.eps)).toBeLessThan(10);
          expect(r.data.every((value, at) => value === 0 || at % r.rows <= at / r.rows)).toBe(true);
          if (a.rows === a.cols && a.rows < 8)
            expect(Math.abs((await f.det()) - (await det(a)))).toBeLessThan(1e4 * env.eps);
        }
      },
    );

    test.each([[1, 5], ...RUNS(env)])(
      'an LU factorization of order %i follows %i random updates',
      async (n, steps) => {
        let a = randomMatrix(n, n);
        const f = await lu(a, env.options);
        for (let step = 0; step < steps; step++) {
          const [x, y] = [
            randomMatrix(n, 1, 2 * step + 2),
            mapEntries(randomMatrix(n, 1, 2 * step + 3), (value) => value / 4),
          ];
          a = plus(a, x, y);
          await f.update(x.data, y.data);
        }
        expect(
          factorizationRatio(
            permuteRows(a, f.permutation),
            multiply(await f.L(), await f.U()),
            env.eps,
          ),
        ).toBeLessThan(10);
        const [fresh, log] = [await lu(a), await f.logDet()];
        expect(log.sign).toBe((await fresh.logDet()).sign);
        expect(Math.abs(log.log - (await fresh.logDet()).log)).toBeLessThan(
          (100 * env.eps) / (await fresh.rcond()),
        );
        expect((await f.rcond()) / (await fresh.rcond())).toSatisfy(
          (ratio) => ratio > 0.3 && ratio < 3,
        );
      },
    );
  },
);

inModes('updates', MODES, (env) => {
  test('a change that fails or is aborted leaves the factor exactly as it was', async () => {
    const f = await cholesky(await positiveDefinite(40), env.options);
    const before = await f.L();
    const secondTooLarge = mapEntries(
      randomMatrix(40, 2),
      (value, _, j) => value * (j ? 9 : 0.001),
    );
    await expect(f.downdate(secondTooLarge)).rejects.toThrow(NotPositiveDefiniteError);
    await expect(f.insert(20, new Array(41).fill(1))).rejects.toThrow(NotPositiveDefiniteError);
    await expect(f.insert(0, [1, ...new Array(40).fill(9)])).rejects.toMatchObject({ order: 2 });
    await expect(f.update([1, 2])).rejects.toThrow(ShapeError);
    await expect(f.update(new Array(40).fill(NaN))).rejects.toThrow(NonFiniteError);
    await expect(f.remove(40)).rejects.toThrow(ArgumentError);
    for (const when of [0, 0.4, 1]) {
      const controller = new AbortController();
      const options = {
        signal: controller.signal,
        onProgress: (fraction) => fraction >= when && controller.abort('stop'),
      };
      await expect(f.update(secondTooLarge, options)).rejects.toBe('stop');
    }
    expect(await f.L()).toEqual(before);
  });

  test('calls that overlap run in order', async () => {
    const f = await cholesky([[9]], env.options);
    const results = await Promise.allSettled([
      f.update([4]),
      f.insert(1, [0, 49]),
      f.downdate([9, 0]),
      f.downdate([3, 0]),
      f.shift(0, 1),
      f.L(),
    ]);
    expect(results.map(({ status }) => status[0]).join('')).toBe('ffrfff');
    expectClose(results[5].value, rows`7 0; 0 4`, 4 * env.eps);
  });

  test('scaled factors take scaled changes', async () => {
    const scale = env.dtype === 'f32' ? 1e15 : 1e150;
    const f = await cholesky([[9 * scale ** 2]], env.options);
    await f.update([4 * scale]);
    await f.insert(0, [scale ** -2, 3]);
    const l = await f.L();
    expectClose(
      [l.get(0, 0) * scale, l.get(1, 0) / scale, l.get(1, 1) / scale],
      [1, 3, 4],
      8 * env.eps,
    );
    const g = await qr([[3 * scale ** 2], [0]], env.options);
    await g.update([0, 4 * scale], [scale]);
    await g.insertColumn(0, [0, scale ** -2]);
    expectClose([await g.det()], [-3], 8 * env.eps);
  });

  test('an updated QR still solves, and completes its Q', async () => {
    const a = randomMatrix(30, 7);
    const f = await qr(pick(a, indices(29), indices(7)), env.options);
    await f.insertRow(29, pick(a, [29], indices(7)));
    const [b, full] = [randomMatrix(30, 2, 2), await f.Q({ full: true })];
    expectClose(await f.solve(b), (await lstsq(a, b)).x, 30 * env.eps);
    expectClose(pick(full, indices(30), indices(7)), await f.Q(), 10 * env.eps);
    expect(orthogonalityRatio(full, env.eps)).toBeLessThan(3);
    expectClose(
      await f.applyQ(b, { transpose: true }),
      multiply(full.transpose(), b),
      20 * env.eps,
    );
  });

  test('an LU update pivots past a zero, and through a singular matrix', async () => {
    const f = await lu(rows`1 1; 1 2`, env.options);
    await f.update([-1, 0], [1, 0]);
    expectClose(await f.solve([1, 3]), [1, 1], 2 * env.eps);
    await f.update([-1, 0], [0, 1]);
    await expect(f.inverse()).rejects.toThrow(SingularMatrixError);
    await f.update([1, 0], [5, 0]);
    expectClose([await f.det()], [10], 4 * env.eps);
  });

  test('pivoted Cholesky gives the rank of a semidefinite matrix', async () => {
    const factor = integerMatrix(130, 70);
    const a = multiply(factor, factor.transpose());
    const f = await cholesky(a, { ...env.options, pivoting: true });
    const l = await f.L();
    expect(f.rank).toBe(70);
    expect(
      factorizationRatio(
        permuteCols(permuteRows(a, f.permutation), f.permutation),
        multiply(l, l.transpose()),
        env.eps,
      ),
    ).toBeLessThan(1);
    await expect(f.solve(a)).rejects.toThrow(SingularMatrixError);
    const pivoted = (matrix) => cholesky(matrix, { ...env.options, pivoting: true });
    expectClose(await (await pivoted(rows`1 1; 1 5`)).solve([3, 11]), [1, 2], 8 * env.eps);
    expect((await pivoted(Matrix.zeros(3))).rank).toBe(0);
    for (const indefinite of [rows`0 1; 1 0`, rows`1 2; 2 1`])
      await expect(pivoted(indefinite)).rejects.toThrow(NotPositiveDefiniteError);
  });
});

inModes('updates', [GPU], (env) => {
  test('a rank-one update of order 2048 brings back one vector, and one more to check it', async () => {
    const f = await cholesky(Matrix.identity(2048, { dtype: 'f32' }), env.options);
    await f.update(new Float32Array(2048));
    const [u, before] = [randomMatrix(2048, 1), { ...env.context.meter }];
    await f.update(u);
    expect(env.context.meter).toMatchObject({
      readbacks: before.readbacks + 2,
      bytesDownloaded: before.bytesDownloaded + (4 + 16) * 2048,
    });
    const [l, v] = [await f.L(), randomMatrix(2048, 1, 2)];
    expectClose(
      multiply(l, multiply(l.transpose(), v)),
      plus(v, u, multiply(v.transpose(), u)),
      100 * env.eps,
    );
  });
});

inModes('a change beside subnormal entries', [CPU_DOUBLE], (env) => {
  test('leaves Q orthogonal', async () => {
    const f = await qr(
      [
        [1, 1, 1],
        [0, 5e-323, 1],
        [0, 0, 1],
      ],
      env.options,
    );
    await f.insertRow(3, [0, 3e-323, 1]);
    const q = await f.Q();
    expectClose(multiply(q.transpose(), q), Matrix.identity(3), 10 * env.eps);
  });
});
