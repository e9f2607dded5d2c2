// The one interface between the refined solver and a matrix: dense, band, sparse or Toeplitz.

import type { Engine } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import type { Attempt } from '../../factor/ladder/ladder.js';
import { spreadOfScaling, type Equilibration } from '../../factor/scaling/equilibrate.js';
import type { Banded } from '../../matrix/banded.js';
import type { Resource } from '../../matrix/block.js';
import { maxAbs, type Dense } from '../../matrix/dense.js';
import type { Dtype, Format, RealArray } from '../../matrix/dtype.js';
import { columnModuli } from '../../matrix/planes.js';
import {
  normalizingShift,
  relativePowers,
  timesPowerOfTwo,
  wideRatio,
  type Scaling,
  type WideNumber,
} from '../../matrix/powers.js';
import type { Residual } from './residual.js';
import type { Structure } from './structure.js';

/** What bears on the way to factor a matrix. Each kind of matrix reads those that concern it. */
export interface Hints {
  /** Where the first factors are made; by default, on the job's engine. */
  readonly first?: Engine;
  /** General by default. */
  readonly structure?: Structure;
  /** The structure rests on the caller's word. */
  readonly isAssumed?: boolean;
  /** The format that A came in, up to whose rounding it has its structure. */
  readonly given?: Dtype;
  /** How many right-hand sides to expect. */
  readonly columns?: number;
  /** The order of the columns that keeps blocks in different units apart. */
  readonly order?: number[];
}

/** A scaled matrix in any storage: how to factor it, and what refinement asks of it. */
export interface SystemMatrix {
  /** Always f64; real or complex. */
  readonly format: Format;
  readonly resources: Resource[];
  /** All its entries, if it is stored dense. */
  readonly whole?: HostMatrix;
  /** Its entries, if it is stored as a band. */
  readonly band?: Banded;
  /** Roughly the most flops that one more factorization takes. */
  readonly factoringCost: number;
  /** The most roundings that any term of a residual goes through. */
  readonly roundings: number;
  /** The ways to factor it, in the order in which they are to be tried. */
  attempts(job: Job, hints: Hints): Attempt[];
  residual(job: Job, b: Dense, y: Dense): Promise<Residual>;
  /** b − A·y alone. It may be written into `room`. */
  bareResidual(job: Job, b: Dense, y: Dense, room?: Dense): Promise<Dense>;
  /** b − A·(y + tail) in double-double, rounded to f64. */
  doubledResidual(job: Job, b: Dense, y: Dense, tail: Dense): Promise<Dense>;
  /** The system of Aᴴ, with the scalings of rows and columns exchanged. */
  adjoint(scope: Scope): Promise<ScaledSystem>;
  /** A system whose original is this scaled matrix. It may adjust the rows that it is given. */
  scaledBy(scope: Scope, scaling: Scaling): Promise<ScaledSystem>;
}

/** The ∞-norm of a vector whose entries are multiplied by these powers of two. */
function weightedNorm(exponents: Int32Array): (values: RealArray) => WideNumber {
  const { powers, top } = relativePowers(exponents);
  return (values) => {
    const value = weightedMax(values, powers);
    if (value > 1e-290) return { value, exponent: top };
    const shift = normalizingShift(values, exponents);
    const scaled = values.map((entry, i) => timesPowerOfTwo(entry, exponents[i] + shift));
    return { value: maxAbs(scaled), exponent: -shift };
  };
}

/**
 * A·x = b as (R·A·C)·y = R·b, with powers of two in the diagonal matrices R and C. The scaled
 * matrix is kept in f64, so it has every digit of the original and none of its range problems.
 */
export class ScaledSystem<M extends SystemMatrix = SystemMatrix> {
  readonly order: number;
  readonly scaling: Required<Scaling>;
  /** ‖R·A·C‖₁ */
  readonly norm: number;
  readonly largestEntry: number;
  /** x is a multiple of y weighted by these, the largest of which is 1. */
  solutionWeights!: Float64Array;
  /** That multiple. */
  solutionUnit!: WideNumber;
  /** The norms of x and of the original's residual, from the moduli of those of the scaled system. */
  solutionNorm!: (y: RealArray) => WideNumber;
  private readonly residualNorm: (r: RealArray) => WideNumber;
  private readonly originalNorm: WideNumber;

  constructor(
    readonly matrix: M,
    { scaling, norm, largestEntry, originalNorm }: Equilibration,
  ) {
    this.order = scaling.cols.length;
    this.scaling = scaling;
    this.norm = norm;
    this.largestEntry = largestEntry;
    this.measureSolutionsBy(scaling.cols);
    this.residualNorm = weightedNorm(scaling.rows.map((exponent) => -exponent));
    this.originalNorm = originalNorm;
  }

  /** From now on, the x whose norm counts is y times these powers of two. */
  measureSolutionsBy(exponents: Int32Array): void {
    const { powers, top } = relativePowers(exponents);
    // A weight that underflowed would hide the error of its entry.
    this.solutionWeights = powers.map((power) => Math.max(power, 1e-300));
    this.solutionUnit = { value: 1, exponent: top };
    this.solutionNorm = weightedNorm(exponents);
  }

  /** By how many bits the scaling changes the ratio of two entries, at most. */
  get spread(): number {
    return spreadOfScaling(this.scaling);
  }

  /** ‖b − Ax‖∞ / (‖A‖∞‖x‖∞ + ‖b‖∞) of the original system, from column j of the scaled one. */
  backwardError(b: Dense, y: Dense, r: Dense, j: number): number {
    const [residual, target] = [r, b].map((vectors) => this.residualNorm(columnModuli(vectors, j)));
    const [norm, solution] = [this.originalNorm, this.solutionNorm(columnModuli(y, j))];
    const product = {
      value: norm.value * solution.value,
      exponent: norm.exponent + solution.exponent,
    };
    return residual.value && 1 / (wideRatio(product, residual) + wideRatio(target, residual));
  }
}

export function weightedMax(values: RealArray, weights: Float64Array): number {
  let max = 0;
  for (let i = 0; i < values.length; i++) {
    const size = Math.abs(values[i] * weights[i]);
    if (!(size <= max)) max = Math.max(max, size);
  }
  return max;
}
