// The complex backend on each real one, with views, transposes and adjoints of every operand.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ComplexMatrix } from 'trilith';
import { ComplexBackend } from '../../src/backend/complex/complex-backend.js';
import { published } from '../../src/matrix/matrix.js';
import { fromPlanes } from '../../src/matrix/planes.js';
import { readBack } from '../../src/transfer/download.js';
import { inTriangle, useBackend } from '../support/blocks.js';
import {
  distance,
  expectNear,
  integerComplex,
  multiply,
  oneNorm,
  randomComplex,
} from '../support/complex.js';
import { IS_LONG_RUN } from '../support/long.js';
import { ALL_MODES, inModes, SLABS, THREADS } from '../support/modes.js';

const size = fc.integer({ min: 0, max: 45 });
const way = fc.constantFrom('plain', 'transposed', 'adjoint');
const ways = fc.tuple(way, way, way);
const triangle = fc.constantFrom('lower', 'upper');
const check = (record, body) =>
  fc.assert(fc.asyncProperty(fc.record(record), body), {
    seed: 1,
    numRuns: IS_LONG_RUN ? 200 : 30,
  });

inModes('complex kernels', [...ALL_MODES, THREADS, { ...SLABS, maxBindingSize: 8000 }], (env) => {
  useBackend(env);
  const read = async (ops, block, byCopies) => published(await readBack(ops, block, { byCopies }));

  /** A view that holds `matrix`, inside a larger matrix whose other entries have to stay as they are. */
  function place(ops, matrix, seen) {
    const stored =
      seen === 'plain' ? matrix : seen === 'adjoint' ? matrix.adjoint() : matrix.transpose();
    const isInside = (i, j) => i >= 3 && i < 3 + stored.rows && j >= 1 && j <= stored.cols;
    const outer = ComplexMatrix.fromFunction(
      stored.rows + 5,
      stored.cols + 2,
      (i, j) => (isInside(i, j) ? stored.get(i - 3, j - 1) : { re: 77, im: 88 }),
      env,
    );
    const whole = ops.allocate(outer.rows, outer.cols);
    ops.write(fromPlanes(outer.re, outer.im), whole);
    const view = whole.view(3, 1, stored.rows, stored.cols);
    const block = seen === 'plain' ? view : view[seen];
    const held = async () => {
      const around = (all) => all.map((value, i, j) => (isInside(i, j) ? 0 : value));
      expectNear(around(await read(ops, whole)), around(outer), 0);
      const entries = await read(ops, block);
      expectNear(await read(ops, block, true), entries, 0);
      return entries;
    };
    return { block, held };
  }

  test('gemm', () =>
    check(
      {
        m: size,
        n: size,
        k: size,
        ways,
        triangle: fc.option(triangle, { nil: undefined, freq: 2 }),
      },
      async ({ m, n, k, ways, triangle }) => {
        const ops = new ComplexBackend(env.ops);
        const [a, b, c] = [
          integerComplex(m, k, 1),
          integerComplex(k, n, 2),
          integerComplex(m, n, 3),
        ];
        const [left, right, result] = [a, b, c].map((matrix, at) => place(ops, matrix, ways[at]));
        ops.gemm(2, left.block, right.block, -3, result.block, triangle);
        const sum = multiply(a, b).scale(2).add(c.scale(-3));
        expectNear(
          await result.held(),
          sum.map((value, i, j) => (inTriangle(triangle, i, j) ? value : c.get(i, j))),
          0,
        );
      },
    ));

  test('trsm', () =>
    check(
      {
        n: size,
        count: size,
        ways,
        triangle,
        unitDiagonal: fc.boolean(),
        side: fc.constantFrom('left', 'right'),
      },
      async ({ n, count, ways, ...shape }) => {
        const ops = new ComplexBackend(env.ops);
        const stored = randomComplex(n, n, 1, env.dtype).map(({ re, im }, i, j) =>
          i === j ? { re, im: im + 2 } : { re: re / 8, im: im / 8 },
        );
        const t = stored.map((value, i, j) =>
          i === j && shape.unitDiagonal ? 1 : inTriangle(shape.triangle, i, j) ? value : 0,
        );
        const isLeft = shape.side === 'left';
        const b = randomComplex(isLeft ? n : count, isLeft ? count : n, 2, env.dtype);
        const result = place(ops, b, ways[1]);
        ops.trsm(place(ops, stored, ways[0]).block, result.block, shape);
        const x = await result.held();
        expect(distance(isLeft ? multiply(t, x) : multiply(x, t), b)).toBeLessThanOrEqual(
          2 * env.eps * oneNorm(t) * oneNorm(x),
        );
      },
    ));

  test('copy, add and fill', () =>
    check({ m: size, n: size, ways, triangle }, async ({ m, n, ways, triangle }) => {
      const ops = new ComplexBackend(env.ops);
      const a = integerComplex(m, n, 1);
      const [source, target] = [
        place(ops, a, ways[0]),
        place(ops, integerComplex(m, n, 2), ways[1]),
      ];
      ops.copy(source.block, target.block);
      ops.add(2, source.block, 3, target.block);
      ops.fill(target.block, 7, 9, triangle);
      expectNear(
        await target.held(),
        a.scale(5).map((value, i, j) => (i === j ? 9 : inTriangle(triangle, i, j) ? 7 : value)),
        0,
      );
    }));
});
