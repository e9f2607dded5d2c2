import type { DeviceError } from '../../errors.js';
import type { Engine } from '../backend.js';
import type { AdapterInfo } from './adapter.js';
import type { BufferPool } from './buffer-pool.js';
import type { Kernel, Kernels } from './kernels.js';
import type { Meter } from './meter.js';
import type { Poller } from './poller.js';
import type { Uniforms } from './submitter.js';
import type { GpuTuning } from './tuning.js';

/** One device, with what all calls on it share. */
export interface SharedGpu extends Engine {
  readonly device: GPUDevice;
  readonly adapter: AdapterInfo;
  readonly meter: Meter;
  readonly tuning: GpuTuning;
  readonly submissionFlops: number;

  readonly pool: BufferPool;
  readonly kernels: Kernels;
  /** Set in the view of the device through which this kernel is being tested. */
  readonly onTrial?: Kernel;
  /** Whether the tuned GEMM tile may give way: to a spare if it fails its test, and to a small tile for a small result. */
  readonly takesSpares: boolean;
  /** One buffer serves all submissions, because the queue orders each write after the last of them. */
  readonly uniforms: Uniforms;
  readonly poller: Poller;
  /** Told when the device goes, since after that it raises no errors of its own. */
  readonly watchers: Set<(error: DeviceError) => void>;
}
