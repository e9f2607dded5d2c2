// What one call costs apart from time on this device, and what that would come to on others.
import type { Context } from 'trilith';
import { heap } from '../src/backend/cpu/heap.js';
import { hostWork } from '../src/backend/cpu/step.js';
import { DOUBLE_COST } from '../src/backend/gpu/double-gemm.js';
import type { Runtime } from '../src/context/context.js';
import type { Probe } from './probe.js';
import { projectionOf, type Counts, type Projection } from './projection.js';

export interface Costs extends Counts {
  /** Of all flops, on the GPU and in WebAssembly. */
  gpuShare: number;
  peakDeviceBytes: number;
  peakWasmBytes: number;
  /** The sum of the passes, where the adapter has timestamp queries. */
  gpuMs?: number;
  /**
   * Milliseconds for each stage of an eigensolver, from a call that waits for the device between
   * them.
   */
  stages?: Record<string, number>;
  /** A projection, not a measurement. */
  projectedMs?: Projection;
}

/** Averages over the calls that `warmCalls` makes. `hostClock` reads the thread's time. */
export async function countCosts(
  context: Context,
  hostClock: () => Promise<number>,
  warmCalls: () => Promise<number>,
  serialMs: number,
  order: number,
): Promise<Costs> {
  const { meter } = context as Runtime;
  const [before, hostFlops, wasmBytes] = [{ ...meter }, hostWork.flops, heap().bytesInUse];
  meter.peakDeviceBytes = meter.deviceBytes;
  heap().peakBytes = wasmBytes;
  const start = await hostClock();
  const calls = await warmCalls();
  const hostMs = ((await hostClock()) - start) / calls;
  const per = (
    key: 'readbacks' | 'dispatches' | 'bytesUploaded' | 'bytesDownloaded' | 'traffic' | 'gpuFlops',
  ): number => (meter[key] - before[key]) / calls;
  const gpuFlops = per('gpuFlops');
  const costs: Costs = {
    readbacks: per('readbacks'),
    dispatches: per('dispatches'),
    serialMs,
    bytesMoved: per('bytesUploaded') + per('bytesDownloaded'),
    traffic: per('traffic'),
    gpuFlops: gpuFlops * ((context as Runtime).double === 'gpu' ? DOUBLE_COST.residues : 1),
    gpuShare: gpuFlops && gpuFlops / (gpuFlops + (hostWork.flops - hostFlops) / calls),
    hostMs,
    peakDeviceBytes: meter.peakDeviceBytes,
    peakWasmBytes: heap().peakBytes - wasmBytes,
  };
  return gpuFlops === 0 ? costs : { ...costs, projectedMs: projectionOf(costs, order) };
}

/** One more call, with timestamps on its passes and a wait after each of its stages. */
export async function inspect(
  context: Context,
  probe: Probe | undefined,
  call: () => Promise<void>,
): Promise<Partial<Costs>> {
  const { meter } = context as Runtime;
  const stages: Record<string, number> = {};
  let last = performance.now();
  meter.onStage = (name) =>
    (stages[name] = (stages[name] ?? 0) - last + (last = performance.now()));
  try {
    const passes = probe?.hasTimestamps ? await probe.record(call) : void (await call());
    return {
      gpuMs: passes?.length
        ? passes.reduce((sum, [start, end]) => sum + end - start, 0)
        : undefined,
      stages: Object.keys(stages).length > 0 ? stages : undefined,
    };
  } finally {
    meter.onStage = undefined;
  }
}
