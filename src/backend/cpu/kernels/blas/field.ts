// What the kernels that serve both real and complex matrices are written in. The complex builds take
// complex/field.ts in its place, which has the same names.
import { cosine, makeRotation as rotationOfReals, sine } from '../eigen/rotation';
import { Real, SIZE } from './real';

export { gemm, product, trsm } from './blas-imports';
export {
  addBothProducts,
  addProduct,
  addProduct as addConjugateProduct,
  addTransposedProduct as addAdjointProduct,
} from './gemv';
export { cosine, rotate, sine, turn } from '../eigen/rotation';
export { get, get as getReal, put, put as putReal } from './real';
export { applySwaps } from './swap';
export { axpy, divide, dot, exchange, indexOfLargest, scale } from './vector';
export {
  addOuterProduct,
  extendT,
  makeReflector,
  reflectSymmetric,
  twoNorm,
} from '../factor/householder';

export type Scalar = Real;
export type Pointer = usize;

/** The bytes from one column of a whole matrix to the next. */
export function strideOf(rows: i32): i32 {
  return rows * SIZE;
}

/** Scratch space as a matrix with this many rows. */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
export function matrixAt(address: usize, rows: i32): Pointer {
  return address;
}

/** Lengths near a power of two round one way more than the other, and those of an orthogonal matrix all lie there. */
const OFF_POWERS: f64 = 0.8125;

export function makeRotation(x: Scalar, y: Scalar): Scalar {
  rotationOfReals(x * OFF_POWERS, y * OFF_POWERS);
  return <Real>(cosine * x + sine * y);
}

export function scalarOf(value: Real): Scalar {
  return value;
}

export function realOf(x: Scalar): Real {
  return x;
}

export function isZero(x: Scalar): bool {
  return x == 0;
}

/** |re| + |im|, by which pivots are chosen. */
export function sizeOf(x: Scalar): Real {
  return abs(x);
}

export function distance(x: Scalar, y: Scalar): f64 {
  return abs(<f64>x - y);
}

export function conj(x: Scalar): Scalar {
  return x;
}

export function negative(x: Scalar): Scalar {
  return -x;
}

export function plus(x: Scalar, y: Scalar): Scalar {
  return x + y;
}

export function minus(x: Scalar, y: Scalar): Scalar {
  return x - y;
}

export function times(x: Scalar, y: Scalar): Scalar {
  return x * y;
}

export function over(x: Scalar, y: Scalar): Scalar {
  return x / y;
}

export function clear(n: i32, x: Pointer): void {
  memory.fill(x, 0, n * SIZE);
}

export function copy(n: i32, from: Pointer, to: Pointer): void {
  memory.copy(to, from, n * SIZE);
}
