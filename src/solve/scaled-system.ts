import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { columnData, maxAbs } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import { relativePowers, timesPowerOfTwo, type WideNumber } from '../matrix/powers.js';
import type { Equilibration } from '../panel/system.js';
import type { Residual } from './residual.js';

/** The scaled matrix, dense or banded, and what refinement asks of it. */
export interface SystemMatrix {
  /** The entries, in the form in which they are factored. */
  readonly a: HostMatrix;
  /** The most roundings that any term of a residual goes through. */
  readonly roundings: number;
  residual(job: Job, b: Matrix, y: Matrix): Promise<Residual>;
  bareResidual(job: Job, b: Matrix, y: Matrix): Promise<Matrix>;
  /** b − A·(y + tail) in double-double, rounded to f64. */
  doubledResidual(job: Job, b: Matrix, y: Matrix, tail: Matrix): Promise<Matrix>;
  transposed(scope: Scope): Promise<ScaledSystem>;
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
  readonly solutionWeights: Float64Array;
  /** Likewise for the residual. */
  private readonly residualWeights: Float64Array;
  /** ‖A‖∞ in the units of the two lists of weights: value·2^exponent. */
  private readonly originalNorm: WideNumber;

  constructor(
    readonly matrix: SystemMatrix,
    rowExponents: Int32Array,
    { colExponents, colMaxima, colSums, rowSums }: Equilibration,
  ) {
    this.order = matrix.a.cols;
    this.scaling = { rows: rowExponents, cols: colExponents };
    this.norm = maxAbs(colSums);
    this.largestEntry = maxAbs(colMaxima);
    const { powers, top } = relativePowers(colExponents);
    this.solutionWeights = powers;
    this.residualWeights = relativePowers(rowExponents.map((exponent) => -exponent)).powers;
    this.originalNorm = { value: weightedMax(rowSums, this.residualWeights), exponent: top };
  }

  /** ‖b − Ax‖∞ / (‖A‖∞‖x‖∞ + ‖b‖∞) of the original system, from column j of the scaled one. */
  backwardError(b: Matrix, y: Matrix, r: Matrix, j: number): number {
    const { value, exponent } = this.originalNorm;
    const residual = weightedMax(columnData(r, j), this.residualWeights);
    const solution = weightedMax(columnData(y, j), this.solutionWeights);
    const target = weightedMax(columnData(b, j), this.residualWeights);
    return residual === 0 ? 0 : residual / (timesPowerOfTwo(value * solution, exponent) + target);
  }
}

export function weightedMax(values: RealArray, weights: Float64Array): number {
  let max = 0;
  for (let i = 0; i < values.length; i++) max = Math.max(max, Math.abs(values[i] * weights[i]));
  return max;
}
