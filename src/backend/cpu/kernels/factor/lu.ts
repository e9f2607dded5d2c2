// Recursive LU of a tall panel with partial pivoting (Toledo 1997).
import {
  Pointer,
  addProduct,
  applySwaps,
  axpy,
  divide,
  get,
  indexOfLargest,
  isZero,
  negative,
  product,
  strideOf,
  trsm,
} from '../blas/field';
import { SIZE } from '../blas/real';

const LEAF_WIDTH: i32 = 8;

/** Left-looking: each column takes all earlier updates in one pass, then finds its pivot. */
function factorLeaf(m: i32, first: i32, end: i32, a: Pointer, pivots: usize): void {
  const lda = strideOf(m);
  const leaf = a + first * lda;
  for (let j = first; j < end; j++) {
    const column = a + j * lda;
    const diagonal = column + j * SIZE;
    for (let p = first; p < j - 1; p++) {
      const below = (p + 1) * SIZE;
      axpy(j - p - 1, negative(get(column + p * SIZE)), a + p * lda + below, column + below);
    }
    addProduct(m - j, j - first, -1, leaf + j * SIZE, lda, column + first * SIZE, SIZE, diagonal);
    store<i32>(pivots + j * 4, j + indexOfLargest(m - j, diagonal));
    applySwaps(end - first, leaf, SIZE, lda, pivots, j, j + 1);
    const pivot = get(diagonal);
    if (!isZero(pivot)) divide(m - j - 1, pivot, diagonal + SIZE);
  }
}

/**
 * Factors columns `first` until `end` of a panel with m rows; row i is exchanged with pivots[i].
 */
export function factorLuColumns(m: i32, first: i32, end: i32, a: Pointer, pivots: usize): void {
  if (end - first <= LEAF_WIDTH) {
    factorLeaf(m, first, end, a, pivots);
    return;
  }
  const lda = strideOf(m);
  const half = (((end - first) >> 1) + 7) & ~7;
  const middle = first + half;
  const left = a + first * lda;
  const right = a + middle * lda;
  const a12 = right + first * SIZE;
  factorLuColumns(m, first, middle, a, pivots);
  applySwaps(end - middle, right, SIZE, lda, pivots, first, middle);
  trsm(half, end - middle, left + first * SIZE, SIZE, lda, false, true, a12, SIZE, lda);
  // prettier-ignore
  product(m - middle, end - middle, half, -1, left + middle * SIZE, SIZE, lda, a12, SIZE, lda, 1, right + middle * SIZE, lda);
  factorLuColumns(m, middle, end, a, pivots);
  applySwaps(half, left, SIZE, lda, pivots, middle, end);
}
