// @build f64 complex
// Levinson's recursion for the first and the last column of the inverse of a Toeplitz matrix.
import {
  Pointer,
  axpy,
  copy,
  dot,
  minus,
  negative,
  over,
  scalarOf,
  scale,
  strideOf,
  times,
} from '../blas/field';

/**
 * Goes from order `from` up to `to`. The five columns of `work` are the conjugates of the first column backwards and of
 * the first row, the first column of the inverse so far, its last one at the bottom, and room.
 */
export function extendInverse(n: i32, from: i32, to: i32, work: Pointer): void {
  const ld = strideOf(n);
  const first = work + 2 * ld,
    held = work + 4 * ld;
  for (let k = from; k < to; k++) {
    const last = work + (3 * ld + (n - k - 1) * 8);
    const below = dot(k, work + (n - 1 - k) * 8, first),
      above = dot(k, work + (ld + 8), last + 8);
    const factor = over(scalarOf(1), minus(scalarOf(1), times(below, above)));
    copy(k + 1, first, held);
    axpy(k + 1, negative(below), last, first);
    axpy(k + 1, negative(above), held, last);
    scale(k + 1, factor, first);
    scale(k + 1, factor, last);
  }
}
