// @build f64 relaxed
// One panel of the QR factorization of a front whose rows are sorted by their first nonzero.
import { product } from '../blas/blas-imports';
import { addTransposedProduct } from '../blas/gemv';
import { SIZE, put } from '../blas/real';
import { extendT, makeReflector, twoNorm } from '../factor/householder';
import { reflectLeft } from '../factor/reflect';

/**
 * Reduces `width` columns with m rows. One whose rest is within its entry of `tolerances` depends on those
 * before it, and gets no reflector. `places` gets each column's row of R, or −1, `y` the reflectors, and `t`
 * their T with the stride `width`. `work` has `width` entries. Returns the number of reflectors.
 */
// prettier-ignore
export function reducePanel(
  m: i32, width: i32, a: usize, ld: i32, tolerances: usize, places: usize, y: usize, t: usize, work: usize,
): i32 {
  const ldy = m * SIZE, ldt = width * SIZE;
  memory.fill(y, 0, width * ldy);
  memory.fill(t, 0, width * ldt);
  let k = 0;
  for (let j = 0; j < width; j++) {
    const head = a + j * ld + k * SIZE;
    const isDead = k == m || twoNorm(m - k, head) <= load<f64>(tolerances + j * SIZE);
    store<i32>(places + j * 4, isDead ? -1 : k);
    if (isDead) {
      memory.fill(head, 0, (m - k) * SIZE);
      continue;
    }
    const tau = makeReflector(m - k, head);
    const v = y + k * (ldy + SIZE);
    put(v, 1);
    memory.copy(v + SIZE, head + SIZE, (m - k - 1) * SIZE);
    memory.fill(head + SIZE, 0, (m - k - 1) * SIZE);
    reflectLeft(m - k, width - j - 1, tau, v, head + ld, ld, work);
    memory.fill(work, 0, k * SIZE);
    addTransposedProduct(m - k, k, 1, y + k * SIZE, ldy, v, work, SIZE);
    extendT(k, tau, work, t, ldt);
    k++;
  }
  return k;
}

/** Applies the k reflectors of such a panel to `cols` columns on its right. `work` has 2·width·cols entries. */
// prettier-ignore
export function applyPanel(
  m: i32, width: i32, k: i32, cols: i32, right: usize, ld: i32, y: usize, t: usize, work: usize,
): void {
  const ldy = m * SIZE, ldt = width * SIZE, weights = work + cols * ldt;
  product(k, cols, m, 1, y, ldy, SIZE, right, SIZE, ld, 0, work, ldt);
  product(k, cols, k, 1, t, ldt, SIZE, work, SIZE, ldt, 0, weights, ldt);
  product(m, cols, k, -1, y, SIZE, ldy, weights, SIZE, ldt, 1, right, ld);
}
