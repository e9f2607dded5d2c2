import { euclidean } from '../../matrix/dense.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';

/** y += factor·x */
export function addScaled(factor: number, x: Float64Array, y: Float64Array): void {
  for (let i = 0; i < x.length; i++) y[i] += factor * x[i];
}

/** y = x + factor·y */
export function addToScaled(x: Float64Array, factor: number, y: Float64Array): void {
  for (let i = 0; i < x.length; i++) y[i] = x[i] + factor * y[i];
}

export function scaleVector(x: Float64Array, factor: number): Float64Array {
  for (let i = 0; i < x.length; i++) x[i] *= factor;
  return x;
}

/** Unlike the general one it sees one kind of array, and so stays fast. */
export function inner(x: Float64Array, y: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < x.length; i++) sum += x[i] * y[i];
  return sum;
}

export function lengthOf(x: Float64Array): number {
  const squares = inner(x, x);
  return squares > 1e-280 && squares < 1e280 ? Math.sqrt(squares) : euclidean(x);
}

/** A copy times 2^exponent. */
export function shiftedVector(x: Float64Array, exponent: number): Float64Array {
  return Math.abs(exponent) < 1000
    ? scaleVector(x.slice(), 2 ** exponent)
    : x.map((value) => timesPowerOfTwo(value, exponent));
}
