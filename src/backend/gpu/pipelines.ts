import { CheckFailure } from '../backend.js';
import { captureErrors, describeFault } from './adapter.js';
import { specialize, type AnyShader, type Constants } from './shader.js';
import { COMPUTE_STAGE } from './usage.js';

export interface Pipeline {
  readonly shader: AnyShader;
  readonly layout: GPUBindGroupLayout;
  readonly compiled: GPUComputePipeline;
}

/** Compiles each variant of a shader once, off the calling thread, also if that fails. */
export class PipelineCache {
  private readonly pipelines = new Map<string, Promise<Pipeline>>();

  constructor(private readonly device: GPUDevice) {}

  get(shader: AnyShader, constants: Constants = {}): Promise<Pipeline> {
    const key = shader.label + Object.values(constants).join();
    let pipeline = this.pipelines.get(key);
    if (!pipeline) {
      pipeline = this.compile(shader, constants);
      this.pipelines.set(key, pipeline);
    }
    return pipeline;
  }

  private async compile(shader: AnyShader, constants: Constants): Promise<Pipeline> {
    const { device } = this;
    const { label } = shader;
    const bindings: GPUBufferBindingLayout[] = [
      { type: 'uniform', hasDynamicOffset: true, minBindingSize: shader.paramBytes },
      ...shader.buffers.map(({ writable }): GPUBufferBindingLayout => ({
        type: writable ? 'storage' : 'read-only-storage',
      })),
    ];
    const layout = device.createBindGroupLayout({
      entries: bindings.map((buffer, binding) => ({ binding, visibility: COMPUTE_STAGE, buffer })),
    });
    let compiling!: Promise<GPUComputePipeline>;
    const parsed = captureErrors(device, () => {
      const module = device.createShaderModule({
        label,
        code: specialize(shader.source, constants),
      });
      compiling = device.createComputePipelineAsync({
        label,
        layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute: { module, entryPoint: 'main' },
      });
    });
    const [outcome] = await Promise.allSettled([compiling]);
    const fault: unknown = (await parsed) ?? (outcome as PromiseRejectedResult).reason;
    if (fault)
      throw new CheckFailure(describeFault(fault, `The GPU's shader ${label} did not compile`));
    return { shader, layout, compiled: await compiling };
  }
}
