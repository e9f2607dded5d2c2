import type { Scope } from '../../backend/scope.js';
import { columnData, spreadOf, type Dense } from '../../matrix/dense.js';
import { normalizingShift } from '../../matrix/powers.js';
import { denseEntries } from './entries.js';
import { entryGraph, type EntryGraph } from './entry-graph.js';
import { geometricScaling } from './geometric.js';
import { matchRows } from './matching.js';

/** Two scalings this many bits apart, or fewer, serve equally well. */
export const ALIKE = 6;
/** No two numbers differ by more, nor two units that a matrix can be in. */
const MAX_SPREAD = 4200;

/**
 * Row exponents that do not depend on the units of the rows and columns. Scaling by maxima does
 * where a matrix has zeros, and can make a tame one look singular. Undefined if there are none, or
 * if `present` is much the same. Each column is then scaled by its maximum.
 */
export async function naturalRows(
  scope: Scope,
  graph: EntryGraph | undefined,
  present?: Int32Array,
  match = matchRows,
): Promise<Int32Array | undefined> {
  if (!graph) return undefined;
  const rows = await geometricRows(scope, graph);
  if (!(await match(scope, graph, rows)) || spreadOf(rows) > MAX_SPREAD) return undefined;
  return spreadOf(rows.map((exponent, i) => exponent - (present?.[i] ?? 0))) > ALIKE
    ? rows
    : undefined;
}

/** Likewise for both sides of a symmetric matrix, which may be singular. No entry stays above 8. */
export async function symmetricRows(scope: Scope, a: Dense): Promise<Int32Array | undefined> {
  const graph = await entryGraph(scope, denseEntries(a));
  if (!graph) return undefined;
  const rows = await geometricRows(scope, graph);
  await matchRows(scope, graph, rows);
  if (spreadOf(rows) > MAX_SPREAD) return undefined;
  return rows.map((exponent, j) => (exponent + normalizingShift(columnData(a, j), rows)) >> 1);
}

async function geometricRows(scope: Scope, graph: EntryGraph): Promise<Int32Array> {
  return Int32Array.from(
    (await geometricScaling(scope, graph)).subarray(0, graph.order),
    Math.round,
  );
}
