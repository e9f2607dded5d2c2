import { assumedSpeeds, INTEGRATED_GPU, type Speeds } from './speeds.js';

/** A GEMM kernel and the shape of its tiles. */
export interface GemmTile {
  readonly family: 'workgroup' | 'register';
  /** Invocations in a workgroup, down and across. */
  readonly threads: readonly [number, number];
  /** Rows and columns of the result for each invocation; multiples of 4. */
  readonly outputs: readonly [number, number];
}

export interface GpuTuning {
  readonly tile: GemmTile;
  readonly hasCheapBarriers: boolean;
  /** The panel width of the factorizations. */
  readonly blockSize: number;
  /** Work for one submission: about 100 ms on a slow device, far from the 2 s that resets one. */
  readonly submissionFlops: number;
  /** With fewer workgroups than this the device is idle in part, so a long sum is split. */
  readonly minWorkgroups: number;
  /** As {@link Engine.largeOrder}, where the default is not wanted. */
  readonly largeOrder?: number;
  /** The GPU gets no call with less work than this; null if it never pays, and 0 if it always does. */
  readonly crossoverFlops: number | null;
  /** With these, each call above the crossover is weighed by itself. */
  readonly speeds?: Speeds;
  /** The same with the flops timed in double precision. */
  readonly doubleSpeeds?: Speeds;
}

/** For results at most four columns wide, where the speed is that of reading A. */
export const NARROW_TILE: GemmTile = { family: 'register', threads: [32, 1], outputs: [4, 4] };

/** The candidates of `tune`. All fit WebGPU's core limits; the defaults fit any device. */
export const GEMM_TILES: readonly GemmTile[] = [
  { family: 'workgroup', threads: [8, 16], outputs: [8, 4] },
  { family: 'register', threads: [2, 4], outputs: [16, 16] },
  { family: 'workgroup', threads: [8, 8], outputs: [8, 8] },
  { family: 'register', threads: [8, 8], outputs: [8, 8] },
  { family: 'workgroup', threads: [16, 16], outputs: [8, 8] },
  { family: 'workgroup', threads: [16, 16], outputs: [4, 4] },
  { family: 'register', threads: [16, 8], outputs: [8, 4] },
];

/** What stands in for a tile of each family that fails its test. */
export const SPARE_TILES = { workgroup: GEMM_TILES[3], register: GEMM_TILES[0] };

/** In compatibility mode a workgroup may have as few as 128 invocations. */
export function tileFits(
  { family, threads: [x, y], outputs }: GemmTile,
  limits: GPUSupportedLimits,
): boolean {
  const stagedBytes = family === 'workgroup' ? 64 * (x * outputs[0] + y * outputs[1]) : 0;
  return (
    x * y <= limits.maxComputeInvocationsPerWorkgroup &&
    x <= limits.maxComputeWorkgroupSizeX &&
    y <= limits.maxComputeWorkgroupSizeY &&
    stagedBytes <= limits.maxComputeWorkgroupStorageSize
  );
}

/** 64×64 tiles in workgroup memory, the published winner on hardware. */
export const HARDWARE_TUNING: GpuTuning = {
  tile: GEMM_TILES[0],
  hasCheapBarriers: true,
  blockSize: 128,
  submissionFlops: 2e10,
  minWorkgroups: 128,
  crossoverFlops: 1e8,
  // Chrome on Windows gives a laptop its integrated GPU, whatever a page asks for.
  speeds: /* @__PURE__ */ assumedSpeeds(INTEGRATED_GPU),
};

/** Measured on SwiftShader, which the CPU backend beats at every size. */
export const SOFTWARE_TUNING: GpuTuning = {
  tile: GEMM_TILES[1],
  hasCheapBarriers: false,
  blockSize: 192,
  submissionFlops: 1e9,
  minWorkgroups: 8,
  crossoverFlops: null,
};
