import { describe, expect, test } from 'vitest';
import * as dense from 'trilith';
import { bicgstab, cg, gmres, lsqr, minres, SparseMatrix } from 'trilith/sparse';
import { inModes, THREADS } from '../support/modes.js';
import { expectClose } from '../support/reference.js';
import { line, mesh, scattered, sparseBackwardError, wholeVector } from '../support/sparse.js';

const { ArgumentError, ConvergenceError, NotPositiveDefiniteError, NotSymmetricError, ShapeError } =
  dense;
const [MESH, DRIFTING, X] = [mesh(24), mesh(24, 2, 0.25), wholeVector(576)];
const residualOf = (a, x, b) => Math.hypot(...a.times(x).map((value, i) => b[i] - value));
const list = (length, entry) => Array.from({ length }, (_, i) => entry(i));
/** The Laplacian of a path, which has the flat vector for a null vector. */
const free = (n) =>
  SparseMatrix.diagonals([-1, list(n, (i) => (i % (n - 1) ? 2 : 1)), -1], [-1, 0, 1], n);
const plane = (a) =>
  a.kron(SparseMatrix.identity(a.rows)).add(SparseMatrix.identity(a.rows).kron(a));
const operatorOf = (a) => ({
  rows: a.rows,
  cols: a.cols,
  apply: async (x) => a.times(x),
  applyTransposed: (x) => a.transpose().times(x),
});

inModes('Krylov methods', [THREADS], (env) => {
  test.each([
    [cg, MESH, 'ichol'],
    [minres, MESH, 'ichol'],
    [gmres, DRIFTING, 'ilu'],
    [bicgstab, DRIFTING, 'ilu'],
  ])(
    '%o meets rtol in the true residual, and sooner with a preconditioner',
    async (method, a, best) => {
      const [b, counts] = [a.times(X), []];
      for (const preconditioner of [undefined, 'jacobi', best]) {
        const { x, iterations, residualNorm, history, info } = await method(a, b, {
          ...env.options,
          preconditioner,
          rtol: 1e-12,
        });
        expect(residualOf(a, x, b)).toBeLessThanOrEqual(1.01e-12 * Math.hypot(...b));
        expect(residualNorm / residualOf(a, x, b)).toBeCloseTo(1, 1);
        expect([history.length, history.at(-1), info.method]).toEqual([
          iterations + 1,
          residualNorm,
          method.name,
        ]);
        counts.push(iterations);
      }
      expect(counts[2]).toBeLessThan(0.6 * counts[0]);
      expectClose((await method(operatorOf(a), b)).x, X, 1e-7);
      expect((await method(a, b, { x0: X })).iterations).toBe(0);
    },
  );
});

describe('Krylov methods', () => {
  test('minres takes an indefinite matrix, which cg refuses', async () => {
    const a = MESH.add(SparseMatrix.identity(576).scale(-1.25));
    expectClose((await minres(a, a.times(X))).x, X, 1e-6);
    await expect(cg(a, X)).rejects.toThrow(NotPositiveDefiniteError);
    await expect(cg(DRIFTING, X)).rejects.toThrow(NotSymmetricError);
  });

  test.each([undefined, 'jacobi', 'ichol'])(
    'lsqr fits as lstsq does, with %s',
    async (preconditioner) => {
      const [a, b] = [scattered(200, 60, 5), wholeVector(200)];
      expectClose(
        (await lsqr(a, b, { preconditioner })).x,
        (await dense.lstsq(a.toDense(), b)).x,
        1e-8,
      );
    },
  );

  test('lsqr finds the shortest solution, through an operator', async () => {
    const [a, b] = [scattered(200, 60, 5).transpose(), wholeVector(60)];
    expectClose((await lsqr(operatorOf(a), b)).x, (await dense.lstsq(a.toDense(), b)).x, 1e-8);
  });

  test('only gmres takes a complex system', async () => {
    const a = MESH.add(SparseMatrix.identity(576).scale({ re: 0, im: 1 }));
    for (const preconditioner of [undefined, 'jacobi', 'ilu'])
      expect(sparseBackwardError(a, (await gmres(a, X, { preconditioner })).x, X)).toBeLessThan(
        1e-9,
      );
    for (const method of [cg, minres, bicgstab, lsqr])
      await expect(method(a, X)).rejects.toThrow(ArgumentError);
  });

  test.each([cg, minres, gmres, bicgstab, lsqr])(
    '%o gives up with its best x, and honours an abort',
    async (method) => {
      const error = await method(MESH, X, { maxIterations: 5 }).catch((caught) => caught);
      expect(error).toBeInstanceOf(ConvergenceError);
      expect(error.history).toHaveLength(6);
      expect(residualOf(MESH, error.x, X)).toBeLessThan(Math.hypot(...X));
      await expect(method(MESH, X, { rtol: 1e-25, maxIterations: 3000 })).rejects.toThrow(
        ConvergenceError,
      );
      const controller = new AbortController();
      await expect(
        method(MESH, X, {
          signal: controller.signal,
          onProgress: () => controller.abort('enough'),
        }),
      ).rejects.toBe('enough');
    },
  );

  test.each([undefined, 'jacobi', 'ichol'])(
    'lsqr accepts a nearly exact fit, with %s',
    async (preconditioner) => {
      const a = SparseMatrix.from(list(50, (i) => [1, i]));
      for (const rounded of [Math.fround, (value) => +(value * Math.PI).toFixed(7) / Math.PI]) {
        const b = list(50, (i) => rounded(0.1 + 0.3 * i));
        const { x } = await dense.lstsq(a.toDense(), b, { extraPrecise: true });
        expectClose((await lsqr(a, b, { preconditioner })).x, x, 1e-12);
        expectClose((await lsqr(operatorOf(a), b)).x, x, 1e-12);
      }
    },
  );

  test('lsqr does not take a residual along a weak direction for rounding', async () => {
    const a = [
      [1, 1],
      [1, 1 + 2 ** -28],
      [1, 1 - 2 ** -28],
    ];
    expectClose((await lsqr(a, [1, 1 + 2 ** -28, 1 - 2 ** -28])).x, [0, 1], 1e-6);
  });

  // The least residual is the part of b along the flat vector. Only minres and gmres minimize it.
  test.each([
    [minres, 1.001],
    [gmres, 1.001],
    [bicgstab, 3],
    [cg, 3],
  ])('%o has a good x for a slightly inconsistent system, and says why', async (method, slack) => {
    for (const a of [free(50), plane(free(12))]) {
      const b = list(a.rows, (i) => (i === 0) - 0.999 * (i === 30));
      const error = await method(a, b).catch((caught) => caught);
      expect(error).toBeInstanceOf(ConvergenceError);
      // The residual of bicgstab need not come near a null vector, which is what shows the cause.
      if (method !== bicgstab)
        expect(error.message).toMatch(/singular or nearly so.*outside its range.*lsqr/);
      expect(residualOf(a, error.x, b)).toBeLessThan((slack * 1e-3) / Math.sqrt(a.rows));
      if (slack === 1.001) expect(Math.hypot(...error.x)).toBeLessThan(200);
    }
  });

  test('a preconditioner that stalls is dropped, or blamed', async () => {
    const a = plane(SparseMatrix.diagonals([-11, 2, 9], [-1, 0, 1], 40));
    const b = list(1600, () => 1);
    const { x, info } = await gmres(a, b, { preconditioner: 'ilu' });
    expect(residualOf(a, x, b)).toBeLessThan(1.01e-10 * 40);
    expect(info.fallback).toMatch(/'ilu' stalled, and was dropped/);
    await expect(bicgstab(a, b, { preconditioner: 'ilu', maxIterations: 200 })).rejects.toThrow(
      /'ilu' may not suit A. Try another or none/,
    );
  });

  test('the advice fits the cause', async () => {
    const ones = list(3000, () => 1);
    await expect(cg(line(3000), ones, { maxIterations: 1400 })).rejects.toThrow(
      /times b. Try a preconditioner, or a larger maxIterations/,
    );
    await expect(cg(MESH, X, { preconditioner: 'ichol', maxIterations: 3 })).rejects.toThrow(
      /'ichol' may not suit A.*maxIterations/,
    );
    await expect(cg(MESH, X, { preconditioner: 'ichol', rtol: 1e-20 })).rejects.toThrow(
      /rounding error of A·x itself, so it takes a larger rtol/,
    );
  });

  test('a wrong operator or preconditioner is a typed error', async () => {
    await expect(cg({ rows: 2, cols: 2, apply: () => [1] }, [1, 2])).rejects.toThrow(ShapeError);
    await expect(cg(operatorOf(line(2)), [1, 2], { preconditioner: 'ichol' })).rejects.toThrow(
      /needs the entries/,
    );
    await expect(lsqr({ rows: 2, cols: 2, apply: (x) => x }, [1, 2])).rejects.toThrow(
      /applyTransposed/,
    );
  });
});
