import type { Engine } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Weights } from '../../factor/norm-estimate.js';
import type { Dense } from '../../matrix/dense.js';

/** Factors as refinement uses them: f64 in and out, whatever their own precision. */
export interface Inverse {
  readonly engine: Engine;
  apply(job: Job, b: Dense, adjoint?: boolean): Promise<Dense>;
  /** As `estimateNorms`, for A⁻¹ or A⁻ᴴ. */
  estimateNorms(job: Job, order: number, weights: Weights, adjoint: boolean): Promise<number[]>;
}
