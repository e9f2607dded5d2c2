import { expect, test } from 'vitest';
import { ArgumentError, createContext, LimitError, Matrix, ShapeError } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import * as signal from 'trilith/signal';
import { STORAGE } from '../../src/backend/gpu/usage.js';
import { CPU_SINGLE, GPU, inLongRun, inModes } from '../support/modes.js';
import { randomMatrix } from '../support/reference.js';
import { failureOf, put, spied, toolsFor } from './support.js';

const host = await createContext({ backend: 'cpu' });
const ordinary = (name, x, options) =>
  signal[name](x, { ...options, context: host, precision: 'double' });
const planesOf = (x) => (x.re ? [x.re, x.im] : [x]);

function signals(rows, cols, isComplex, seed, size = 1) {
  const [re, im] = [0, 1].map((part) =>
    randomMatrix(rows, cols, 2 * seed + part, 'f32').scale(size),
  );
  return isComplex ? { re, im } : re;
}

/** In norm, to a few ε·log n. */
function expectLike(found, expected, what) {
  const [x, y] = [found, expected].map((matrix) =>
    planesOf(matrix).flatMap(({ data }) => [...data]),
  );
  const norm = (list) => Math.sqrt(list.reduce((sum, entry) => sum + entry * entry, 0));
  expect(x.length).toBe(y.length);
  expect(norm(x.map((entry, at) => entry - y[at])), what).toBeLessThanOrEqual(
    2 * Math.log2(2 * expected.rows) * 2 ** -23 * norm(y),
  );
}

/** The call, whether x is complex, and its own options. */
const CALLS = [
  ['fft', false],
  ['fft', true],
  ['ifft', true],
  ['rfft', false],
  ['irfft', true],
  ['irfft', false],
  ['dct', false],
  ['dct', true, { norm: 'ortho' }],
  ['idct', true],
  ['idct', false, { norm: 'ortho' }],
];

/** Replays one plan of all calls on signals of each of these sizes. */
async function expectAllCalls({ zeros, planOf }, shape, cols, sizes, run = (plan) => plan.run()) {
  const [points, last] = [shape.reduce((p, n) => p * n), shape.at(-1)];
  const cases = [];
  for (const [name, isComplex, own] of CALLS) {
    const rows = name === 'irfft' ? (points / last) * ((last >> 1) + 1) : points;
    const options = { shape, ...own };
    const model = await ordinary(name, signals(rows, 2, isComplex, 0), options);
    const x = await zeros(rows, cols, { complex: isComplex });
    cases.push({
      name,
      options,
      x,
      result: await zeros(model.rows, cols, { complex: !!model.re }),
    });
  }
  const plan = await planOf((ops) => {
    for (const { name, x, result, options } of cases)
      expect(ops[name](x, result, options)).toBe(result);
  });
  for (const [seed, size] of sizes.entries()) {
    const given = cases.map(({ x }) => signals(x.rows, cols, x.isComplex, seed, size));
    await Promise.all(cases.map(({ x }, k) => x.write(given[k])));
    await run(plan);
    await plan.check();
    for (const [k, { name, options, result }] of cases.entries())
      expectLike(await result.download(), await ordinary(name, given[k], options), name);
  }
  plan.dispose();
}

inModes('transforms in a plan', [GPU, CPU_SINGLE], (env) => {
  const tools = toolsFor(env);
  const { upload, zeros, planOf } = tools;

  // 67 takes Bluestein's convolution on both backends. The sizes are the ends of the documented range.
  test.each([
    [[1]],
    [[12]],
    [[67]],
    [[3, 4]],
    [[3, 4, 5]],
    ...inLongRun([[67, 2, 17]], [[2 ** 14]], [[4099]]),
  ])('of the shape %j are those of the ordinary calls', (shape) =>
    expectAllCalls(tools, shape, 2, [2 ** -120, 2 ** 110]),
  );

  test('take views, adjoints and pairs, and touch nothing beside them', async () => {
    const x = signals(2, 4, true, 1);
    const [X, sheet] = [await upload(x), await upload(Matrix.fromFunction(6, 6, () => 7))];
    const pair = { re: sheet.view(1, 0, 4, 2), im: sheet.view(1, 2, 2, 4).transposed };
    const [cosines, back] = [await zeros(2, 4, { complex: true }), await zeros(6, 2)];
    const plan = await planOf((ops) => {
      ops.fft(X.adjoint, pair);
      ops.dct(pair, cosines.adjoint);
      ops.irfft(pair, back);
    });
    expect(await failureOf(plan)).toBeUndefined();
    const spectrum = await ordinary('fft', await X.adjoint.download());
    expectLike({ re: await pair.re.download(), im: await pair.im.download() }, spectrum);
    expectLike(await cosines.adjoint.download(), await ordinary('dct', spectrum));
    expectLike(await back.download(), await ordinary('irfft', spectrum));
    expect((await sheet.download()).data.filter((entry) => entry === 7).length).toBe(20);
  });

  test('keep real what is real, and ignore what no real signal can give', async () => {
    const [x, half] = [
      await upload(signals(134, 1, false, 1)),
      await zeros(68, 1, { complex: true }),
    ];
    const wild = await upload({ re: [4, 1, 1e30, 2, -1e30, 3], im: [1e30, 0, 0, 0, 0, 0] });
    const grid = await zeros(9, 1);
    const plan = await planOf((ops) => [
      ops.rfft(x, half),
      ops.irfft(wild, grid, { shape: [3, 3] }),
    ]);
    expect(await failureOf(plan)).toBeUndefined();
    const { data } = (await half.download()).im;
    expect([data[0], data[67]]).toEqual([0, 0]);
    expectLike(
      await grid.download(),
      await ordinary('irfft', await wild.download(), { shape: [3, 3] }),
    );
  });

  test('report what is not finite and what overflows, spoil no other column, and recover', async () => {
    const [good, x, y] = [
      signals(12, 2, true, 1),
      await zeros(12, 2, { complex: true }),
      await zeros(12, 2, { complex: true }),
    ];
    const plan = await planOf((ops) => ops.fft(x, y));
    const first = await ordinary('fft', {
      re: good.re.slice([0, 12], [0, 1]),
      im: good.im.slice([0, 12], [0, 1]),
    });
    for (const [place, value, name, message] of [
      [
        x.parts().im.view(5, 1, 1, 1),
        NaN,
        'NonFiniteError',
        /input of fft \(operation 1.*NaN at row 5, column 1/,
      ],
      [x.parts().re.view(0, 1), 1e38, 'LimitError', /result of fft.*too large for f32/],
    ]) {
      await x.write(good);
      await put(place, value);
      expect(await failureOf(plan)).toMatchObject({
        name,
        message: expect.stringMatching(message),
      });
      expectLike(await y.view(0, 0, 12, 1).download(), first);
    }
    await x.write(good);
    expect(await failureOf(plan)).toBeUndefined();
  });

  test('take empty matrices, and refuse what does not fit', async () => {
    const complex = (rows, cols, options) => zeros(rows, cols, { complex: true, ...options });
    const [x, y, z, w] = [
      await zeros(4, 2),
      await zeros(4, 2),
      await complex(4, 2),
      await complex(4, 2),
    ];
    const double = [await zeros(4, 2, { dtype: 'f64' }), await complex(4, 2, { dtype: 'f64' })];
    const foreign = await Promise.all(
      [0, 1].map(() => DeviceMatrix.zeros(4, 2, { context: host })),
    );
    const empty = await planOf((ops) => {
      ops.rfft(x.view(0, 0, 0, 2), z.view(0, 0, 0, 2));
      ops.dct(x.view(0, 0, 4, 0), y.view(0, 0, 4, 0));
    });
    expect(await failureOf(empty)).toBeUndefined();
    for (const [bad, kind, message] of [
      [(ops) => ops.fft([1, 2], z), ArgumentError, /must be a DeviceMatrix/],
      [(ops) => ops.fft(x), ArgumentError, /matrix is missing/],
      [(ops) => ops.fft(x, y), ArgumentError, /is complex/],
      [(ops) => ops.dct(z, y), ArgumentError, /is complex/],
      [(ops) => ops.irfft(z, w), ArgumentError, /is real/],
      [(ops) => ops.rfft(z, w), ArgumentError, /for real input/],
      [(ops) => ops.rfft(x, z), ShapeError, /gives 3×2, but the result is 4×2/],
      [(ops) => ops.irfft(z, y), ShapeError, /gives 6×2/],
      [(ops) => ops.fft(x, z.view(0, 0, 4, 1)), ShapeError, /gives 4×2/],
      [(ops) => ops.fft(x, z, { shape: [3, 2] }), ShapeError, /calls for 6 entries/],
      [(ops) => ops.fft(x, z, { shape: 4 }), ArgumentError, /shape must be a list/],
      [(ops) => ops.dct(x, y, { norm: 'forward' }), ArgumentError, /norm/],
      [(ops) => ops.fft(z, z), ArgumentError, /overlaps/],
      [(ops) => ops.fft(x, { re: y, im: y }), ArgumentError, /overlaps/],
      [(ops) => ops.fft(...double), ArgumentError, /are in f32/],
      [(ops) => ops.fft(x, z, { precision: 'double' }), ArgumentError, /are in f32/],
      [(ops) => ops.fft(x, double[1]), ArgumentError, /dtype/],
      [(ops) => ops.dct(...foreign), ArgumentError, /another context/],
    ]) {
      const error = await planOf(bad).catch((caught) => caught);
      expect(error, String(bad)).toBeInstanceOf(kind);
      expect(error.message).toMatch(message);
    }
  });
});

test('a replay is one submission with no table to copy, also past one binding', async () => {
  const tools = await spied({ maxBindingSize: 40_000 });
  const { spy, device, context, zeros, planOf } = tools;
  await expectAllCalls(tools, [17, 4], 151, [1], async (plan) => {
    expect(await spy.during(() => plan.run())).toEqual(['submit']);
  });

  const buffer = device.createBuffer({ size: 4 * 17 * 200, usage: STORAGE });
  const [x, y] = await Promise.all(
    ['column-major', 'row-major'].map((order) =>
      DeviceMatrix.wrap(buffer, { rows: 17, cols: 200, order, context }),
    ),
  );
  const [given, plan] = [signals(17, 200, false, 1), await planOf((ops) => ops.dct(x, y))];
  await x.write(given);
  const encoder = device.createCommandEncoder();
  encoder.copyBufferToBuffer = () => expect.unreachable('a copy');
  plan.encode(encoder);
  device.queue.submit([encoder.finish()]);
  expectLike(await y.download(), await ordinary('dct', given));
  await put(x.view(3, 190, 1, 1), Infinity);
  expect(await failureOf(plan)).toMatchObject({ name: 'NonFiniteError', row: 3, column: 190 });

  const long = [await zeros(5001, 1), await zeros(5001, 1)];
  await expect(planOf((ops) => ops.dct(...long))).rejects.toThrow(LimitError);
  context.dispose();
});
