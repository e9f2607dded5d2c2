// @build f32 f64
// The panels of LU and Cholesky.
import { factorCholesky } from './cholesky';
import { factorLuColumns } from './lu';

export function luPanel(m: i32, n: i32, a: usize, pivots: usize): void {
  factorLuColumns(m, 0, n, a, pivots);
}

export function choleskyBlock(n: i32, a: usize, lda: i32): i32 {
  return factorCholesky(n, a, lda);
}
