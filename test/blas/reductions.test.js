// Long sums, norms at the ends of the range, and what they cost.
import { expect, test } from 'vitest';
import { add, DeviceMatrix, dot, fill, multiply, norm, sum } from 'trilith/blas';
import { IS_LONG_RUN, longTest } from '../support/long.js';
import {
  ALL_MODES,
  CPU_SINGLE,
  GPU,
  GPU_DOUBLE,
  inLongRun,
  inModes,
  SLABS,
  THREADS,
} from '../support/modes.js';
import { Placer } from '../support/placed.js';
import { integerMatrix } from '../support/reference.js';

const numberIn = async (call) => {
  const matrix = await call;
  return (await matrix.download().finally(() => matrix.dispose())).get(0, 0);
};

inModes('a reduction', [...ALL_MODES, THREADS], (env) => {
  const placer = new Placer(env);
  const { dtype, eps } = env;
  const expectNear = (found, expected, units) =>
    expect(Math.abs(found / expected - 1)).toBeLessThanOrEqual(units * eps);

  test('of many equal terms keeps its digits, where one chain would lose them', async () => {
    const length = env.mode.double && !IS_LONG_RUN ? 20_001 : 300_001;
    const x = await fill(await placer.zeros(length, 1), 0.1);
    const tenth = dtype === 'f32' ? Math.fround(0.1) : 0.1;
    expectNear(await numberIn(sum(x)), length * tenth, 20);
    expectNear(await numberIn(sum(x.transposed, { axis: 1 })), length * tenth, 20);
    expectNear(await numberIn(dot(x, x)), length * tenth ** 2, 20);
    expectNear(await numberIn(norm(x)), Math.sqrt(length) * tenth, 20);
  });

  test.each([false, true])('gives a norm at any scale (complex: %s)', async (isComplex) => {
    const [lowest, highest] = dtype === 'f32' ? [-126, 124] : [-1022, 1020];
    const entry = (unit) => (isComplex ? { re: 3 * unit, im: -4 * unit } : -5 * unit);
    for (const exponent of [lowest, lowest / 2 - 20, 1, highest / 2 + 21, highest]) {
      const unit = 2 ** exponent;
      const x = await placer.place([[entry(unit)], [0], [12 * unit]], 'whole', isComplex);
      expectNear(await numberIn(norm(x)), 13 * unit, 2);
      expectNear(await numberIn(norm(x.view(0, 0, 2, 1), { ord: 'max' })), 5 * unit, 2);
    }
    const spread = [[2 ** lowest], [entry(2 ** highest)], [1]];
    expectNear(
      await numberIn(norm(await placer.place(spread, 'whole', isComplex))),
      5 * 2 ** highest,
      2,
    );
    expect(await numberIn(norm(await placer.zeros(3, 2, isComplex)))).toBe(0);
  });

  test('passes on what is not finite', async () => {
    for (const bad of [NaN, Infinity]) {
      const x = await placer.place([[1], [bad], [0], [2]], 'whole', false);
      // A GPU's f64 has one value for both.
      const expected = env.mode.double ? NaN : bad;
      for (const ord of ['fro', 1, 'inf', 'max'])
        expect(await numberIn(norm(x, { ord }))).toBe(expected);
      expect(await numberIn(sum(x))).toBe(expected);
    }
  });
});

inModes(
  'a reduction of several patches',
  [GPU, SLABS, THREADS, ...inLongRun(GPU_DOUBLE, CPU_SINGLE)],
  (env) => {
    test.each([
      [2049, 1],
      [2100, 5],
      [3, 4100],
      [150, 140],
    ])('%i×%i is exact, either way round', async (rows, cols) => {
      const given = integerMatrix(rows, cols, 1);
      const stored = await DeviceMatrix.upload(given, { context: env.context, dtype: env.dtype });
      for (const [A, a] of [
        [stored, given],
        [stored.transposed, given.transpose()],
      ]) {
        const sizes = a.map(Math.abs);
        for (const axis of [0, 1]) {
          const sums = await sum(A, { axis });
          expect([...(await sums.download()).data]).toEqual([...a.sum({ axis })]);
        }
        expect(await numberIn(sum(A))).toBe(a.sum());
        expect(await numberIn(dot(A, A))).toBe(a.map((x) => x * x).sum());
        expect(await numberIn(norm(A, { ord: 1 }))).toBe(Math.max(...sizes.sum({ axis: 0 })));
      }
    });
  },
);

inModes('the cost of an operation', [GPU], (env) => {
  const placer = new Placer(env);

  /** The workgroups of each dispatch, once the kernels have had their trials. */
  async function dispatchesOf(call) {
    await call();
    const { meter } = env.gpu;
    const [groups, { readbacks }] = [[], meter];
    meter.onDispatch = (_label, _params, count) => groups.push(count);
    await call().finally(() => delete meter.onDispatch);
    expect(meter.readbacks).toBe(readbacks);
    return groups;
  }

  test('a sum takes one dispatch if it is short, and else two, of which the first is wide', async () => {
    const [x, result] = [await placer.zeros(2 ** 18, 1), await placer.zeros(1, 1)];
    expect(await dispatchesOf(() => norm(x.view(0, 0, 2048, 1), result))).toEqual([1]);
    expect(await dispatchesOf(() => dot(x, x, result))).toEqual([128, 1]);
    const [a, sums] = [await placer.zeros(512, 512), await placer.zeros(512, 1)];
    expect(await dispatchesOf(() => sum(a, result))).toEqual([128, 1]);
    expect(await dispatchesOf(() => sum(a, sums, { axis: 0 }))).toEqual([128]);
    expect(await dispatchesOf(() => sum(a, sums, { axis: 1 }))).toEqual([128, 4]);
  });

  longTest('a vector that one grid cannot cover is cut, and its sum still takes two', async () => {
    const [x, result] = [await placer.zeros(2 ** 23 + 1, 1), await placer.zeros(1, 1)];
    await fill(result, 1);
    expect(await dispatchesOf(() => add(result, x))).toEqual([65535, 2]);
    expect(await numberIn(sum(x))).toBe(2 * x.rows);
    expect(await dispatchesOf(() => sum(x, result))).toHaveLength(2);
  });

  test('entrywise arithmetic takes one, also in place and with complex scalars on the device', async () => {
    const a = await placer.zeros(256, 3, true);
    const [x, y, alpha] = [a.view(0, 0, 256, 1), a.view(0, 1, 256, 1), a.view(0, 2, 1, 1)];
    expect(await dispatchesOf(() => add(x, y, { alpha, beta: alpha }))).toEqual([2]);
    expect(await dispatchesOf(() => multiply(x, y))).toEqual([2]);
  });
});
