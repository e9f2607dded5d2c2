// The paths that only many right-hand sides, or a large matrix on a device, take.

import { expect, test, vi } from 'vitest';
import { cholesky, factorize, Matrix, NotSymmetricError, solve } from 'trilith';
import { positiveDefinite, withCondition } from 'trilith/gallery';
import { ApproximateInverse } from '../../src/solve/factoring/approximate-inverse.js';
import { errorsOf, exactSolve } from '../support/exact-solve.js';
import { AS_IF_LARGE, CPU_DOUBLE, CPU_SINGLE, GPU, inModes } from '../support/modes.js';
import {
  backwardError,
  expectClose,
  mapEntries,
  multiply,
  randomMatrix,
} from '../support/reference.js';

inModes('many right-hand sides', [CPU_DOUBLE], (env) => {
  const graded = (a) => mapEntries(a, (value, i, j) => value * 2 ** (-3 * Math.abs(i - j)));

  test.each([
    ['random', () => randomMatrix(150, 150)],
    ['definite', () => positiveDefinite(150)],
    ['graded', () => graded(randomMatrix(150, 150))],
    ['of condition 1e4', () => withCondition(150, 1e4)],
    ['of condition 1e7', () => withCondition(150, 1e7)],
  ])('%s: each column is as good as it is alone', async (_, make) => {
    const [a, b] = [await make(), randomMatrix(150, 40, 2)];
    const inSingle = vi.spyOn(ApproximateInverse.prototype, 'applyInSingle');
    const f = await factorize(a, env.options);
    for (const transpose of [false, true]) {
      const matrix = transpose ? a.transpose() : a;
      const wide = await f.solve(b, { transpose });
      let alone = 0;
      for (let j = 0; j < b.cols; j++) {
        const [x, target] = [wide.x.column(j), b.column(j)];
        expect(backwardError(matrix, x, target)).toBeLessThan(env.eps);
        alone = Math.max(alone, (await f.solve(target, { transpose })).errorBound);
      }
      const [x, exact] = [wide.x.column(0), await exactSolve(matrix, b.column(0))];
      expect(errorsOf(x, exact).normwise).toBeLessThan(wide.errorBound);
      expect(wide.errorBound).toBeLessThan(10 * alone);
    }
    expect(inSingle).toHaveBeenCalledTimes(2);
    inSingle.mockRestore();
    f.dispose();
  });
});

inModes('a single-precision solve', [GPU, CPU_SINGLE], (env) => {
  test('keeps its factors when a tiny entry stalls on the rounding of the residual', async () => {
    const a = randomMatrix(120, 120, 1, 'f32');
    const halfZeros = mapEntries(randomMatrix(120, 40, 2), (value, i) => value * (i % 2));
    const b = Matrix.from(multiply(a, halfZeros), a);
    const { x, info, errorBound, componentwiseErrorBound } = await solve(a, b, env.options);
    expect({ ...info, panels: undefined }).toEqual({
      backend: env.backend,
      precision: 'single',
      method: 'lu',
    });
    expect(errorBound).toBeLessThan(2 * 11 * 2 ** -24);
    for (const j of [0, 17, 39]) {
      const errors = errorsOf(x.column(j), exactSolve(a, b.column(j)));
      expect(errors.normwise).toBeLessThan(2 ** -23);
      expect(errors.componentwise).toBeLessThan(componentwiseErrorBound);
    }
  });
});

inModes('the symmetry of a large matrix', [AS_IF_LARGE, CPU_SINGLE], (env) => {
  const n = 643;
  const exact = Matrix.fromFunction(n, n, (i, j) => (i === j ? 2 : 2 ** -10), { dtype: 'f32' });
  const changed = (i, j, by) => exact.map((value, p, q) => value + by * (p === i && q === j));

  test.each([
    [1, 0],
    [0, 642],
    [642, 641],
    [300, 255],
    [256, 600],
  ])('is missed at no place: (%i, %i)', async (i, j) => {
    const error = await cholesky(changed(i, j, 1e-4), env.options).catch((caught) => caught);
    expect(error).toBeInstanceOf(NotSymmetricError);
    expect([error.row, error.column]).toEqual([Math.max(i, j), Math.min(i, j)]);
  });

  test('allows for rounding', async () => {
    const f = await cholesky(changed(0, 642, 1.2e-5), env.options);
    expectClose([(await f.L()).get(642, 0)], [2 ** -10.5], env.eps);
  });
});
