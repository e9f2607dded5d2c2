import { createContext } from 'trilith';
import { DeviceMatrix, record } from 'trilith/blas';
import { deviceOf, IS_DEVICE_RUN } from '../support/devices.js';
import { CPU_SINGLE, GPU, inLongRun, SLABS } from '../support/modes.js';
import { spyDevice } from '../support/spy-device.js';

/** The GPU's panels take long to compile, so `npm test` has only the CPU's plans factor. */
export const FACTORING_MODES = IS_DEVICE_RUN ? [GPU, ...inLongRun(CPU_SINGLE)] : [CPU_SINGLE];
export const SLAB_MODES = IS_DEVICE_RUN ? [SLABS] : [];

export function toolsFor(env) {
  return {
    upload: (a, options) => DeviceMatrix.upload(a, { context: env.context, ...options }),
    zeros: (m, n, options) => DeviceMatrix.zeros(m, n, { context: env.context, ...options }),
    planOf: (callback) => record(callback, { context: env.context }),
  };
}

/** Runs a plan once, and gives the error of its check. */
export function failureOf(plan) {
  plan.run();
  return plan.check().then(
    () => undefined,
    (error) => error,
  );
}

/** Fills a device matrix with what `write` would refuse. */
export function put({ holding, block }, value) {
  return holding.use({}, ({ backend }) => {
    backend.fill(block, value);
    return backend.finish();
  });
}

const MAKERS = [
  'createBuffer',
  'createBindGroup',
  'createComputePipeline',
  'createComputePipelineAsync',
  'createShaderModule',
];

/** A context whose device logs submissions, readbacks, writes and all that it is asked to make. */
export async function spied(options) {
  const spy = await spyDevice(await deviceOf());
  const { device } = spy;
  for (const [object, method] of [
    ...MAKERS.map((name) => [device, name]),
    [device.queue, 'writeBuffer'],
  ]) {
    const original = object[method].bind(object);
    object[method] = (...args) => (spy.events.push(method), original(...args));
  }
  device.addEventListener('uncapturederror', ({ error }) => spy.events.push(error.message));
  const context = await createContext({ backend: 'gpu', device, ...options });
  spy.during = async (action) => {
    spy.events.length = 0;
    await action();
    return [...spy.events];
  };
  return { spy, device, context, ...toolsFor({ context }) };
}
