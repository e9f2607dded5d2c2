// @build f32 f64
import { SIZE, put } from './real';
import { largest, sumOfMagnitudes } from './vector';

/** Each column's largest magnitude and 1-norm, one above the other; both NaN if it holds one. */
// prettier-ignore
export function measureColumns(
  m: i32, n: i32, a: usize, lda: i32, hi: i32, result: usize, step: i32,
): void {
  for (let j = 0; j < n; j++, a += lda, result += step) {
    const rows = min(m, hi + j + 1);
    const sum = sumOfMagnitudes(rows, a);
    put(result, isNaN(sum) ? sum : largest(rows, a));
    put(result + SIZE, sum);
  }
}
