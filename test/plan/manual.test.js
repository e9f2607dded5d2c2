// The page of the manual that needs a canvas. It gets a texture in place of one.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { createContext, Matrix } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { findGpu } from '../../src/backend/gpu/adapter.js';

const SIDE = 64;
const AsyncFunction = (async () => {}).constructor;

test('the example of docs/render-loop.md draws a loop that it smooths more and less', async () => {
  const page = fs.readFileSync(new URL('../../docs/render-loop.md', import.meta.url), 'utf8');
  const code = /```js\n([^]*?)```/.exec(page)[1].replace(/^import .*/gm, '');
  const [gpu, errors] = [await findGpu(), []];
  let device, texture, nextFrame;
  const canvas = {
    configure(settings) {
      ({ device } = settings);
      device.addEventListener('uncapturederror', ({ error }) => errors.push(error.message));
      texture = device.createTexture({ size: [SIDE, SIDE], format: settings.format, usage: 0x11 });
    },
    getCurrentTexture: () => texture,
  };
  const globals = {
    createContext,
    Matrix,
    DeviceMatrix,
    record,
    navigator: {
      gpu: {
        requestAdapter: () => gpu.requestAdapter(),
        getPreferredCanvasFormat: () => 'rgba8unorm',
      },
    },
    GPUBufferUsage: { STORAGE: 0x80, VERTEX: 0x20, COPY_DST: 0x08 },
    document: { querySelector: () => ({ getContext: () => canvas }) },
    requestAnimationFrame: (frame) => (nextFrame = frame),
  };
  const plan = await new AsyncFunction(...Object.keys(globals), `${code}; return plan;`)(
    ...Object.values(globals),
  );

  async function radiiDrawnAt(time) {
    nextFrame(time);
    const buffer = device.createBuffer({ size: 4 * SIDE ** 2, usage: 0x09 });
    const encoder = device.createCommandEncoder();
    encoder.copyTextureToBuffer({ texture }, { buffer, bytesPerRow: 4 * SIDE }, [SIDE, SIDE]);
    device.queue.submit([encoder.finish()]);
    await Promise.all([buffer.mapAsync(1), plan.check()]);
    const place = (k) => (2 * k + 1) / SIDE - 1;
    const radii = [...new Uint32Array(buffer.getMappedRange())].flatMap((pixel, at) =>
      pixel ? [Math.hypot(place(at % SIDE), place(Math.floor(at / SIDE)))] : [],
    );
    return [Math.min(...radii), Math.max(...radii)];
  }
  const near = (radius) => expect.toSatisfy((found) => Math.abs(found - radius) < 3 / SIDE);
  // λ = 100 leaves a circle, shrunk by 1 + 4λ·sin²(π/n). λ = 0.01 leaves the zigzag.
  const smooth = 0.75 / (1 + 400 * Math.sin(Math.PI / 128) ** 2);
  expect(await radiiDrawnAt(500 * Math.PI)).toEqual([near(smooth), near(smooth)]);
  expect(await radiiDrawnAt(1500 * Math.PI)).toEqual([near(0.606), near(0.894)]);
  expect(errors).toEqual([]);
  device.destroy();
});
