import { blasKernels } from '../backend/cpu/wasm/blas.generated.js';
import { UNBOUNDED } from '../matrix/triangle.js';
import { addressOf } from './workspace.js';

/**
 * C = α·A·B + β·C of m×n, with sums of k terms, for places in the workspace. `lda` and `ldb` count the entries from one
 * column to the next. With `isTransposed`, Aᵀ stands for A.
 */
// prettier-ignore
export function gemmAt(
  m: number, n: number, k: number, alpha: number, a: number, lda: number, isTransposed: boolean, b: number, ldb: number, beta: number, c: number,
): void {
  const down = isTransposed ? 8 * lda : 8;
  const across = isTransposed ? 8 : 8 * lda;
  blasKernels('f64').gemm(m, n, k, alpha, addressOf(a), down, across, addressOf(b), 8, 8 * ldb, beta, addressOf(c), 8, 8 * m, -UNBOUNDED, UNBOUNDED);
}
