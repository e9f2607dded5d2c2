// Band factorizations. A band is addressed as a dense matrix: entry (i, j) is at a + 8i + j·lda.
// Each function does the columns from `first` until `end`, so that a caller can pause between them.
import { makeReflector } from './householder';
import { get, put } from '../blas/real';
import { axpy, divide, dot, exchange, indexOfLargest } from '../blas/vector';

/**
 * LU with partial pivoting; `upper` has room for the fill. Takes and returns the last column
 * reached.
 */
export function factorBandLu(
  n: i32,
  lower: i32,
  upper: i32,
  first: i32,
  end: i32,
  reach: i32,
  a: usize,
  lda: i32,
  pivots: usize,
): i32 {
  for (let j = first; j < end; j++) {
    const below = min(lower, n - 1 - j);
    const diagonal = a + j * (8 + lda);
    const offset = indexOfLargest(below + 1, diagonal);
    put(pivots + j * 8, offset);
    if (get(diagonal + offset * 8) == 0) continue;
    reach = max(reach, min(n - 1, j + offset + upper - lower));
    exchange(diagonal, diagonal + offset * 8);
    divide(below, get(diagonal), diagonal + 8);
    for (let col = j + 1, top = diagonal + lda; col <= reach; col++, top += lda) {
      exchange(top, top + offset * 8);
      axpy(below, -get(top), diagonal + 8, top + 8);
    }
  }
  return reach;
}

export function solveBandLu(
  n: i32,
  lower: i32,
  upper: i32,
  a: usize,
  lda: i32,
  pivots: usize,
  x: usize,
): void {
  for (let j = 0; j < n; j++) {
    const entry = x + j * 8;
    exchange(entry, entry + <i32>get(pivots + j * 8) * 8);
    axpy(min(lower, n - 1 - j), -get(entry), a + j * (8 + lda) + 8, entry + 8);
  }
  divideByUpper(n, upper, a, lda, x);
}

function divideByUpper(n: i32, upper: i32, a: usize, lda: i32, x: usize): void {
  for (let j = n - 1; j >= 0; j--) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda),
      above = min(upper, j);
    put(entry, get(entry) / get(diagonal));
    axpy(above, -get(entry), diagonal - above * 8, entry - above * 8);
  }
}

function divideByUpperTransposed(n: i32, upper: i32, a: usize, lda: i32, x: usize): void {
  for (let j = 0; j < n; j++) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda),
      above = min(upper, j);
    put(entry, (get(entry) - dot(above, diagonal - above * 8, entry - above * 8)) / get(diagonal));
  }
}

export function solveBandLuTransposed(
  n: i32,
  lower: i32,
  upper: i32,
  a: usize,
  lda: i32,
  pivots: usize,
  x: usize,
): void {
  divideByUpperTransposed(n, upper, a, lda, x);
  for (let j = n - 1; j >= 0; j--) {
    const entry = x + j * 8;
    put(entry, get(entry) - dot(min(lower, n - 1 - j), a + j * (8 + lda) + 8, entry + 8));
    exchange(entry, entry + <i32>get(pivots + j * 8) * 8);
  }
}

/** x = H·x for the reflector that has `below` entries after its 1, which is not stored. */
function reflect(below: i32, tau: f64, v: usize, x: usize): void {
  const weight = tau * (get(x) + dot(below, v + 8, x + 8));
  put(x, get(x) - weight);
  axpy(below, -weight, v + 8, x + 8);
}

/** Householder QR, in the same storage as LU. */
// prettier-ignore
export function factorBandQr(
  n: i32, lower: i32, upper: i32, first: i32, end: i32, a: usize, lda: i32, taus: usize,
): void {
  for (let j = first; j < end; j++) {
    const below = min(lower, n - 1 - j);
    const diagonal = a + j * (8 + lda);
    const tau = makeReflector(below + 1, diagonal);
    put(taus + j * 8, tau);
    for (let k = min(upper, n - 1 - j); k > 0; k--) reflect(below, tau, diagonal, diagonal + k * lda);
  }
}

// prettier-ignore
export function solveBandQr(
  n: i32, lower: i32, upper: i32, a: usize, lda: i32, taus: usize, x: usize, transpose: bool,
): void {
  if (transpose) divideByUpperTransposed(n, upper, a, lda, x);
  for (let step = 0; step < n; step++) {
    const j = transpose ? n - 1 - step : step;
    reflect(min(lower, n - 1 - j), get(taus + j * 8), a + j * (8 + lda), x + j * 8);
  }
  if (!transpose) divideByUpper(n, upper, a, lda, x);
}

/** Returns 0, or the order of the first leading minor that is not positive. */
export function factorBandCholesky(
  n: i32,
  lower: i32,
  first: i32,
  end: i32,
  a: usize,
  lda: i32,
): i32 {
  for (let j = first; j < end; j++) {
    const below = min(lower, n - 1 - j);
    const diagonal = a + j * (8 + lda);
    if (!(get(diagonal) > 0)) return j + 1;
    put(diagonal, sqrt(get(diagonal)));
    divide(below, get(diagonal), diagonal + 8);
    for (let k = 1; k <= below; k++) {
      axpy(below - k + 1, -get(diagonal + k * 8), diagonal + k * 8, diagonal + k * (8 + lda));
    }
  }
  return 0;
}

export function solveBandCholesky(n: i32, lower: i32, a: usize, lda: i32, x: usize): void {
  for (let j = 0; j < n; j++) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda);
    put(entry, get(entry) / get(diagonal));
    axpy(min(lower, n - 1 - j), -get(entry), diagonal + 8, entry + 8);
  }
  for (let j = n - 1; j >= 0; j--) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda);
    put(entry, (get(entry) - dot(min(lower, n - 1 - j), diagonal + 8, entry + 8)) / get(diagonal));
  }
}
