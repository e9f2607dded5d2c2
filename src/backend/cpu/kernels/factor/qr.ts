// Recursive QR of a tall panel as Q = I − Y·T·Yᴴ (Elmroth and Gustavson 2000). The panel becomes Y
// with its ones and zeros written out, so every product is a plain GEMM; R goes to its own matrix.
import {
  Pointer,
  addAdjointProduct,
  addOuterProduct,
  axpy,
  clear,
  conj,
  copy,
  extendT,
  get,
  makeReflector,
  negative,
  product,
  putReal,
  scalarOf,
  strideOf,
  twoNorm,
} from '../blas/field';
import { LANES, SIZE } from '../blas/real';
import { reflectLeft } from './reflect';

const LEAF_WIDTH: i32 = 8;
/** Long sums go in groups, since on structured input their terms are alike and all round one way. */
const GROUP: i32 = 16;
/** In a tall panel the groups are many, so those of this many rows are summed apart again. */
const SPAN: i32 = 4096;

/** Moves the first `rows` entries of each of `cols` columns into R, and leaves zeros. */
function moveToR(rows: i32, cols: i32, a: Pointer, lda: i32, r: Pointer, ldr: i32): void {
  for (let j = 0; j < cols; j++, a += lda, r += ldr) {
    copy(rows, a, r);
    clear(rows, a);
  }
}

/** C = Aᴴ·B for two blocks of k rows. */
// prettier-ignore
function innerProducts(m: i32, n: i32, k: i32, a: Pointer, b: Pointer, ld: i32, c: Pointer, ldc: i32): void {
  const group = max(GROUP, <i32>sqrt(<f64>k));
  for (let at = 0; at < k; at += group) {
    product(m, n, min(group, k - at), 1, a + at * SIZE, ld, SIZE, b + at * SIZE, SIZE, ld, at == 0 ? 0 : 1, c, ldc);
  }
}

function factorLeaf(
  m: i32,
  n: i32,
  a: Pointer,
  lda: i32,
  t: Pointer,
  r: Pointer,
  ld: i32,
  work: Pointer,
  dust: f64,
): void {
  for (let j = 0; j < n; j++) {
    const v = a + j * (lda + SIZE);
    if (dust > 0 && twoNorm(m - j - 1, v + SIZE) <= dust) clear(m - j - 1, v + SIZE);
    const tau = makeReflector(m - j, v);
    moveToR(j + 1, 1, a + j * lda, lda, r + j * ld, ld);
    putReal(v, 1);
    // One pass gives the products with the earlier reflectors and with the later columns.
    clear(n, work);
    for (let top = j; top < m; top += SPAN) {
      const sums = top == j || n == 1 ? work : work + ld;
      const end = min(m, top + SPAN);
      if (sums != work) clear(n, sums);
      for (let i = top; i < end; i += LANES * GROUP) {
        const count = min(LANES * GROUP, end - i);
        addAdjointProduct(count, n, 1, a + i * SIZE, lda, v + (i - j) * SIZE, sums, SIZE);
      }
      if (sums != work) axpy(n, scalarOf(1), sums, work);
    }
    extendT(j, tau, work, t, ld);
    addOuterProduct(m - j, n - j - 1, negative(conj(tau)), v, work + (j + 1) * SIZE, v + lda, lda);
  }
}

/**
 * T and R start as zeros. They and `work` have the stride `ld` and at least n columns. What is left of a
 * column below the diagonal counts as zero up to the length `dust`.
 */
export function factorPanel(
  m: i32,
  n: i32,
  a: Pointer,
  lda: i32,
  t: Pointer,
  r: Pointer,
  ld: i32,
  work: Pointer,
  dust: f64,
): void {
  if (n <= LEAF_WIDTH) {
    factorLeaf(m, n, a, lda, t, r, ld, work, dust);
    return;
  }
  const half = ((n >> 1) + 7) & ~7;
  const rest = n - half;
  const right = a + half * lda;
  const y2 = right + half * SIZE;
  const t12 = t + half * ld;
  const corner = half * (ld + SIZE);
  factorPanel(m, half, a, lda, t, r, ld, work, dust);
  innerProducts(half, rest, m, a, right, lda, t12, ld);
  product(half, rest, half, 1, t, ld, SIZE, t12, SIZE, ld, 0, work, ld);
  product(m, rest, half, -1, a, SIZE, lda, work, SIZE, ld, 1, right, lda);
  moveToR(half, rest, right, lda, r + half * ld, ld);
  factorPanel(m - half, rest, y2, lda, t + corner, r + corner, ld, work, dust);
  innerProducts(half, rest, m - half, a + half * SIZE, y2, lda, t12, ld);
  product(half, rest, half, 1, t, SIZE, ld, t12, SIZE, ld, 0, work, ld);
  product(half, rest, rest, -1, work, SIZE, ld, t + corner, SIZE, ld, 0, t12, ld);
}

/** After `factorPanel` on the first m columns of an m×n panel, gives R its other columns. */
export function finishWide(
  m: i32,
  n: i32,
  a: Pointer,
  t: Pointer,
  r: Pointer,
  work: Pointer,
): void {
  const ld = strideOf(m);
  for (let j = m; j < n; j++) copy(m, a + j * ld, r + j * ld);
  for (let j = 0; j < m; j++)
    reflectLeft(m, n - m, get(t + j * (ld + SIZE)), a + j * ld, r + m * ld, ld, work);
}
