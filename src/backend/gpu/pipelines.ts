import { specialize, type AnyShader, type Constants } from './shader.js';
import { asDeviceError, captureErrors } from './adapter.js';
import { COMPUTE_STAGE } from './usage.js';

export interface Pipeline {
  readonly shader: AnyShader;
  readonly layout: GPUBindGroupLayout;
  /** Settles when `compiled` is set, or with a DeviceError. */
  readonly ready: Promise<void>;
  compiled?: GPUComputePipeline;
}

/** Compiles each variant of a shader once, when it is first used, off the calling thread. */
export class PipelineCache {
  private readonly pipelines = new Map<string, Pipeline>();

  constructor(private readonly device: GPUDevice) {}

  get(shader: AnyShader, constants: Constants = {}): Pipeline {
    const key = shader.label + Object.values(constants).join();
    let pipeline = this.pipelines.get(key);
    if (!pipeline) {
      pipeline = this.compile(shader, constants);
      this.pipelines.set(key, pipeline);
      pipeline.ready.catch(() => this.pipelines.delete(key));
    }
    return pipeline;
  }

  private compile(shader: AnyShader, constants: Constants): Pipeline {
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
    const ready = Promise.allSettled([compiling]).then(async ([outcome]) => {
      const fault: unknown = (await parsed) ?? (outcome as PromiseRejectedResult).reason;
      if (fault) throw asDeviceError(fault, `The shader ${label} did not compile`);
      pipeline.compiled = await compiling;
    });
    const pipeline: Pipeline = { shader, layout, ready };
    return pipeline;
  }
}
