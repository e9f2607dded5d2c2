// @build f32 f64 complex
// From band to tridiagonal or bidiagonal form by chasing bulges with short reflectors (Lang 1993).
// A band is addressed as a dense matrix: entry (i, j) is at a + i·SIZE + j·lda. Sweep s leaves its
// reflectors end to end in a vector, from entry s + 1 on, each with τ in place of its leading 1.
import {
  Pointer,
  Scalar,
  addAdjointProduct,
  clear,
  conj,
  copy,
  extendT,
  get,
  isZero,
  makeReflector,
  product,
  put,
  putReal,
  reflectSymmetric,
  strideOf,
} from '../blas/field';
import { SIZE } from '../blas/real';
import { reflectLeft, reflectRight } from '../factor/reflect';

/** Reduces the n entries of a column or a row, `step` apart, to their first; v gets the reflector. Returns τ. */
function annihilate(n: i32, x: Pointer, step: i32, v: Pointer): Scalar {
  for (let i = 0; i < n; i++) {
    const entry = get(x + i * step);
    put(v + i * SIZE, step == SIZE ? entry : conj(entry));
    putReal(x + i * step, 0);
  }
  const tau = makeReflector(n, v);
  put(x, get(v));
  putReal(v, 1);
  return tau;
}

/** One sweep on the lower triangle of a symmetric band, with room for 2·width diagonals. */
export function sweepSymmetric(
  n: i32,
  width: i32,
  sweep: i32,
  a: Pointer,
  lda: i32,
  reflectors: Pointer,
  work: Pointer,
): void {
  for (let col = sweep, start = sweep + 1; start < n; col = start, start += width) {
    const length = min(width, n - start);
    const v = reflectors + start * SIZE;
    const corner = a + start * (SIZE + lda);
    const bulge = a + start * SIZE + col * lda;
    const tau = annihilate(length, bulge, SIZE, v);
    reflectLeft(length, start - col - 1, tau, v, bulge + lda, lda, work);
    if (!isZero(tau)) reflectSymmetric(length, tau, v, corner, lda, work);
    reflectRight(min(width, n - start - length), length, tau, v, corner + length * SIZE, lda, work);
    put(v, tau);
  }
}

/** One sweep on an upper band, with room for 2·width diagonals above and `width` below. */
export function sweepGeneral(
  n: i32,
  width: i32,
  sweep: i32,
  a: Pointer,
  lda: i32,
  left: Pointer,
  right: Pointer,
  work: Pointer,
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
 * I − Y·T·Yᴴ, and writes Y, height×count, and (Y·T)ᴴ, count×height. `work` is count×(count + 1).
 */
export function joinReflectors(
  n: i32,
  width: i32,
  start: i32,
  count: i32,
  sweeps: Pointer,
  height: i32,
  y: Pointer,
  yt: Pointer,
  ldYt: i32,
  work: Pointer,
): void {
  const ldy = strideOf(height);
  const ldt = strideOf(count);
  const t = work + ldt;
  for (let j = 0; j < count; j++) {
    clear(height, y + j * ldy);
    clear(count, t + j * ldt);
  }
  for (let j = 0; j < min(count, n - start); j++) {
    const length = min(width, n - start - j);
    const stored = sweeps + (start + j) * SIZE + j * strideOf(n);
    const v = y + j * (ldy + SIZE);
    copy(length, stored, v);
    putReal(v, 1);
    clear(count, work);
    addAdjointProduct(length, j, 1, y + j * SIZE, ldy, v, work, SIZE);
    extendT(j, get(stored), work, t, ldt);
  }
  product(count, height, count, 1, t, ldt, SIZE, y, ldy, SIZE, 0, yt, ldYt);
}
