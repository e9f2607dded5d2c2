// What the pattern alone decides of a sparse fit: the order of the columns, and which rows are stretched.

import { checkRoom } from '../../../backend/cpu/heap.js';
import type { Scope } from '../../../backend/scope.js';
import { LimitError } from '../../../errors.js';
import { filtered, type Compressed } from '../../compressed.js';
import { columnMinimumDegree } from '../../ordering/minimum-degree.js';
import type { Tree } from '../analysis.js';
import { columnTree } from '../qr.js';
import { stretched, stretchWeights, type Stretched } from './stretching.js';

/** A column is long if it has more entries than this, and so many times those of the median one. */
const [LONG_COLUMN, LONG_RATIO] = [256, 16];

function checkSize(entries: number, widest: number): void {
  const bytes = 12 * entries + 40 * widest ** 2;
  try {
    checkRoom(bytes);
  } catch (cause) {
    throw new LimitError(
      `The R of the sparse QR factorization would have ${entries.toPrecision(2)} entries and need ${Math.ceil(bytes / 2 ** 20)} MiB, more than is left of 4 GiB. Use lsqr.`,
      { cause },
    );
  }
}

/** The fronts for an order in which some columns are moved to the end. */
export function treeWithLast(
  scope: Scope,
  a: Compressed,
  order: Int32Array,
  isLast: (j: number) => boolean,
): Promise<Tree> {
  const [moved, early] = [new Int32Array(order.length), order.filter((j) => !isLast(j))];
  moved.set(early);
  moved.set(order.filter(isLast), early.length);
  return columnTree(scope, a, moved, checkSize);
}

/** Minimum degree would take the long columns last anyway, and would go through them again at every step. */
async function orderedTree(scope: Scope, a: Compressed): Promise<Tree> {
  const lengths = a.starts.subarray(1).map((end, j) => end - a.starts[j]);
  const used = lengths.filter(Boolean).sort();
  const limit = Math.max(LONG_COLUMN, LONG_RATIO * (used[used.length >> 1] ?? 0));
  const isLong = (j: number): boolean => lengths[j] > limit;
  const short = used.at(-1)! > limit ? filtered({ ...a, planes: [] }, (_, j) => !isLong(j)) : a;
  return treeWithLast(scope, a, await columnMinimumDegree(scope, short), isLong);
}

/** Undefined if it does not fit. */
async function treeIfFitting(scope: Scope, a: Compressed): Promise<Tree | undefined> {
  try {
    return await orderedTree(scope, a);
  } catch (error) {
    if (error instanceof LimitError) return undefined;
    throw error;
  }
}

/** Stretches the long rows, if that at least halves R. */
export async function planned(scope: Scope, a: Compressed): Promise<Stretched & { tree: Tree }> {
  const weights = stretchWeights(a);
  if (!weights.some(Boolean)) return { a, weights, tree: await orderedTree(scope, a) };
  const short = filtered(a, (i) => weights[i] === 0);
  const longer = stretched(a, weights, (await orderedTree(scope, short)).order);
  const tree = await treeIfFitting(scope, longer.a);
  const plain = await (tree ? treeIfFitting : orderedTree)(scope, a);
  return plain && !(tree && 2 * tree.entries < plain.entries)
    ? { a, weights: new Int32Array(a.rows), tree: plain }
    : { ...longer, tree: tree! };
}
