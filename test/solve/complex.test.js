import { expect, test } from 'vitest';
import { ArgumentError, cond, factorizeLeading, lstsq, solve } from 'trilith';
import {
  expectNear,
  integerComplex,
  multiply,
  randomComplex,
  randomHermitian,
} from '../support/complex.js';
import { describeWithData, loadData } from '../support/data.js';
import { errorsOf, exactSolve } from '../support/exact-solve.js';
import { DOUBLE_MODES, inModes, MODES } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';

const keeping = (a, isKept) => a.map((value, i, j) => (isKept(i, j) ? value : 0));

inModes('complex solves', [...MODES, DOUBLE_MODES[0]], (env) => {
  const expectTrue = ({ x, errorBound, backwardError }, a, b) => {
    expect(errorsOf(x, exactSolve(a, b)).normwise).toBeLessThanOrEqual(errorBound);
    expect(errorBound).toBeLessThan(env.dtype === 'f32' ? 1e-6 : 1e-10);
    expect(backwardError).toBeLessThan(2 * env.eps);
  };

  test('structure is found, and a complex symmetric matrix is general', async () => {
    const [a, b] = [
      randomHermitian(48, env.dtype, 21),
      randomComplex(48, 1, 2, env.dtype).column(0),
    ];
    for (const [method, matrix] of [
      ['cholesky', a],
      ['lu', a.map((value, i, j) => (i < j ? a.get(j, i) : value))],
      ['triangular', keeping(a, (i, j) => i >= j)],
      ['diagonal', keeping(a, (i, j) => i === j)],
      ['band-cholesky', keeping(a, (i, j) => Math.abs(i - j) < 2)],
      ['band-lu', keeping(a, (i, j) => i - j < 3 && j - i < 2)],
    ]) {
      const result = await solve(matrix, b, env.options);
      expect(result.info.method).toBe(method);
      expectTrue(result, matrix, b);
    }
  });

  test('transpose and adjoint differ', async () => {
    const [a, b] = [
      randomComplex(30, 30, 1, env.dtype),
      randomComplex(30, 1, 2, env.dtype).column(0),
    ];
    expectTrue(await solve(a, b, { ...env.options, transpose: true }), a.transpose(), b);
    expectTrue(await solve(a, b, { ...env.options, adjoint: true }), a.adjoint(), b);
    await expect(solve(a, b, { adjoint: true, transpose: true })).rejects.toThrow(ArgumentError);
  });

  test('a real matrix with a complex b has the factors of the real call', async () => {
    const [a, b] = [
      randomMatrix(30, 30, 1, env.dtype),
      randomComplex(30, 1, 2, env.dtype).column(0),
    ];
    const result = await solve(a, b, env.options);
    expect(result.rcond).toBe(
      (
        await solve(
          a,
          [...b.re].map((re, i) => [re, b.im[i]]),
          env.options,
        )
      ).rcond,
    );
    expectTrue(result, multiply(a), b);
  });

  test('a complex border on a real block', async () => {
    const a = randomComplex(20, 20, 1, env.dtype).map((value, i, j) =>
      i < 15 && j < 15 ? value.re : value,
    );
    const [head, tail, b] = [[0, 15], [15, 20], randomComplex(20, 1, 2, env.dtype).column(0)];
    const leading = await factorizeLeading(a.re.slice(head, head), env.options);
    const solver = await leading.withBorder({
      C: a.slice(head, tail),
      D: a.slice(tail, head),
      E: a.slice(tail, tail),
    });
    expectTrue(await solver.solve(b), a, b);
    for (const held of [solver, leading]) held.dispose();
  });

  test('least squares on a consistent system', async () => {
    const [a, x] = [integerComplex(150, 70, 1, env.dtype), integerComplex(70, 2, 2)];
    const result = await lstsq(a, multiply(a, x), env.options);
    expect(result.rank).toBe(70);
    expectNear(result.x, x, 10 * env.eps);
  });
});

inModes('complex refinement', DOUBLE_MODES, (env) => {
  test.each([1, 40])('f32 factors give a double answer for %i columns', async (cols) => {
    const [a, x] = [integerComplex(260, 260, 1), integerComplex(260, cols, 2)];
    const result = await solve(a, multiply(a, x), env.options);
    expect(result.info.precision).toBe(cols === 1 || env.backend === 'gpu' ? 'mixed' : 'double');
    expectNear(result.x, x, result.errorBound);
    expect(result.errorBound).toBeLessThan(1e-9);
  });

  describeWithData('public complex matrices', () => {
    test.each(['young1c', 'c'])('%s', async (name) => {
      const a = await loadData(`complex/${name}.mtx`, { complex: true });
      const x = integerComplex(a.rows, 1);
      const result = await solve(a, multiply(a, x), { ...env.options, assume: 'general' });
      expect(result.info).toMatchObject({ backend: env.backend });
      expect(result.backwardError).toBeLessThan(env.eps);
      // The rounding of b moves the solution too.
      expectNear(result.x, x, 2 * result.errorBound);
      if (name === 'young1c')
        expect(await cond(a)).toSatisfy((found) => found > 500 && found < 3000);
    });
  });
});
