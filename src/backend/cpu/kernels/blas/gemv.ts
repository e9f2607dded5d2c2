// Matrix-vector products, four columns at a time so that the vector is read a quarter as often.
import { Real, SIZE, add, get, madd, mul, put, splat, sumLanes } from './real';
import { axpy, dot } from './vector';

/** y += alpha·A·x for an m×n matrix; y is contiguous. */
export function addProduct(
  m: i32,
  n: i32,
  alpha: Real,
  a: usize,
  lda: i32,
  x: usize,
  xStep: i32,
  y: usize,
): void {
  const bytes = m * SIZE;
  let j = 0;
  for (; j + 4 <= n; j += 4, a += 4 * lda, x += 4 * xStep) {
    const x0 = alpha * get(x);
    const x1 = alpha * get(x + xStep);
    const x2 = alpha * get(x + 2 * xStep);
    const x3 = alpha * get(x + 3 * xStep);
    const v0 = splat(x0),
      v1 = splat(x1),
      v2 = splat(x2),
      v3 = splat(x3);
    const a1 = a + lda,
      a2 = a1 + lda,
      a3 = a2 + lda;
    let i = 0;
    for (; i + 16 <= bytes; i += 16) {
      const first = madd(mul(v128.load(a + i), v0), v128.load(a1 + i), v1);
      const second = madd(mul(v128.load(a2 + i), v2), v128.load(a3 + i), v3);
      v128.store(y + i, add(v128.load(y + i), add(first, second)));
    }
    for (; i < bytes; i += SIZE) {
      const first = get(a + i) * x0 + get(a1 + i) * x1;
      put(y + i, get(y + i) + (first + (get(a2 + i) * x2 + get(a3 + i) * x3)));
    }
  }
  for (; j < n; j++, a += lda, x += xStep) axpy(m, alpha * get(x), a, y);
}

/** y += alpha·Aᵀ·x for an m×n matrix; x is contiguous. */
export function addTransposedProduct(
  m: i32,
  n: i32,
  alpha: Real,
  a: usize,
  lda: i32,
  x: usize,
  y: usize,
  yStep: i32,
): void {
  const bytes = m * SIZE;
  let j = 0;
  for (; j + 4 <= n; j += 4, a += 4 * lda, y += 4 * yStep) {
    const a1 = a + lda,
      a2 = a1 + lda,
      a3 = a2 + lda;
    let v0 = splat(0),
      v1 = v0,
      v2 = v0,
      v3 = v0;
    let i = 0;
    for (; i + 16 <= bytes; i += 16) {
      const xi = v128.load(x + i);
      v0 = madd(v0, v128.load(a + i), xi);
      v1 = madd(v1, v128.load(a1 + i), xi);
      v2 = madd(v2, v128.load(a2 + i), xi);
      v3 = madd(v3, v128.load(a3 + i), xi);
    }
    let s0 = sumLanes(v0),
      s1 = sumLanes(v1),
      s2 = sumLanes(v2),
      s3 = sumLanes(v3);
    for (; i < bytes; i += SIZE) {
      const xi = get(x + i);
      s0 += get(a + i) * xi;
      s1 += get(a1 + i) * xi;
      s2 += get(a2 + i) * xi;
      s3 += get(a3 + i) * xi;
    }
    put(y, get(y) + alpha * s0);
    put(y + yStep, get(y + yStep) + alpha * s1);
    put(y + 2 * yStep, get(y + 2 * yStep) + alpha * s2);
    put(y + 3 * yStep, get(y + 3 * yStep) + alpha * s3);
  }
  for (; j < n; j++, a += lda, y += yStep) put(y, get(y) + alpha * dot(m, a, x));
}

/** y += A·x and products += Aᵀ·x for four columns, whose own entries of x are at `own`. `rows` is a multiple of LANES. */
export function addBothProducts(
  rows: i32,
  a: usize,
  lda: i32,
  own: usize,
  x: usize,
  y: usize,
  products: usize,
): void {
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
  put(products, get(products) + sumLanes(s0));
  put(products + SIZE, get(products + SIZE) + sumLanes(s1));
  put(products + 2 * SIZE, get(products + 2 * SIZE) + sumLanes(s2));
  put(products + 3 * SIZE, get(products + 3 * SIZE) + sumLanes(s3));
}
