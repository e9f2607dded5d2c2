// @build f32 f64 relaxed
// The level-3 operations. Other modules import them from this one's instance.

// All but gemm and trsm are exported only to keep them out of line: engines optimize a function
// between calls, never during one.
export { gemm, macroKernel, microKernel, packA, packB } from './gemm';
export { substitutePacked, trsm } from './trsm';
