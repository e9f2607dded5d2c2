// The kernels that `warmUp` prepares. Each lists itself in a call that is marked as pure. A bundler drops that
// call with a kernel that the app does not use, so the list neither grows the app nor has what it cannot run.

import type { Kernel } from './kernels.js';
import type { SharedGpu } from './shared.js';

export const COMMON_KERNELS: ((gpu: SharedGpu) => Kernel)[] = [];

export function warmed<K extends Kernel>(kernel: K): K {
  COMMON_KERNELS.push(() => kernel);
  return kernel;
}
