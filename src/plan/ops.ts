import type { DeviceOperand } from '../blas/operands.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import { checkChoice, checkDimensions } from '../matrix/checks.js';
import { checkSize, type Dtype } from '../matrix/dtype.js';
import type { ComplexMatrix } from '../matrix/matrix.js';
import { acceptOptions } from '../matrix/option-checks.js';
import type { Triangle } from '../matrix/triangle.js';
import { batchOps, type BatchOps } from './batches.js';
import { blasOps, type BlasOps } from './blas-ops.js';
import { recordFactors, type PlanFactors } from './factors.js';
import { CHOLESKY, LU, QR } from './methods.js';
import type { Recording } from './recording.js';
import { transformOps, type TransformOps } from './transforms.js';

/**
 * What the callback of {@link record} can put into a plan. Those that are also calls of `trilith/blas` take the same
 * arguments, and give their result at once, as a matrix that each run fills.
 */
export interface Ops extends BlasOps, TransformOps {
  temporary(
    rows: number,
    cols: number,
    options: { dtype?: Dtype; complex: true },
  ): DeviceMatrix<ComplexMatrix>;
  /**
   * A matrix that the plan owns. It starts as zeros, and keeps its entries from one run to the next. By default its dtype is that of the
   * plan's matrices so far, or else f32.
   */
  temporary(
    rows: number,
    cols?: number,
    options?: { dtype?: Dtype; complex?: false },
  ): DeviceMatrix;

  /** Reads the lower triangle of a positive definite A, and overwrites A with L, zeros included. With `uplo: 'upper'` it reads that one, and leaves Lᴴ. */
  cholesky(A: DeviceOperand, options?: { uplo?: Triangle }): PlanFactors;
  /** For a square A, which it leaves as it is. */
  lu(A: DeviceOperand): PlanFactors;
  /** For an A of full rank with no more columns than rows, which it leaves as it is. */
  qr(A: DeviceOperand): PlanFactors;

  readonly batch: BatchOps;
}

export function opsOf(recording: Recording): Ops {
  return {
    temporary(rows: number, cols = rows, options: { dtype?: Dtype; complex?: boolean } = {}) {
      checkDimensions(rows, cols);
      acceptOptions(options, 'temporary(rows, cols, { complex })', ['dtype', 'complex']);
      const { dtype = recording.dtype ?? 'f32', complex } = options;
      checkChoice('dtype', dtype, ['f32', 'f64']);
      checkSize(rows, cols, complex);
      return recording.matrix(rows, cols, { dtype, isComplex: !!complex }) as never;
    },
    ...blasOps(recording),
    cholesky: (...args) => recordFactors(recording, CHOLESKY, ...args),
    lu: (...args) => recordFactors(recording, LU, ...args),
    qr: (...args) => recordFactors(recording, QR, ...args),
    batch: batchOps(recording),
    ...transformOps(recording),
  };
}
