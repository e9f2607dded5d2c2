// Equilibration and residuals in f64, on matrices with no padding.
import { add, get, madd, mul, put, splat, sub } from '../blas/real';

/** Columns summed apart before they join the total, which keeps a residual's own error near u. */
const SUM_GROUP: i32 = 32;

/** maxima[i] = max(maxima[i], |a(i, j)|) over `cols` columns; NaN sticks. */
export function raiseMaxima(n: i32, cols: i32, a: usize, maxima: usize): void {
  const bytes = n * 8;
  for (let j = 0; j < cols; j++, a += bytes) {
    let i = 0;
    for (; i + 16 <= bytes; i += 16) {
      const entries = f64x2.abs(v128.load(a + i));
      const greater = f64x2.pmax(v128.load(maxima + i), entries);
      v128.store(maxima + i, v128.or(greater, f64x2.ne(entries, entries)));
    }
    if (i < bytes) put(maxima + i, max(get(maxima + i), abs(get(a + i))));
  }
}

/** Multiplies x by `factors` entry by entry. */
export function scaleEntries(n: i32, x: usize, factors: usize): void {
  const bytes = n * 8;
  let i = 0;
  for (; i + 16 <= bytes; i += 16) v128.store(x + i, mul(v128.load(x + i), v128.load(factors + i)));
  if (i < bytes) put(x + i, get(x + i) * get(factors + i));
}

/** sums += weight·|x| */
export function addMagnitudes(n: i32, weight: f64, x: usize, sums: usize): void {
  const bytes = n * 8;
  const factor = splat(weight);
  let i = 0;
  for (; i + 16 <= bytes; i += 16) {
    v128.store(sums + i, madd(v128.load(sums + i), factor, f64x2.abs(v128.load(x + i))));
  }
  if (i < bytes) put(sums + i, get(sums + i) + weight * abs(get(x + i)));
}

/** sum += A·x and size += |A|·|x| for four columns. */
function addFourColumns(n: i32, a: usize, lda: i32, x: usize, sum: usize, size: usize): void {
  const bytes = n * 8;
  const x0 = splat(get(x)),
    x1 = splat(get(x + 8)),
    x2 = splat(get(x + 16)),
    x3 = splat(get(x + 24));
  let i = 0;
  for (; i + 16 <= bytes; i += 16) {
    const p0 = mul(v128.load(a + i), x0);
    const p1 = mul(v128.load(a + i + lda), x1);
    const p2 = mul(v128.load(a + i + 2 * lda), x2);
    const p3 = mul(v128.load(a + i + 3 * lda), x3);
    const magnitude = add(add(f64x2.abs(p0), f64x2.abs(p1)), add(f64x2.abs(p2), f64x2.abs(p3)));
    v128.store(sum + i, add(v128.load(sum + i), add(add(p0, p1), add(p2, p3))));
    v128.store(size + i, add(v128.load(size + i), magnitude));
  }
  if (i == bytes) return;
  for (let j = 0; j < 4; j++) addTerm(get(a + i + j * lda) * get(x + j * 8), sum + i, size + i);
}

function addTerm(term: f64, sum: usize, size: usize): void {
  put(sum, get(sum) + term);
  put(size, get(size) + abs(term));
}

/** r −= A·x and size += |A|·|x|, in one pass over this many `rows` of A. `work` holds as many entries. */
export function subtractProduct(
  rows: i32,
  n: i32,
  a: usize,
  lda: i32,
  x: usize,
  r: usize,
  size: usize,
  work: usize,
): void {
  const bytes = rows * 8;

  for (let j = 0; j < n;) {
    const end = min(n, j + SUM_GROUP);
    memory.fill(work, 0, bytes);
    for (; j + 4 <= end; j += 4) addFourColumns(rows, a + j * lda, lda, x + j * 8, work, size);
    for (; j < end; j++) {
      const xj = get(x + j * 8);
      for (let i = 0; i < bytes; i += 8) addTerm(get(a + j * lda + i) * xj, work + i, size + i);
    }
    let i = 0;
    for (; i + 16 <= bytes; i += 16) v128.store(r + i, sub(v128.load(r + i), v128.load(work + i)));
    if (i < bytes) put(r + i, get(r + i) - get(work + i));
  }
}
