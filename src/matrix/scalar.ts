// Single numbers, real or complex. Real operands give real results, by the plain operators.

import { exponentOf, timesPowerOfTwo } from './powers.js';

/** Complex data as its two parts. */
export interface Complex<Part> {
  re: Part;
  im: Part;
}

export type Scalar = number | Complex<number>;

export function isComplexNumber(value: unknown): value is Complex<number> {
  const { re, im } = (value ?? {}) as Partial<Complex<unknown>>;
  return typeof re === 'number' && typeof im === 'number';
}

export function realPart(x: Scalar): number {
  return typeof x === 'number' ? x : x.re;
}

export function imaginaryPart(x: Scalar): number {
  return typeof x === 'number' ? 0 : x.im;
}

export function complexOf(x: Scalar): Complex<number> {
  return { re: realPart(x), im: imaginaryPart(x) };
}

export function mapParts(x: Scalar, map: (part: number) => number): Scalar {
  return typeof x === 'number' ? map(x) : { re: map(x.re), im: map(x.im) };
}

/** As Math.hypot, which is slow, and needed only near the ends of the range. */
export function hypotenuse(x: number, y: number): number {
  const squares = x * x + y * y;
  return squares > 1e-280 && squares < 1e280
    ? Math.sqrt(squares)
    : y === 0
      ? Math.abs(x)
      : Math.hypot(x, y);
}

export function modulus(x: Scalar): number {
  return typeof x === 'number' ? Math.abs(x) : hypotenuse(x.re, x.im);
}

/** The larger magnitude of the two parts, which unlike the modulus cannot overflow. */
export function peakOf(x: Scalar): number {
  return Math.max(Math.abs(realPart(x)), Math.abs(imaginaryPart(x)));
}

/** x / |x|, and 1 for zero. */
export function phaseOf(x: Scalar): Scalar {
  const peak = peakOf(x);
  const near = peak === 0 ? 1 : over(x, peak);
  return over(near, modulus(near));
}

export function conj(x: Scalar): Scalar {
  return typeof x === 'number' ? x : { re: x.re, im: 0 - x.im };
}

export function negative(x: Scalar): Scalar {
  return typeof x === 'number' ? -x : { re: -x.re, im: -x.im };
}

export function plus(x: Scalar, y: Scalar): Scalar {
  if (typeof x === 'number' && typeof y === 'number') return x + y;
  return { re: realPart(x) + realPart(y), im: imaginaryPart(x) + imaginaryPart(y) };
}

export function minus(x: Scalar, y: Scalar): Scalar {
  return plus(x, negative(y));
}

export function times(x: Scalar, y: Scalar): Scalar {
  if (typeof x === 'number') return typeof y === 'number' ? x * y : { re: x * y.re, im: x * y.im };
  if (typeof y === 'number') return times(y, x);
  return { re: x.re * y.re - x.im * y.im, im: x.re * y.im + x.im * y.re };
}

/** As in kernels/complex/scalar.ts, both sides are multiplied by ȳ times a power of two. */
export function over(x: Scalar, y: Scalar): Scalar {
  if (typeof y === 'number') return typeof x === 'number' ? x / y : { re: x.re / y, im: x.im / y };
  if (y.im === 0) return over(x, y.re);
  const w = y.re === 0 ? { re: 0, im: 1 } : shiftedBy(conj(y), -2 - exponentOf(peakOf(y)));
  return over(times(x, w), realPart(times(y, w)));
}

/** x·2^exponent */
export function shiftedBy(x: Scalar, exponent: number): Scalar {
  return mapParts(x, (part) => timesPowerOfTwo(part, exponent));
}

/** (x, y) as `length` times the unit vector (c, s). */
export function rotationOf<S extends Scalar>(x: S, y: S): [c: S, s: S, length: number] {
  // Subnormal numbers have too few digits to give a rotation of unit length.
  const boost = modulus(x) + modulus(y) < 1e-290 ? 2 ** 500 : 1;
  const [p, q] = [times(x, boost), times(y, boost)];
  const length = Math.hypot(modulus(p), modulus(q));
  return (length === 0 ? [1, 0, 0] : [over(p, length), over(q, length), length / boost]) as [
    S,
    S,
    number,
  ];
}
