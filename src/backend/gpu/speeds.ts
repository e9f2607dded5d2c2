// The constants of the cost model. The library chooses a backend by them where it has no profile, and
// the benchmark projects with them. They are assumptions, from published figures: none was measured here.

import { BYTES } from '../../matrix/dtype.js';

/** What the parts of a call take on one machine, in milliseconds. */
export interface Speeds {
  readonly cpuFlop: number;
  /** How many threads share a `cpuFlop`. Without this, it holds for any number of them. */
  readonly threads?: number;
  readonly gpuFlop: number;
  /** Below order 2048, if that is slower. */
  readonly smallGpuFlop?: number;
  /** Of reading or writing one entry in the device's memory, unless `gpuFlop` includes that. */
  readonly access?: number;
  /** Of moving one entry between the host and the device. */
  readonly entry: number;
  readonly readback: number;
  readonly dispatch: number;
}

export const ASSUMED = {
  readbackMs: 3,
  dispatchMs: 0.025,
  transferGBs: 3,
  /** The share of the peak that GEMM reaches from `largeOrder` on, and below it. */
  efficiency: { large: 1 / 2, small: 1 / 3 },
  largeOrder: 2048,
  /** Of one thread, in f32. */
  cpuGflops: 40,
  /** The share of a call on the CPU that threads do not shorten. */
  serialShare: 0.1,
} as const;

export interface Device {
  readonly peakTflops: number;
  /** What a kernel gets of the bandwidth of its memory: about 70%. */
  readonly memoryGBs: number;
}

/** It shares 128 bits of LPDDR4X-4266 with the CPU, which carry 68 GB/s. */
export const INTEGRATED_GPU: Device = { peakTflops: 2, memoryGBs: 50 };
/** It has 256 bits of GDDR6 at 14 Gb/s, which carry 448 GB/s. */
export const DISCRETE_GPU: Device = { peakTflops: 15, memoryGBs: 300 };

export function assumedSpeeds({ peakTflops, memoryGBs }: Device): Speeds {
  const { readbackMs, dispatchMs, transferGBs, efficiency, cpuGflops } = ASSUMED;
  const msAt = (billionsPerSecond: number): number => 1e-6 / billionsPerSecond;
  return {
    cpuFlop: msAt(cpuGflops),
    threads: 1,
    gpuFlop: msAt(1000 * peakTflops * efficiency.large),
    smallGpuFlop: msAt(1000 * peakTflops * efficiency.small),
    access: BYTES.f32 * msAt(memoryGBs),
    entry: BYTES.f32 * msAt(transferGBs),
    readback: readbackMs,
    dispatch: dispatchMs,
  };
}
