// Where zeros split a matrix into blocks, nothing fixes the scale of one block beside another, and a pivot
// from the wrong block can swamp the smaller one. With the columns in block upper triangular order, there
// is no such pivot to take.

import type { Scope } from '../../backend/scope.js';
import type { Dense } from '../../matrix/dense.js';
import { pacedPeaks } from '../../transfer/passes.js';
import { blockForm } from './block-form.js';
import { Entries } from './entries.js';
import { entryGraph } from './entry-graph.js';
import { matchRows } from './matching.js';

/** Undefined if the present order serves; 'singular' if the zeros alone make the matrix so. */
export async function columnOrder(
  scope: Scope,
  given: Dense,
  rowExponents: Int32Array,
): Promise<number[] | 'singular' | undefined> {
  const a = await pacedPeaks(scope, given);
  const graph = a.data.includes(0) && (await entryGraph(scope, Entries.dense(a)));
  if (!graph) return undefined;
  const matches = await matchRows(scope, graph, rowExponents.slice());
  if (!matches) return 'singular';
  if (matches.includes(-1)) return undefined;
  const { order, blocks } = await blockForm(scope, a, matches);
  return blocks.length > 1 ? order : undefined;
}
