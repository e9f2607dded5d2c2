import { expect, test } from 'vitest';
import {
  ArgumentError,
  cholesky,
  createContext,
  DeviceError,
  LimitError,
  lu,
  Matrix,
  NotSymmetricError,
  ShapeError,
  solve,
} from 'trilith';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';
import { positiveDefinite } from 'trilith/gallery';
import { longTest } from '../support/long.js';
import { CPU_SINGLE, GPU, inModes, SLABS } from '../support/modes.js';
import { expectClose, integerMatrix, mapEntries, multiply, rows } from '../support/reference.js';

inModes('device matrices', [GPU, SLABS, CPU_SINGLE], (env) => {
  const upload = (a) => DeviceMatrix.upload(a, env.options);

  test('operations chain in order, awaited or not, with no readback', async () => {
    const a = integerMatrix(130, 90);
    const t = Matrix.fromFunction(130, 130, (i, j) =>
      i === j ? 2 : i === j + 1 ? 2 : i < j ? 99 : 0,
    );
    const [dA, dT, c] = [
      await upload(a),
      await upload(t),
      await DeviceMatrix.zeros(130, 130, env.options),
    ];
    const { readbacks } = env.context.meter;
    await Promise.all([
      gemm(dA, dA.transposed, c, { alpha: 3 }),
      syrk(dA, c, { alpha: -1, beta: 1, triangle: 'upper' }),
      trsm(dT, c, { triangle: 'lower' }),
      dA.dispose(),
    ]);
    expect(env.context.meter.readbacks).toBe(readbacks);
    const expected = mapEntries(
      multiply(a, a.transpose()),
      (value, i, j) => value * (i <= j ? 2 : 3),
    );
    expectClose(
      multiply(
        mapEntries(t, (value, i, j) => (i < j ? 0 : value)),
        await c.download(),
      ),
      expected,
      0,
    );
  });

  test('views share entries', async () => {
    const a = await upload(rows`1 2 3; 4 5 6`);
    await a.view(0, 1, 1, 2).transposed.write([8, 9]);
    await gemm(a.view(0, 0, 2, 1), a.view(1, 1, 1, 1), a.view(0, 2));
    expect((await a.download()).toArray()).toEqual(rows`1 8 5; 4 5 20`);
  });

  const slowTest = env.mode === SLABS ? longTest : test;
  slowTest('the factorizations take one, and leave it on the device and unchanged', async () => {
    const a = await positiveDefinite(450, { dtype: 'f32' });
    const onDevice = await upload(a);
    const before = env.context.meter.bytesDownloaded;
    const f = await cholesky(onDevice);
    expect(env.context.meter.bytesDownloaded - before).toBeLessThan(a.data.byteLength / 2);
    const fromHost = await cholesky(a, env.options);
    expect(f.info).toEqual(fromHost.info);
    expectClose(await f.L(), await fromHost.L(), 0);
    expectClose([await f.rcond()], [await fromHost.rcond()], 1e-5);
    expectClose(await (await lu(onDevice.transposed)).U(), await (await lu(a, env.options)).U(), 0);
    expect((await solve(onDevice, onDevice.view(0, 0, 450, 1))).x.get(0, 0)).toBe(1);
    expectClose(await onDevice.download(), a, 0);
  });

  test('faults in one are found as on the host', async () => {
    const lopsided = await upload(rows`4 2; 7 10`);
    await expect(cholesky(lopsided)).rejects.toThrow(NotSymmetricError);
    const inBadUnits = [
      [1, 0, 256],
      [1e-4, 1, 256],
      [256, 256, 2 ** 20],
    ];
    await expect(cholesky(await DeviceMatrix.upload(inBadUnits, env.options))).rejects.toThrow(
      NotSymmetricError,
    );
    expectClose(await (await cholesky(lopsided, { uplo: 'upper' })).L(), rows`2 0; 1 3`, 0);
    const huge = await upload(rows`1e30 0; 0 1e30`);
    expectClose([await (await lu(huge)).det()], [1e60], 1e-6);
    const overflowed = await gemm(huge, huge, lopsided);
    await expect(lu(overflowed)).rejects.toMatchObject({
      name: 'NonFiniteError',
      row: 0,
      column: 0,
    });
  });

  test('misuse gets typed errors', async () => {
    const [a, wide] = [await upload(rows`1 2; 3 4`), await upload(rows`1 2 3`)];
    await expect(gemm(a, a, a)).rejects.toThrow(/overlaps/);
    await expect(gemm(a, a, wide)).rejects.toThrow(ShapeError);
    await expect(syrk(wide, a)).rejects.toThrow(ShapeError);
    await expect(trsm(a, wide, {})).rejects.toThrow(ArgumentError);
    await expect(gemm([[1]], [[1]], a)).rejects.toThrow(/DeviceMatrix/);
    await expect(upload([[1e300]])).rejects.toThrow(LimitError);
    const foreign = await DeviceMatrix.zeros(2, 2, {
      context: await createContext({ backend: 'cpu' }),
    });
    await expect(gemm(a, a, foreign)).rejects.toThrow(/different contexts/);
    expect(() => foreign.layout).toThrow(DeviceError);
    expect(() => a.view(1, 0, 2, 2)).toThrow(ArgumentError);
    a.transposed.dispose();
    await expect(a.download()).rejects.toThrow(/disposed/);
  });
});

inModes("callers' buffers", [GPU, SLABS], (env) => {
  const [MAP_READ, COPY_SRC, COPY_DST, STORAGE, RENDER_ATTACHMENT] = [1, 4, 8, 128, 16];

  test.each([
    [0, 128],
    [3, 131],
    [64, 127],
  ])('wraps one at offset %i with stride %i', async (offset, stride) => {
    const { device } = env.gpu;
    const data = Float32Array.from(
      { length: offset + stride * 199 + 127 },
      (_, at) => (at % 7) - 3,
    );
    const buffer = device.createBuffer({
      size: data.byteLength,
      usage: STORAGE,
      mappedAtCreation: true,
    });
    new Float32Array(buffer.getMappedRange()).set(data);
    buffer.unmap();
    const wrapped = await DeviceMatrix.wrap(buffer, {
      ...env.options,
      rows: 127,
      cols: 200,
      offset,
      stride,
    });
    const host = (cols, first) =>
      Matrix.from({
        data,
        shape: [127, cols],
        stride: [1, stride],
        offset: offset + first * stride,
      });
    const b = integerMatrix(100, 100);
    await gemm(
      wrapped.view(0, 0, 127, 100),
      await DeviceMatrix.upload(b, env.options),
      wrapped.view(0, 100),
    );
    expectClose(await wrapped.view(0, 100).download(), multiply(host(100, 0), b), 0);
    wrapped.dispose();
    const again = await DeviceMatrix.wrap(buffer, {
      ...env.options,
      rows: 127,
      cols: 100,
      offset,
      stride,
    });
    expectClose(await again.download(), host(100, 0), 0);
    await expect(
      DeviceMatrix.wrap(buffer, { ...env.options, rows: 127, cols: 300 }),
    ).rejects.toThrow(/bytes/);
  });

  test('a render pass draws a result straight from its buffer', async () => {
    const factor = await DeviceMatrix.upload([1, 2], env.options);
    const product = await gemm(
      factor,
      factor.transposed,
      await DeviceMatrix.zeros(2, 2, env.options),
    );
    const { device, buffer, offset, rowStride, colStride } = product.layout;
    const module = device.createShaderModule({
      code: `@group(0) @binding(0) var<storage> entries: array<f32>;
        @vertex fn corner(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
          return vec4f(f32(i & 1u) * 4 - 1, f32(i >> 1u) * 4 - 1, 0, 1);
        }
        @fragment fn shade(@builtin(position) at: vec4f) -> @location(0) f32 {
          return entries[${offset} + u32(at.y) * ${rowStride} + u32(at.x) * ${colStride}];
        }`,
    });
    const format = 'r32float';
    const pipeline = device.createRenderPipeline({
      layout: 'auto',
      vertex: { module },
      fragment: { module, targets: [{ format }] },
    });
    const texture = device.createTexture({ size: [2, 2], format, usage: RENDER_ATTACHMENT | 1 });
    const pixels = device.createBuffer({ size: 512, usage: MAP_READ | COPY_DST });
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginRenderPass({
      colorAttachments: [{ view: texture.createView(), loadOp: 'clear', storeOp: 'store' }],
    });
    pass.setPipeline(pipeline);
    pass.setBindGroup(
      0,
      device.createBindGroup({
        layout: pipeline.getBindGroupLayout(0),
        entries: [{ binding: 0, resource: { buffer } }],
      }),
    );
    pass.draw(3);
    pass.end();
    encoder.copyTextureToBuffer({ texture }, { buffer: pixels, bytesPerRow: 256 }, [2, 2]);
    device.queue.submit([encoder.finish()]);
    await pixels.mapAsync(MAP_READ);
    const drawn = new Float32Array(pixels.getMappedRange());
    expect([drawn[0], drawn[1], drawn[64], drawn[65], buffer.usage & COPY_SRC]).toEqual([
      1,
      2,
      2,
      4,
      COPY_SRC,
    ]);
  });
});
