// What a device can do at best, by kernels that are none of the library's.

import { STORAGE } from '../backend/gpu/usage.js';
import code from './rates.wgsl?raw';

const GROUPS = 32768;
const FLOPS_PER_GROUP = 64 * 16384;
const BYTES_PER_GROUP = 64 * 16;
const LONG_ENOUGH_MS = 60;

export interface Rates {
  peakGflops: number;
  /** Read and written together. */
  bandwidthGBs: number;
  dispatchMicroseconds: number;
}

export async function measureRates(device: GPUDevice): Promise<Rates> {
  const module = device.createShaderModule({ code });
  const buffers = [0, 1].map(() =>
    device.createBuffer({ size: GROUPS * BYTES_PER_GROUP, usage: STORAGE }),
  );
  /**
   * Workgroups a millisecond, in dispatches of `most` at most; the work doubles until it can be
   * timed.
   */
  const rateOf = async (entryPoint: string, most: number): Promise<number> => {
    const pipeline = await device.createComputePipelineAsync({
      layout: 'auto',
      compute: { module, entryPoint },
    });
    const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
    const bindGroup = device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries });
    for (let groups = 16, best = 0, long = 0; ; groups *= long ? 1 : 2) {
      const start = performance.now();
      const encoder = device.createCommandEncoder();
      const pass = encoder.beginComputePass();
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, bindGroup);
      for (let left = groups; left > 0; left -= most) pass.dispatchWorkgroups(Math.min(left, most));
      pass.end();
      device.queue.submit([encoder.finish()]);
      await device.queue.onSubmittedWorkDone();
      const ms = performance.now() - start;
      long = ms > LONG_ENOUGH_MS / (long ? 2 : 1) ? long + 1 : 0;
      if (long) best = Math.max(best, groups / ms);
      if (long === 3) return best;
    }
  };
  const rates = {
    peakGflops: ((await rateOf('arithmetic', GROUPS)) * FLOPS_PER_GROUP) / 1e6,
    bandwidthGBs: ((await rateOf('copy', GROUPS)) * 2 * BYTES_PER_GROUP) / 1e6,
    dispatchMicroseconds: 1000 / (await rateOf('copy', 1)),
  };
  for (const buffer of buffers) buffer.destroy();
  return rates;
}
