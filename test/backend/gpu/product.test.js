// Hardware's product kernels: any operands in place, and the right kernel for each shape.
import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { Matrix } from 'trilith';
import { kernelOf } from '../../../src/backend/gpu/gemm-kernels.js';
import { GEMM_TILES, LARGE_TILE, SMALL_TILE } from '../../../src/backend/gpu/tuning.js';
import { Workspace } from '../../../src/backend/gpu/workspace.js';
import { Scope } from '../../../src/backend/scope.js';
import { inTriangle, LAYOUTS, place, read, useBackend } from '../../support/blocks.js';
import { IS_LONG_RUN } from '../../support/long.js';
import { AS_HARDWARE, inModes } from '../../support/modes.js';
import { integerMatrix, mapEntries, multiply } from '../../support/reference.js';

const nameOf = ({ threads, outputs }) => `${threads.join('×')} of ${outputs.join('×')}`;
const staged = GEMM_TILES.filter(({ family }) => family === 'workgroup');
const KERNELS = [
  ...(IS_LONG_RUN ? staged : [LARGE_TILE, SMALL_TILE]).map((tile) => [nameOf(tile), tile, false]),
  ['the spare', LARGE_TILE, true],
];

/** Around the edges of a quarter, a lot of terms and a tile. */
const side = fc.constantFrom(1, 3, 7, 8, 9, 15, 17, 31, 32, 33, 63, 64, 65, 130);
const terms = fc.constantFrom(1, 5, 8, 9, 16, 31, 33, 70);

/**
 * Checks C = alpha·A·B + beta·C exactly. Those of A and B that `isInResult` names lie in C's own matrix, directly
 * above it and to its left, and NaN is all around.
 */
async function expectProduct(ops, { m, n, k, isTurned, isInResult, alpha, beta, triangle }) {
  const [a, b, c] = [integerMatrix(m, k, 1), integerMatrix(k, n, 2), integerMatrix(m, n, 3)];
  const reach = Math.max(m, n, k);
  const stored = [a, b].map((operand, at) => (isTurned[at] ? operand.transpose() : operand));
  const corners = [
    [reach, reach - stored[0].cols],
    [reach - stored[1].rows, reach],
    [reach, reach],
  ];
  const around = (result) => {
    const whole = mapEntries(Matrix.zeros(2 * reach, 2 * reach), () => NaN);
    [...stored, result].forEach((part, at) => {
      if (at < 2 && !isInResult[at]) return;
      mapEntries(part, (value, i, j) => whole.set(corners[at][0] + i, corners[at][1] + j, value));
    });
    return whole;
  };
  const before = beta === 0 ? mapEntries(c, () => NaN) : c;
  const { block, expectToHold } = place(ops, around(before), LAYOUTS.odd);
  const [left, right] = stored.map((part, at) => {
    const found = isInResult[at]
      ? block.view(...corners[at], part.rows, part.cols)
      : place(ops, part).block;
    return isTurned[at] ? found.transposed : found;
  });
  ops.gemm(alpha, left, right, beta, block.view(reach, reach, m, n), triangle);
  const expected = mapEntries(multiply(a, b), (sum, i, j) =>
    inTriangle(triangle, i, j) ? alpha * sum + beta * c.get(i, j) : before.get(i, j),
  );
  await expectToHold(around(expected));
}

const anyProduct = (shape) =>
  fc.record({
    isTurned: fc.tuple(fc.boolean(), fc.boolean()),
    isInResult: fc.tuple(fc.boolean(), fc.boolean()),
    alpha: fc.constantFrom(1, -2),
    beta: fc.constantFrom(0, 1, 3),
    ...shape,
  });

inModes('products', [AS_HARDWARE], (env) => {
  useBackend(env);
  let dispatched, scratch;
  beforeEach(() => {
    dispatched = [];
    env.context.meter.onDispatch = (label, _, workgroups) => dispatched.push({ label, workgroups });
    scratch = vi.spyOn(Workspace.prototype, 'scratch');
    return () => {
      env.context.meter.onDispatch = undefined;
      scratch.mockRestore();
    };
  });
  /** Copies are left out: the tests' own transfers make some. */
  const labels = () =>
    [...new Set(dispatched.map(({ label }) => label))].filter((label) => label !== 'copy');
  /** Of this test's backend, and not of a kernel's trial. */
  const packings = () =>
    scratch.mock.calls.filter(
      ([name], at) =>
        ['left', 'right'].includes(name) &&
        scratch.mock.contexts[at].engine.meter === env.context.meter,
    );
  const runs = { seed: 1, numRuns: IS_LONG_RUN ? 300 : 40 };

  test.each(KERNELS)('%s reads any operands in place', async (_, tile, isSpare) => {
    const kernel = isSpare ? kernelOf(tile, 'f32', true).spare : kernelOf(tile, 'f32', false);
    const scope = new Scope();
    const ops = Object.assign(Object.create(env.gpu), { onTrial: kernel }).open(scope);
    const triangle = fc.constantFrom(undefined, 'lower', 'upper');
    const products = anyProduct({ m: side, n: side, k: terms, triangle });
    await fc
      .assert(
        fc.asyncProperty(products, (product) => expectProduct(ops, product)),
        runs,
      )
      .finally(() => scope.close());
    expect([labels(), packings()]).toEqual([[kernel.shader.label], []]);
  });

  test.each(['right', 'left'])('a few vectors on the %s read any operands in place', async (at) => {
    const [few, many] = [fc.integer({ min: 1, max: 4 }), side];
    const [m, n] = at === 'right' ? [many, few] : [few, many];
    const products = anyProduct({ m, n, k: fc.constantFrom(32, 33, 127, 129, 200) });
    await fc.assert(
      fc.asyncProperty(products, (product) => expectProduct(env.ops, product)),
      runs,
    );
    expect([labels(), packings()]).toEqual([['narrow-product'], []]);
  });

  /** The dispatches of a product of ones, whose result is checked. */
  async function dispatchesOf(m, n, k, isTransposed = false) {
    const { ops } = env;
    const a = isTransposed ? ops.allocate(k, m).transposed : ops.allocate(m, k);
    const [b, c] = [ops.allocate(k, n), ops.allocate(m, n)];
    for (const operand of [a, b]) ops.fill(operand, 1);
    await read(ops, c);
    dispatched.length = 0;
    ops.gemm(1, a, b, 0, c);
    expect(new Set((await read(ops, c)).data)).toEqual(new Set([k]));
    return dispatched;
  }

  test.each([
    [1024, 512, 16 * 8],
    [200, 200, 7 * 7],
    [16384, 5, 512],
    [16384, 32, 512],
    [32, 16384, 512],
    [16384, 64, 256],
  ])('a %i×%i result takes %i tiles', async (m, n, workgroups) => {
    expect(await dispatchesOf(m, n, 8)).toEqual([{ label: 'gemm-workgroup', workgroups }]);
  });

  describe.each([
    ['A·x', false],
    ['Aᵀ·x', true],
  ])('%s', (_, isTransposed) => {
    test('of a square is one dispatch that fills a device', async () => {
      const [product, ...others] = await dispatchesOf(2049, 1, 2049, isTransposed);
      expect([product.label, others]).toEqual(['narrow-product', []]);
      expect(product.workgroups).toBeGreaterThanOrEqual(128);
    });

    test('with a few long rows is split to fill a device', async () => {
      const [product, ...others] = await dispatchesOf(8, 1, 2 ** 19, isTransposed);
      expect([product, ...others].map(({ label }) => label)).toEqual([
        'narrow-product',
        'accumulate',
      ]);
      expect(product.workgroups).toBeGreaterThanOrEqual(128);
    });
  });
});
