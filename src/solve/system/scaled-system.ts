import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import type { Bandwidths } from '../../matrix/banded.js';
import { maxAbs, spreadOf, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { columnModuli } from '../../matrix/planes.js';
import {
  normalizingShift,
  relativePowers,
  timesPowerOfTwo,
  wideRatio,
  type Scaling,
  type WideNumber,
} from '../../matrix/powers.js';
import type { Equilibration } from './passes.js';
import type { Residual } from './residual.js';

/** The scaled matrix, dense or banded, and what refinement asks of it. */
export interface SystemMatrix {
  /** The entries, in the form in which they are factored. A sparse matrix has only its format here. */
  readonly a: HostMatrix;
  /** Set where `a` is compact storage. */
  readonly widths?: Bandwidths;
  /** The most roundings that any term of a residual goes through. */
  readonly roundings: number;
  residual(job: Job, b: Dense, y: Dense): Promise<Residual>;
  /** The result may be `room`. */
  bareResidual(job: Job, b: Dense, y: Dense, room?: Dense): Promise<Dense>;
  /** b − A·(y + tail) in double-double, rounded to f64. */
  doubledResidual(job: Job, b: Dense, y: Dense, tail: Dense): Promise<Dense>;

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
export class ScaledSystem {
  readonly order: number;
  readonly scaling: { rows: Int32Array; cols: Int32Array };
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
    readonly matrix: SystemMatrix,
    rowExponents: Int32Array,
    { colExponents, colMaxima, colSums, originalNorm }: Equilibration,
  ) {
    this.order = colExponents.length;
    this.scaling = { rows: rowExponents, cols: colExponents };
    this.norm = maxAbs(colSums);
    this.largestEntry = maxAbs(colMaxima);
    this.measureSolutionsBy(colExponents);
    this.residualNorm = weightedNorm(rowExponents.map((exponent) => -exponent));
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
    return spreadOf(this.scaling.rows) + spreadOf(this.scaling.cols);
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
