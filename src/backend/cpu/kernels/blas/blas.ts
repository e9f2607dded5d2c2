// @build f32 f64 relaxed
// The level-3 operations. Other modules import them from this one's instance.
import { multiply } from './gemm';
import { Real } from './real';
import { solveTriangular } from './trsm';

// Exported only to keep them out of line: engines optimize a function between calls, never during
// one.
export { macroKernel, microKernel, packA, packB } from './gemm';
export { substitutePacked } from './trsm';

// prettier-ignore
export function gemm(
  m: i32, n: i32, k: i32, alpha: Real,
  a: usize, aDown: i32, aAcross: i32,
  b: usize, bDown: i32, bAcross: i32,
  beta: Real, c: usize, cDown: i32, cAcross: i32, lo: i32, hi: i32,
): void {
  multiply(m, n, k, alpha, a, aDown, aAcross, b, bDown, bAcross, beta, c, cDown, cAcross, lo, hi);
}

// prettier-ignore
export function trsm(
  n: i32, cols: i32, t: usize, tDown: i32, tAcross: i32, upper: bool, unit: bool,
  b: usize, bDown: i32, bAcross: i32,
): void {
  solveTriangular(n, cols, t, tDown, tAcross, upper, unit, b, bDown, bAcross);
}
