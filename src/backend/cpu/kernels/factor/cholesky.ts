// Recursive Cholesky of a diagonal block, in its lower triangle.
import { UNBOUNDED } from '../blas/blas-imports';
import {
  Pointer,
  addConjugateProduct,
  divide,
  gemm,
  get,
  getReal,
  putReal,
  trsm,
} from '../blas/field';
import { SIZE } from '../blas/real';

const LEAF_ORDER: i32 = 24;

function factorLeaf(n: i32, a: Pointer, lda: i32): i32 {
  for (let j = 0; j < n; j++) {
    const row = a + j * SIZE;
    const diagonal = row + j * lda;
    addConjugateProduct(n - j, j, -1, row, lda, row, lda, diagonal);
    const pivot = getReal(diagonal);
    if (!(pivot > 0 && isFinite(pivot))) return j + 1;
    putReal(diagonal, sqrt(pivot));
    divide(n - j - 1, get(diagonal), diagonal + SIZE);
  }
  return 0;
}

/** Returns 0, or the order of the first leading minor that is not positive. */
export function factorCholesky(n: i32, a: Pointer, lda: i32): i32 {
  if (n <= LEAF_ORDER) return factorLeaf(n, a, lda);
  const half = ((n >> 1) + 7) & ~7;
  const rest = n - half;
  const a21 = a + half * SIZE;
  const a22 = a21 + half * lda;
  const first = factorCholesky(half, a, lda);
  if (first != 0) return first;
  trsm(half, rest, a, SIZE, lda, false, false, a21, lda, SIZE);
  gemm(rest, rest, half, -1, a21, SIZE, lda, a21, lda, SIZE, 1, a22, SIZE, lda, 0, UNBOUNDED);
  const second = factorCholesky(rest, a22, lda);
  return second == 0 ? 0 : half + second;
}
