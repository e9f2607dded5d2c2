// @build f32 f64 relaxed complex
// From band to tridiagonal or bidiagonal form by chasing bulges with short reflectors (Lang 1993).
// A band is addressed as a dense matrix: entry (i, j) is at a + i·SIZE + j·lda. Sweep s leaves its
// reflectors end to end in a store, for the rows from s + 1 on, each with τ in place of its leading 1.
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
import { Real, SIZE } from '../blas/real';
import { reflectLeft, reflectRight } from '../factor/reflect';
import { SHORT, reflectByFours, reflectShortLeft, reflectShortRight } from './short-reflectors';

/** Step k of sweep s has the time k + LAG·s, and needs only earlier sweeps' steps of no later time. */
const LAG: i32 = 2;

/**
 * The store is n×⌊n/2⌋. The first sweeps have a column each, from the row below the diagonal down. The
 * later ones fill the tops of those, the last sweep in the first column.
 */
function inStore(store: Pointer, n: i32, sweep: i32, row: i32): Pointer {
  const isEarly = sweep < n >> 1;
  const col = isEarly ? sweep : n - 2 - sweep;
  return store + (isEarly ? row : row - sweep - 1) * SIZE + <Pointer>col * strideOf(n);
}

/** v gets the reflector that reduces the n entries of a column or a row, `step` apart, to their first. Returns τ. */
function reflectorOf(n: i32, x: Pointer, step: i32, v: Pointer): Scalar {
  if (step == SIZE) copy(n, x, v);
  else for (let i = 0; i < n; i++) put(v + i * SIZE, conj(get(x + i * step)));
  return makeReflector(n, v);
}

/** Likewise for a column, which it reduces. */
function annihilate(n: i32, x: Pointer, v: Pointer): Scalar {
  const tau = reflectorOf(n, x, SIZE, v);
  clear(n, x);
  put(x, get(v));
  putReal(v, 1);
  return tau;
}

// The next three take the kernels for short columns where the entries are real, which the compiler knows.

// prettier-ignore
function fromLeft(m: i32, n: i32, tau: Scalar, v: Pointer, a: Pointer, lda: i32, work: Pointer): void {
  if (sizeof<Scalar>() == SIZE) {
    if (m == SHORT && !isZero(tau)) return reflectShortLeft(n, <Real>tau, <usize>v, <usize>a, lda);
  }
  reflectLeft(m, n, tau, v, a, lda, work);
}

// prettier-ignore
function fromRight(m: i32, n: i32, tau: Scalar, v: Pointer, a: Pointer, lda: i32, work: Pointer): void {
  if (sizeof<Scalar>() == SIZE) {
    for (; m >= SHORT && !isZero(tau); m -= SHORT, a += SHORT * SIZE)
      reflectShortRight(n, <Real>tau, <usize>v, <usize>a, lda);
  }
  if (m > 0) reflectRight(m, n, tau, v, a, lda, work);
}

function fromBothSides(n: i32, tau: Scalar, v: Pointer, a: Pointer, lda: i32, work: Pointer): void {
  if (sizeof<Scalar>() == SIZE) {
    if (n % 4 == 0) return reflectByFours(n, <Real>tau, <usize>v, <usize>a, lda, <usize>work);
  }
  reflectSymmetric(n, tau, v, a, lda, work);
}

/** One step on the lower triangle of a symmetric band, with room for 2·width diagonals. It clears column `col`. */
// prettier-ignore
function stepSymmetric(
  n: i32, width: i32, col: i32, start: i32, a: Pointer, lda: i32, v: Pointer, work: Pointer,
): void {
  const length = min(width, n - start);
  const corner = a + start * (SIZE + lda);
  const bulge = a + start * SIZE + col * lda;
  const tau = annihilate(length, bulge, v);
  fromLeft(length, start - col - 1, tau, v, bulge + lda, lda, work);
  if (!isZero(tau)) fromBothSides(length, tau, v, corner, lda, work);
  fromRight(min(width, n - start - length), length, tau, v, corner + length * SIZE, lda, work);
  put(v, tau);
}

/** One step on an upper band, with room for 2·width diagonals above and `width` below. It clears row `row`. */
// prettier-ignore
function stepGeneral(
  n: i32, width: i32, row: i32, start: i32, a: Pointer, lda: i32, u: Pointer, v: Pointer, work: Pointer,
): void {
  const length = min(width, n - start);
  const corner = a + start * (SIZE + lda);
  const bulge = a + row * SIZE + start * lda;
  const rightTau = reflectorOf(length, bulge, lda, v);
  const head = get(v);
  putReal(v, 1);
  // The row itself goes along, which makes whole vectors of the block's columns. It then gets its exact entries.
  fromRight(start + length - row, length, rightTau, v, bulge, lda, work);
  for (let i = 1; i < length; i++) putReal(bulge + i * lda, 0);
  put(bulge, head);
  const leftTau = annihilate(length, corner, u);
  fromLeft(length, min(n - start, length + width) - 1, leftTau, u, corner + lda, lda, work);
  put(v, rightTau);
  put(u, leftTau);
}

/**
 * The steps of the sweeps from `first` up to `end` whose times lie from `from` up to `to`. Where a store is
 * 0 its reflectors are dropped. `work` holds 4·width entries.
 */
// prettier-ignore
export function chaseTile(
  n: i32, width: i32, isGeneral: bool, first: i32, end: i32, from: i32, to: i32,
  a: Pointer, lda: i32, left: Pointer, right: Pointer, work: Pointer,
): void {
  for (let sweep = first; sweep < end; sweep++) {
    for (let k = max(0, from - LAG * sweep); k < to - LAG * sweep; k++) {
      const start = sweep + 1 + k * width;
      if (start >= n) break;
      const line = k == 0 ? sweep : start - width;
      const u = left == 0 ? work + 2 * width * SIZE : inStore(left, n, sweep, start);
      const v = right == 0 ? work + 3 * width * SIZE : inStore(right, n, sweep, start);
      if (isGeneral) stepGeneral(n, width, line, start, a, lda, u, v, work);
      else stepSymmetric(n, width, line, start, a, lda, u, work);
    }
  }
}

/**
 * Applies the reflectors at one depth in `count` sweeps from `first` on, the last one first, to m vectors
 * that are the rows of z. `v` holds `width` entries, and `work` m.
 */
// prettier-ignore
export function reflectByTile(
  n: i32, width: i32, first: i32, count: i32, depth: i32, store: Pointer,
  m: i32, z: Pointer, ldz: i32, v: Pointer, work: Pointer,
): void {
  for (let sweep = min(first + count, n - 1 - depth * width) - 1; sweep >= first; sweep--) {
    const start = sweep + 1 + depth * width;
    const length = min(width, n - start);
    const stored = inStore(store, n, sweep, start);
    for (let i = 1; i < length; i++) put(v + i * SIZE, conj(get(stored + i * SIZE)));
    putReal(v, 1);
    reflectRight(m, length, get(stored), v, z + <Pointer>start * ldz, ldz, work);
  }
}

/**
 * Joins the reflectors that begin at rows start, start + 1, … in `count` sweeps from `first` on into
 * I − Y·T·Yᴴ, and writes Y, height×count, and (Y·T)ᴴ, count×height. `work` is count×(count + 1).
 */
export function joinReflectors(
  n: i32,
  width: i32,
  start: i32,
  count: i32,
  store: Pointer,
  first: i32,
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
    const stored = inStore(store, n, first + j, start + j);
    const v = y + j * (ldy + SIZE);
    copy(length, stored, v);
    putReal(v, 1);
    clear(count, work);
    addAdjointProduct(length, j, 1, y + j * SIZE, ldy, v, work, SIZE);
    extendT(j, get(stored), work, t, ldt);
  }
  product(count, height, count, 1, t, ldt, SIZE, y, ldy, SIZE, 0, yt, ldYt);
}
