// Band factorizations. A band is addressed as a dense matrix: entry (i, j) is at a + 8i + j·lda.
// Each function does the columns from `first` until `end`, so that a caller can pause between them.
import {
  Pointer,
  Scalar,
  axpy,
  conj,
  divide,
  dot,
  exchange,
  get,
  getReal,
  indexOfLargest,
  isZero,
  makeReflector,
  minus,
  negative,
  over,
  plus,
  put,
  putReal,
  times,
} from '../blas/field';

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
  a: Pointer,
  lda: i32,
  pivots: Pointer,
): i32 {
  for (let j = first; j < end; j++) {
    const below = min(lower, n - 1 - j);
    const diagonal = a + j * (8 + lda);
    const offset = indexOfLargest(below + 1, diagonal);
    putReal(pivots + j * 8, offset);
    if (isZero(get(diagonal + offset * 8))) continue;
    reach = max(reach, min(n - 1, j + offset + upper - lower));
    exchange(diagonal, diagonal + offset * 8);
    divide(below, get(diagonal), diagonal + 8);
    for (let col = j + 1, top = diagonal + lda; col <= reach; col++, top += lda) {
      exchange(top, top + offset * 8);
      axpy(below, negative(get(top)), diagonal + 8, top + 8);
    }
  }
  return reach;
}

export function solveBandLu(
  n: i32,
  lower: i32,
  upper: i32,
  a: Pointer,
  lda: i32,
  pivots: Pointer,
  x: Pointer,
): void {
  for (let j = 0; j < n; j++) {
    const entry = x + j * 8;
    exchange(entry, entry + <i32>getReal(pivots + j * 8) * 8);
    axpy(min(lower, n - 1 - j), negative(get(entry)), a + j * (8 + lda) + 8, entry + 8);
  }
  divideByUpper(n, upper, a, lda, x);
}

function divideByUpper(n: i32, upper: i32, a: Pointer, lda: i32, x: Pointer): void {
  for (let j = n - 1; j >= 0; j--) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda),
      above = min(upper, j);
    put(entry, over(get(entry), get(diagonal)));
    axpy(above, negative(get(entry)), diagonal - above * 8, entry - above * 8);
  }
}

function divideByUpperAdjoint(n: i32, upper: i32, a: Pointer, lda: i32, x: Pointer): void {
  for (let j = 0; j < n; j++) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda),
      above = min(upper, j);
    put(
      entry,
      over(
        minus(get(entry), dot(above, diagonal - above * 8, entry - above * 8)),
        conj(get(diagonal)),
      ),
    );
  }
}

export function solveBandLuAdjoint(
  n: i32,
  lower: i32,
  upper: i32,
  a: Pointer,
  lda: i32,
  pivots: Pointer,
  x: Pointer,
): void {
  divideByUpperAdjoint(n, upper, a, lda, x);
  for (let j = n - 1; j >= 0; j--) {
    const entry = x + j * 8;
    put(entry, minus(get(entry), dot(min(lower, n - 1 - j), a + j * (8 + lda) + 8, entry + 8)));
    exchange(entry, entry + <i32>getReal(pivots + j * 8) * 8);
  }
}

/** x = H·x for the reflector that has `below` entries after its 1, which is not stored. */
function reflect(below: i32, tau: Scalar, v: Pointer, x: Pointer): void {
  const weight = times(tau, plus(get(x), dot(below, v + 8, x + 8)));
  put(x, minus(get(x), weight));
  axpy(below, negative(weight), v + 8, x + 8);
}

/** Householder QR, in the same storage as LU. */
// prettier-ignore
export function factorBandQr(
  n: i32, lower: i32, upper: i32, first: i32, end: i32, a: Pointer, lda: i32, taus: Pointer,
): void {
  for (let j = first; j < end; j++) {
    const below = min(lower, n - 1 - j);
    const diagonal = a + j * (8 + lda);
    const tau = makeReflector(below + 1, diagonal);
    put(taus + j * 8, tau);
    for (let k = min(upper, n - 1 - j); k > 0; k--) reflect(below, conj(tau), diagonal, diagonal + k * lda);
  }
}

// prettier-ignore
export function solveBandQr(
  n: i32, lower: i32, upper: i32, a: Pointer, lda: i32, taus: Pointer, x: Pointer, adjoint: bool,
): void {
  if (adjoint) divideByUpperAdjoint(n, upper, a, lda, x);
  for (let step = 0; step < n; step++) {
    const j = adjoint ? n - 1 - step : step;
    const tau = get(taus + j * 8);
    reflect(min(lower, n - 1 - j), adjoint ? tau : conj(tau), a + j * (8 + lda), x + j * 8);
  }
  if (!adjoint) divideByUpper(n, upper, a, lda, x);
}

/** Returns 0, or the order of the first leading minor that is not positive. */
export function factorBandCholesky(
  n: i32,
  lower: i32,
  first: i32,
  end: i32,
  a: Pointer,
  lda: i32,
): i32 {
  for (let j = first; j < end; j++) {
    const below = min(lower, n - 1 - j);
    const diagonal = a + j * (8 + lda);
    if (!(getReal(diagonal) > 0)) return j + 1;
    putReal(diagonal, sqrt(getReal(diagonal)));
    divide(below, get(diagonal), diagonal + 8);
    for (let k = 1; k <= below; k++) {
      axpy(
        below - k + 1,
        negative(conj(get(diagonal + k * 8))),
        diagonal + k * 8,
        diagonal + k * (8 + lda),
      );
    }
  }
  return 0;
}

export function solveBandCholesky(n: i32, lower: i32, a: Pointer, lda: i32, x: Pointer): void {
  for (let j = 0; j < n; j++) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda);
    put(entry, over(get(entry), get(diagonal)));
    axpy(min(lower, n - 1 - j), negative(get(entry)), diagonal + 8, entry + 8);
  }
  for (let j = n - 1; j >= 0; j--) {
    const entry = x + j * 8,
      diagonal = a + j * (8 + lda);
    put(
      entry,
      over(minus(get(entry), dot(min(lower, n - 1 - j), diagonal + 8, entry + 8)), get(diagonal)),
    );
  }
}
