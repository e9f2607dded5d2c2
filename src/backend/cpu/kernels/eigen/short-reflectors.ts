// The reflectors of a real bulge chase, in the shapes that nearly all its steps have. The general loops spend
// half of their time on the ends of such short columns.
import { addBothProducts } from '../blas/gemv';
import { Real, SIZE, add, get, madd, mul, put, splat, sumLanes } from '../blas/real';
import { axpy, dot, scale } from '../blas/vector';

/** The entries of eight vectors, which stay in registers: in f32, the width of a GPU's band. */
export const SHORT: i32 = 128 / SIZE;

// @inline
function addTo(at: usize, value: Real): void {
  put(at, get(at) + value);
}

// @inline
function addAt(at: usize, x: v128, factor: v128): void {
  v128.store(at, madd(v128.load(at), x, factor));
}

/** A = (I − τ·v·vᵀ)·A for n columns of SHORT entries. */
// prettier-ignore
export function reflectShortLeft(n: i32, tau: Real, v: usize, a: usize, lda: i32): void {
  const v0 = v128.load(v), v1 = v128.load(v, 16), v2 = v128.load(v, 32), v3 = v128.load(v, 48);
  const v4 = v128.load(v, 64), v5 = v128.load(v, 80), v6 = v128.load(v, 96), v7 = v128.load(v, 112);
  for (const end = a + n * lda; a < end; a += lda) {
    let even = madd(mul(v128.load(a), v0), v128.load(a, 32), v2);
    let odd = madd(mul(v128.load(a, 16), v1), v128.load(a, 48), v3);
    even = madd(madd(even, v128.load(a, 64), v4), v128.load(a, 96), v6);
    odd = madd(madd(odd, v128.load(a, 80), v5), v128.load(a, 112), v7);
    const factor = splat(-tau * sumLanes(add(even, odd)));
    addAt(a, v0, factor); addAt(a + 16, v1, factor); addAt(a + 32, v2, factor); addAt(a + 48, v3, factor);
    addAt(a + 64, v4, factor); addAt(a + 80, v5, factor); addAt(a + 96, v6, factor); addAt(a + 112, v7, factor);
  }
}

/** A = A·(I − τ·v·vᵀ) for n columns of SHORT entries. */
// prettier-ignore
export function reflectShortRight(n: i32, tau: Real, v: usize, a: usize, lda: i32): void {
  let w0 = splat(0), w1 = w0, w2 = w0, w3 = w0, w4 = w0, w5 = w0, w6 = w0, w7 = w0;
  for (let j = 0, at = a; j < n; j++, at += lda) {
    const x = v128.load_splat<Real>(v + j * SIZE);
    w0 = madd(w0, v128.load(at), x); w1 = madd(w1, v128.load(at, 16), x);
    w2 = madd(w2, v128.load(at, 32), x); w3 = madd(w3, v128.load(at, 48), x);
    w4 = madd(w4, v128.load(at, 64), x); w5 = madd(w5, v128.load(at, 80), x);
    w6 = madd(w6, v128.load(at, 96), x); w7 = madd(w7, v128.load(at, 112), x);
  }
  for (let j = 0; j < n; j++, a += lda) {
    const factor = splat(-tau * get(v + j * SIZE));
    addAt(a, w0, factor); addAt(a + 16, w1, factor); addAt(a + 32, w2, factor); addAt(a + 48, w3, factor);
    addAt(a + 64, w4, factor); addAt(a + 80, w5, factor); addAt(a + 96, w6, factor); addAt(a + 112, w7, factor);
  }
}

/**
 * A = H·A·H on a lower triangle whose order is a multiple of 4. It takes four columns at a time, so only the
 * small triangles on the diagonal are left to scalars. `w` holds n entries.
 */
// prettier-ignore
export function reflectByFours(n: i32, tau: Real, v: usize, a: usize, lda: i32, w: usize): void {
  const bytes = n * SIZE;
  memory.fill(w, 0, bytes);
  for (let at = 0, p = a; at < bytes; at += 4 * SIZE, p += 4 * (SIZE + lda)) {
    const x = v + at, y = w + at, q = p + lda + SIZE, r = q + lda + SIZE;
    const x0 = get(x), x1 = get(x + SIZE), x2 = get(x + 2 * SIZE), x3 = get(x + 3 * SIZE);
    const a10 = get(p + SIZE), a20 = get(p + 2 * SIZE), a30 = get(p + 3 * SIZE);
    const a21 = get(q + SIZE), a31 = get(q + 2 * SIZE), a32 = get(r + SIZE);
    addTo(y, get(p) * x0 + a10 * x1 + (a20 * x2 + a30 * x3));
    addTo(y + SIZE, a10 * x0 + get(q) * x1 + (a21 * x2 + a31 * x3));
    addTo(y + 2 * SIZE, a20 * x0 + a21 * x1 + (get(r) * x2 + a32 * x3));
    addTo(y + 3 * SIZE, a30 * x0 + a31 * x1 + (a32 * x2 + get(r + lda + SIZE) * x3));
    addBothProducts(n - 4 - at / SIZE, p + 4 * SIZE, lda, x, x + 4 * SIZE, y + 4 * SIZE, y);
  }
  // With this w, the update is A + v·wᵀ + w·vᵀ.
  scale(n, -tau, w);
  axpy(n, -0.5 * tau * dot(n, v, w), v, w);
  for (let at = 0, p = a; at < bytes; at += 4 * SIZE, p += 4 * lda) {
    const x = v + at, y = w + at, q = p + lda, r = q + lda, s = r + lda;
    const x0 = get(x), x1 = get(x + SIZE), x2 = get(x + 2 * SIZE), x3 = get(x + 3 * SIZE);
    const y0 = get(y), y1 = get(y + SIZE), y2 = get(y + 2 * SIZE), y3 = get(y + 3 * SIZE);
    addTo(p + at, 2 * x0 * y0); addTo(p + at + SIZE, x1 * y0 + y1 * x0);
    addTo(p + at + 2 * SIZE, x2 * y0 + y2 * x0); addTo(p + at + 3 * SIZE, x3 * y0 + y3 * x0);
    addTo(q + at + SIZE, 2 * x1 * y1); addTo(q + at + 2 * SIZE, x2 * y1 + y2 * x1);
    addTo(q + at + 3 * SIZE, x3 * y1 + y3 * x1); addTo(r + at + 2 * SIZE, 2 * x2 * y2);
    addTo(r + at + 3 * SIZE, x3 * y2 + y3 * x2); addTo(s + at + 3 * SIZE, 2 * x3 * y3);
    const v0 = splat(x0), v1 = splat(x1), v2 = splat(x2), v3 = splat(x3);
    const w0 = splat(y0), w1 = splat(y1), w2 = splat(y2), w3 = splat(y3);
    for (let i = at + 4 * SIZE; i < bytes; i += 16) {
      const vi = v128.load(v + i), wi = v128.load(w + i);
      v128.store(p + i, add(v128.load(p + i), madd(mul(vi, w0), wi, v0)));
      v128.store(q + i, add(v128.load(q + i), madd(mul(vi, w1), wi, v1)));
      v128.store(r + i, add(v128.load(r + i), madd(mul(vi, w2), wi, v2)));
      v128.store(s + i, add(v128.load(s + i), madd(mul(vi, w3), wi, v3)));
    }
  }
}
