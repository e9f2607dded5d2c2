import type { Scope } from '../../backend/scope.js';
import { indices, type Dense } from '../../matrix/dense.js';

/** A symmetric permutation to block upper triangular form, with blocks that cannot be split. */
export interface BlockForm {
  order: number[];
  blocks: [from: number, to: number][];
}

/** The strong components of the graph of a real A, or of A with row i taken from rows[i] (Tarjan 1972). */
export async function blockForm(
  scope: Scope,
  a: Dense,
  rows = Int32Array.from(indices(a.rows)),
): Promise<BlockForm> {
  const n = a.rows;
  const isHub = n > 0 && rows.every((row, k) => a.data[row] !== 0 && a.data[rows[0] + k * n] !== 0);
  if (isHub) return { order: indices(n), blocks: [[0, n]] };

  const [order, open, path]: number[][] = [[], [], []];
  const blocks: BlockForm['blocks'] = [];
  // A column's place in `open`, from 1; Infinity once its block is complete.
  const [places, lowest, nextRow] = [0, 1, 2].map(() => new Float64Array(n));
  const enter = (j: number): void => {
    places[j] = lowest[j] = open.push(j);
    path.push(j);
  };
  let root = 0;
  // Each step enters a column or leaves one.
  await scope.each(indices(2 * n), () => {
    const j = path.at(-1);
    if (j === undefined) return enter((root = places.indexOf(0, root)));
    const { data } = a;
    let i = nextRow[j] | 0;
    for (; i < n && (data[rows[i] + j * n] === 0 || places[i] > 0); i++) {
      if (data[rows[i] + j * n] !== 0 && places[i] < Infinity)
        lowest[j] = Math.min(lowest[j], lowest[i]);
    }
    nextRow[j] = i;
    if (i < n) return enter(i);
    path.pop();
    if (lowest[j] < places[j]) return;
    const members = open.splice(places[j] - 1).sort((p, q) => p - q);
    for (const member of members) places[member] = Infinity;
    blocks.push([order.length, order.push(...members)]);
  });
  return { order, blocks };
}
