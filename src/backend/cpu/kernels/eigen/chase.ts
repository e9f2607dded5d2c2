// @build f32 f64
// From band to tridiagonal or bidiagonal form by chasing bulges with short reflectors (Lang 1993).
// A band is addressed as a dense matrix: entry (i, j) is at a + i·SIZE + j·lda. Sweep s leaves its
// reflectors end to end in a vector, from entry s + 1 on, each with τ in place of its leading 1.
import { product } from '../blas/blas-imports';
import { addTransposedProduct } from '../blas/gemv';
import { extendT, makeReflector, reflectLeft, reflectRight } from '../factor/householder';
import { Real, SIZE, add, get, madd, put, splat, sumLanes } from '../blas/real';
import { axpy, dot } from '../blas/vector';

/** Reduces the n entries at x, `step` apart, to their first; v gets the reflector. Returns τ. */
function annihilate(n: i32, x: usize, step: i32, v: usize): Real {
  for (let i = 0; i < n; i++) {
    put(v + i * SIZE, get(x + i * step));
    put(x + i * step, 0);
  }
  const tau = makeReflector(n, v);
  put(x, get(v));
  put(v, 1);
  return tau;
}

/** A = H·A·H on a lower triangle, as one update of rank 2. */
function reflectSymmetric(n: i32, tau: Real, v: usize, a: usize, lda: i32, w: usize): void {
  const bytes = n * SIZE;
  memory.fill(w, 0, bytes);
  for (let at = 0, column = a; at < bytes; at += SIZE, column += lda) {
    const factor = tau * get(v + at);
    const factors = splat(factor);
    let sums = splat(0);
    let i = at + SIZE;
    for (; i + 16 <= bytes; i += 16) {
      const entries = v128.load(column + i);
      v128.store(w + i, madd(v128.load(w + i), entries, factors));
      sums = madd(sums, entries, v128.load(v + i));
    }
    let sum = sumLanes(sums) + get(column + at) * get(v + at);
    for (; i < bytes; i += SIZE) {
      put(w + i, get(w + i) + get(column + i) * factor);
      sum += get(column + i) * get(v + i);
    }
    put(w + at, get(w + at) + tau * sum);
  }
  axpy(n, -0.5 * tau * dot(n, v, w), v, w);
  for (let at = 0, column = a; at < bytes; at += SIZE, column += lda) {
    const vj = -get(v + at),
      wj = -get(w + at);
    const vs = splat(vj),
      ws = splat(wj);
    let i = at;
    for (; i + 16 <= bytes; i += 16) {
      const change = madd(v128.mul<Real>(v128.load(v + i), ws), v128.load(w + i), vs);
      v128.store(column + i, add(v128.load(column + i), change));
    }
    for (; i < bytes; i += SIZE)
      put(column + i, get(column + i) + (get(v + i) * wj + get(w + i) * vj));
  }
}

/** One sweep on the lower triangle of a symmetric band, with room for 2·width diagonals. */
export function sweepSymmetric(
  n: i32,
  width: i32,
  sweep: i32,
  a: usize,
  lda: i32,
  reflectors: usize,
  work: usize,
): void {
  for (let col = sweep, start = sweep + 1; start < n; col = start, start += width) {
    const length = min(width, n - start);
    const v = reflectors + start * SIZE;
    const corner = a + start * (SIZE + lda);
    const bulge = a + start * SIZE + col * lda;
    const tau = annihilate(length, bulge, SIZE, v);
    reflectLeft(length, start - col - 1, tau, v, bulge + lda, lda, work);
    if (tau != 0) reflectSymmetric(length, tau, v, corner, lda, work);
    reflectRight(min(width, n - start - length), length, tau, v, corner + length * SIZE, lda, work);
    put(v, tau);
  }
}

/** One sweep on an upper band, with room for 2·width diagonals above and `width` below. */
export function sweepGeneral(
  n: i32,
  width: i32,
  sweep: i32,
  a: usize,
  lda: i32,
  left: usize,
  right: usize,
  work: usize,
): void {
  for (let row = sweep, start = sweep + 1; start < n; row = start, start += width) {
    const length = min(width, n - start);
    const u = left + start * SIZE;
    const v = right + start * SIZE;
    const corner = a + start * (SIZE + lda);
    const bulge = a + row * SIZE + start * lda;
    const rightTau = annihilate(length, bulge, lda, v);
    reflectRight(start + length - row - 1, length, rightTau, v, bulge + SIZE, lda, work);
    const leftTau = annihilate(length, corner, SIZE, u);
    reflectLeft(length, min(n - start, length + width) - 1, leftTau, u, corner + lda, lda, work);
    put(v, rightTau);
    put(u, leftTau);
  }
}

/**
 * Joins the reflectors that begin at rows start, start + 1, … in `count` successive sweeps into
 * I − Y·T·Yᵀ, and writes Y, height×count, and (Y·T)ᵀ, count×height. `work` holds count·(count + 1) entries.
 */
export function joinReflectors(
  n: i32,
  width: i32,
  start: i32,
  count: i32,
  sweeps: usize,
  height: i32,
  y: usize,
  yt: usize,
  ldYt: i32,
  work: usize,
): void {
  const ldy = height * SIZE;
  const ldt = count * SIZE;
  const t = work + ldt;
  memory.fill(y, 0, count * ldy);
  memory.fill(t, 0, count * ldt);
  for (let j = 0; j < min(count, n - start); j++) {
    const length = min(width, n - start - j);
    const stored = sweeps + (start + j) * SIZE + j * n * SIZE;
    const v = y + j * (ldy + SIZE);
    memory.copy(v, stored, length * SIZE);
    put(v, 1);
    memory.fill(work, 0, ldt);
    addTransposedProduct(length, j, 1, y + j * SIZE, ldy, v, work, SIZE);
    extendT(j, get(stored), work, t, ldt);
  }
  product(count, height, count, 1, t, ldt, SIZE, y, ldy, SIZE, 0, yt, ldYt);
}
