import type { KernelHooks } from './kernels.js';
import type { ShaderParams } from './shader.js';

/** Running totals of what costs time on a real GPU. Tests and benchmarks take differences. */
export class Meter implements KernelHooks {
  readbacks = 0;
  dispatches = 0;
  submissions = 0;
  bytesUploaded = 0;
  bytesDownloaded = 0;
  gpuFlops = 0;
  /** The bytes that dispatches and copies read and write in the device's memory. */
  traffic = 0;
  /** Buffers in use and idle ones alike. */
  deviceBytes = 0;
  peakDeviceBytes = 0;

  /**
   * Told as each stage of a long algorithm ends. Setting it makes every stage wait for the device.
   */
  onStage?: (name: string) => void;

  onDispatch?: (shader: string, params: ShaderParams, workgroups: number) => void;

  onKernel: KernelHooks['onKernel'];
  onFailedCheck: KernelHooks['onFailedCheck'];

  /** Told as a readback is requested of the device, in order with the dispatches. */
  onReadback?: () => void;

  /** Told when a solve that was to stay on the device starts again on the host's path. */
  onNeedsHost?: (reason: string) => void;

  addDeviceBytes(bytes: number): void {
    this.deviceBytes += bytes;
    this.peakDeviceBytes = Math.max(this.peakDeviceBytes, this.deviceBytes);
  }
}
