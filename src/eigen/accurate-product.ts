import type { Scope } from '../backend/scope.js';
import { doubledProduct, exactly } from '../factor/doubled-matrix.js';
import { selectColumns } from '../factor/permutation.js';
import { placeAt, rowLengths } from '../matrix/arithmetic.js';
import { denseColumns, indices, ranges, zeros, type Dense } from '../matrix/dense.js';
import { selectRows } from '../matrix/planes.js';

const STRIP = 32;

/**
 * X·A, summed in doubled precision and rounded once, so that cancellation costs no digit. Both are in f64, and both
 * real or both complex. The zeros of a band matrix A cost little.
 */
export async function accurateProduct(scope: Scope, x: Dense, a: Dense): Promise<Dense> {
  const product = zeros(x.rows, a.cols, x);
  for (const [from, to] of ranges(a.cols, STRIP)) {
    const strip = denseColumns(a, from, to);
    const lengths = rowLengths(strip);
    const used = indices(a.rows).filter((i) => lengths[i] !== 0);
    if (used.length === 0) continue;
    const [high] = await doubledProduct(
      scope,
      exactly(selectColumns(x, used)),
      exactly(selectRows(strip, used)),
    );
    placeAt(product, 0, from, high);
  }
  return product;
}
