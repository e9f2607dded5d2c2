import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { coreKernels } from '../../backend/cpu/wasm/core.generated.js';
import { pivotsKernels } from '../../backend/cpu/wasm/pivots.generated.js';
import type { Scope } from '../../backend/scope.js';
import { columnData, euclidean } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { conj, imaginaryPart, negative, over, peakOf, type Scalar } from '../../matrix/scalar.js';

/** The determinant of the reflector with this τ: 1 if that is zero, and −1 if it is real. */
export function reflectorSign(tau: Scalar): Scalar {
  return peakOf(tau) === 0 ? 1 : imaginaryPart(tau) === 0 ? -1 : over(negative(tau), conj(tau));
}

/**
 * Overwrites a panel with Y, where Q = I − Y·T·Yᴴ. R gets a real diagonal. A wide panel gets as many reflectors as it has
 * rows. The caller frees `t` and `r`.
 *
 * In a panel of low rank, the later reflectors are made of rounding errors. On structured input
 * they are all alike, so their own errors add up. A reduction that is accurate only beside
 * the whole matrix gives the size of its `typicalColumn`, and they are then left out.
 */
export function factorQrPanel(
  scope: Scope,
  panel: HostMatrix,
  typicalColumn = 0,
): { t: HostMatrix; r: HostMatrix } {
  const { rows, cols, dtype, address, stride } = panel;
  const width = Math.min(rows, cols);
  const [t, r, work] = [width, cols, cols].map((columns) => scope.host(width, columns, panel));
  const { factorPanel, finishWide } = coreKernels(panel);
  const dust =
    typicalColumn && ROUNDOFF[dtype] * Math.max(typicalColumn, euclidean(columnData(panel, 0)));
  t.data.fill(0);
  r.data.fill(0);
  factorPanel(rows, width, address, stride, t.address, r.address, t.stride, work.address, dust);
  if (cols > rows) {
    const products = scope.host(cols, 1, panel);
    finishWide(rows, cols, address, t.address, r.address, products.address);
    scope.free(products);
  }
  hostWork.flops += 3 * rows * width * width;
  scope.free(work);
  return { t, r };
}

/** The first `count` column exchanges of a pivoted QR factorization of `a`, which is destroyed. */
export function choosePivots(scope: Scope, a: HostMatrix, count: number): Int32Array {
  const pivots = new Int32Array(count);
  const work = scope.host(a.cols, 1, a);
  withIntegers(pivots, (list) =>
    pivotsKernels(a).choosePivots(a.rows, a.cols, count, a.address, list, work.address),
  );
  scope.free(work);
  return pivots;
}
