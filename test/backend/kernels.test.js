// The one suite that every backend passes.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Matrix } from 'trilith';
import { copyColumns } from '../../src/backend/ops/copy-columns.js';
import { measureColumns } from '../../src/backend/ops/measure-columns.js';
import { garbage, inTriangle, LAYOUTS, place, read, useBackend } from '../support/blocks.js';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import {
  ALL_MODES,
  GPU_DOUBLE,
  HARDWARE_TILES,
  inLongRun,
  inModes,
  ordersFor,
  SLABS,
  THREADS,
} from '../support/modes.js';
import {
  integerMatrix,
  mapEntries,
  multiply,
  oneNorm,
  permuteRows,
  randomMatrix,
  subtract,
} from '../support/reference.js';

const TINY_SLABS = { ...SLABS, name: 'GPU f32, slabs of a few columns', maxBindingSize: 4000 };

const DOUBLE_SLABS = {
  ...GPU_DOUBLE,
  name: 'GPU f64, slabs and workgroup tiles',
  tuning: HARDWARE_TILES.tuning,
  maxBindingSize: 100_000,
};

const size = fc.integer({ min: 0, max: 70 });
const layout = fc.constantFrom(...Object.values(LAYOUTS));
const placing = fc.tuple(layout, fc.boolean());
const triangle = fc.constantFrom(undefined, 'lower', 'upper');
const check = (record, body, numRuns = IS_LONG_RUN ? 200 : 25) =>
  fc.assert(fc.asyncProperty(fc.record(record), body), { seed: 1, numRuns });

async function checkGemm(ops, { m, n, k, alpha = 2, beta = -3, triangle, at = [[], [], []] }) {
  const [a, b, c] = [integerMatrix(m, k, 1), integerMatrix(k, n, 2), integerMatrix(m, n, 3)];
  const old = beta === 0 ? garbage(c) : c;
  const [left, right, result] = [a, b, old].map((matrix, i) => place(ops, matrix, ...at[i]));
  ops.gemm(alpha, left.block, right.block, beta, result.block, triangle);
  const entry = (product, i, j) =>
    inTriangle(triangle, i, j) ? alpha * product + beta * c.get(i, j) : old.get(i, j);
  await result.expectToHold(mapEntries(multiply(a, b), entry));
}

async function checkTrsm(
  { ops, eps, dtype },
  { n, count, side, triangle, unitDiagonal, at = [[], []] },
) {
  const entry = (value, i, j) => {
    if (i === j) return unitDiagonal ? 1 : 2 + value;
    return inTriangle(triangle, i, j) ? value / Math.sqrt(n) : 0;
  };
  const t = mapEntries(randomMatrix(n, n, 4), entry, dtype);
  const unread = (i, j) => !inTriangle(triangle, i, j) || (unitDiagonal && i === j);
  const b = side === 'left' ? randomMatrix(n, count, 5, dtype) : randomMatrix(count, n, 5, dtype);
  const stored = place(
    ops,
    mapEntries(t, (value, i, j) => (unread(i, j) ? NaN : value)),
    ...at[0],
  );
  const solution = place(ops, b, ...at[1]);
  ops.trsm(stored.block, solution.block, { side, triangle, unitDiagonal });
  const x = await read(ops, solution.block);
  const residual = subtract(side === 'left' ? multiply(t, x) : multiply(x, t), b);
  expect(oneNorm(residual)).toBeLessThanOrEqual(2 * eps * oneNorm(t) * oneNorm(x));
  await solution.expectToHold(x);
}

inModes(
  'kernels',
  [...ALL_MODES, THREADS, HARDWARE_TILES, ...inLongRun(SLABS, DOUBLE_SLABS), TINY_SLABS],
  (env) => {
    useBackend(env);
    const ORDERS = env.mode === TINY_SLABS ? [0, 1, 2, 3, 63, 64, 65] : ordersFor(env);

    test.each(ORDERS)('gemm of order %i', async (order) => {
      const [m, n, k] = [order, order, order];
      const { tight, aligned, odd } = LAYOUTS;
      await checkGemm(env.ops, { m, n, k, beta: 0, at: [[tight], [tight], [tight]] });
      await checkGemm(env.ops, { m, n, k, at: [[odd, true], [aligned], [odd]] });
      await checkGemm(env.ops, {
        m,
        n,
        k,
        triangle: 'lower',
        at: [[aligned], [odd, true], [aligned]],
      });
    });

    test('gemm with any shape, factors, transposes, layout and triangle', () =>
      check(
        {
          m: size,
          n: size,
          k: size,
          triangle,
          at: fc.tuple(placing, placing, placing),
          alpha: fc.constantFrom(1, -1, 0.5, 0),
          beta: fc.constantFrom(0, 1, -2),
        },
        (problem) => checkGemm(env.ops, problem),
        150,
      ));

    // Tiny slabs cut these shapes into thousands of dispatches.
    const shapeTest = env.mode === TINY_SLABS ? longTest : test;
    shapeTest('gemm with a long sum, a long side or one column', async () => {
      const across = [LAYOUTS.aligned, true];
      await checkGemm(env.ops, { m: 9, n: 6, k: 2501, at: [[], across, []] });
      await checkGemm(env.ops, { m: 30, n: 2100, k: 5, beta: 0 });
      await checkGemm(env.ops, { m: 500, n: 1, k: 530 });
      await checkGemm(env.ops, { m: 500, n: 2, k: 530, at: [across, [], []] });
    });

    test('gemm and copy within one matrix', async () => {
      const whole = integerMatrix(70, 70);
      const { block, expectToHold } = place(env.ops, whole, LAYOUTS.aligned);
      const { a12, a21, a22 } = block.quadrants(12);
      env.ops.gemm(-1, a21, a12, 1, a22);
      env.ops.copy(a21.transposed, a12);
      const lower = mapEntries(whole, (value, i, j) => (i >= 12 && j < 12 ? value : 0));
      const update = multiply(
        lower,
        mapEntries(whole, (value, i, j) => (i < 12 && j >= 12 ? value : 0)),
      );
      await expectToHold(
        mapEntries(subtract(whole, update), (value, i, j) =>
          i < 12 && j >= 12 ? whole.get(j, i) : value,
        ),
      );
    });

    test.each(ORDERS)('trsm of order %i, on every side and triangle', async (n) => {
      for (const side of ['left', 'right']) {
        for (const triangle of ['lower', 'upper']) {
          await checkTrsm(env, { n, count: 21, side, triangle, unitDiagonal: n % 2 === 0 });
        }
      }
    });

    test.each([68, 200, 259])('trsm of order %i with a few columns', async (n) => {
      for (const [k, triangle] of ['lower', 'upper', 'lower', 'upper'].entries()) {
        const at = [[LAYOUTS.aligned, k > 1], [LAYOUTS.odd]];
        await checkTrsm(env, {
          n,
          count: 1 + 2 * k,
          side: 'left',
          triangle,
          unitDiagonal: k === 1,
          at,
        });
      }
    });

    test('trsm with any shape, transposes, layout and diagonal', () =>
      check(
        {
          n: size,
          count: size,
          unitDiagonal: fc.boolean(),
          at: fc.tuple(placing, placing),
          side: fc.constantFrom('left', 'right'),
          triangle: fc.constantFrom('lower', 'upper'),
        },
        (problem) => checkTrsm(env, problem),
        100,
      ));

    test.each(ORDERS)('row swaps of order %i, forwards and back', async (order) => {
      const a = integerMatrix(order, 67);
      const pivots = Int32Array.from({ length: order }, (_, i) => i + ((i * 7 + 1) % (order - i)));
      const rows = Array.from({ length: order }, (_, i) => i);
      pivots.forEach((pivot, i) => ([rows[i], rows[pivot]] = [rows[pivot], rows[i]]));
      const { block, expectToHold } = place(env.ops, a);
      const list = env.ops.allocatePivots(pivots);
      env.ops.swapRows(block, list);
      await expectToHold(permuteRows(a, rows));
      env.ops.swapRows(block, list, true);
      await expectToHold(a);
    });

    test.each(ORDERS)('a transposing copy of order %i', async (order) => {
      const a = randomMatrix(order, order, 1, env.dtype);
      const target = place(env.ops, garbage(a));
      env.ops.copy(place(env.ops, a, LAYOUTS.aligned, true).block, target.block);
      await target.expectToHold(a);
    });

    test.each(ORDERS)('syrk and survey of order %i', async (order) => {
      const [a, c] = [integerMatrix(order, 37), integerMatrix(order, order, 2)];
      const [source, result] = [place(env.ops, a), place(env.ops, c, LAYOUTS.aligned)];
      env.ops.syrk(2, source.block, -1, result.block);
      await result.expectToHold(
        mapEntries(multiply(a, a.transpose()), (value, i, j) =>
          i >= j ? 2 * value - c.get(i, j) : c.get(i, j),
        ),
      );
      const measures = place(env.ops, garbage(Matrix.zeros(2, 37)));
      measureColumns(env.ops, source.block, measures.block);
      const sizes = (j) => a.data.slice(j * order, (j + 1) * order).map(Math.abs);
      await measures.expectToHold(
        Matrix.fromFunction(2, 37, (i, j) =>
          i ? sizes(j).reduce((x, y) => x + y, 0) : Math.max(0, ...sizes(j)),
        ),
      );
    });

    test.each(ORDERS)('copies listed columns of %i rows', async (order) => {
      const a = integerMatrix(order, 150);
      const target = place(env.ops, garbage(a));
      copyColumns(
        env.ops,
        place(env.ops, a).block,
        target.block,
        Array.from({ length: 149 }, (_, j) => [(j * 7) % 150, j + 1]),
      );
      await target.expectToHold(
        mapEntries(a, (_, i, j) => (j ? a.get(i, ((j - 1) * 7) % 150) : NaN)),
      );
    });

    test('copy, add and fill', () =>
      check(
        { m: size, n: size, triangle, at: fc.tuple(placing, placing) },
        async ({ m, n, triangle, at }) => {
          const [a, b] = [integerMatrix(m, n, 1), integerMatrix(m, n, 2)];
          const [source, target] = [
            place(env.ops, a, ...at[0]),
            place(env.ops, garbage(b), ...at[1]),
          ];
          const within = (inside, outside) =>
            mapEntries(a, (value, i, j) =>
              inTriangle(triangle, i, j) ? inside(value, i, j) : outside(value),
            );
          env.ops.copy(source.block, target.block, triangle);
          await target.expectToHold(
            within(
              (value) => value,
              () => NaN,
            ),
          );
          env.ops.add(2, source.block, 0, target.block);
          env.ops.add(1, source.block, -3, target.block);
          env.ops.fill(target.block, 7, 9, triangle);
          await target.expectToHold(
            within(
              (_, i, j) => (i === j ? 9 : 7),
              (value) => -5 * value,
            ),
          );
        },
      ));

    test('writes and reads of views take effect in order', () =>
      check({ m: size, n: size, at: placing }, async ({ m, n, at }) => {
        const [first, second] = [
          integerMatrix(m, n, 1, env.dtype),
          integerMatrix(m, n, 2, env.dtype),
        ];
        const { block, expectToHold } = place(env.ops, first, ...at);
        const earlier = read(env.ops, block);
        const reused = Matrix.from(second);
        env.ops.write(reused, block);
        reused.data.fill(NaN);
        expect(await earlier).toEqual(first);
        await expectToHold(second);
      }));
  },
);
