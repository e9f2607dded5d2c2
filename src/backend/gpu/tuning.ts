import { roundUp } from '../../matrix/dense.js';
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

/** For the register family's results of at most four columns, where the speed is that of reading A. */
export const NARROW_TILE: GemmTile = { family: 'register', threads: [32, 1], outputs: [4, 4] };

/** 32×32, the best on average in llama.cpp's sweep over four GPUs. It gets small and thin results. */
export const SMALL_TILE: GemmTile = { family: 'workgroup', threads: [8, 8], outputs: [4, 4] };

/**
 * 64×64. For each multiply-add it loads half as much as the small tile does, and it is the largest whose registers
 * leave room for four waves on each SIMD of a Vega.
 */
export const LARGE_TILE: GemmTile = { family: 'workgroup', threads: [16, 8], outputs: [4, 8] };

const SOFTWARE_TILE: GemmTile = { family: 'register', threads: [2, 4], outputs: [16, 16] };

/** The candidates of `tune`, and all that a stored profile may name. Those of the workgroup family are square. */
export const GEMM_TILES: readonly GemmTile[] = [
  LARGE_TILE,
  SOFTWARE_TILE,
  { family: 'workgroup', threads: [8, 8], outputs: [8, 8] },
  { family: 'register', threads: [8, 8], outputs: [8, 8] },
  { family: 'workgroup', threads: [16, 16], outputs: [8, 8] },
  { family: 'workgroup', threads: [16, 16], outputs: [4, 4] },
  SMALL_TILE,
  { family: 'workgroup', threads: [8, 16], outputs: [8, 4] },
  { family: 'register', threads: [16, 8], outputs: [8, 4] },
];

/** With more sums than this beside its operands, a tile of the register family spills on a GPU. */
const MOST_REGISTER_SUMS = 32;

/** In compatibility mode a workgroup may have as few as 128 invocations. No tile needs more than the least memory. */
export function tileFits(
  { family, threads: [x, y], outputs: [rows, cols] }: GemmTile,
  { device: { limits }, tuning }: { device: { limits: GPUSupportedLimits }; tuning: GpuTuning },
): boolean {
  return (
    x * y <= limits.maxComputeInvocationsPerWorkgroup &&
    !(tuning.hasCheapBarriers && family === 'register' && rows * cols > MOST_REGISTER_SUMS)
  );
}

/** The tuned tile, unless so many results of this shape would leave much of it, or of the device, idle. */
export function tileFor(
  { tile, minWorkgroups }: GpuTuning,
  rows: number,
  cols: number,
  count: number,
): GemmTile {
  if (tile.family === 'register') return cols <= 4 ? NARROW_TILE : tile;
  const side = tile.threads[0] * tile.outputs[0];
  const padded = (to: number): number => roundUp(rows, to) * roundUp(cols, to);
  const isFew = (count * padded(side)) / side ** 2 < minWorkgroups;
  return isFew || padded(32) <= 0.75 * padded(side) ? SMALL_TILE : tile;
}

export const HARDWARE_TUNING: GpuTuning = {
  tile: LARGE_TILE,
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
  tile: SOFTWARE_TILE,
  hasCheapBarriers: false,
  blockSize: 192,
  submissionFlops: 1e9,
  minWorkgroups: 8,
  crossoverFlops: null,
};
