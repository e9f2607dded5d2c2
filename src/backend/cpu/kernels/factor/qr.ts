// Recursive QR of a tall panel as Q = I − Y·T·Yᵀ (Elmroth and Gustavson 2000). The panel becomes Y
// with its ones and zeros written out, so every product is a plain GEMM; R goes to its own matrix.
import { product } from '../blas/blas-imports';
import { addTransposedProduct } from '../blas/gemv';
import { addOuterProduct, extendT, makeReflector, reflectLeft, twoNorm } from './householder';
import { get, LANES, put, SIZE } from '../blas/real';
import { scale } from '../blas/vector';

const LEAF_WIDTH: i32 = 8;
/** Long sums go in groups, since on structured input their terms are alike and all round one way. */
const GROUP: i32 = 16;

/** What is left of a column below the diagonal counts as zero up to this length. */
let dust: f64 = 0;

export function setDust(length: f64): void {
  dust = length;
}

/** Moves the first `rows` entries of each of `cols` columns into R, and leaves zeros. */
function moveToR(rows: i32, cols: i32, a: usize, lda: i32, r: usize, ldr: i32): void {
  for (let j = 0; j < cols; j++, a += lda, r += ldr) {
    memory.copy(r, a, rows * SIZE);
    memory.fill(a, 0, rows * SIZE);
  }
}

/** C = Aᵀ·B for two blocks of k rows. */
// prettier-ignore
function innerProducts(m: i32, n: i32, k: i32, a: usize, b: usize, ld: i32, c: usize, ldc: i32): void {
  const group = max(GROUP, <i32>sqrt(<f64>k));
  for (let at = 0; at < k; at += group) {
    product(m, n, min(group, k - at), 1, a + at * SIZE, ld, SIZE, b + at * SIZE, SIZE, ld, at == 0 ? 0 : 1, c, ldc);
  }
}

function factorLeaf(
  m: i32,
  n: i32,
  a: usize,
  lda: i32,
  t: usize,
  r: usize,
  ld: i32,
  work: usize,
): void {
  for (let j = 0; j < n; j++) {
    const v = a + j * (lda + SIZE);
    if (dust > 0 && twoNorm(m - j - 1, v + SIZE) <= dust) scale(m - j - 1, 0, v + SIZE);
    const tau = makeReflector(m - j, v);
    moveToR(j + 1, 1, a + j * lda, lda, r + j * ld, ld);
    put(v, 1);
    // One pass gives the products with the earlier reflectors and with the later columns.
    memory.fill(work, 0, n * SIZE);
    for (let i = j; i < m; i += LANES * GROUP) {
      const count = min(LANES * GROUP, m - i);
      addTransposedProduct(count, n, 1, a + i * SIZE, lda, v + (i - j) * SIZE, work, SIZE);
    }
    extendT(j, tau, work, t, ld);
    addOuterProduct(m - j, n - j - 1, -tau, v, work + (j + 1) * SIZE, v + lda, lda);
  }
}

/** T and R start as zeros. They and `work` have the stride `ld` and at least n columns. */
export function factorPanel(
  m: i32,
  n: i32,
  a: usize,
  lda: i32,
  t: usize,
  r: usize,
  ld: i32,
  work: usize,
): void {
  if (n <= LEAF_WIDTH) {
    factorLeaf(m, n, a, lda, t, r, ld, work);
    return;
  }
  const half = ((n >> 1) + 7) & ~7;
  const rest = n - half;
  const right = a + half * lda;
  const y2 = right + half * SIZE;
  const t12 = t + half * ld;
  const corner = half * (ld + SIZE);
  factorPanel(m, half, a, lda, t, r, ld, work);
  innerProducts(half, rest, m, a, right, lda, t12, ld);
  product(half, rest, half, 1, t, ld, SIZE, t12, SIZE, ld, 0, work, ld);
  product(m, rest, half, -1, a, SIZE, lda, work, SIZE, ld, 1, right, lda);
  moveToR(half, rest, right, lda, r + half * ld, ld);
  factorPanel(m - half, rest, y2, lda, t + corner, r + corner, ld, work);
  innerProducts(half, rest, m - half, a + half * SIZE, y2, lda, t12, ld);
  product(half, rest, half, 1, t, SIZE, ld, t12, SIZE, ld, 0, work, ld);
  product(half, rest, rest, -1, work, SIZE, ld, t + corner, SIZE, ld, 0, t12, ld);
}

/** After `factorPanel` on the first m columns of an m×n panel, gives R its other columns. */
export function finishWide(m: i32, n: i32, a: usize, t: usize, r: usize, work: usize): void {
  const ld = m * SIZE;
  memory.copy(r + m * ld, a + m * ld, (n - m) * ld);
  for (let j = 0; j < m; j++)
    reflectLeft(m, n - m, get(t + j * (ld + SIZE)), a + j * ld, r + m * ld, ld, work);
}
