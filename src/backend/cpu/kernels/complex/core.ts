// The complex form of solve/core.ts.
export { factorCholesky } from '../factor/cholesky';
export { factorLuColumns } from '../factor/lu';
export * from '../factor/panels';
export * from '../factor/qr';
export { surveyColumns } from './measures';
export { trsmWithSign } from './trsm';
// @only f64
export * from '../factor/band';
export { scaleColumns } from './measures';
