// @build f64 f32 small complex:../complex/core
// All that a solve needs beside the BLAS, in one module so that they share their helpers.

export * from '../blas/elementwise';
export { applySwaps } from '../blas/swap';
export { factorCholesky } from '../factor/cholesky';
export { factorLuColumns } from '../factor/lu';
export * from '../factor/panels';
export * from '../factor/qr';

// @only f64
export * from '../factor/band';
export * from './doubled';
export { addMagnitudes, raiseMaxima, subtractProduct } from './residual';
export { solveSmall } from './small-solve';
export { scaleColumns } from './system';
