// Puts kernels through the trials that they otherwise have before their first use.

import type { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { indices } from '../matrix/dense.js';
import type { Entry } from './catalogue.js';
import { faultOf, spareFault } from './patient.js';
import type { KernelCheck } from './report.js';

/** On hardware the time goes to compiling, which a driver does on several threads. */
const SIDE_BY_SIDE = 8;

/** `onDone` is told of each as it ends. */
export async function checkKernels(
  gpu: GpuEngine,
  entries: Entry[],
  onDone: (name: string) => void,
): Promise<KernelCheck[]> {
  const checks: KernelCheck[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    for (let at = next++; at < entries.length; at = next++) {
      const { name, kernel } = entries[at];
      checks[at] = { name, hasOwnTest: !!kernel.trial, fault: await faultIn(gpu, entries[at]) };
      onDone(name);
    }
  };
  await Promise.all(indices(SIDE_BY_SIDE).map(lane));
  return checks;
}

async function faultIn(gpu: GpuEngine, { kernel, dtype }: Entry): Promise<string | null> {
  const { kernels } = dtype === 'f64' ? gpu.double : gpu;
  try {
    // What `get` tests is remembered for the routines, but it never reaches a plain kernel whose variant passes.
    if (kernels.preferred(kernel) !== kernel) return await kernels.test(kernel).then(() => null);
    await kernels.get(kernel).ready;
    // A spare hides the cause.
    if (kernels.inUse(kernel) !== kernel) await kernels.test(kernel);
  } catch (error) {
    return faultOf(error);
  }
  return spareFault(kernels, kernel);
}
