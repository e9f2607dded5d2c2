import type { Engine } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import type { Weights } from '../../factor/norm-estimate.js';
import type { Dense } from '../../matrix/dense.js';
import type { Residual } from '../system/residual.js';

/** A solution that has had some steps of refinement already. */
export interface Presolved {
  readonly y: Dense;
  readonly residual: Residual;
}

/** Factors as refinement uses them: f64 in and out, whatever their own precision. */
export interface Inverse {
  readonly engine: Engine;
  apply(job: Job, b: Dense, adjoint?: boolean): Promise<Dense>;
  /** As `estimateNorms`, for A⁻¹ or A⁻ᴴ. */
  estimateNorms(job: Job, order: number, weights: Weights, adjoint: boolean): Promise<number[]>;
  /** Where a run of steps costs little more than one, because each wait is dear. */
  presolve?(job: Job, b: Dense): Promise<Presolved>;
}
