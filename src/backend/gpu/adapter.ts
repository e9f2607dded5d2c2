// Finds WebGPU in a browser, in Deno or in Node, and gets a device from it.
import './names.js';
import { DeviceError } from '../../errors.js';
import { loadDawn } from './dawn.js';

/** The GPU behind a context. */
export interface AdapterInfo {
  /** Vendor and model, as far as the browser reveals them. */
  readonly name: string;
  /** Whether the shaders run on the CPU. Its timings say nothing about real GPUs. */
  readonly isSoftware: boolean;
}

/** Dawn shuts down when this object is collected, so it stays referenced. */
let nodeGpu: Promise<GPU> | undefined;

const adapters = /* @__PURE__ */ new WeakMap<GPUDevice, GPUAdapter>();

export const TIMESTAMPS = 'timestamp-query';
export const SUBGROUPS = 'subgroups';

async function loadNodeGpu(): Promise<GPU> {
  try {
    return (await loadDawn()).create([]);
  } catch (cause) {
    throw new DeviceError('In Node, WebGPU needs the package webgpu: npm install webgpu.', {
      cause,
    });
  }
}

export async function findGpu(): Promise<GPU> {
  if (globalThis.navigator?.gpu) return navigator.gpu;
  if (globalThis.process?.versions?.node) return (nodeGpu ??= loadNodeGpu());
  throw new DeviceError('This browser offers no WebGPU here; it needs HTTPS or localhost.');
}

/** A device with the largest buffers that the best adapter allows. */
export async function requestDevice(gpu?: GPU): Promise<GPUDevice> {
  gpu ??= await findGpu();
  try {
    const powerPreference = 'high-performance';
    const adapter =
      (await gpu.requestAdapter({ powerPreference })) ??
      (await gpu.requestAdapter({ powerPreference, featureLevel: 'compatibility' }));
    if (!adapter) throw new DeviceError('WebGPU found no adapter on this machine.');
    const { maxBufferSize, maxStorageBufferBindingSize } = adapter.limits;
    const device = await adapter.requestDevice({
      requiredLimits: { maxBufferSize, maxStorageBufferBindingSize },
      requiredFeatures: ([TIMESTAMPS, SUBGROUPS] as const).filter((name) =>
        adapter.features?.has(name),
      ),
    });
    adapters.set(device, adapter);
    return device;
  } catch (cause) {
    throw asDeviceError(cause, 'WebGPU gave no device');
  }
}

/**
 * What tells one GPU from another without its name. A caller's own device does not show its adapter. Stored profiles
 * hold these, so they must not change with the features that `requestDevice` asks for.
 */
export function traitsOf(device: GPUDevice): string[] {
  const describe = ({ limits, features }: GPUDevice | GPUAdapter, ignored?: string): string =>
    [
      limits.maxBufferSize,
      limits.maxStorageBufferBindingSize,
      limits.maxComputeWorkgroupStorageSize,
      limits.maxComputeInvocationsPerWorkgroup,
      ...[...(features ?? [])].filter((name) => name !== TIMESTAMPS && name !== ignored).sort(),
    ].join();
  const adapter = adapters.get(device);
  return adapter ? [describe(device, SUBGROUPS), describe(adapter)] : [describe(device)];
}

export function describeAdapter(device: GPUDevice): AdapterInfo {
  const info: Partial<GPUAdapterInfo> = device.adapterInfo ?? {};
  const name = info.description || [info.vendor, info.architecture].filter(Boolean).join(' ');
  const softwareNames = /swiftshader|llvmpipe|lavapipe|basic render|warp|software/i;
  return {
    name: name || 'unnamed adapter',
    isSoftware: !!info.isFallbackAdapter || softwareNames.test(`${name} ${info.architecture}`),
  };
}

export function describeFault(cause: unknown, what: string): string {
  const detail = String((cause as { message?: string } | undefined)?.message ?? cause);
  return `${what}: ${detail.split('\n')[0]}`;
}

export function asDeviceError(cause: unknown, what: string): DeviceError {
  return cause instanceof DeviceError
    ? cause
    : new DeviceError(describeFault(cause, what), { cause });
}

/**
 * Runs `action`; the promise gives the error that the device raised for it, if any. Each scope costs
 * the host a message, and only what allocates can run out of memory.
 */
export function captureErrors(
  device: GPUDevice,
  action: () => void,
  allocates?: boolean,
): Promise<DeviceError | undefined> {
  device.pushErrorScope('validation');
  if (allocates) device.pushErrorScope('out-of-memory');
  let thrown: unknown;
  try {
    action();
  } catch (cause) {
    thrown = cause;
  }
  return Promise.all([allocates && device.popErrorScope(), device.popErrorScope()]).then(
    ([outOfMemory, invalid]) => {
      if (outOfMemory) return asDeviceError(outOfMemory, 'The GPU ran out of memory');
      const fault = invalid ?? thrown;
      return fault ? asDeviceError(fault, 'The GPU refused a command') : undefined;
    },
    (cause) => asDeviceError(cause, 'The GPU stopped answering'),
  );
}
