// The passes of a refined solve over its square matrix.
import { scaleEntries } from './residual';
import { largest, scale, sumOfMagnitudes } from '../blas/vector';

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
