// Scratch areas. Each instance is told where its own begin, so that several can share one memory.
// Together they take SCRATCH_BYTES (heap.ts). Between large products, src/small computes in the last 1.25 MiB.

export declare const SCRATCH: usize;

export const EDGE_TILE: usize = SCRATCH + 1024;
export const PACKED_TRIANGLE: usize = SCRATCH + 4096;
export const PACKED_A: usize = SCRATCH + 65536;
export const PACKED_B: usize = SCRATCH + 1048576;
