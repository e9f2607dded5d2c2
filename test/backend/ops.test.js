// The operations outside the interface, which every backend passes too.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { applyChain } from '../../src/backend/ops/chain.js';
import { setDiagonal } from '../../src/backend/ops/diagonal.js';
import { gemmInGroups } from '../../src/backend/ops/grouped-product.js';
import { reduceColumn } from '../../src/backend/ops/hessenberg-column.js';
import { raiseSkews } from '../../src/backend/ops/skew.js';
import { garbage, LAYOUTS, place, read, useBackend } from '../support/blocks.js';
import { ALL_MODES, inModes, SLABS } from '../support/modes.js';
import {
  expectClose,
  integerMatrix,
  multiply,
  orthogonalityRatio,
  randomMatrix,
} from '../support/reference.js';

/** They neither round nor grow much. */
const LINKS = [
  [0, 1, -1, 0],
  [1, 0, 0, -1],
  [1, 1, 0, 1],
  [-1, 0, 1, 1],
];

inModes('operations', [...ALL_MODES, SLABS], (env) => {
  useBackend(env);

  test('a chain of any length, layout, direction and shape', () => {
    const problem = fc.record({
      rows: fc.constantFrom(0, 1, 7, 9, 70, 131),
      cols: fc.constantFrom(0, 1, 5, 128, 129),
      isTransposed: fc.boolean(),
      backwards: fc.boolean(),
      lower: fc.boolean(),
    });
    const property = fc.asyncProperty(problem, async ({ rows, cols, isTransposed, ...options }) => {
      const [a, carry] = [integerMatrix(rows, cols), integerMatrix(rows, 1, 2)];
      const links = Array.from({ length: cols }, (_, j) => LINKS[(j * j + (j >> 2)) % 4]);
      const [entries, carried] = [
        place(env.ops, a, LAYOUTS.odd, isTransposed),
        place(env.ops, carry),
      ];
      applyChain(env.ops, entries.block, carried.block, links, options);
      for (const j of options.backwards ? [...links.keys()].reverse() : links.keys()) {
        const [x, y, z, w] = links[j];
        for (let i = options.lower ? j : 0; i < rows; i++) {
          const [entry, held] = [a.get(i, j), carry.data[i]];
          a.set(i, j, x * entry + y * held);
          carry.data[i] = z * entry + w * held;
        }
      }
      await entries.expectToHold(a);
      await carried.expectToHold(carry);
    });
    return fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test.each([false, true])(
    'a product in groups and a diagonal, transposed %s',
    async (isTransposed) => {
      const [a, b] = [integerMatrix(70, 301), integerMatrix(301, 67, 2)];
      const [left, right] = [a, b].map((matrix) => place(env.ops, matrix).block);
      const { block, expectToHold } = place(
        env.ops,
        garbage(Matrix.zeros(70, 67)),
        LAYOUTS.odd,
        isTransposed,
      );
      gemmInGroups(env.ops, left, right, block);
      setDiagonal(env.ops, block, a.row(0).subarray(0, 66));
      await expectToHold(
        multiply(a, b).map((value, i, j) => (i === j && j < 66 ? a.get(0, j) : value)),
      );
    },
  );

  test.each([1, 4, 7, 261])('the skews of a square of order %i', async (n) => {
    const a = randomMatrix(n, n).map((value) => Math.round(2 ** 20 * value));
    const result = place(env.ops, Matrix.zeros(n, 1));
    raiseSkews(env.ops, place(env.ops, a, LAYOUTS.tight).block, result.block);
    const skews = a.subtract(a.transpose()).map(Math.abs);
    await result.expectToHold(
      Matrix.fromFunction(n, 1, (j) =>
        Math.max(...skews.column(j).subarray(env.mode.double ? j : j - (j % 4))),
      ),
    );
  });

  test.each([
    [3, 1],
    [10, 8],
    [131, 32],
  ])('a Hessenberg panel of %i×%i gives those columns of Qᵀ·A·Q', async (n, width) => {
    const { ops, eps } = env;
    const a = randomMatrix(n, n, 1, env.dtype);
    const starts = [
      a,
      a.slice([0, n], [0, width]),
      Matrix.zeros(n, width),
      Matrix.zeros(n, width),
      Matrix.zeros(width),
    ];
    const [whole, panel, v, av, t] = starts.map(
      (matrix) => place(ops, matrix, LAYOUTS.tight).block,
    );
    for (let j = 0; j < width; j++) {
      reduceColumn(ops, { panel, v, av, t }, j);
      ops.gemm(1, whole, v.colRange(j, j + 1), 0, av.colRange(j, j + 1));
    }
    const [h, y, triangle] = [await read(ops, panel), await read(ops, v), await read(ops, t)];
    const q = Matrix.identity(n).subtract(multiply(y, triangle, y.transpose()));
    expect(orthogonalityRatio(q, eps)).toBeLessThan(3);
    expectClose(h, multiply(q.transpose(), a, q).slice([0, n], [0, width]), 20 * eps);
    expect(h.data.every((value, at) => value === 0 || at % n <= at / n + 1)).toBe(true);
  });
});
