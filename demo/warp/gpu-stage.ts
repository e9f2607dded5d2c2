// A frame is one encoder: our shader builds the system, the plan solves it, and a render pass draws.
import { createContext, type Context } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { element } from '../shared/dom.js';
import { HEIGHT, SHIFT, WIDTH, type Size } from './model.js';
import { pictureOf } from './picture.js';
import type { Scene, Stage } from './stage.js';
import code from './warp.wgsl?raw';

export interface Watchers {
  onReadback(): void;
  onLoss(): void;
}

export class GpuStage implements Stage {
  readonly backend = 'gpu';
  readonly canvas = element('canvas');
  private readonly surface = this.canvas.getContext('webgpu')!;
  private readonly format = navigator.gpu.getPreferredCanvasFormat();

  static async open(watchers: Watchers): Promise<GpuStage> {
    const adapter = await navigator.gpu.requestAdapter({ powerPreference: 'high-performance' });
    if (!adapter) throw new Error('WebGPU gave no adapter.');
    const device = await adapter.requestDevice();
    watch(device, watchers);
    return new GpuStage(device, await createContext({ backend: 'gpu', device }));
  }

  private constructor(
    private readonly device: GPUDevice,
    private readonly context: Context,
  ) {
    this.surface.configure({ device, format: this.format });
  }

  async prepare(size: Size): Promise<Scene> {
    const { device, context, surface } = this;
    const { count, cols, rows, width, height } = size;
    const [handles, matrix, weights] = [4, count, 2].map((entries) =>
      device.createBuffer({
        size: 4 * count * entries,
        usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_DST,
      }),
    );
    // #region
    // Once, on the page's own buffers:
    const K = await DeviceMatrix.wrap(matrix, { rows: count, cols: count, context });
    const W = await DeviceMatrix.wrap(weights, {
      rows: count,
      cols: 2,
      order: 'row-major',
      context,
    });
    const plan = await record((ops) => ops.cholesky(K).solve(W), { context });
    // #endregion

    const status = plan.status.layout;
    const picture = this.textureOf(pictureOf(size));
    const [builder, painter] = await this.pipelinesFor(size, status.offset);
    const toBuild = this.bind(builder, {
      0: { buffer: handles },
      1: { buffer: matrix },
      2: { buffer: weights },
    });
    const toPaint = this.bind(painter, {
      0: { buffer: handles },
      3: { buffer: weights },
      4: { buffer: status.buffer },
      5: picture.createView(),
      6: device.createSampler({ magFilter: 'linear', minFilter: 'linear' }),
    });

    const buildSystem = (encoder: GPUCommandEncoder): void => {
      const pass = encoder.beginComputePass();
      pass.setPipeline(builder);
      pass.setBindGroup(0, toBuild);
      pass.dispatchWorkgroups(Math.ceil(count / 64), count);
      pass.end();
    };
    const drawMesh = (encoder: GPUCommandEncoder): void => {
      const view = surface.getCurrentTexture().createView();
      const pass = encoder.beginRenderPass({
        colorAttachments: [{ view, loadOp: 'clear', storeOp: 'store' }],
      });
      pass.setPipeline(painter);
      pass.setBindGroup(0, toPaint);
      pass.draw(2 * (cols + 1), rows);
      pass.end();
    };
    Object.assign(this.canvas, { width, height });
    return {
      size,
      draw(places) {
        // #region
        // In each frame:
        device.queue.writeBuffer(handles, 0, places);
        const encoder = device.createCommandEncoder();
        buildSystem(encoder); // a compute pass writes K and W
        plan.encode(encoder); // factors K, and solves in W
        drawMesh(encoder); // a render pass reads W and plan.status
        device.queue.submit([encoder.finish()]);
        // #endregion
        return finished(device.queue);
      },
      dispose() {
        for (const owner of [plan, K, W]) owner.dispose();
        for (const memory of [handles, matrix, weights, picture]) memory.destroy();
      },
    };
  }

  dispose(): void {
    this.context.dispose();
    this.device.destroy();
  }

  private pipelinesFor(
    { count, sharpness, cols, rows }: Size,
    statusAt: number,
  ): Promise<[GPUComputePipeline, GPURenderPipeline]> {
    const { device, format } = this;
    const module = device.createShaderModule({ code });
    const basis = { COUNT: count, SHARPNESS: sharpness };
    const mesh = { WIDTH, HEIGHT, COLS: cols, ROWS: rows, STATUS_AT: statusAt };
    return Promise.all([
      device.createComputePipelineAsync({
        layout: 'auto',
        compute: { module, constants: { ...basis, SHIFT } },
      }),
      device.createRenderPipelineAsync({
        layout: 'auto',
        vertex: { module, constants: { ...basis, ...mesh } },
        fragment: { module, targets: [{ format }] },
        primitive: { topology: 'triangle-strip' },
      }),
    ]);
  }

  private bind(
    pipeline: GPUPipelineBase,
    resources: Record<number, GPUBindingResource>,
  ): GPUBindGroup {
    return this.device.createBindGroup({
      layout: pipeline.getBindGroupLayout(0),
      entries: Object.entries(resources).map(([at, resource]) => ({ binding: +at, resource })),
    });
  }

  private textureOf({ data, width, height }: ImageData): GPUTexture {
    const texture = this.device.createTexture({
      size: [width, height],
      format: 'rgba8unorm',
      usage: GPUTextureUsage.TEXTURE_BINDING | GPUTextureUsage.COPY_DST,
    });
    this.device.queue.writeTexture({ texture }, data, { bytesPerRow: 4 * width }, [width, height]);
    return texture;
  }
}

/** A buffer can be read only by mapping it, so this sees every readback, the library's too. */
function watch(device: GPUDevice, watchers: Watchers): void {
  const createBuffer = device.createBuffer.bind(device);
  device.createBuffer = (descriptor) => {
    const buffer = createBuffer(descriptor);
    const map = buffer.mapAsync.bind(buffer);
    buffer.mapAsync = (...range) => (watchers.onReadback(), map(...range));
    return buffer;
  };
  void device.lost.then(() => watchers.onLoss());
}

/** Firefox looks for finished work only every 100 ms or at a submission, so any GPU would seem slow there. */
function finished(queue: GPUQueue): Promise<void> {
  const nudges = /Firefox/.test(navigator.userAgent) ? setInterval(() => queue.submit([]), 4) : 0;
  return queue.onSubmittedWorkDone().finally(() => clearInterval(nudges));
}
