// Devices like those that users have, made of whatever adapter is here. They differ from it only in
// what WebGPU tells the library, so the library itself chooses the kernels and panels for them.
import { findGpu, requestDevice } from '../../src/backend/gpu/adapter.js';
import { IS_LONG_RUN } from './long.js';

/** Names no software renderer. Figures taken on such a device are counts, never times. */
export const HARDWARE_INFO = Object.freeze({
  vendor: 'test',
  architecture: '',
  device: '',
  description: 'Test adapter, presented as hardware',
  isFallbackAdapter: false,
});

/** For each kind, the feature levels that it offers and what it grants of a request for a device. */
export const KINDS = {
  hardware: { levels: ['core', 'compatibility'], grant: (request) => request },
  // The weakest that WebGPU allows: no optional feature, and the default limits of its level.
  compatibility: { levels: ['compatibility'], grant: () => ({}) },
};

/** The kind that TRILITH_DEVICE names. It is then the only GPU that a test can find. */
export const CHOSEN_KIND = globalThis.process?.env.TRILITH_DEVICE || undefined;

/** A software adapter takes long to compile the GPU's panels, so `npm test` leaves them to the other runs. */
export const IS_DEVICE_RUN = !!CHOSEN_KIND || IS_LONG_RUN || !globalThis.process?.env.VITEST;

/** What `navigator.gpu` would be on a machine with a GPU of this kind. */
export async function gpuOf(kind) {
  if (!Object.hasOwn(KINDS, kind))
    throw new Error(`The kinds of device are ${Object.keys(KINDS).join(' and ')}, not ${kind}.`);
  const { levels, grant } = KINDS[kind];
  const found = await findGpu();
  const real = found.real ?? found;
  return {
    real,
    async requestAdapter(options = {}) {
      if (!levels.includes(options.featureLevel ?? 'core')) return null;
      const adapter = await real.requestAdapter(options);
      if (!adapter) return null;
      return {
        info: HARDWARE_INFO,
        limits: adapter.limits,
        features: adapter.features,
        async requestDevice(request) {
          const device = await adapter.requestDevice(grant(request));
          return Object.defineProperty(device, 'adapterInfo', { value: HARDWARE_INFO });
        },
      };
    },
  };
}

/** A fresh device, asked for as the library does: 'hardware', 'compatibility', or by default the usual one. */
export async function deviceOf(kind) {
  return requestDevice(kind && (await gpuOf(kind)));
}
