// Cutting work into tiles. The kernels treat the entries past a multiple of their own sizes in
// another way, so cuts come only at such multiples, and leave no sliver: then no bit depends on them.

import { ranges, roundUp } from '../../matrix/dense.js';
import type { Scope } from '../scope.js';
import type { Tile } from './step.js';
import { ENTRY_COST, WorkQueue } from './work-queue.js';

export const STEP_ENTRIES = 2 ** 20;

/** About `count` ranges of like length that cover 0 up to `length`. */
export function evenRanges(length: number, count: number, multiple = 1): [number, number][] {
  const parts = ranges(length, roundUp(length / (count || 1), multiple));
  const last = parts.at(-1)!;
  if (parts.length > 1 && 2 * (length - last[0]) < multiple)
    parts[parts.length - 2][1] = parts.pop()![1];
  return parts;
}

/** The tiles of a pass over this many entries, which lie in `length` lines. */
export function passTiles(
  queue: WorkQueue,
  entries: number,
  length: number,
  tileOf: (from: number, to: number) => Tile,
  multiple?: number,
): void {
  const count = Math.max(Math.ceil(entries / STEP_ENTRIES), queue.sharesOf(ENTRY_COST * entries));
  queue.spread(evenRanges(length, count, multiple).map(([from, to]) => tileOf(from, to)));
}

/** The same at once, outside any backend. */
export function runPass(
  scope: Scope,
  entries: number,
  length: number,
  tileOf: (from: number, to: number) => Tile,
  multiple?: number,
): Promise<void> {
  const queue = new WorkQueue(scope);
  passTiles(queue, entries, length, tileOf, multiple);
  return queue.drain();
}
