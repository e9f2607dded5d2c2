// The natural scaling: one that does not depend on the units in which the rows and columns came.
// Scaling by maxima does where a matrix has zeros, and can make a well-conditioned one look singular.

import type { Scope } from '../../backend/scope.js';
import { columnData, spreadOf, type Dense } from '../../matrix/dense.js';
import { normalizingShift } from '../../matrix/powers.js';
import { Entries } from './entries.js';
import { entryGraph, type EntryGraph } from './entry-graph.js';
import { geometricScaling } from './geometric.js';
import { matchRows } from './matching.js';

/** Two scalings this many bits apart, or fewer, serve equally well. */
export const ALIKE = 6;
/** A wider scaling than this cannot come from units, since the range of f64 is too narrow for it. */
const MAX_SPREAD = 4200;

/** By how many bits two lists of exponents differ, apart from a common shift. A missing one stands for zeros. */
function bitsApart(exponents: Int32Array, others?: Int32Array): number {
  return spreadOf(exponents.map((exponent, i) => exponent - (others?.[i] ?? 0)));
}

/** The row exponents of the geometric scaling, corrected by a matching, and that as `match` gives it. */
export async function matchedRows(
  scope: Scope,
  graph: EntryGraph,
  match = matchRows,
): Promise<{ rows: Int32Array; matches?: Int32Array<ArrayBuffer> }> {
  const exponents = await geometricScaling(scope, graph);
  const rows = Int32Array.from(exponents.subarray(0, graph.order), Math.round);
  return { rows, matches: await match(scope, graph, rows) };
}

/**
 * The natural row exponents, after which each column is to be scaled by its maximum. Undefined if
 * there are none, or if `present` is much the same.
 */
export async function naturalRows(
  scope: Scope,
  graph: EntryGraph | undefined,
  present?: Int32Array,
  match = matchRows,
): Promise<Int32Array | undefined> {
  if (!graph) return undefined;
  const { rows, matches } = await matchedRows(scope, graph, match);
  const isNew = matches && spreadOf(rows) <= MAX_SPREAD && bitsApart(rows, present) > ALIKE;
  return isNew ? rows : undefined;
}

/** Likewise for both sides of a symmetric matrix, which may be singular. No entry stays above 8. */
export async function symmetricRows(
  scope: Scope,
  a: Dense,
  present?: Int32Array,
): Promise<Int32Array | undefined> {
  const graph = await entryGraph(scope, Entries.dense(a));
  if (!graph) return undefined;
  const { rows } = await matchedRows(scope, graph);
  if (spreadOf(rows) > MAX_SPREAD) return undefined;
  const means = rows.map(
    (exponent, j) => (exponent + normalizingShift(columnData(a, j), rows)) >> 1,
  );
  return bitsApart(means, present) > ALIKE / 2 ? means : undefined;
}
