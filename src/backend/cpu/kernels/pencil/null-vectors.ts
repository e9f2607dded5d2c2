// @build f64
// Substitution with β·S − α·T for a generalized Schur form that was scaled to about 1. The vector is complex, and so
// are the matrices if their columns have `apart` bytes between two planes.
import { axpy, largest, scale } from '../blas/vector';
import {
  Scalar,
  complex,
  im,
  isZero,
  loadParts,
  minus,
  negative,
  over,
  re,
  sizeOf,
  storeParts,
  times,
  timesReal,
} from '../complex/scalar';
import { LARGE, MIN_PIVOT } from '../eigen/floors';

let order: i32 = 0;
let planes: i32 = 0;
let sCorner: usize = 0;
let tCorner: usize = 0;
let alpha: Scalar = f64x2(0, 0);
let beta: f64 = 0;

function placeOf(i: i32, j: i32): usize {
  return i * 8 + j * (order * 8 + planes);
}

function entryAt(at: usize): Scalar {
  return planes ? loadParts(at, planes) : complex(load<f64>(at), 0);
}

function shifted(i: i32, j: i32): Scalar {
  return minus(
    timesReal(entryAt(sCorner + placeOf(i, j)), beta),
    times(alpha, entryAt(tCorner + placeOf(i, j))),
  );
}

function addColumn(rows: i32, weight: Scalar, column: usize, x: usize): void {
  const other = x + order * 8;
  axpy(rows, re(weight), column, x);
  if (im(weight) != 0) axpy(rows, im(weight), column, other);
  if (!planes) return;
  axpy(rows, -im(weight), column + planes, x);
  axpy(rows, re(weight), column + planes, other);
}

/** Sets entry j, and takes its column out of the first `rows`. */
function settle(j: i32, value: Scalar, rows: i32, x: usize): void {
  storeParts(x + j * 8, order * 8, value);
  addColumn(rows, timesReal(value, -beta), sCorner + placeOf(0, j), x);
  addColumn(rows, times(value, alpha), tCorner + placeOf(0, j), x);
}

function raised(pivot: Scalar, floor: f64): Scalar {
  return sizeOf(pivot) < floor ? complex(floor, 0) : pivot;
}

function beginsPair(k: i32): bool {
  return k >= 0 && k + 1 < order && !isZero(entryAt(sCorner + placeOf(k + 1, k)));
}

/**
 * With k the first row of this eigenvalue's block, x becomes its eigenvector. With k the order, x is overwritten by
 * a multiple of the solution. Either has a largest part of 1.
 */
// prettier-ignore
export function substitute(n: i32, apart: i32, s: usize, t: usize, k: i32, alphaRe: f64, alphaIm: f64, weight: f64, ulp: f64, x: usize): void {
  order = n; planes = apart; sCorner = s; tCorner = t; alpha = complex(alphaRe, alphaIm); beta = weight;
  if (k < n) memory.fill(x, 0, n * 16);
  if (beginsPair(k)) {
    const row = sizeOf(shifted(k, k)) + sizeOf(shifted(k, k + 1)) > sizeOf(shifted(k + 1, k)) + sizeOf(shifted(k + 1, k + 1)) ? k : k + 1;
    const unit = 1 / (sizeOf(shifted(row, k)) + sizeOf(shifted(row, k + 1)));
    settle(k, timesReal(shifted(row, k + 1), unit), k, x);
    settle(k + 1, timesReal(shifted(row, k), -unit), k, x);
  } else if (k < n) settle(k, complex(1, 0), k, x);
  for (let i = k - 1; i >= 0; i--) {
    const floor = max(MIN_PIVOT, ulp * beta * sizeOf(entryAt(s + placeOf(i, i))));
    if (beginsPair(i - 1)) {
      i--;
      const top = sizeOf(shifted(i, i)) > sizeOf(shifted(i + 1, i)) ? i : i + 1, other = 2 * i + 1 - top;
      const pivot = raised(shifted(top, i), MIN_PIVOT), factor = over(shifted(other, i), pivot);
      const given = loadParts(x + top * 8, n * 8), product = times(factor, shifted(top, i + 1));
      const last = raised(minus(shifted(other, i + 1), product), max(floor, ulp * sizeOf(product)));
      const second = over(minus(loadParts(x + other * 8, n * 8), times(factor, given)), last);
      settle(i + 1, second, i, x);
      settle(i, over(negative(minus(times(shifted(top, i + 1), second), given)), pivot), i, x);
    } else settle(i, over(loadParts(x + i * 8, n * 8), raised(shifted(i, i), floor)), i, x);
    const size = max(sizeOf(loadParts(x + i * 8, n * 8)), sizeOf(loadParts(x + min(i + 1, n - 1) * 8, n * 8)));
    if (size > LARGE) scale(2 * n, 1 / size, x);
  }
  scale(2 * n, 1 / largest(2 * n, x), x);
}
