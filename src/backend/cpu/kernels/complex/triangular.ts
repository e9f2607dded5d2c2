// The counterpart of eigen/triangular.ts, for complex triangular matrices. Those have no 2×2 blocks.
import { LARGE, MIN_PIVOT, SYLVESTER_FLOOR } from '../eigen/floors';
import { addProduct } from './products';
import {
  Pointer,
  Scalar,
  complex,
  get,
  minus,
  negative,
  over,
  plus,
  put,
  putReal,
  scalarOf,
  sizeOf,
  strideOf,
} from './scalar';
import { axpy, indexOfLargest, scale } from './vector';

/** x /= y, where a y smaller than `floor` is raised to it. */
function divideAt(x: Pointer, y: Scalar, floor: f64): void {
  put(x, over(get(x), sizeOf(y) < floor ? complex(floor, 0) : y));
}

/** Solves upwards from `row` as far as `top`. A vector that is finished gets a largest entry of about 1. */
function substitute(
  n: i32,
  t: Pointer,
  top: i32,
  row: i32,
  lambda: Scalar,
  floor: f64,
  x: Pointer,
): void {
  while (--row >= top) {
    const column = t + row * strideOf(n);
    const own = x + row * 8;
    divideAt(own, minus(get(column + row * 8), lambda), floor);
    if (sizeOf(get(own)) > LARGE) scale(n, scalarOf(1 / sizeOf(get(own))), x);
    axpy(row - top, negative(get(own)), column + top * 8, x + top * 8);
  }
  if (top == 0) scale(n, scalarOf(1 / sizeOf(get(x + indexOfLargest(n, x) * 8))), x);
}

// prettier-ignore
export function eigenvectorRows(
  n: i32, t: Pointer, k: i32, size: i32, ulp: f64, top: i32, end: i32, x: Pointer,
): void {
  const column = t + k * strideOf(n);
  const lambda = get(column + k * 8);
  if (k < end) {
    putReal(x + k * 8, size);
    axpy(k - top, scalarOf(-size), column + top * 8, x + top * 8);
  }
  substitute(n, t, top, min(k, end), lambda, max(MIN_PIVOT, ulp * sizeOf(lambda)), x);
}

export function solveShifted(
  n: i32,
  t: Pointer,
  lambdaRe: f64,
  lambdaIm: f64,
  floor: f64,
  x: Pointer,
): void {
  substitute(n, t, 0, n, complex(lambdaRe, lambdaIm), floor, x);
}

// prettier-ignore
export function sylvesterLeaf(
  m: i32, n: i32, a: Pointer, lda: i32, b: Pointer, ldb: i32, c: Pointer, ldc: i32,
): void {
  for (let j = 0; j < n; j++) {
    const x = c + j * ldc;
    addProduct(m, j, -1, c, ldc, b + j * ldb, 8, x);
    for (let i = m - 1; i >= 0; i--) {
      divideAt(x + i * 8, plus(get(a + i * (8 + lda)), get(b + j * (8 + ldb))), SYLVESTER_FLOOR);
      axpy(i, negative(get(x + i * 8)), a + i * lda, x);
    }
  }
}
