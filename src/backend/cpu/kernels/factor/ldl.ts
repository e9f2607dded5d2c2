// @build f32 f64 complex
// A panel of LDLᴴ with rook pivoting (Ashcraft, Grimes and Lewis 1998), which keeps L bounded.
// The trailing matrix is not updated here: its columns are brought up to date only as pivot
// candidates, and W = L·D is left for one large product.
import {
  Pointer,
  addConjugateProduct,
  conj,
  copy,
  divide,
  exchange,
  get,
  getReal,
  indexOfLargest,
  isZero,
  minus,
  over,
  put,
  putReal,
  realOf,
  scalarOf,
  sizeOf,
  strideOf,
  times,
} from '../blas/field';
import { Real, SIZE } from '../blas/real';

/** (1 + √17) / 8 gives the least bound on element growth. */
const ALPHA: Real = <Real>0.6403882032022076;

/** Rows k on of the updated column c go to column `slot` of W. */
function loadColumn(
  n: i32,
  a: Pointer,
  w: Pointer,
  first: i32,
  k: i32,
  c: i32,
  slot: i32,
): Pointer {
  const ld = strideOf(n);
  const to = w + slot * ld;
  for (let i = k; i < c; i++) put(to + i * SIZE, conj(get(a + c * SIZE + i * ld)));
  copy(n - c, a + c * (ld + SIZE), to + c * SIZE);
  addConjugateProduct(
    n - k,
    k - first,
    -1,
    a + k * SIZE + first * ld,
    ld,
    w + c * SIZE,
    ld,
    to + k * SIZE,
  );
  putReal(to + c * SIZE, getReal(to + c * SIZE));
  return to;
}

/** The row, from k on and other than c, of the largest entry; c itself if all others are zero. */
function rivalOf(n: i32, column: Pointer, k: i32, c: i32): i32 {
  const diagonal = get(column + c * SIZE);
  putReal(column + c * SIZE, 0);
  const row = k + indexOfLargest(n - k, column + k * SIZE);
  const isAlone = isZero(get(column + row * SIZE));
  put(column + c * SIZE, diagonal);
  return isAlone ? c : row;
}

/** Exchanges indices r < s in the lower triangle of A, and rows r and s in `slots` columns of W. */
function swapSymmetric(n: i32, a: Pointer, w: Pointer, slots: i32, r: i32, s: i32): void {
  const ld = strideOf(n);
  if (r == s) return;
  for (let j = 0; j < slots; j++) exchange(w + r * SIZE + j * ld, w + s * SIZE + j * ld);
  for (let j = 0; j < r; j++) exchange(a + r * SIZE + j * ld, a + s * SIZE + j * ld);
  // Between the two, entries cross the diagonal. The last is its own partner.
  for (let i = r + 1; i <= s; i++) {
    const inColumn = a + i * SIZE + r * ld,
      inRow = i < s ? a + s * SIZE + i * ld : inColumn;
    const held = get(inColumn);
    put(inColumn, conj(get(inRow)));
    put(inRow, conj(held));
  }
  for (let i = s + 1; i < n; i++) exchange(a + i * SIZE + r * ld, a + i * SIZE + s * ld);
  exchange(a + r * (ld + SIZE), a + s * (ld + SIZE));
}

/** Columns k and k + 1 of L from those of W, with the 2×2 pivot scaled by its largest entry. */
function eliminatePair(n: i32, k: i32, w0: Pointer, w1: Pointer, l0: Pointer, l1: Pointer): void {
  const coupling = get(w0 + (k + 1) * SIZE);
  const top = over(get(w0 + k * SIZE), conj(coupling));
  const bottom = over(get(w1 + (k + 1) * SIZE), coupling);
  const divisor = times(scalarOf(realOf(times(top, bottom)) - 1), coupling);
  for (let at = (k + 2) * SIZE; at < n * SIZE; at += SIZE) {
    put(l0 + at, over(minus(times(bottom, get(w0 + at)), get(w1 + at)), conj(divisor)));
    put(l1 + at, over(minus(times(top, get(w1 + at)), get(w0 + at)), divisor));
  }
  put(l0 + k * SIZE, get(w0 + k * SIZE));
  putReal(l0 + (k + 1) * SIZE, 0);
  put(l1 + (k + 1) * SIZE, get(w1 + (k + 1) * SIZE));
}

/**
 * Factors `width` columns from `first` on, or one more if a 2×2 pivot straddles the end, and
 * returns where it stopped. D's diagonal stays in A, and its subdiagonal goes to `couplings`.
 */
export function factorPanel(
  n: i32,
  first: i32,
  width: i32,
  a: Pointer,
  w: Pointer,
  pivots: usize,
  couplings: Pointer,
): i32 {
  const ld = strideOf(n);
  let k = first;
  while (k < min(n, first + width)) {
    const slot = k - first;
    const column = loadColumn(n, a, w, first, k, k, slot);

    let candidate = k;
    let rival = rivalOf(n, column, k, k);
    let isPair = false;
    // The off-diagonal entry grows at each move, so the search ends.
    while (sizeOf(get(column + candidate * SIZE)) < ALPHA * sizeOf(get(column + rival * SIZE))) {
      const other = loadColumn(n, a, w, first, k, rival, slot + 1);
      const next = rivalOf(n, other, k, rival);
      const largest = sizeOf(get(other + next * SIZE));
      const isWeak = sizeOf(get(other + rival * SIZE)) < ALPHA * largest;
      isPair = isWeak && (next == candidate || largest <= sizeOf(get(column + rival * SIZE)));
      if (isPair) break;
      copy(n - k, other + k * SIZE, column + k * SIZE);
      candidate = rival;
      rival = next;
    }
    const l = a + k * ld;
    swapSymmetric(n, a, w, slot + 2, k, candidate);
    store<i32>(pivots + k * 4, candidate);
    if (isPair) {
      if (rival == k) rival = candidate;
      swapSymmetric(n, a, w, slot + 2, k + 1, rival);
      store<i32>(pivots + k * 4, rival, 4);
      put(couplings + k * SIZE, get(column + (k + 1) * SIZE));
      eliminatePair(n, k, column, column + ld, l, l + ld);
    } else {
      copy(n - k, column + k * SIZE, l + k * SIZE);
      const pivot = get(column + k * SIZE);
      if (!isZero(pivot)) divide(n - k - 1, pivot, l + (k + 1) * SIZE);
    }
    k += isPair ? 2 : 1;
  }
  return k;
}

/**
 * Columns `first` until `end` of Cholesky with diagonal pivoting. `remaining` is the diagonal of
 * what is left to factor. Returns `end`, or the column at which no pivot exceeded `tolerance`.
 */
export function factorSemidefinitePanel(
  n: i32,
  first: i32,
  end: i32,
  a: Pointer,
  remaining: Pointer,
  pivots: usize,
  tolerance: Real,
): i32 {
  const ld = strideOf(n);
  for (let k = first; k < end; k++) {
    let best = k;
    for (let i = k; i < n; i++)
      if (getReal(remaining + i * SIZE) > getReal(remaining + best * SIZE)) best = i;
    const pivot = getReal(remaining + best * SIZE);
    if (!(pivot > tolerance)) return k;
    store<i32>(pivots + k * 4, best);
    swapSymmetric(n, a, remaining, 1, k, best);
    const row = a + k * SIZE + first * ld;
    const below = a + k * (ld + SIZE) + SIZE;
    putReal(below - SIZE, sqrt(pivot));
    addConjugateProduct(n - k - 1, k - first, -1, row + SIZE, ld, row, ld, below);
    divide(n - k - 1, scalarOf(sqrt(pivot)), below);
    for (let at = 0, left = remaining + (k + 1) * SIZE; at < (n - k - 1) * SIZE; at += SIZE) {
      put(left + at, minus(get(left + at), times(conj(get(below + at)), get(below + at))));
    }
  }
  return end;
}
