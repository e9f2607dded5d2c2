import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import { nonFiniteEntry } from '../matrix/checks.js';
import { columnData, diagonalOf, maxAbs } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { Matrix } from '../matrix/matrix.js';
import {
  columnScaling,
  negated,
  relativePowers,
  symmetricScaling,
  timesPowerOfTwo,
  type Scaling,
  type WideNumber,
} from '../matrix/powers.js';
import { rescaled } from '../panel/convert.js';
import { copyWithRowMaxima, scaleInPlace, type Equilibration } from '../panel/system.js';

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

  /** Scales rows and then columns to about 1, unless a scaling is given. */
  static async load(scope: Scope, source: Matrix, given: Scaling = {}): Promise<ScaledSystem> {
    const a = scope.host(source.rows, source.cols, 'f64');
    const maxima = await copyWithRowMaxima(scope, source, a);
    if (!maxima.every(Number.isFinite)) throw nonFiniteEntry(source, 'A');
    const rowExponents = given.rows ?? columnScaling(maxima).cols;
    return new ScaledSystem(
      a,
      rowExponents,
      await scaleInPlace(scope, source, a, rowExponents, given.cols),
    );
  }

  /** Scales symmetrically; undefined if the result shows that the matrix is not positive definite. */
  static async loadDefinite(scope: Scope, source: Matrix): Promise<ScaledSystem | undefined> {
    const diagonal = diagonalOf(source);
    if (!diagonal.every((entry) => entry > 0 && entry < Infinity)) return undefined;
    const system = await ScaledSystem.load(scope, source, symmetricScaling(diagonal));
    if (system.largestEntry < 4) return system;
    scope.free(system.a);
    return undefined;
  }

  private constructor(
    readonly a: HostMatrix,
    rowExponents: Int32Array,
    { colExponents, colMaxima, colSums, rowSums }: Equilibration,
  ) {
    this.order = a.rows;
    this.scaling = { rows: rowExponents, cols: colExponents };
    this.norm = maxAbs(colSums);
    this.largestEntry = maxAbs(colMaxima);
    const { powers, top } = relativePowers(colExponents);
    this.solutionWeights = powers;
    this.residualWeights = relativePowers(rowExponents.map((exponent) => -exponent)).powers;
    this.originalNorm = { value: weightedMax(rowSums, this.residualWeights), exponent: top };
  }

  transposed(scope: Scope): Promise<ScaledSystem> {
    const { rows, cols } = this.scaling;
    const original = rescaled(this.a, { rows: negated(rows), cols: negated(cols) });
    return ScaledSystem.load(scope, original.transpose(), { rows: cols, cols: rows });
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
