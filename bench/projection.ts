// What a call would take on GPUs that are not at hand, by the library's own cost model.
import {
  ASSUMED,
  assumedSpeeds,
  DISCRETE_GPU,
  INTEGRATED_GPU,
  type Device,
} from '../src/backend/gpu/speeds.js';
import { timeOnGpu } from '../src/context/work.js';
import { BYTES } from '../src/matrix/dtype.js';
import { SERIAL } from './serial.js';

/** What a projection needs to know of one call. */
export interface Counts {
  readbacks: number;
  dispatches: number;
  /** What the dispatches' serial steps would take on hardware; see serial.ts. */
  serialMs: number;
  /** Between the host and the device. */
  bytesMoved: number;
  /** The bytes read and written within the device's memory. */
  traffic: number;
  /** In f32, of which a flop in f64 takes many. */
  gpuFlops: number;
  /** The CPU time of the calling thread: the floor on a real GPU. */
  hostMs: number;
}

export interface Projection {
  at2Tflops: number;
  at15Tflops: number;
}

/** In milliseconds, with no overlap of host and device. */
export function projectionOf(counts: Counts, order: number): Projection {
  const { hostMs, serialMs, gpuFlops: flops, readbacks, dispatches } = counts;
  const [entries, accesses] = [counts.bytesMoved / BYTES.f32, counts.traffic / BYTES.f32];
  const work = { flops, order, entries, accesses, readbacks, dispatches };
  const on = (device: Device): number => hostMs + serialMs + timeOnGpu(work, assumedSpeeds(device));
  return { at2Tflops: on(INTEGRATED_GPU), at15Tflops: on(DISCRETE_GPU) };
}

const percent = (share: number): string => `${Math.round(100 * share)}%`;

export const PROJECTION_NOTE =
  `"Projected ms" is a projection, not a measurement: host time, plus the GPU's flops at ${percent(ASSUMED.efficiency.large)} of the peak ` +
  `(${percent(ASSUMED.efficiency.small)} below order ${ASSUMED.largeOrder}), its memory traffic at ${INTEGRATED_GPU.memoryGBs} / ${DISCRETE_GPU.memoryGBs} GB/s, ` +
  `${ASSUMED.readbackMs} ms a readback, ${1000 * ASSUMED.dispatchMs} µs a dispatch, and transfers at ${ASSUMED.transferGBs} GB/s. ` +
  `"Serial ms" adds ${1000 * SERIAL.stepMs} µs for each step that an invocation must take in turn, on a device that holds ${SERIAL.resident} at once.`;
