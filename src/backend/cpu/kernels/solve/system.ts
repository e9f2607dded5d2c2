// @build f64
// The passes of a refined solve over its square matrix.
import { addMagnitudes, raiseMaxima, scaleEntries, subtractProduct } from './residual';
import { largest, scale, sumOfMagnitudes } from '../blas/vector';

export function raiseRowMaxima(n: i32, cols: i32, a: usize, maxima: usize): void {
  raiseMaxima(n, cols, a, maxima);
}

/** Multiplies x by `factors` entry by entry, and returns its largest magnitude. */
export function scaleRows(n: i32, x: usize, factors: usize): f64 {
  scaleEntries(n, x, factors);
  return largest(n, x);
}

/** Multiplies x by `factor`, and returns its 1-norm. */
export function scaleColumn(n: i32, x: usize, factor: f64): f64 {
  scale(n, factor, x);
  return sumOfMagnitudes(n, x);
}

export function addWeightedMagnitudes(n: i32, weight: f64, x: usize, sums: usize): void {
  addMagnitudes(n, weight, x, sums);
}

export function residual(n: i32, a: usize, x: usize, r: usize, size: usize, work: usize): void {
  subtractProduct(n, a, x, r, size, work);
}
