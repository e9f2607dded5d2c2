import type { Dtype, Matrix } from 'trilith';

/** Named matrices; a vector is one column. */
export type Matrices = Record<string, Matrix>;

export interface Case {
  flops: (n: number) => number;
  inputs: (n: number, dtype: Dtype) => Matrices;
  /** Calls go untimed for this long, where most of one is JavaScript that the engine has yet to optimize. */
  warmUpMs?: number;
  /** For a loop's steady state: after the first, calls go untimed for this long, and then timed for as long. */
  steadyMs?: number;
  /** What else a result tells, beside its time. */
  note?: (inputs: Matrices, outputs: Matrices, ms: number) => string;
  /** A relative residual, in O(n²) work, from products with the random vector `v`. */
  residual: (inputs: Matrices, outputs: Matrices, v: Float64Array) => number;
}

/** Trilith's `solve` sets `isMixed`, since its f32 factors are half the work of a peer's f64 ones. */
export const refinementNote: Case['note'] = (_, { isMixed }) =>
  isMixed?.data[0] ? 'f32 factors, refined' : '';
