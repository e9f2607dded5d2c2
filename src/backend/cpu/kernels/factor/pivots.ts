// @build f32 f64 complex
import { Pointer, exchange, makeReflector, putReal, strideOf, twoNorm } from '../blas/field';
import { SIZE } from '../blas/real';
import { reflectLeft } from './reflect';

/**
 * Householder QR with column pivoting, for its first `count` pivots alone: column j was exchanged
 * with column pivots[j]. Norms are taken afresh at each step, so they cannot drift.
 */
export function choosePivots(
  m: i32,
  n: i32,
  count: i32,
  a: Pointer,
  pivots: usize,
  work: Pointer,
): void {
  const lda = strideOf(m);
  for (let k = 0; k < count; k++) {
    const v = a + k * (lda + SIZE);
    let best = 0;
    let bestNorm: f64 = -1;
    for (let j = 0; j < n - k; j++) {
      const norm = twoNorm(m - k, v + j * lda);
      if (norm <= bestNorm) continue;
      best = j;
      bestNorm = norm;
    }
    store<i32>(pivots + k * 4, k + best);
    for (let i = 0; i < m - k; i++) exchange(v + i * SIZE, v + best * lda + i * SIZE);
    const tau = makeReflector(m - k, v);
    putReal(v, 1);
    reflectLeft(m - k, n - k - 1, tau, v, v + lda, lda, work);
  }
}
