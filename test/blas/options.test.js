// Options that one call of trilith/blas shares with its siblings, and buffers that come from elsewhere.
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { ArgumentError, createContext, Matrix } from 'trilith';
import { DeviceBatch } from 'trilith/batch';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { expectNear, integerComplex, multiply } from '../support/complex.js';
import { CPU_SINGLE, GPU, inModes, SLABS } from '../support/modes.js';
import { integerMatrix, rows } from '../support/reference.js';

afterEach(() => vi.restoreAllMocks());

inModes('the options of an operation', [GPU, CPU_SINGLE], (env) => {
  const upload = (a) => DeviceMatrix.upload(a, { context: env.context });
  const triangleOf = (a, uplo) =>
    a.map((value, i, j) => ((uplo === 'lower' ? i >= j : i <= j) ? value : 0));

  test.each([
    ['transpose', 'real', integerMatrix, -2],
    ['transpose', 'complex', integerComplex, { re: 1, im: 2 }],
    ['adjoint', 'complex', integerComplex, { re: 0, im: -1 }],
  ])('%s turns a %s matrix in each', async (key, _, make, alpha) => {
    const warn = vi.spyOn(console, 'warn');
    const [a, b, empty] = [make(6, 4, 1), make(6, 4, 2), make(4, 4, 3).scale(0)];
    const turned = a[key]();
    const product = await gemm(await upload(a), await upload(b), await upload(empty), {
      [key]: true,
    });
    expectNear(await product.download(), multiply(turned, b), 0);
    const square = await syrk(await upload(a), await upload(empty), { [key]: true, uplo: 'upper' });
    expectNear(await square.download(), triangleOf(multiply(turned, turned.adjoint()), 'upper'), 0);

    const t = make(6, 6, 4).add(Matrix.identity(6).scale(32));
    for (const [side, uplo] of [
      ['left', 'lower'],
      ['right', 'upper'],
    ]) {
      const [factor, x] = [triangleOf(t, uplo)[key](), side === 'left' ? b : b.transpose()];
      const given = side === 'left' ? factor.times(x) : x.times(factor);
      const options = { [key]: true, side, uplo, alpha };
      const found = await trsm(await upload(t), await upload(given), options);
      expectNear(await found.download(), x.scale(alpha), 10 * env.eps);
    }
    expect(warn).not.toHaveBeenCalled();
  });

  test('those that contradict each other are refused', async () => {
    const [t, b] = [await upload(rows`1`), await upload(rows`1`)];
    for (const more of [{ uplo: 'upper' }, { transpose: true, adjoint: true }, { alpha: NaN }])
      await expect(trsm(t, b, { triangle: 'lower', ...more })).rejects.toThrow(ArgumentError);
  });
});

test("precision: 'double' does not round to f32 in silence", async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
  const context = await createContext({ backend: 'cpu' });
  await DeviceMatrix.upload([1], { context, precision: 'double' });
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/"precision".*dtype: 'f64'/)]]);
});

inModes('wrap', [SLABS], (env) => {
  const STORAGE = 128;
  function bufferOf(data) {
    const size = data.byteLength;
    const buffer = env.gpu.device.createBuffer({ size, usage: STORAGE, mappedAtCreation: true });
    new Float32Array(buffer.getMappedRange()).set(data);
    buffer.unmap();
    return buffer;
  }

  test('takes rows, and a write between two wraps of one buffer', async () => {
    const data = Float32Array.from({ length: 3 + 130 * 200 }, (_, at) => at);
    const [buffer, shape] = [bufferOf(data), { context: env.context, offset: 3, stride: 130 }];
    const byRows = await DeviceMatrix.wrap(buffer, {
      ...shape,
      rows: 200,
      cols: 127,
      order: 'row-major',
    });
    const expected = Matrix.from({ data, shape: [200, 127], stride: [130, 1], offset: 3 });
    expectNear(await byRows.download(), expected, 0);
    expect(byRows.view(0, 0, 2).layout).toMatchObject({ offset: 3, rowStride: 130, colStride: 1 });
    const byColumns = await DeviceMatrix.wrap(buffer, { ...shape, rows: 127, cols: 200 });
    await byRows.view(1, 0).write(byColumns.view(0, 0, 127, 199).transposed);
    expectNear(await byRows.view(1, 0).download(), expected.slice([0, 199]), 0);
    for (const more of [{ order: 'C' }, { complex: true }])
      await expect(
        DeviceMatrix.wrap(buffer, { ...shape, rows: 1, cols: 1, ...more }),
      ).rejects.toThrow(ArgumentError);
  });

  test.each([
    ['gemm', (x, y) => gemm(x, x.view(0, 1, 101, 1), y.view(0, 1, 101, 1))],
    ['syrk', (x, y) => syrk(x, y)],
    ['trsm', (x, y) => trsm(x, y, { triangle: 'lower', unitDiagonal: true })],
  ])('%s reads an operand as it was, where the result wraps its buffer too', async (_, call) => {
    const shape = { context: env.context, rows: 101, cols: 101 };
    const ones = new Float32Array(101 ** 2).fill(1);
    const [own, other, shared] = [1, 2, 3].map(() => bufferOf(ones));
    const results = [];
    for (const buffers of [
      [own, other],
      [shared, shared],
    ]) {
      const [x, y] = await Promise.all(buffers.map((buffer) => DeviceMatrix.wrap(buffer, shape)));
      await call(x, y);
      results.push(await y.download());
    }
    expectNear(...results, 0);
  });

  test.each(['gpu', 'cpu'])(
    'names createContext({ device }) in another %s context',
    async (backend) => {
      const context = await createContext({ backend });
      onTestFinished(() => context.dispose());
      const [buffer, shape] = [bufferOf(new Float32Array(4)), { context, rows: 2, cols: 2 }];
      const advice = 'createContext({ device })';
      await expect(DeviceMatrix.wrap(buffer, shape)).rejects.toThrow(advice);
      await expect(
        DeviceBatch.wrap(buffer, { ...shape, count: 1, order: 'row-major' }),
      ).rejects.toThrow(advice);
    },
  );
});
