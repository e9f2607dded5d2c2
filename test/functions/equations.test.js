import { expect, test } from 'vitest';
import {
  expm,
  LimitError,
  lyapunov,
  Matrix,
  ShapeError,
  SingularMatrixError,
  sylvester,
} from 'trilith';
import { randomOrthogonal } from 'trilith/gallery';
import { inModes, MODES } from '../support/modes.js';
import { expectClose, mapEntries, multiply, randomMatrix, rows } from '../support/reference.js';

const stable = (n, seed) =>
  mapEntries(randomMatrix(n, n, seed), (value, i, j) => value - (i === j) * 2 * Math.sqrt(n));
const sum = (a, b) => mapEntries(a, (value, i, j) => value + b.get(i, j));

inModes('matrix equations', MODES, (env) => {
  test.each([
    [0, 2],
    [1, 1],
    [3, 2],
    [110, 70],
  ])('sylvester, %i×%i', async (m, n) => {
    const [a, b, x] = [stable(m, 1), stable(n, 2), randomMatrix(m, n, 3)];
    expectClose(
      await sylvester(a, b, sum(multiply(a, x), multiply(x, b)), env.options),
      x,
      200 * env.eps,
    );
  });

  test('lyapunov, with a general and a symmetric right-hand side', async () => {
    const [a, x] = [stable(70, 1), randomMatrix(70, 70, 2)];
    const q = sum(multiply(a, x), multiply(x, a.transpose()));
    expectClose(await lyapunov(a, q, env.options), x, 200 * env.eps);
    const symmetric = await lyapunov(a, sum(q, q.transpose()), env.options);
    expectClose(symmetric, sum(x, x.transpose()), 200 * env.eps);
    expectClose(symmetric, symmetric.transpose(), 0);
  });

  test('equations without a unique solution, and bad input', async () => {
    await expect(sylvester(rows`1 5; 0 2`, [[-2]], [[1], [1]], env.options)).rejects.toThrow(
      SingularMatrixError,
    );
    await expect(lyapunov(rows`0 1; -1 0`, rows`1 0; 0 1`, env.options)).rejects.toThrow(
      /add up to zero/,
    );
    await expect(sylvester([[1]], [[1]], rows`1 2`, env.options)).rejects.toThrow(ShapeError);
    await expect(sylvester([[1]], [[NaN]], [[1]], env.options)).rejects.toThrow(/B has NaN/);
  });

  test('expm of known matrices', async () => {
    const call = (a) => expm(a, env.options);
    expectClose(await call(Matrix.zeros(3)), Matrix.identity(3), 0);
    expect((await call([])).rows).toBe(0);
    const [c, s] = [Math.cos(30), Math.sin(30)];
    expectClose(
      await call(rows`0 -30; 30 0`),
      [
        [c, -s],
        [s, c],
      ],
      60 * env.eps,
    );
    // Moler and Van Loan's example, with eigenvalues −1 and −17.
    const [p, q] = [Math.exp(-1), Math.exp(-17)];
    expectClose(
      await call(rows`-49 24; -64 31`),
      [
        [3 * q - 2 * p, 1.5 * (p - q)],
        [4 * (q - p), 3 * p - 2 * q],
      ],
      500 * env.eps,
    );
    // Scaling by the norm alone would lose half the digits here.
    expectClose(
      await call(rows`1 1e4; 0 -1`),
      [
        [Math.E, 1e4 * Math.sinh(1)],
        [0, 1 / Math.E],
      ],
      4 * env.eps,
    );
    expectClose(
      await call(rows`-1e9 0; 0 1`),
      [
        [0, 0],
        [0, Math.E],
      ],
      env.eps,
    );
    await expect(call(rows`500 500; 500 500`)).rejects.toThrow(LimitError);
  });

  test.each([1e-9, 1, 60])('expm of a matrix with eigenvalues up to %d', async (size) => {
    const q = await randomOrthogonal(90);
    const of = (f) =>
      multiply(
        mapEntries(q, (value, _, j) => value * f(size * Math.cos(j))),
        q.transpose(),
      );
    expectClose(
      await expm(
        of((x) => x),
        env.options,
      ),
      of(Math.exp),
      (20 + 5 * size) * env.eps,
    );
  });
});
