import { expect, test } from 'vitest';
import { det, factorizeLeading, Matrix, ShapeError, SingularMatrixError } from 'trilith';
import { withCondition } from 'trilith/gallery';
import { DOUBLE_MODES, inModes, MODES, SLABS, withBlockSize } from '../support/modes.js';
import {
  backwardError,
  expectClose,
  mapEntries,
  randomMatrix,
  rows,
} from '../support/reference.js';

function bordered(b, k, seed) {
  const n = b.rows;
  const a = mapEntries(randomMatrix(n + k, n + k, seed), (value, i, j) =>
    i < n && j < n ? b.get(i, j) : value,
  );
  const part = (row, col, height, width) =>
    Matrix.fromFunction(height, width, (i, j) => a.get(row + i, col + j));
  return { a, border: { C: part(0, n, n, k), D: part(n, 0, k, n), E: part(n, n, k, k) } };
}

inModes(
  'bordered systems',
  [...MODES, DOUBLE_MODES[0], ...withBlockSize(2, MODES.slice(1)), SLABS],
  (env) => {
    test.each([
      ['regular', -1],
      ['singular', 5],
    ])('a %s block takes one border after another', async (_, zeroColumn) => {
      const block = mapEntries(randomMatrix(110, 110), (value, __, j) =>
        j === zeroColumn ? 0 : value,
      );
      const leading = await factorizeLeading(block, env.options);
      for (const [seed, k] of [7, 7, 1, 30].entries()) {
        const [{ a, border }, b] = [bordered(block, k, seed + 2), randomMatrix(110 + k, 1).data];
        const f = await leading.withBorder(border);
        for (const transpose of [false, true]) {
          const { x, info } = await f.solve(b, { transpose });
          expect(info).toMatchObject({ method: 'bordered-lu', backend: env.backend });
          expect(backwardError(transpose ? a.transpose() : a, x, b)).toBeLessThan(2 * env.eps);
        }
        expectClose([await f.det()], [await det(a)], 1e4 * env.eps);
        f.dispose();
      }
    });
  },
);

inModes('bordered systems', DOUBLE_MODES, (env) => {
  test('an ill-conditioned one gets f64 factors of its block', async () => {
    const block = await withCondition(260, 1e12);
    const leading = await factorizeLeading(block, env.options);
    for (const seed of [1, 2]) {
      const [{ a, border }, b] = [bordered(block, 2, seed), randomMatrix(262, 1).data];
      const { x, info } = await (await leading.withBorder(border)).solve(b);
      expect(info).toMatchObject({ method: 'bordered-lu', precision: 'double' });
      expect(backwardError(a, x, b)).toBeLessThan(env.eps);
    }
  });

  test('a bad border is refused, and the block stays usable', async () => {
    const leading = await factorizeLeading(rows`1 0; 0 1`, env.options);
    await expect(leading.withBorder({ C: [[1], [0]], D: rows`1 0`, E: [[1]] })).rejects.toThrow(
      SingularMatrixError,
    );
    await expect(leading.withBorder({ C: [[1]], D: rows`1 0`, E: [[1]] })).rejects.toThrow(
      ShapeError,
    );
    await expect(leading.withBorder({ C: [[1], [0]], D: rows`1 NaN`, E: [[1]] })).rejects.toThrow(
      /D has NaN/,
    );
    const f = await leading.withBorder({ C: [[1], [0]], D: rows`1 0`, E: [[2]] });
    leading.dispose();
    expectClose((await f.solve([2, 1, 3])).x, [1, 1, 1], env.eps);
  });
});
