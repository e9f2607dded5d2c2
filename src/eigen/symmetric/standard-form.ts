import type { Backend } from '../../backend/backend.js';
import { load, type SymmetricOptions } from '../../context/loading.js';
import { NO_PROGRESS } from '../../context/progress.js';
import type { Source } from '../../context/resident.js';
import { evenScaling } from '../../context/staging.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { factorCholesky } from '../../factor/cholesky/blocked.js';
import type { Block } from '../../matrix/block.js';
import { columnData, diagonalOf } from '../../matrix/dense.js';
import type { Matrix } from '../../matrix/matrix.js';
import { normalizingShift, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { typicalColumn } from '../values.js';

/** A symmetric matrix on the backend whose eigenvalues are the problem's times 2^exponent. */
export interface StandardForm {
  a: Block;
  exponent: number;
  /** The size of a typical column, or 0 if it is not known. */
  typical: number;
  /** With B: its Cholesky factor, and the scaling that the rows of the vectors still need. */
  metric?: { l: Block; scaling: Scaling };
}

/** With B = L·Lᵀ, A·x = λ·B·x becomes the eigenproblem of L⁻¹·A·L⁻ᵀ. */
export async function standardForm(
  backend: Backend,
  A: Source,
  B: Source | undefined,
  symmetric: SymmetricOptions,
): Promise<StandardForm> {
  if (!B) {
    const loaded = await load(backend, A, { scalingFor: evenScaling, symmetric });
    return {
      a: loaded.block,
      exponent: loaded.scaling.cols?.[0] ?? 0,
      typical: typicalColumn(loaded),
    };
  }
  const metric = await load(backend, B, {
    scalingFor: (_, b) => symmetricScaling(diagonalOf(b)),
    symmetric,
    name: 'B',
  });
  const rows = metric.scaling.rows ?? new Int32Array(B.rows);
  let exponent = 0;
  const scalingFor = (maxima: Float64Array, a: Matrix): Scaling => {
    const shifts = [...rows.keys()]
      .filter((j) => maxima[j] > 0)
      .map((j) => normalizingShift(columnData(a, j), rows) - rows[j]);
    exponent = shifts.reduce((least, shift) => Math.min(least, shift), shifts[0] ?? 0);
    return { rows, cols: rows.map((value) => value + exponent) };
  };
  const { block: a } = await load(backend, A, {
    scalingFor,
    symmetric,
    alwaysScale: !!metric.scaling.rows,
  });
  const { packed: l } = await factorCholesky(backend, metric.block, NO_PROGRESS).catch((error) => {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    throw new NotPositiveDefiniteError(error.order, 'B', 'eigh needs a positive definite B.');
  });
  backend.trsm(l, a, { triangle: 'lower' });
  backend.trsm(l.transposed, a, { side: 'right', triangle: 'upper' });
  return { a, exponent, typical: 0, metric: { l, scaling: { rows: metric.scaling.rows } } };
}
