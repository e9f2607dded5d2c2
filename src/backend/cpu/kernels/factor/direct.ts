// @build f32 f64
// The panels of LU and Cholesky.

export { factorCholesky } from './cholesky';
export { factorLuColumns } from './lu';
