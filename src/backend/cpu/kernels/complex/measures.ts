// Passes that need moduli. An entry's size for scaling is its larger part, which cannot overflow.
import { SIZE } from '../blas/real';
import { largest, scale as scaleParts } from '../blas/vector';
import { scaleEntries } from '../solve/residual';
import { normalizer } from '../solve/system';
import { modulus } from './householder';
import { Pointer, im, loadParts, overReal, re, realPlane, strideOf, timesReal } from './scalar';

/** The 1-norm of a column of m rows, over `unit`. */
function sumOfModuli(m: i32, column: usize, unit: f64): f64 {
  let sum: f64 = 0;
  for (let i = 0; i < m; i++) {
    const x = overReal(loadParts(column + i * SIZE, m * SIZE), unit);
    sum += sqrt(re(x) * re(x) + im(x) * im(x));
  }
  return sum;
}

/** As in blas/elementwise.ts. */
export function surveyColumns(m: i32, n: i32, a: usize, maxima: usize, sums: usize): void {
  for (let j = 0, column = a; j < n; j++, column += strideOf(m)) {
    const top = <f64>largest(2 * m, column);
    const sum = sumOfModuli(m, column, top == 0 ? 1 : top);
    store<f64>(maxima + j * 8, isFinite(sum) ? top : NaN);
    store<f64>(sums + j * 8, sum);
  }
}

// @only f64
/** As in solve/system.ts. */
// prettier-ignore
export function scaleColumns(
  n: i32, cols: i32, a: Pointer, factors: usize, weight: f64, rowSums: usize, found: usize,
): void {
  for (let column = realPlane(a); cols > 0; cols--, column += strideOf(n), found += 24) {
    for (let at = 0; at < n * 8; at += 8)
      store<f64>(rowSums + at, load<f64>(rowSums + at) + modulus(timesReal(loadParts(column + at, n * 8), weight)));
    scaleEntries(n, column, factors);
    scaleEntries(n, column + n * 8, factors);
    const top = largest(2 * n, column);
    scaleParts(2 * n, load<f64>(found) == 0 ? normalizer(top, false) : load<f64>(found), column);
    store<f64>(found, top, 8);
    store<f64>(found, sumOfModuli(n, column, 1), 16);
  }
}
