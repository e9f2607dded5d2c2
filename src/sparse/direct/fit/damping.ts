// A matrix above a small diagonal has full rank and the fronts of the matrix itself. Its fits treat the directions with
// singular values far above the diagonal as the matrix does, and leave those far below it alone (Tikhonov).

import type { Scope } from '../../../backend/scope.js';
import { NO_PROGRESS } from '../../../context/progress.js';
import { transposedOf, type Compressed } from '../../compressed.js';
import type { Tree } from '../analysis.js';
import { factorSparseQr } from '../qr.js';
import { solveAugmented } from './seminormal.js';
import { Trapezoid } from './trapezoid.js';

export interface Damped {
  readonly r: Trapezoid;
  /** The x that minimizes ‖b − A·x‖² + ‖damping ∘ (x − anchor)‖². What is left out of b or the anchor is zero. */
  fit(b: ArrayLike<number>, anchor?: Float64Array): Promise<Float64Array | undefined>;
}

/** `rows` is Aᵀ. Undefined if a null vector gets no damping. */
export async function damped(
  scope: Scope,
  rows: Compressed,
  tree: Tree,
  damping: Float64Array,
): Promise<Damped | undefined> {
  const [m, n, entries] = [rows.cols, rows.rows, rows.starts[rows.cols]];
  const columns = Int32Array.from(damping.keys()).filter((j) => damping[j] > 0);
  const starts = new Int32Array(m + columns.length + 1).map((_, k) =>
    k <= m ? rows.starts[k] : entries + k - m,
  );
  const [rowIndices, values] = [new Int32Array(starts.at(-1)!), new Float64Array(starts.at(-1)!)];
  rowIndices.set(rows.rowIndices.subarray(0, entries));
  rowIndices.set(columns, entries);
  values.set(rows.planes[0].subarray(0, entries));
  columns.forEach((j, k) => (values[entries + k] = damping[j]));
  const byRows = { rows: n, cols: m + columns.length, starts, rowIndices, planes: [values] };
  const matrix = { byRows, byColumns: transposedOf(byRows) };
  const factor = await factorSparseQr(scope, matrix, tree, new Float64Array(n), NO_PROGRESS);
  if (factor.count < n) return undefined;
  const r = new Trapezoid(scope, factor, tree.order);
  return {
    r,
    fit(b, anchor) {
      const f = new Float64Array(byRows.cols);
      f.set(b);
      if (anchor) columns.forEach((j, k) => (f[m + k] = damping[j] * anchor[j]));
      return solveAugmented(scope, matrix, r, { f, g: new Float64Array(n), wanted: 'x' });
    },
  };
}
