// Complex numbers, and where they lie. Each column holds its real parts, and then its imaginary ones.
import { Real, SIZE } from '../blas/real';

/** The real and the imaginary part, in f64 whatever the precision. */
export type Scalar = v128;

/**
 * The address of a real part, a multiple of 4, plus 2⁻²¹ times the rows of its matrix. So it tells
 * where the imaginary part is, also after a step down or across (host-matrix.ts).
 */
export type Pointer = f64;

const ROW_UNIT: f64 = 1.0 / 2097152;

export function realPlane(p: Pointer): usize {
  return (<usize>(<i64>p)) & ~3;
}

/** The bytes from a real part to its imaginary part. */
export function apartOf(p: Pointer): i32 {
  return ((<i32>(<i64>(p / ROW_UNIT))) & 0x7fffff) * SIZE;
}

export function imaginaryPlane(p: Pointer): usize {
  return realPlane(p) + apartOf(p);
}

export function strideOf(rows: i32): i32 {
  return 2 * rows * SIZE;
}

export function matrixAt(address: usize, rows: i32): Pointer {
  return <f64>address + rows * ROW_UNIT;
}

export function complex(re: f64, im: f64): Scalar {
  return f64x2.replace_lane(f64x2.splat(re), 1, im);
}

export function re(x: Scalar): f64 {
  return f64x2.extract_lane(x, 0);
}

export function im(x: Scalar): f64 {
  return f64x2.extract_lane(x, 1);
}

// @inline
export function loadParts(at: usize, apart: i32): Scalar {
  return complex(load<Real>(at), load<Real>(at + apart));
}

// @inline
export function storeParts(at: usize, apart: i32, x: Scalar): void {
  store<Real>(at, <Real>re(x));
  store<Real>(at + apart, <Real>im(x));
}

export function get(p: Pointer): Scalar {
  return loadParts(realPlane(p), apartOf(p));
}

export function put(p: Pointer, x: Scalar): void {
  storeParts(realPlane(p), apartOf(p), x);
}

export function getReal(p: Pointer): Real {
  return load<Real>(realPlane(p));
}

export function putReal(p: Pointer, value: Real): void {
  put(p, scalarOf(value));
}

export function exchange(p: Pointer, q: Pointer): void {
  const held = get(p);
  put(p, get(q));
  put(q, held);
}

export function scalarOf(value: Real): Scalar {
  return complex(value, 0);
}

export function realOf(x: Scalar): Real {
  return <Real>re(x);
}

export function isZero(x: Scalar): bool {
  return re(x) == 0 && im(x) == 0;
}

export function sizeOf(x: Scalar): Real {
  return <Real>(abs(re(x)) + abs(im(x)));
}

export function distance(x: Scalar, y: Scalar): f64 {
  return sizeOf(minus(x, y));
}

export function conj(x: Scalar): Scalar {
  return f64x2.replace_lane(x, 1, -im(x));
}

export function negative(x: Scalar): Scalar {
  return f64x2.neg(x);
}

export function plus(x: Scalar, y: Scalar): Scalar {
  return f64x2.add(x, y);
}

export function minus(x: Scalar, y: Scalar): Scalar {
  return f64x2.sub(x, y);
}

export function timesReal(x: Scalar, factor: f64): Scalar {
  return f64x2.mul(x, f64x2.splat(factor));
}

export function overReal(x: Scalar, divisor: f64): Scalar {
  return f64x2.div(x, f64x2.splat(divisor));
}

// @inline
export function times(x: Scalar, y: Scalar): Scalar {
  return complex(re(x) * re(y) - im(x) * im(y), re(x) * im(y) + im(x) * re(y));
}

/**
 * A quotient is x·w over y·w, for a w that makes y·w real and leaves both in range (Smith 1962).
 * This w is ȳ times a power of two, so that y / y is exactly 1, and equal rows cancel.
 */
export function realizer(y: Scalar): Scalar {
  if (im(y) == 0) return complex(1, 0);
  if (re(y) == 0) return complex(0, 1);
  if (max(abs(re(y)), abs(im(y))) < 1e-290) y = timesReal(y, 1.8446744073709552e19);
  const power = reinterpret<f64>(
    reinterpret<u64>(max(abs(re(y)), abs(im(y)))) & 0x7ff0000000000000,
  );
  return timesReal(overReal(conj(y), power), 0.25);
}

export function over(x: Scalar, y: Scalar): Scalar {
  const w = realizer(y);
  return overReal(times(x, w), re(times(y, w)));
}
