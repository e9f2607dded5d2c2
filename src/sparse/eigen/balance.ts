// Balances a sparse nonsymmetric matrix or pencil, to make it as nearly normal as a scaling can.

import type { Scope } from '../../backend/scope.js';
import { balanceSparse } from '../../factor/scaling/balance-sparse.js';
import { similarity } from '../../factor/scaling/balance.js';
import type { EntryGraph } from '../../factor/scaling/entry-graph.js';
import { ALIKE } from '../../factor/scaling/natural-rows.js';
import { maxAbs, spreadOf } from '../../matrix/dense.js';
import { exponentOf, symmetricScaling } from '../../matrix/powers.js';
import {
  diagonalPart,
  scaledBy,
  transposedOf,
  withoutZeros,
  type Compressed,
} from '../compressed.js';
import { SparseMatrix } from '../sparse-matrix.js';

export interface Balanced {
  readonly a: Compressed;
  readonly b?: Compressed;
  /** Entry j of an eigenvector is to be multiplied by 2^units[j]. */
  readonly units: Int32Array;
}

/** The magnitudes relative to the diagonal entries of their row and column, so that a penalty or a mass has no weight. */
function besideDiagonal(a: Compressed): SparseMatrix {
  const diagonal = diagonalPart(a).map(Math.abs);
  const present = diagonal.filter(Boolean).sort();
  const usual = present[present.length >> 1] ?? maxAbs(a.planes[0]);
  return magnitudesOf(scaledBy(a, symmetricScaling(diagonal.map((entry) => entry || usual))));
}

function magnitudesOf(a: Compressed): SparseMatrix {
  const sizes = a.planes[0].map((entry) => Math.min(Math.abs(entry), 1e300));
  return new SparseMatrix({ ...a, planes: [sizes] });
}

function graphOf({ cols, starts, rowIndices, planes: [logs] }: Compressed): EntryGraph {
  return { order: cols, starts, rows: rowIndices, logs };
}

/** Undefined if the units serve as they are. */
export async function balanced(
  scope: Scope,
  givenA: Compressed,
  givenB?: Compressed,
): Promise<Balanced | undefined> {
  // A diagonal of ones in B leaves only a similarity to find.
  const halves = Int32Array.from(
    givenB ? diagonalPart(givenB) : [],
    (entry) => -exponentOf(entry) >> 1,
  );
  const [a, b] = givenB
    ? [givenA, givenB].map((given) => scaledBy(given, { rows: halves, cols: halves }))
    : [givenA];
  const sizes = withoutZeros(
    (b ? besideDiagonal(a).add(besideDiagonal(b)) : magnitudesOf(a)).entries,
  );
  const logs = { ...sizes, planes: [sizes.planes[0].map(Math.log2)] };
  const units = await balanceSparse(scope, graphOf(logs), graphOf(transposedOf(logs)));
  if (spreadOf(units) + (b ? spreadOf(halves) : 0) < ALIKE) return undefined;
  // Whole exponents change no digit, which matters where two large penalty terms nearly cancel.
  const whole = Int32Array.from(units, Math.round);
  return {
    a: scaledBy(a, similarity(whole)),
    b: b && scaledBy(b, similarity(whole)),
    units: whole.map((unit, j) => unit + (halves[j] ?? 0)),
  };
}
