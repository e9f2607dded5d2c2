// The exports of blas.ts, for modules that are linked to it.
import { Real, SIZE } from './real';

// prettier-ignore
export declare function gemm(
  m: i32, n: i32, k: i32, alpha: Real,
  a: usize, aDown: i32, aAcross: i32,
  b: usize, bDown: i32, bAcross: i32,
  beta: Real, c: usize, cDown: i32, cAcross: i32, lo: i32, hi: i32,
): void;

// prettier-ignore
export declare function trsm(
  n: i32, cols: i32, t: usize, tDown: i32, tAcross: i32, upper: bool, unit: bool,
  b: usize, bDown: i32, bAcross: i32,
): void;

export const UNBOUNDED: i32 = 1 << 30;

/** C = alpha·A·B + beta·C for a column-major C. */
// prettier-ignore
export function product(
  m: i32, n: i32, k: i32, alpha: Real,
  a: usize, aDown: i32, aAcross: i32,
  b: usize, bDown: i32, bAcross: i32,
  beta: Real, c: usize, ldc: i32,
): void {
  gemm(m, n, k, alpha, a, aDown, aAcross, b, bDown, bAcross, beta, c, SIZE, ldc, -UNBOUNDED, UNBOUNDED);
}
