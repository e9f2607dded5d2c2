// The device under examination, with contexts on it that let no fault pass in silence.

import { requestDevice } from '../backend/gpu/adapter.js';
import type { GpuEngine } from '../backend/gpu/gpu-engine.js';
import type { Kernel, Kernels } from '../backend/gpu/kernels.js';
import { Runtime } from '../context/context.js';
import type { Info } from '../context/options.js';
import { DeviceError } from '../errors.js';
import type { Panels } from './report.js';

type Strategy = Panels | 'auto';

export class Patient {
  /** For right answers, and for times to compare with. */
  readonly cpu = new Runtime({ backend: 'cpu' });
  /** The kernels of the latest call, in each precision. */
  private readonly asked = new Map<Kernels, Set<Kernel>>();

  /** A `given` device stays its owner's. */
  static async admit(given?: GPUDevice): Promise<Patient> {
    const device = given ?? (await requestDevice());
    const on = (panels: Strategy): Runtime =>
      new Runtime({ backend: 'gpu', double: 'gpu', panels, device });
    const contexts = { auto: on('auto'), cpu: on('cpu'), gpu: on('gpu') };
    const engines = await Promise.all(Object.values(contexts).map((context) => context.gpu()));
    return new Patient(engines[0], contexts, !given, engines);
  }

  private constructor(
    readonly engine: GpuEngine,
    readonly contexts: Record<Strategy, Runtime>,
    private readonly ownsDevice: boolean,
    engines: GpuEngine[],
  ) {
    for (const { kernels } of [engine, engine.double]) this.asked.set(kernels, new Set());
    engine.meter.onKernel = (kernel, kernels) => this.asked.get(kernels)!.add(kernel);
    // Each kernel has just had its test, and the check that failed reports itself.
    engine.meter.onFailedCheck = () => undefined;
    // A kernel is compiled and tested once for all contexts, and tells the one meter.
    for (const other of engines) {
      Object.assign(other, { kernels: engine.kernels });
      Object.assign(other.double, { kernels: engine.double.kernels });
    }
  }

  /** Makes a call with these panels, and throws unless the GPU did it all in the way that was asked. */
  async strictly<T extends { info?: Info }>(
    panels: Strategy,
    call: (context: Runtime) => Promise<T>,
  ): Promise<T> {
    const context = this.contexts[panels];
    const { meter } = context;
    const before = meter.dispatches;
    let neededHost: string | undefined;
    meter.onNeedsHost = (reason) => (neededHost = reason);
    for (const asked of this.asked.values()) asked.clear();
    const result = await call(context);
    for (const [kernels, asked] of this.asked)
      for (const kernel of asked) {
        const fault = spareFault(kernels, kernel);
        if (fault) throw new DeviceError(fault);
      }
    const { info } = result;
    if (info?.fallback) throw new DeviceError(`It had to fall back: ${info.fallback}`);
    if (neededHost) throw new DeviceError(`The host had to take over: ${neededHost}.`);
    if (info?.backend === 'cpu' || meter.dispatches === before)
      throw new DeviceError('It ran on the CPU.');
    if (panels !== 'auto' && info?.panels !== panels)
      throw new DeviceError(`Its panels did not run on the ${panels.toUpperCase()}.`);
    return result;
  }

  discharge(): void {
    for (const context of [this.cpu, ...Object.values(this.contexts)]) context.dispose();
    if (this.ownsDevice) this.engine.device.destroy();
  }
}

export function spareFault(kernels: Kernels, kernel: Kernel): string | null {
  const [preferred, inUse] = [kernels.preferred(kernel), kernels.inUse(kernel)];
  if (inUse === preferred) return null;
  const variant = preferred.constants?.SUBGROUPS ? ' with subgroups' : '';
  return `The shader ${kernels.shaderOf(kernel).label} failed its test${variant}, and a spare stands in.`;
}

/** What a check reports of an error. A driver's wrong numbers can end in any kind. */
export function faultOf(error: unknown): string {
  const { name, message } = error as Error;
  return (error instanceof DeviceError ? message : `${name}: ${message}`).split('\n')[0];
}
