/// <reference lib="esnext.disposable" preserve="true" />

export type { AdapterInfo } from './backend/gpu/adapter.js';
export { createContext, type Context, type ContextOptions } from './context/context.js';
export type { ComputeOptions, Info, RunOptions } from './context/options.js';
export * from './errors.js';
export type { LogDeterminant } from './factor/determinant.js';
export type { SubstituteOptions } from './factor/direct-factorization.js';
export { lu, type LuFactorization } from './factor/lu/lu.js';
export { matmul } from './factor/matmul.js';
export type { Dtype, RealArray } from './matrix/dtype.js';
export type { VectorLike } from './matrix/host-input.js';
export type { MatrixLike } from './matrix/input.js';
export { Matrix, type DtypeOptions } from './matrix/matrix.js';
export type { SolveResult } from './solve/solution.js';
export { solve, type SolveOptions } from './solve/solve.js';
