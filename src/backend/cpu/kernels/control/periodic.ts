// The periodic QR iteration on a product H·T of a Hessenberg and a triangular matrix, for its eigenvalues alone
// (Bojanczyk, Golub and Van Dooren 1992).
import { makeRotation, turn } from '../blas/field';
import { get, put } from '../blas/real';

/** The rotation last made on rows k and k + 1 of H from column `from` on, and what keeps T triangular. */
function turnFactors(n: i32, h: usize, t: usize, ld: i32, k: i32, from: i32): void {
  const diagonal = t + k * (8 + ld);
  turn(n - from, h + k * 8 + from * ld, h + (k + 1) * 8 + from * ld, ld, false);
  turn(k + 2, t + k * ld, t + (k + 1) * ld, 8, false);
  clearBelow(diagonal, n - k, ld);
  turn(min(n, k + 4), h + k * ld, h + (k + 1) * ld, 8, false);
}

/** Zeroes the entry below this one, by a rotation of the two rows over `cols` columns. */
function clearBelow(entry: usize, cols: i32, ld: i32): void {
  put(entry, makeRotation(get(entry), get(entry + 8)));
  put(entry + 8, 0);
  turn(cols - 1, entry + ld, entry + ld + 8, ld, false);
}

/** A double step, where (x, y, z) is the first column of its polynomial. n is at least 3. */
export function productSweep(n: i32, h: usize, t: usize, ld: i32, x: f64, y: f64, z: f64): void {
  y = makeRotation(y, z);
  turnFactors(n, h, t, ld, 1, 0);
  makeRotation(x, y);
  turnFactors(n, h, t, ld, 0, 0);
  for (let j = 0; j < n - 2; j++) {
    for (let k = min(j + 2, n - 2); k > j; k--) {
      clearBelow(h + k * 8 + j * ld, 1, ld);
      turnFactors(n, h, t, ld, k, j + 1);
    }
  }
}

/** For an n×(n + 1) upper triangular X and an (n + 1)×n Hessenberg Y: leaves the same product as n×n factors, X Hessenberg and Y triangular. */
export function squareFactors(n: i32, x: usize, y: usize, ld: i32): void {
  for (let k = 0; k < n; k++) {
    clearBelow(y + k * (8 + ld), n - k, ld);
    turn(min(n, k + 2), x + k * ld, x + (k + 1) * ld, 8, false);
  }
}
