import { roundUp } from '../../matrix/dense.js';
import type { Kernel, Launch } from './kernels.js';
import type { Meter } from './meter.js';
import type { Pipeline } from './pipelines.js';
import { encodeParams, type AnyShader, type ShaderParams } from './shader.js';
import type { Slab } from './storage.js';
import { COPY_DST, UNIFORM } from './usage.js';

/** The parameter bytes of one submission; each dispatch takes a multiple of 256. */
export const PARAM_BYTES = 2 ** 16;

export type Workgroups = [x: number, y?: number, z?: number];

export interface Dispatch {
  launch: Launch;
  params: ShaderParams;
  slabs: Slab[];
  /** A function where the grid depends on which kernel is chosen. */
  workgroups: Workgroups | ((kernel: Kernel) => Workgroups);
}

export interface BufferCopy {
  copy: [source: GPUBuffer, from: number, target: GPUBuffer, to: number, bytes: number];
}

export type GpuCommand = Dispatch | BufferCopy;

/**
 * Bind groups as a tree, by shader and then by each binding in turn. A call keeps its own, so none
 * outlives its buffers.
 */
export type BindGroups = Map<object, BindGroups> & { group?: GPUBindGroup };

export function paramSlot(shader: AnyShader): number {
  return roundUp(shader.paramBytes, 256);
}

/** Encodes a batch of commands as one submission with one upload of parameters. */
export class Submitter {
  private readonly bytes = new ArrayBuffer(PARAM_BYTES);
  private readonly params = {
    f32: new Float32Array(this.bytes),
    f64: new Float64Array(this.bytes),
    i32: new Int32Array(this.bytes),
  };
  private readonly offsets = new Uint32Array(1);
  /** One buffer serves all batches, because the queue orders each write after the last batch. */
  private readonly paramBuffer: GPUBuffer;

  constructor(
    private readonly device: GPUDevice,
    private readonly meter: Meter,
  ) {
    this.paramBuffer = device.createBuffer({ size: PARAM_BYTES, usage: UNIFORM | COPY_DST });
  }

  submit(commands: GpuCommand[], bindGroups: BindGroups): void {
    const encoder = this.device.createCommandEncoder();
    let pass: GPUComputePassEncoder | undefined;
    let offset = 0;
    for (const command of commands) {
      if ('copy' in command) {
        pass?.end();
        pass = undefined;
        encoder.copyBufferToBuffer(...command.copy);
        continue;
      }
      const { launch, params, slabs, workgroups } = command;
      const { kernel, pipeline } = launch.chosen!;
      const [x, y = 1, z = 1] = typeof workgroups === 'function' ? workgroups(kernel) : workgroups;
      encodeParams(pipeline.shader, params, this.params, offset);
      pass ??= encoder.beginComputePass();
      pass.setPipeline(pipeline.compiled);
      this.offsets[0] = offset;
      pass.setBindGroup(0, this.bindGroup(pipeline, slabs, bindGroups), this.offsets, 0, 1);
      pass.dispatchWorkgroups(x, y, z);
      offset += paramSlot(pipeline.shader);
      this.meter.dispatches++;
      this.meter.onDispatch?.(pipeline.shader.label, params, x * y * z);
    }
    pass?.end();
    if (offset > 0) this.device.queue.writeBuffer(this.paramBuffer, 0, this.bytes, 0, offset);
    this.device.queue.submit([encoder.finish()]);
    this.meter.submissions++;
  }

  close(): void {
    this.paramBuffer.destroy();
  }

  private bindGroup(pipeline: Pipeline, slabs: Slab[], known: BindGroups): GPUBindGroup {
    let node = branch(known, pipeline.shader);
    for (const { binding } of slabs) node = branch(node, binding);
    return (node.group ??= this.device.createBindGroup({
      layout: pipeline.layout,
      entries: [
        { buffer: this.paramBuffer, size: pipeline.shader.paramBytes },
        ...slabs.map(({ binding }) => binding),
      ].map((resource, binding) => ({ binding, resource })),
    }));
  }
}

function branch(node: BindGroups, key: object): BindGroups {
  return node.get(key) ?? node.set(key, new Map()).get(key)!;
}
