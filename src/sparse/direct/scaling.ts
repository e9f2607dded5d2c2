// Where the equilibration of a sparse matrix differs from that of the others.

import type { Scope } from '../../backend/scope.js';
import { Entries } from '../../factor/scaling/entries.js';
import { equilibrating, rowExponents } from '../../factor/scaling/equilibrate.js';
import { exponentOf, type Scaling } from '../../matrix/powers.js';
import { peaks, scaledBy, startsOf, type Compressed } from '../compressed.js';

/** A row with more entries is scaled by its length too, and is summed with compensation. */
export const LONG_ROW = 48;

export function rowLengths({ rows, rowIndices }: Compressed): Int32Array {
  const starts = startsOf(rowIndices, rows);
  return starts.subarray(1).map((end, i) => end - starts[i]);
}

/** As `equilibrating`, but a long row is divided by its length, or it would make every pivot look small. */
export async function sparseScaling(
  scope: Scope,
  a: Compressed,
  given: Scaling = {},
): Promise<Required<Scaling>> {
  const entries = Entries.sparse(a);
  if (given.cols) return equilibrating(scope, entries, given);
  const lengths = rowLengths(a);
  const rows = (given.rows ?? (await rowExponents(scope, entries))).map((exponent, i) =>
    lengths[i] > LONG_ROW ? exponent - exponentOf(lengths[i]) : exponent,
  );
  return equilibrating(scope, entries, { rows });
}

/** The equilibrated magnitudes, in which no nonzero has been flushed to zero. */
export async function scaledWithinRange(scope: Scope, a: Compressed): Promise<Compressed> {
  const sizes = peaks(a);
  const scaled = peaks(scaledBy(a, await sparseScaling(scope, a))).map(
    (size, at) => size || (sizes[at] && Number.MIN_VALUE),
  );
  return { ...a, planes: a.planes.map(() => scaled) };
}
