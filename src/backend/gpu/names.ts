// Lets the declarations compile for a user who has no WebGPU types. Where there are any, these merge
// with them. The members keep other things from passing for a device or a buffer.

/* eslint-disable @typescript-eslint/no-empty-object-type */
declare global {
  interface GPU {}
  interface GPUDevice {
    readonly queue: GPUQueue;
  }
  interface GPUBuffer {
    readonly size: number;
  }
  interface GPUBindGroup {}
  interface GPUBindGroupLayout {}
  interface GPUCommandEncoder {
    label: string;
  }
  interface GPUComputePipeline {}
  interface GPUQueue {}
  interface GPUSupportedLimits {}
}

export {};
