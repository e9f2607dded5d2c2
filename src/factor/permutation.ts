import type { Backend } from '../backend/backend.js';
import { copyColumns } from '../backend/ops/copy-columns.js';
import type { Block } from '../matrix/block.js';
import { columnData, heightOf, indices, zeros, type Dense } from '../matrix/dense.js';
import { laswp } from '../routines/lu.js';

/** Where each of `length` rows came from, after rows i and pivots[i] were exchanged in turn. */
export function permutationOf(pivots: Int32Array | undefined, length: number): number[] {
  const order = indices(length);
  pivots?.forEach((pivot, i) => ([order[i], order[pivot]] = [order[pivot], order[i]]));
  return order;
}

/** The exchanges that bring about this order. */
export function pivotsOf(order: readonly number[]): Int32Array {
  const current = order.map((_, i) => i);
  const place = current.slice();
  return Int32Array.from(order, (wanted, i) => {
    const at = place[wanted];
    current[at] = current[i];
    place[current[at]] = at;
    return at;
  });
}

/** {@link laswp} for pivots that are on the host. */
export function exchangeRows(
  backend: Backend,
  a: Block,
  pivots: Int32Array,
  reverse = false,
): void {
  if (a.isEmpty || pivots.every((pivot, i) => pivot === i)) return;
  const list = backend.allocatePivots(pivots);
  laswp(backend, a, list, reverse);
  backend.free(list);
}

/** Column j becomes the old column order[j]. Only the columns that move are touched. */
export function permuteColumns(backend: Backend, a: Block, order: readonly number[]): void {
  const moved = order.flatMap((from, to) => (from === to ? [] : [to]));
  if (a.isEmpty || moved.length === 0) return;
  const held = backend.allocate(a.rows, moved.length);
  copyColumns(
    backend,
    a,
    held,
    moved.map((to, slot) => [order[to], slot]),
  );
  copyColumns(
    backend,
    held,
    a,
    moved.map((to, slot) => [slot, to]),
  );
  backend.free(held);
}

/** The listed columns, in a new matrix. */
export function selectColumns(a: Dense, columns: readonly number[]): Dense {
  const result = zeros(a.rows, columns.length, a);
  columns.forEach((from, to) => result.data.set(columnData(a, from), to * heightOf(a)));
  return result;
}
