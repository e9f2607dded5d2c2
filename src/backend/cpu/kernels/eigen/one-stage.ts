// @build f32 f64 relaxed complex
// Panels of the reductions straight to two diagonals (Dongarra, Hammarling and Sorensen 1989). Each
// column takes one pass over the trailing matrix, in parts that each have a `partial` sum of their
// own. A has m rows from the panel's corner on. All else has the stride `ld`, and starts as zeros.
import {
  Pointer,
  addAdjointProduct,
  addBothProducts,
  addConjugateProduct,
  addProduct,
  axpy,
  clear,
  conj,
  copy,
  extendT,
  get,
  getReal,
  isZero,
  makeReflector,
  matrixAt,
  minus,
  negative,
  over,
  plus,
  put,
  putReal,
  scalarOf,
  scale,
  times,
  twoNorm,
} from '../blas/field';
import { LANES, SIZE } from '../blas/real';
import { EDGE_TILE, PACKED_B } from '../blas/workspace';

/** Long sums go in groups, since on structured input their terms are alike and all round one way. */
const GROUP_ROWS: i32 = 48 * LANES;
const GROUP_COLS: i32 = 48;
const PRODUCTS: Pointer = matrixAt(EDGE_TILE, 128);
const GROUP_SUM: Pointer = matrixAt(PACKED_B, 65536);

/** PRODUCTS = Aᴴ·x */
function findProducts(m: i32, n: i32, a: Pointer, lda: i32, x: Pointer): void {
  clear(n, PRODUCTS);
  for (let i = 0; i < m; i += GROUP_ROWS)
    addAdjointProduct(
      min(GROUP_ROWS, m - i),
      n,
      1,
      a + i * SIZE,
      lda,
      x + i * SIZE,
      PRODUCTS,
      SIZE,
    );
}

/** Turns x into a reflector with its 1 written out, and stores β and τ. A tail up to `dust` is dropped. */
function reflect(n: i32, x: Pointer, dust: f64, beta: Pointer, tau: Pointer): void {
  if (twoNorm(n - 1, x + SIZE) <= dust) clear(n - 1, x + SIZE);
  put(tau, makeReflector(n, x));
  put(beta, get(x));
  putReal(x, 1);
}

function addPartials(n: i32, parts: i32, partial: Pointer, ld: i32, sum: Pointer): void {
  for (; parts > 0; parts--, partial += ld) axpy(n, scalarOf(1), partial, sum);
}

/** Column j, after the update by V·Wᴴ + W·Vᴴ, gives V its reflector and the two diagonals their entries. */
// prettier-ignore
export function beginSymmetric(
  m: i32, j: i32, a: Pointer, v: Pointer, w: Pointer, ld: i32, t: Pointer, ldt: i32, d: Pointer, dust: f64,
): void {
  const row = j * SIZE;
  const column = v + j * ld + row;
  copy(m - j, a + j * ld + row, column);
  addConjugateProduct(m - j, j, -1, v + row, ld, w + row, ld, column);
  addConjugateProduct(m - j, j, -1, w + row, ld, v + row, ld, column);
  put(d + row, get(column));
  putReal(column, 0);
  reflect(m - j - 1, column + SIZE, dust, d + ld + row, t + j * ldt + row);
}

/** What the columns `from` up to `to` of a symmetric matrix's lower triangle add to its product with x. */
export function multiplySymmetric(
  m: i32,
  from: i32,
  to: i32,
  a: Pointer,
  ld: i32,
  x: Pointer,
  partial: Pointer,
): void {
  clear(m, partial);
  for (let group = from; group < to; group += GROUP_COLS) {
    clear(m - group, GROUP_SUM + group * SIZE);
    for (let j = group; j < min(to, group + GROUP_COLS); j += 4) {
      const cols = min(4, to - j);
      // Whole vectors are left below the triangle and a few more rows.
      const top = cols < 4 ? m : j + 4 + ((m - j - 4) % LANES);
      clear(4, PRODUCTS);
      for (let i = top; i < m; i += GROUP_ROWS) {
        const row = i * SIZE;
        addBothProducts(
          min(GROUP_ROWS, m - i),
          a + j * ld + row,
          ld,
          x + j * SIZE,
          x + row,
          GROUP_SUM + row,
          PRODUCTS,
        );
      }
      for (let q = j; q < j + cols; q++) {
        const column = a + q * ld;
        const own = get(x + q * SIZE);
        let sum = times(scalarOf(getReal(column + q * SIZE)), own);
        for (let row = (q + 1) * SIZE; row < top * SIZE; row += SIZE) {
          sum = plus(sum, times(conj(get(column + row)), get(x + row)));
          put(GROUP_SUM + row, plus(get(GROUP_SUM + row), times(get(column + row), own)));
        }
        put(
          partial + q * SIZE,
          plus(get(partial + q * SIZE), plus(sum, get(PRODUCTS + (q - j) * SIZE))),
        );
      }
    }
    axpy(m - group, scalarOf(1), GROUP_SUM + group * SIZE, partial + group * SIZE);
  }
}

/** Column j of W and of T. */
// prettier-ignore
export function endSymmetric(
  m: i32, j: i32, v: Pointer, w: Pointer, ld: i32, t: Pointer, ldt: i32, parts: i32, partial: Pointer,
): void {
  const rows = m - j - 1;
  const below = (j + 1) * SIZE;
  const reflector = v + j * ld + below;
  const image = w + j * ld + below;
  const tau = get(t + j * (ldt + SIZE));
  addPartials(rows, parts, partial + below, ld, image);
  findProducts(rows, j, w + below, ld, reflector);
  addProduct(rows, j, -1, v + below, ld, PRODUCTS, SIZE, image);
  findProducts(rows, j, v + below, ld, reflector);
  addProduct(rows, j, -1, w + below, ld, PRODUCTS, SIZE, image);
  extendT(j, tau, PRODUCTS, t, ldt);
  scale(rows, tau, image);
  findProducts(rows, 1, image, ld, reflector);
  axpy(rows, times(times(scalarOf(-0.5), tau), get(PRODUCTS)), reflector, image);
}

/**
 * Column j, after the update by U·Yᴴ + X·Vᴴ, gives U its reflector. `left` is [U X], and `right` is
 * [Y V], whose columns j get all that the pass over A does not add.
 */
// prettier-ignore
export function beginGeneral(
  m: i32, j: i32, width: i32, a: Pointer, left: Pointer, right: Pointer, ld: i32, t: Pointer, ldt: i32, d: Pointer, dust: f64,
): void {
  const row = j * SIZE;
  const u = left + row, x = u + width * ld, y = right + row, v = y + width * ld;
  const column = u + j * ld;
  copy(m - j, a + j * ld + row, column);
  addConjugateProduct(m - j, j, -1, u, ld, y, ld, column);
  addConjugateProduct(m - j, j, -1, x, ld, v, ld, column);
  reflect(m - j, column, dust, d + row, t + j * ldt + row);

  const cols = m - j - 1;
  const image = y + j * ld + SIZE;
  findProducts(m - j, j, x, ld, column);
  addProduct(cols, j, -1, v + SIZE, ld, PRODUCTS, SIZE, image);
  findProducts(m - j, j, u, ld, column);
  addProduct(cols, j, -1, y + SIZE, ld, PRODUCTS, SIZE, image);
  extendT(j, get(t + j * ldt + row), PRODUCTS, t, ldt);
  addConjugateProduct(cols, j, -1, y + SIZE, ld, u, ld, image + width * ld);
  addConjugateProduct(cols, j, -1, v + SIZE, ld, x, ld, image + width * ld);
}

/**
 * One pass over columns `from` up to `to` serves both products (Howell and others 2008): each gives its
 * entry of y, hence of the updated row r, and is added to A·r while it is in cache.
 */
// prettier-ignore
export function multiplyGeneral(
  m: i32, j: i32, from: i32, to: i32, a: Pointer, ld: i32, u: Pointer, tau: Pointer, y: Pointer, r: Pointer, partial: Pointer,
): void {
  const rows = m - j - 1;
  clear(rows, partial);
  for (let group = from; group < to; group += GROUP_COLS) {
    clear(rows, GROUP_SUM);
    for (let first = group; first < min(to, group + GROUP_COLS); first += 4) {
      const cols = min(4, to - first);
      const corner = a + first * ld + j * SIZE;
      findProducts(m - j, cols, corner, ld, u + j * SIZE);
      for (let q = 0, at = first * SIZE; q < cols; q++, at += SIZE) {
        put(y + at, times(get(tau), plus(get(y + at), get(PRODUCTS + q * SIZE))));
        put(r + at, minus(plus(get(r + at), conj(get(corner + q * ld))), get(y + at)));
      }
      addProduct(rows, cols, 1, corner + SIZE, ld, r + first * SIZE, SIZE, GROUP_SUM);
    }
    axpy(rows, scalarOf(1), GROUP_SUM, partial);
  }
}

/** Row j gives V its reflector; then column j of X, and of the right side's T. */
// prettier-ignore
export function endGeneral(
  m: i32, j: i32, width: i32, a: Pointer, left: Pointer, right: Pointer, ld: i32, t: Pointer, ldt: i32, d: Pointer, dust: f64,
  parts: i32, partial: Pointer,
): void {
  const rows = m - j - 1;
  const below = (j + 1) * SIZE;
  const u = left + below, x = u + width * ld, y = right + below, v = y + width * ld;
  const reflector = v + j * ld;
  const image = x + j * ld;
  const head = get(reflector);
  reflect(rows, reflector, dust, d + ld + j * SIZE, t + j * (ldt + SIZE));
  const beta = get(d + ld + j * SIZE);
  const tau = get(t + j * (ldt + SIZE));
  if (isZero(tau)) return;
  // The reflector is (r − β·e₀) / (r₀ − β), unless its tail was dropped and it only turns a phase.
  if (twoNorm(rows - 1, reflector + SIZE) == 0) copy(rows, a + (j + 1) * ld + below, image);
  else {
    addPartials(rows, parts, partial, ld, image);
    axpy(rows, negative(beta), a + (j + 1) * ld + below, image);
    scale(rows, over(scalarOf(1), minus(head, beta)), image);
  }
  findProducts(rows, j + 1, y, ld, reflector);
  addProduct(rows, j + 1, -1, u, ld, PRODUCTS, SIZE, image);
  findProducts(rows, j, v, ld, reflector);
  addProduct(rows, j, -1, x, ld, PRODUCTS, SIZE, image);
  extendT(j, tau, PRODUCTS, t, ldt);
  scale(rows, tau, image);
}
