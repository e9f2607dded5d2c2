// @build f32 f64
// The counterpart of shaders/skew.wgsl.

import { get, put, Real, SIZE } from './real';

/** For the columns from `first` up to `end`; `first` is a multiple of 4. */
export function raiseSkews(n: i32, first: i32, end: i32, a: usize, lda: i32, result: usize): void {
  // Four rows at a time: more lines than that may not fit one set of the cache.
  for (let top = first; top < n; top += 4) {
    const rows = min(4, n - top);
    for (let j = first; j < min(end, top + 4); j++) {
      let largest: Real = get(result + j * SIZE);
      for (let i = top; i < top + rows; i++) {
        const difference = abs(get(a + i * SIZE + j * lda) - get(a + j * SIZE + i * lda));
        if (difference > largest) largest = difference;
      }
      put(result + j * SIZE, largest);
    }
  }
}
