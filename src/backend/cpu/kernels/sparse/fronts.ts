// @build f32 f64 relaxed complex
// Elimination within one front of order m, and substitution with the panels that the fronts leave.
import { UNBOUNDED } from '../blas/blas-imports';
import {
  Pointer,
  addAdjointProduct,
  addConjugateProduct,
  addProduct,
  axpy,
  conj,
  divide,
  exchange,
  gemm,
  get,
  getReal,
  indexOfLargest,
  isZero,
  matrixAt,
  minus,
  negative,
  over,
  product,
  put,
  putReal,
  sizeOf,
  strideOf,
  times,
  trsm,
} from '../blas/field';
import { Real, SIZE } from '../blas/real';
import { PACKED_B } from '../blas/workspace';
import { factorCholesky } from '../factor/cholesky';

/** Eliminates the first k columns of a lower triangle. False if a pivot is not positive. */
export function eliminateDefinite(m: i32, k: i32, address: usize): bool {
  const front = matrixAt(address, m);
  const ld = strideOf(m);
  if (k > 4 && m > 24) {
    if (factorCholesky(k, front, ld) != 0) return false;
    if (m == k) return true;
    const below = front + k * SIZE;
    trsm(k, m - k, front, SIZE, ld, false, false, below, ld, SIZE);
    // prettier-ignore
    gemm(m - k, m - k, k, -1, below, SIZE, ld, below, ld, SIZE, 1, below + k * ld, SIZE, ld, 0, UNBOUNDED);
    return true;
  }
  for (let j = 0, row = front; j < m; j++, row += SIZE) {
    const diagonal = row + j * ld;
    addConjugateProduct(m - j, min(j, k), -1, row, ld, row, ld, diagonal);
    if (j >= k) continue;
    const pivot = getReal(diagonal);
    if (!(pivot > 0 && isFinite(pivot))) return false;
    putReal(diagonal, sqrt(pivot));
    divide(m - j - 1, get(diagonal), diagonal + SIZE);
  }
  return true;
}

function exchangeLines(m: i32, first: Pointer, second: Pointer, step: i32): void {
  if (first == second) return;
  for (; m > 0; m--, first += step, second += step) exchange(first, second);
}

function exchangeLabels(labels: usize, i: i32, j: i32): void {
  const held = load<i32>(labels + i * 4);
  store<i32>(labels + i * 4, load<i32>(labels + j * 4));
  store<i32>(labels + j * 4, held);
}

/**
 * Takes what pivots it can from columns `first` up to `end` and the first `summed` rows, and updates the rest.
 * A pivot is at least `threshold` times the largest entry of its column. Returns how many there are now.
 */
// prettier-ignore
export function eliminateColumns(
  m: i32, first: i32, end: i32, summed: i32, address: usize, threshold: Real, rows: usize, cols: usize,
): i32 {
  const front = matrixAt(address, m);
  const ld = strideOf(m);
  const updated = m <= 24 ? m : end;
  let k = first;
  for (let j = first; j < end; j++) {
    const column = front + j * ld;
    const row = k + indexOfLargest(summed - k, column + k * SIZE);
    if (summed < m) {
      const rival = column + (summed + indexOfLargest(m - summed, column + summed * SIZE)) * SIZE;
      if (sizeOf(get(column + row * SIZE)) < threshold * sizeOf(get(rival))) continue;
    }
    exchangeLines(m, front + k * ld, column, SIZE);
    exchangeLines(m, front + k * SIZE, front + row * SIZE, ld);
    exchangeLabels(cols, k, j);
    exchangeLabels(rows, k, row);
    const diagonal = front + k * (ld + SIZE);
    if (!isZero(get(diagonal))) divide(m - k - 1, get(diagonal), diagonal + SIZE);
    for (let c = k + 1, top = diagonal + ld; c < updated; c++, top += ld)
      axpy(m - k - 1, negative(get(top)), diagonal + SIZE, top + SIZE);
    k++;
  }
  if (k == first || updated == m) return k;
  const corner = front + first * (ld + SIZE);
  const right = corner + (end - first) * ld;
  const count = k - first;
  trsm(count, m - end, corner, SIZE, ld, false, true, right, SIZE, ld);
  product(m - k, m - end, count, -1, corner + count * SIZE, SIZE, ld, right, SIZE, ld, 1, right + count * SIZE, ld);
  return k;
}

// A front's record is six numbers: its pivots, its order, and for L and then Uᴴ the panel and the labels of its rows.
const RECORD: i32 = 24;
const WORK: Pointer = matrixAt(PACKED_B, 65536);

function labelled(x: Pointer, labels: usize, i: i32): Pointer {
  return x + load<i32>(labels + i * 4) * SIZE;
}

/** Solves in place with one side's panels, for `cols` vectors `ld` bytes apart. */
// prettier-ignore
export function substituteForward(record: usize, count: i32, side: i32, isUnit: bool, b: Pointer, ld: i32, cols: i32): void {
  for (; count > 0; count--, record += RECORD) {
    const k = load<i32>(record), m = load<i32>(record, 4), step = strideOf(m);
    const panel = matrixAt(load<u32>(record + side * 8, 8), m), labels = load<u32>(record + side * 8, 12);
    for (let c = 0, x = b; c < cols; c++, x += ld) {
      for (let i = 0; i < m; i++) put(WORK + i * SIZE, get(labelled(x, labels, i)));
      for (let first = 0; first < k; first += 4) {
        const end = min(k, first + 4);
        for (let j = first; j < end; j++) {
          let value = get(WORK + j * SIZE);
          const column = panel + j * step;
          if (!isUnit) put(WORK + j * SIZE, (value = over(value, get(column + j * SIZE))));
          for (let i = (j + 1) * SIZE; i < end * SIZE; i += SIZE) put(WORK + i, minus(get(WORK + i), times(value, get(column + i))));
        }
        addProduct(m - end, end - first, -1, panel + first * step + end * SIZE, step, WORK + first * SIZE, SIZE, WORK + end * SIZE);
      }
      for (let i = 0; i < m; i++) put(labelled(x, labels, i), get(WORK + i * SIZE));
    }
  }
}

/** Solves with the adjoints of one side's panels, from the last record back. `y` has the labels of the other side. */
// prettier-ignore
export function substituteBack(record: usize, count: i32, side: i32, isUnit: bool, y: Pointer, b: Pointer, ld: i32, cols: i32): void {
  for (record += count * RECORD; count > 0; count--) {
    record -= RECORD;
    const k = load<i32>(record), m = load<i32>(record, 4), step = strideOf(m);
    const panel = matrixAt(load<u32>(record + side * 8, 8), m);
    const labels = load<u32>(record + side * 8, 12), others = load<u32>(record + 8 - side * 8, 12);
    for (let c = 0, x = b, given = y; c < cols; c++, x += ld, given += ld) {
      for (let i = 0; i < k; i++) put(WORK + i * SIZE, get(labelled(given, others, i)));
      for (let i = k; i < m; i++) put(WORK + i * SIZE, get(labelled(x, labels, i)));
      for (let end = k; end > 0; end -= 4) {
        const first = max(0, end - 4);
        addAdjointProduct(m - end, end - first, -1, panel + first * step + end * SIZE, step, WORK + end * SIZE, WORK + first * SIZE, SIZE);
        for (let j = end - 1; j >= first; j--) {
          const column = panel + j * step;
          let value = get(WORK + j * SIZE);
          for (let i = (j + 1) * SIZE; i < end * SIZE; i += SIZE) value = minus(value, times(conj(get(column + i)), get(WORK + i)));
          if (!isUnit) value = over(value, conj(get(column + j * SIZE)));
          put(WORK + j * SIZE, value);
          put(labelled(x, labels, j), value);
        }
      }
    }
  }
}
