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

/** A dispatch whose kernel, uniforms and grid are settled. */
interface BoundDispatch extends Record<'offset' | 'x' | 'y' | 'z', number> {
  pipeline: Pipeline;
  group: GPUBindGroup;
  params: ShaderParams;
}

export type BoundCommand = BoundDispatch | BufferCopy;

/**
 * Bind groups as a tree, by shader and then by each binding in turn. A call keeps its own, so none
 * outlives its buffers.
 */
export type BindGroups = Map<object, BindGroups> & { group?: GPUBindGroup };

export function paramSlot(shader: AnyShader): number {
  return roundUp(shader.paramBytes, 256);
}

/** The uniforms of many dispatches, each at a dynamic offset of one buffer. */
export class Uniforms {
  private readonly bytes: ArrayBuffer;
  private readonly views: Parameters<typeof encodeParams>[2];
  readonly buffer: GPUBuffer;

  constructor(
    private readonly device: GPUDevice,
    size = PARAM_BYTES,
  ) {
    const bytes = (this.bytes = new ArrayBuffer(size));
    this.views = {
      f32: new Float32Array(bytes),
      f64: new Float64Array(bytes),
      i32: new Int32Array(bytes),
    };
    this.buffer = device.createBuffer({ size, usage: UNIFORM | COPY_DST });
  }

  /** Sends the parameters of these commands, whose kernels are ready, and gives the commands as an encoder takes them. */
  bind(commands: GpuCommand[], bindGroups: BindGroups): BoundCommand[] {
    let end = 0;
    const bound = commands.map((command) => {
      if ('copy' in command) return command;
      const { launch, params, slabs, workgroups } = command;
      const [{ kernel, pipeline }, offset] = [launch.chosen!, end];
      const [x, y = 1, z = 1] = typeof workgroups === 'function' ? workgroups(kernel) : workgroups;
      encodeParams(pipeline.shader, params, this.views, offset);
      end += paramSlot(pipeline.shader);
      const group = this.bindGroup(pipeline, slabs, bindGroups);
      return { pipeline, group, offset, params, x, y, z };
    });
    if (end > 0) this.device.queue.writeBuffer(this.buffer, 0, this.bytes, 0, end);
    return bound;
  }

  private bindGroup(pipeline: Pipeline, slabs: Slab[], known: BindGroups): GPUBindGroup {
    let node = branch(known, pipeline.shader);
    for (const { binding } of slabs) node = branch(node, binding);
    return (node.group ??= this.device.createBindGroup({
      layout: pipeline.layout,
      entries: [
        { buffer: this.buffer, size: pipeline.shader.paramBytes },
        ...slabs.map(({ binding }) => binding),
      ].map((resource, binding) => ({ binding, resource })),
    }));
  }
}

const offsets = /* @__PURE__ */ new Uint32Array(1);

export function encodeCommands(
  encoder: GPUCommandEncoder,
  commands: BoundCommand[],
  meter: Meter,
): void {
  let pass: GPUComputePassEncoder | undefined;
  for (const command of commands) {
    if ('copy' in command) {
      pass?.end();
      pass = undefined;
      encoder.copyBufferToBuffer(...command.copy);
      continue;
    }
    const { pipeline, x, y, z } = command;
    pass ??= encoder.beginComputePass();
    pass.setPipeline(pipeline.compiled);
    offsets[0] = command.offset;
    pass.setBindGroup(0, command.group, offsets, 0, 1);
    pass.dispatchWorkgroups(x, y, z);
    meter.dispatches++;
    meter.onDispatch?.(pipeline.shader.label, command.params, x * y * z);
  }
  pass?.end();
}

export function submitCommands(device: GPUDevice, commands: BoundCommand[], meter: Meter): void {
  const encoder = device.createCommandEncoder();
  encodeCommands(encoder, commands, meter);
  device.queue.submit([encoder.finish()]);
  meter.submissions++;
}

function branch(node: BindGroups, key: object): BindGroups {
  return node.get(key) ?? node.set(key, new Map()).get(key)!;
}
