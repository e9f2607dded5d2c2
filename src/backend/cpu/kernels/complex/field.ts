// The twin of blas/field.ts.
export * from './householder';
export * from './products';
export * from './scalar';
export * from './trsm';
export * from './vector';
