// The largest order whose plan would fit in a frame on GPUs that are not at hand.
import { createContext, type Context } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { requestDevice } from '../src/backend/gpu/adapter.js';
import type { Runtime } from '../src/context/context.js';
import { FRAME_SIDES } from './cases.js';
import { choleskyPlan } from './contenders/trilith-replay.js';
import { countCosts, type Costs } from './costs.js';
import type { Projection } from './projection.js';
import { serialMs } from './serial.js';

export const FRAME_MS = 16;
export const ORDER_STEP = 64;

/** For each projected GPU. It has none if not even the least order fits. */
export type FrameFit = Partial<Record<keyof Projection, { order: number; costs: Costs }>>;

/** The host's time is that of a measured replay, in proportion to the dispatches. */
export async function projectFrame(
  hostMsPerDispatch: number,
  signal?: AbortSignal,
): Promise<FrameFit> {
  // The library picks its kernels by the adapter's name, and this one gets those for hardware.
  const device = Object.defineProperty(await requestDevice(), 'adapterInfo', { value: {} });
  try {
    using context = await createContext({ backend: 'gpu', device });
    const largest: FrameFit = {};
    for (const gpu of ['at2Tflops', 'at15Tflops'] as const) {
      let [fitting, tooMany] = [0, Infinity];
      while (tooMany - fitting > 1) {
        signal?.throwIfAborted();
        const steps = Math.min(2 * fitting + 1, Math.floor((fitting + tooMany) / 2));
        const order = steps * ORDER_STEP;
        const costs = await replayCosts(context, order, hostMsPerDispatch);
        if (costs.projectedMs![gpu] > FRAME_MS) tooMany = steps;
        else [fitting, largest[gpu]] = [steps, { order, costs }];
      }
    }
    return largest;
  } finally {
    device.destroy();
  }
}

/** A plan's commands do not depend on the entries, so they are encoded and counted, and never run. */
export async function replayCosts(
  context: Context,
  order: number,
  hostMsPerDispatch: number,
): Promise<Costs> {
  using A = await DeviceMatrix.zeros(order, order, { context });
  using B = await DeviceMatrix.zeros(order, FRAME_SIDES, { context });
  using X = await DeviceMatrix.zeros(order, FRAME_SIDES, { context });
  using plan = await choleskyPlan([A, B, X], { context });
  const [{ meter }, { device }] = [context as Runtime, A.layout];
  const encode = (): Promise<number> => {
    plan.encode(device.createCommandEncoder());
    return Promise.resolve(1);
  };
  const hostClock = (): Promise<number> => Promise.resolve(meter.dispatches * hostMsPerDispatch);
  let serial = 0;
  meter.onDispatch = (...dispatch) => (serial += serialMs(...dispatch, false));
  await encode();
  meter.onDispatch = undefined;
  return await countCosts(context, hostClock, encode, serial, order);
}
