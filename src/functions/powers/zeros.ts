// Which eigenvalues of a singular matrix count as zero. A root magnifies each mistake: rounding error of size u that is
// kept adds √u to it, and a true eigenvalue λ that is dropped takes √λ away.

import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { modulus, times, type Complex, type Scalar } from '../../matrix/scalar.js';

/** Indices of eigenvalues. */
export interface Zeros {
  /** All that rounding could have moved off zero. */
  cluster: number[];
  /** A wide gap parts them from the others, so they are most likely zeros that rounding has moved. */
  isApart: boolean;
  /** Those of them that cannot be kept: they would make a real root complex, or are far below the rounding. */
  fewest: number[];
}

/** What is known of a diagonal block that is singular to working precision. */
export interface SingularBlock {
  /** The indices of its eigenvalues. */
  own: number[];
  norm: number;
  /** Whether rounding could make this point an eigenvalue. */
  contains: (point: Scalar) => boolean;
}

/** How far rounding to this format moves an eigenvalue that is not nearly defective, as a share of the norm. */
export function reachOf(given: Dtype): number {
  return ROUNDOFF[given] ** 0.75;
}

export function zerosOf(
  values: Complex<number>[],
  { own, norm, contains }: SingularBlock,
  given: Dtype,
): Zeros {
  const sizeOf = (k: number): number => modulus(values[k]) / norm;
  const isNegative = (k: number): boolean => Math.abs(values[k].im) <= -values[k].re;
  const [ascending, roundoff] = [own.toSorted((p, q) => sizeOf(p) - sizeOf(q)), ROUNDOFF[given]];
  // A tiny negative one shows how large the errors of the data are.
  const shown = ascending.findLast((k) => isNegative(k) && sizeOf(k) <= reachOf(given));
  const least = Math.max(roundoff, shown === undefined ? 0 : sizeOf(shown));
  // The others belong if the pseudospectrum joins them to zero.
  const next = ascending.find((k) => sizeOf(k) > least && !contains(times(values[k], 0.5)));
  const limit = next === undefined ? Infinity : sizeOf(next);
  const cluster = ascending.filter((k) => sizeOf(k) < limit);
  return {
    cluster,
    isApart: cluster.every((k) => sizeOf(k) <= Math.cbrt(roundoff) * limit),
    fewest: cluster.filter((k) => isNegative(k) || sizeOf(k) <= roundoff / 16),
  };
}
