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
  /** The panel width of the factorizations. */
  readonly blockSize: number;
  /** Work for one submission: about 100 ms on a slow device, far from the 2 s that resets one. */
  readonly submissionFlops: number;
  /** With fewer workgroups than this the device is idle in part, so a long sum is split. */
  readonly minWorkgroups: number;
}

/** For results at most four columns wide, where the speed is that of reading A. */
export const NARROW_TILE: GemmTile = { family: 'register', threads: [32, 1], outputs: [4, 4] };

/** 64×64 tiles in workgroup memory, the published winner on hardware. */
export const HARDWARE_TUNING: GpuTuning = {
  tile: { family: 'workgroup', threads: [8, 16], outputs: [8, 4] },
  blockSize: 128,
  submissionFlops: 2e10,
  minWorkgroups: 128,
};

/** Measured on SwiftShader. */
export const SOFTWARE_TUNING: GpuTuning = {
  tile: { family: 'register', threads: [2, 4], outputs: [16, 16] },
  blockSize: 128,
  submissionFlops: 1e9,
  minWorkgroups: 8,
};
