// Passes that touch each entry once. Those with lo and hi touch only lo ≤ i − j ≤ hi.
import { Real, SIZE, get, put } from './real';

import { axpy, dot, largest, scale, sumOfMagnitudes } from './vector';

/** B = alpha·A + beta·B for a column-major B, which is not read if beta is 0. */
// prettier-ignore
export function combine(
  m: i32, n: i32, alpha: Real, a: usize, down: i32, across: i32,
  beta: Real, b: usize, ldb: i32, lo: i32, hi: i32,
): void {
  // A transposition goes in strips, so that the lines it reads stay in cache.
  const strip = down == SIZE ? m : 8;
  for (let left = 0; left < n; left += 64) {
    for (let top = 0; top < m; top += strip) {
      for (let j = left; j < min(n, left + 64); j++) {
        const first = max(top, lo + j);
        const count = min(min(m, top + strip), hi + j + 1) - first;
        if (count <= 0) continue;
        let from = a + first * down + j * across;
        let to = b + first * SIZE + j * ldb;
        if (down != SIZE) {
          for (let i = 0; i < count; i++, from += down, to += SIZE) {
            put(to, beta == 0 ? alpha * get(from) : alpha * get(from) + beta * get(to));
          }
        } else if (beta == 0) {
          memory.copy(to, from, count * SIZE);
          scale(count, alpha, to);
        } else {
          scale(count, beta, to);
          axpy(count, alpha, from, to);
        }
      }
    }
  }
}

/** The entries with i − j = diagonalAt get `diagonal`, and the others `value`. */
// prettier-ignore
export function fill(
  m: i32, n: i32, value: Real, diagonal: Real, diagonalAt: i32, a: usize, lda: i32, lo: i32, hi: i32,
): void {
  for (let j = 0; j < n; j++, a += lda) {
    const first = max(0, lo + j);
    const end = min(m, hi + j + 1);
    if (value == 0 && end > first) memory.fill(a + first * SIZE, 0, (end - first) * SIZE);
    else for (let i = first; i < end; i++) put(a + i * SIZE, value);
    const row = j + diagonalAt;
    if (row >= first && row < end) put(a + row * SIZE, diagonal);
  }
}

/**
 * Per column, as f64: its largest magnitude (NaN if it is not finite), and its 1-norm over that.
 */
export function surveyColumns(m: i32, n: i32, a: usize, maxima: usize, sums: usize): void {
  for (let j = 0; j < n; j++, a += m * SIZE) {
    const top = <f64>largest(m, a);
    let sum = <f64>sumOfMagnitudes(m, a);
    if (isFinite(sum)) sum = top == 0 ? 0 : sum / top;
    else {
      sum = 0;
      for (let i = 0; i < m; i++) sum += abs(get(a + i * SIZE)) / top;
    }
    store<f64>(maxima + j * 8, isFinite(sum) ? top : NaN);
    store<f64>(sums + j * 8, sum);
  }
}

/** Per column, as f64: its inner product with `weights`. */
export function weighColumns(m: i32, n: i32, a: usize, weights: usize, products: usize): void {
  for (let j = 0; j < n; j++, a += m * SIZE) {
    let sum: f64 = 0;
    for (let i = 0; i < m; i += 256) sum += dot(min(256, m - i), a + i * SIZE, weights + i * SIZE);
    store<f64>(products + j * 8, sum);
  }
}

/** Converts n entries of the other precision to this one. */
export function convert(n: i32, from: usize, to: usize): void {
  let i = 0;
  if (sizeof<Real>() == 8) {
    for (; i + 2 <= n; i += 2) {
      v128.store(to + i * 8, f64x2.promote_low_f32x4(v128.load64_zero(from + i * 4)));
    }
    if (i < n) store<f64>(to + i * 8, load<f32>(from + i * 4));
  } else {
    for (; i + 2 <= n; i += 2) {
      v128.store64_lane(to + i * 4, f32x4.demote_f64x2_zero(v128.load(from + i * 8)), 0);
    }
    if (i < n) store<f32>(to + i * 4, <f32>load<f64>(from + i * 8));
  }
}
