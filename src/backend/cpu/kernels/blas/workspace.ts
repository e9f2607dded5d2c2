// Fixed scratch areas at the start of memory. The heap begins above them (heap.ts: RESERVED).

export const EDGE_TILE: usize = 1024;
export const PACKED_TRIANGLE: usize = 4096;
export const PACKED_A: usize = 65536;
export const PACKED_B: usize = 1048576;
