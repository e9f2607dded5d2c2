// The own scale of an eigenpair of A·x = λ·B·x is Σ (sᵢ + |λ|·Bᵢᵢ)·|xᵢ|² for xᴴ·B·x = 1, where sᵢ is the size of row i
// of A. A penalty or a light mass adds nothing to it where x does not move it, but sets the norm of the whole problem.

import type { Scope } from '../../backend/scope.js';
import { LimitError } from '../../errors.js';
import { columnMaxima } from '../../matrix/arithmetic.js';
import { columnData, diagonalOf, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype, type Format } from '../../matrix/dtype.js';
import { columnModuli, promoted } from '../../matrix/planes.js';
import { normalizingShift, symmetricScaling, timesPowerOfTwo } from '../../matrix/powers.js';
import type { Triangle } from '../../matrix/triangle.js';
import { rescaled } from '../../transfer/convert.js';
import type { Source } from '../../transfer/source.js';
import { mirrorTriangle } from '../../transfer/symmetry.js';
import type { Estimate } from './normwise.js';

/** By how much the error of an unrefined value may exceed ε times its own scale. */
const MAX_LOSS: Record<Dtype, number> = { f32: 2 ** 8, f64: 2 ** 14 };
/** Values within this many roundoffs of the largest cannot be told from zero. */
const NOISE = 8;
/** The most bits between the largest and the smallest row. Products in doubled precision need the rest of the range. */
const MAX_SPAN = 1800;

/** A pencil in f64 whose B has a diagonal of about 1. */
export interface UnitPencil {
  a: Dense;
  b: Dense;
  /** Its values are the caller's times 2^exponent, and row i of its vectors is theirs over 2^units[i]. */
  exponent: number;
  units: Int32Array;
}

export async function unitPencil(
  scope: Scope,
  sources: Source[],
  uplo: Triangle | undefined,
  format: Format,
): Promise<UnitPencil> {
  const given: Dense[] = [];
  for (const source of sources) {
    const matrix = promoted(await source.download(), format);
    given.push(uplo ? await mirrorTriangle(scope, matrix, uplo) : matrix);
  }
  const [a, b] = given;
  const units = symmetricScaling(diagonalOf(b)).rows;
  let [least, most] = [Infinity, -Infinity];
  await scope.each(indices(a.cols), (j) => {
    if (!columnData(a, j).some(Boolean)) return;
    const shift = normalizingShift(columnData(a, j), units) - units[j];
    [least, most] = [Math.min(least, shift), Math.max(most, shift)];
  });
  if (most - least > MAX_SPAN)
    throw new LimitError(
      `The rows of A, in the units of B, span a factor of 2^${most - least}. That is too wide for the small eigenvalues to be found.`,
    );
  const exponent = most < least ? 0 : (least + most) >> 1;
  return {
    a: rescaled(a, { rows: units, cols: units.map((unit) => unit + exponent) }),
    b: rescaled(b, { rows: units, cols: units }),
    exponent,
    units,
  };
}

/**
 * About the diagonal of a definite matrix, and about the sum of each row of an evenly scaled one: an entry counts for
 * less where the other row that it is in has larger ones. A row of zeros gets the least of the others.
 */
export async function rowSizes(scope: Scope, a: Dense): Promise<Float64Array> {
  const [maxima, sizes] = [columnMaxima(a), new Float64Array(a.cols)];
  await scope.each(indices(a.cols), (j) => {
    const column = columnModuli(a, j);
    let sum = 0;
    for (let i = 0; i < column.length; i++)
      if (maxima[i] > 0) sum += column[i] * (column[i] / maxima[i]);
    sizes[j] = sum;
  });
  const least = sizes.filter((_, j) => maxima[j] > 0).sort()[0] ?? 0;
  return sizes.map((size) => Math.max(size, least));
}

/** Whether an error of ε times the largest value is too much for another. */
export async function losesSmallValues(
  scope: Scope,
  sources: Source[],
  uplo: Triangle | undefined,
  format: Format,
  { values, exponent, leastPivot }: Estimate,
): Promise<boolean> {
  const [limit, largest] = [MAX_LOSS[format.dtype], maxAbs(values)];
  if (leastPivot * limit < 1) return true;
  const moduli = Float64Array.from(values, Math.abs).sort();
  if (!(largest > limit * moduli[0])) return false;
  // Penalties that tie all unknowns make every row large, but leave a gap in the spectrum.
  const noise = NOISE * ROUNDOFF[format.dtype] * largest;
  if (moduli.some((size, k) => size > noise && moduli[k + 1] > limit * size)) return true;
  const unit = await unitPencil(scope, sources, uplo, format);
  const [smallestRow] = (await rowSizes(scope, unit.a)).sort();
  return largest > limit * timesPowerOfTwo(smallestRow, exponent - unit.exponent);
}
