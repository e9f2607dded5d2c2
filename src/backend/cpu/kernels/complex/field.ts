// The counterpart of blas/field.ts.
export * from './householder';
export * from './products';
export * from './rotation';
export * from './scalar';
export * from './trsm';
export * from './vector';
