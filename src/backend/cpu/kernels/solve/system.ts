// The equilibration of a square matrix.
import { get, put } from '../blas/real';
import { largest, scale, sumOfMagnitudes } from '../blas/vector';
import { addMagnitudes, scaleEntries } from './residual';

/** The power of two that brings `size` to between 1 and 2; or for a root, to between 1 and 4. */
export function normalizer(size: f64, isRoot: bool): f64 {
  const exponent = <i32>(reinterpret<u64>(size) >> 52) - 1023;
  return reinterpret<f64>((<u64>(1023 - (isRoot ? exponent >> 1 : exponent))) << 52);
}

/**
 * Adds weight·|a| to `rowSums`, then multiplies the rows by `factors`, and each column by the first of
 * its three entries in `found`; if that is 0, by its normalizer. The others get the column's largest
 * magnitude before that, and its 1-norm after.
 */
export function scaleColumns(
  n: i32,
  cols: i32,
  a: usize,
  factors: usize,
  weight: f64,
  rowSums: usize,
  found: usize,
): void {
  for (; cols > 0; cols--, a += n * 8, found += 24) {
    addMagnitudes(n, weight, a, rowSums);
    scaleEntries(n, a, factors);
    put(found + 8, largest(n, a));
    scale(n, get(found) == 0 ? normalizer(get(found + 8), false) : get(found), a);
    put(found + 16, sumOfMagnitudes(n, a));
  }
}
