// The covariance of a fit's unknowns, as standard errors times correlations. Only the unknowns that the data
// determine have those, and they are no more than the rank. So a wide fit needs no n×n matrix until that is read.

import type { Job } from '../../context/job.js';
import { multiply } from '../../factor/composite/multiply.js';
import { columnData, copied, diagonalOf, indices, zeros, type Dense } from '../../matrix/dense.js';
import { published } from '../../matrix/matrix.js';
import { partsOf, readerOf } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import { pacedRescale } from '../../transfer/passes.js';
import { pacedRows } from './slices.js';

/** A larger covariance is formed only when it is read. */
const EAGER_ENTRIES = 2 ** 20;

export interface Correlations {
  readonly unknowns: readonly number[];
  /** Their covariance, in any units. */
  readonly gram: Dense;
}

/**
 * For right-hand sides whose covariances are multiples of root·rootᴴ. `spreads` are the lengths of its rows, or
 * Infinity for unknowns left open.
 */
export async function correlationsOf(
  job: Job,
  root: Dense,
  spreads: Float64Array,
  sides: number,
): Promise<Correlations[]> {
  const unknowns = indices(root.rows).filter((i) => spreads[i] > 0 && spreads[i] < Infinity);
  const rows = await pacedRescale(job.scope, await pacedRows(job.scope, root, unknowns), {
    rows: Int32Array.from(unknowns, (i) => -exponentOf(spreads[i])),
  });
  const gram = await multiply(job, rows, [rows, 'adjoint']);
  return indices(sides).map(() => ({ unknowns, gram }));
}

/** Gives a result its `covariance`. There are `correlations` for each column of the errors. */
export function addCovariance(
  result: object,
  errors: Dense,
  correlations: readonly Correlations[],
  isComplex?: boolean,
): void {
  // The caller gets the errors too, and may change them before this is read.
  const own = copied(errors);
  let found: unknown;
  const get = (): unknown => (found ??= published(covarianceOf(own, correlations, isComplex)));
  if (errors.rows * errors.data.length <= EAGER_ENTRIES)
    Object.assign(result, { covariance: get() });
  // It is not enumerable, so that a spread or a clone of the result does not form it.
  else Object.defineProperty(result, 'covariance', { get });
}

function covarianceOf(
  errors: Dense,
  correlations: readonly Correlations[],
  isComplex?: boolean,
): Dense {
  const n = errors.rows;
  const result = zeros(n, n * errors.cols, { dtype: 'f64', isComplex });
  correlations.forEach(({ unknowns, gram }, side) => {
    const [sizes, lengths] = [columnData(errors, side), diagonalOf(gram).map(Math.sqrt)];
    const [entry, columnAt] = [readerOf(gram), (j: number) => columnData(result, side * n + j)];
    unknowns.forEach((j, q) => {
      const column = columnAt(j);
      for (const part of partsOf(gram)) {
        unknowns.forEach((i, p) => {
          // One triangle serves both, so that the result is exactly Hermitian.
          const inner = p > q ? entry(p, q, part) : (part ? -1 : 1) * entry(q, p, part);
          const share = p === q ? 1 - part : inner / (lengths[p] * lengths[q]);
          const [small, large] = [Math.min(sizes[i], sizes[j]), Math.max(sizes[i], sizes[j])];
          column[part * n + i] = (large < Infinity && share * large * small) || 0;
        });
      }
    });
    const uncertain = indices(n).filter((i) => sizes[i] > 0);
    for (const j of uncertain) {
      const column = columnAt(j);
      for (const i of uncertain)
        if (sizes[i] === Infinity || sizes[j] === Infinity) column[i] = Infinity;
    }
  });
  return result;
}
