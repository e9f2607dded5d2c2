import { exchange } from './vector';

/** In each of `cols` columns, exchanges rows i and pivots[i] for i from `first` until `end`. */
// prettier-ignore
export function applySwaps(
  cols: i32, a: usize, down: i32, across: i32, pivots: usize, first: i32, end: i32,
): void {
  const way = end < first ? -1 : 1;
  // Columns go in fours, so that their cache misses overlap.
  for (let j = 0; j < cols; j += 4, a += 4 * across) {
    const width = min(4, cols - j);
    for (let i = first; i != end; i += way) {
      let p = a + i * down;
      let q = a + load<i32>(pivots + i * 4) * down;
      if (p == q) continue;
      for (let left = width; left > 0; left--, p += across, q += across) exchange(p, q);
    }
  }
}
