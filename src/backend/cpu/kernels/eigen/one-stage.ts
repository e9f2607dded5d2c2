// @build f32 f64 relaxed
// Panels of the reductions straight to two diagonals (Dongarra, Hammarling and Sorensen 1989). Each
// column takes one pass over the trailing matrix, in parts that each have a `partial` sum of their
// own. A has m rows from the panel's corner on. All else has the stride `ld`, and starts as zeros.
import { addProduct, addTransposedProduct } from '../blas/gemv';
import { LANES, SIZE, add, get, madd, mul, put, splat, sumLanes } from '../blas/real';
import { axpy, scale } from '../blas/vector';
import { EDGE_TILE, PACKED_B } from '../blas/workspace';
import { extendT, makeReflector, twoNorm } from '../factor/householder';

/** Long sums go in groups, since on structured input their terms are alike and all round one way. */
const GROUP_ROWS: i32 = 48 * LANES;
const GROUP_COLS: i32 = 48;
const PRODUCTS: usize = EDGE_TILE;
const GROUP_SUM: usize = PACKED_B;

/** PRODUCTS = Aᵀ·x */
function findProducts(m: i32, n: i32, a: usize, lda: i32, x: usize): void {
  memory.fill(PRODUCTS, 0, n * SIZE);
  for (let i = 0; i < m; i += GROUP_ROWS)
    addTransposedProduct(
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
function reflect(n: i32, x: usize, dust: f64, beta: usize, tau: usize): void {
  if (twoNorm(n - 1, x + SIZE) <= dust) scale(n - 1, 0, x + SIZE);
  put(tau, makeReflector(n, x));
  put(beta, get(x));
  put(x, 1);
}

function addPartials(n: i32, parts: i32, partial: usize, ld: i32, sum: usize): void {
  for (; parts > 0; parts--, partial += ld) axpy(n, 1, partial, sum);
}

/** Column j, after the update by V·Wᵀ + W·Vᵀ, gives V its reflector and the two diagonals their entries. */
// prettier-ignore
export function beginSymmetric(
  m: i32, j: i32, a: usize, v: usize, w: usize, ld: i32, t: usize, ldt: i32, d: usize, dust: f64,
): void {
  const row = j * SIZE;
  const column = v + j * ld + row;
  memory.copy(column, a + j * ld + row, (m - j) * SIZE);
  addProduct(m - j, j, -1, v + row, ld, w + row, ld, column);
  addProduct(m - j, j, -1, w + row, ld, v + row, ld, column);
  put(d + row, get(column));
  put(column, 0);
  reflect(m - j - 1, column + SIZE, dust, d + ld + row, t + j * ldt + row);
}

/** y += A·x and PRODUCTS += Aᵀ·x for four columns, whose own entries of x are at `own`. */
function addFourColumns(rows: i32, a: usize, lda: i32, own: usize, x: usize, y: usize): void {
  const bytes = rows * SIZE;
  const x0 = splat(get(own)),
    x1 = splat(get(own + SIZE)),
    x2 = splat(get(own + 2 * SIZE)),
    x3 = splat(get(own + 3 * SIZE));
  let s0 = splat(0),
    s1 = s0,
    s2 = s0,
    s3 = s0;
  const a1 = a + lda,
    a2 = a1 + lda,
    a3 = a2 + lda;
  for (let i = 0; i < bytes; i += 16) {
    const xi = v128.load(x + i);
    const p = v128.load(a + i),
      q = v128.load(a1 + i);
    s0 = madd(s0, p, xi);
    s1 = madd(s1, q, xi);
    const sum = madd(mul(p, x0), q, x1);
    const r = v128.load(a2 + i),
      s = v128.load(a3 + i);
    s2 = madd(s2, r, xi);
    s3 = madd(s3, s, xi);
    v128.store(y + i, add(v128.load(y + i), madd(madd(sum, r, x2), s, x3)));
  }
  put(PRODUCTS, get(PRODUCTS) + sumLanes(s0));
  put(PRODUCTS + SIZE, get(PRODUCTS + SIZE) + sumLanes(s1));
  put(PRODUCTS + 2 * SIZE, get(PRODUCTS + 2 * SIZE) + sumLanes(s2));
  put(PRODUCTS + 3 * SIZE, get(PRODUCTS + 3 * SIZE) + sumLanes(s3));
}

/** What the columns `from` up to `to` of a symmetric matrix's lower triangle add to its product with x. */
export function multiplySymmetric(
  m: i32,
  from: i32,
  to: i32,
  a: usize,
  ld: i32,
  x: usize,
  partial: usize,
): void {
  memory.fill(partial, 0, m * SIZE);
  for (let group = from; group < to; group += GROUP_COLS) {
    memory.fill(GROUP_SUM + group * SIZE, 0, (m - group) * SIZE);
    for (let j = group; j < min(to, group + GROUP_COLS); j += 4) {
      const cols = min(4, to - j);
      // Whole vectors are left below the triangle and a few more rows.
      const top = cols < 4 ? m : j + 4 + ((m - j - 4) % LANES);
      memory.fill(PRODUCTS, 0, 4 * SIZE);
      for (let i = top; i < m; i += GROUP_ROWS) {
        const row = i * SIZE;
        addFourColumns(
          min(GROUP_ROWS, m - i),
          a + j * ld + row,
          ld,
          x + j * SIZE,
          x + row,
          GROUP_SUM + row,
        );
      }
      for (let q = j; q < j + cols; q++) {
        const column = a + q * ld;
        const own = get(x + q * SIZE);
        let sum = get(column + q * SIZE) * own;
        for (let row = (q + 1) * SIZE; row < top * SIZE; row += SIZE) {
          sum += get(column + row) * get(x + row);
          put(GROUP_SUM + row, get(GROUP_SUM + row) + get(column + row) * own);
        }
        put(partial + q * SIZE, get(partial + q * SIZE) + (sum + get(PRODUCTS + (q - j) * SIZE)));
      }
    }
    axpy(m - group, 1, GROUP_SUM + group * SIZE, partial + group * SIZE);
  }
}

/** Column j of W and of T. */
// prettier-ignore
export function endSymmetric(
  m: i32, j: i32, v: usize, w: usize, ld: i32, t: usize, ldt: i32, parts: i32, partial: usize,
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
  axpy(rows, -0.5 * tau * get(PRODUCTS), reflector, image);
}

/**
 * Column j, after the update by U·Yᵀ + X·Vᵀ, gives U its reflector. `left` is [U X], and `right` is
 * [Y V], whose columns j get all that the pass over A does not add.
 */
// prettier-ignore
export function beginGeneral(
  m: i32, j: i32, width: i32, a: usize, left: usize, right: usize, ld: i32, t: usize, ldt: i32, d: usize, dust: f64,
): void {
  const row = j * SIZE;
  const u = left + row, x = u + width * ld, y = right + row, v = y + width * ld;
  const column = u + j * ld;
  memory.copy(column, a + j * ld + row, (m - j) * SIZE);
  addProduct(m - j, j, -1, u, ld, y, ld, column);
  addProduct(m - j, j, -1, x, ld, v, ld, column);
  reflect(m - j, column, dust, d + row, t + j * ldt + row);

  const cols = m - j - 1;
  const image = y + j * ld + SIZE;
  findProducts(m - j, j, x, ld, column);
  addProduct(cols, j, -1, v + SIZE, ld, PRODUCTS, SIZE, image);
  findProducts(m - j, j, u, ld, column);
  addProduct(cols, j, -1, y + SIZE, ld, PRODUCTS, SIZE, image);
  extendT(j, get(t + j * ldt + row), PRODUCTS, t, ldt);
  addProduct(cols, j, -1, y + SIZE, ld, u, ld, image + width * ld);
  addProduct(cols, j, -1, v + SIZE, ld, x, ld, image + width * ld);
}

/**
 * One pass over columns `from` up to `to` serves both products (Howell and others 2008): each gives its
 * entry of y, hence of the updated row r, and is added to A·r while it is in cache.
 */
// prettier-ignore
export function multiplyGeneral(
  m: i32, j: i32, from: i32, to: i32, a: usize, ld: i32, u: usize, tau: usize, y: usize, r: usize, partial: usize,
): void {
  const rows = m - j - 1;
  memory.fill(partial, 0, rows * SIZE);
  for (let group = from; group < to; group += GROUP_COLS) {
    memory.fill(GROUP_SUM, 0, rows * SIZE);
    for (let first = group; first < min(to, group + GROUP_COLS); first += 4) {
      const cols = min(4, to - first);
      const corner = a + first * ld + j * SIZE;
      findProducts(m - j, cols, corner, ld, u + j * SIZE);
      for (let q = 0, at = first * SIZE; q < cols; q++, at += SIZE) {
        put(y + at, get(tau) * (get(y + at) + get(PRODUCTS + q * SIZE)));
        put(r + at, get(r + at) + get(corner + q * ld) - get(y + at));
      }
      addProduct(rows, cols, 1, corner + SIZE, ld, r + first * SIZE, SIZE, GROUP_SUM);
    }
    axpy(rows, 1, GROUP_SUM, partial);
  }
}

/** Row j gives V its reflector; then column j of X, and of the right side's T. */
// prettier-ignore
export function endGeneral(
  m: i32, j: i32, width: i32, a: usize, left: usize, right: usize, ld: i32, t: usize, ldt: i32, d: usize, dust: f64,
  parts: i32, partial: usize,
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
  if (tau == 0) return;
  // The reflector is (r − β·e₀) / (r₀ − β).
  addPartials(rows, parts, partial, ld, image);
  axpy(rows, -beta, a + (j + 1) * ld + below, image);
  scale(rows, 1 / (head - beta), image);
  findProducts(rows, j + 1, y, ld, reflector);
  addProduct(rows, j + 1, -1, u, ld, PRODUCTS, SIZE, image);
  findProducts(rows, j, v, ld, reflector);
  addProduct(rows, j, -1, x, ld, PRODUCTS, SIZE, image);
  extendT(j, tau, PRODUCTS, t, ldt);
  scale(rows, tau, image);
}
