// Why an iterative solver fell short, from a few more products with A, and what could help.

import { ROUNDOFF } from '../../matrix/dtype.js';
import { roundingOfProduct, uncancelledLength } from './columns.js';
import type { Linear } from './operator.js';
import { lengthOf } from './vectors.js';

/** A solution so far, with its true residual and the length of that. */
export interface Iterate {
  readonly x: Float64Array;
  readonly r: Float64Array;
  readonly norm: number;
}

export interface Preconditioner extends Linear {
  /** Unless it is a caller's operator. */
  readonly name?: string;
}

/** A solve that has not met its tolerance. */
export interface Shortfall {
  readonly method: string;
  readonly a: Linear;
  /** Of A's columns. */
  readonly lengths: Float64Array;
  readonly preconditioner?: Preconditioner;
  /** The name of a preconditioner that it began with. */
  readonly dropped?: string;
  readonly best: Iterate;
  /** The longest x on the way. */
  readonly longest: Float64Array;
  /** It gains no more. Otherwise it has run out of iterations. */
  readonly hasStalled: boolean;
}

export type Cause = 'rounding' | 'singular' | 'unknown';

/** A residual within this many times the rounding of A·x is blamed on that. */
const NEAR_ROUNDING = 16;
/** A vector that A shrinks by this much is near its null space. Krylov methods get a residual no nearer than √u. */
const NEAR_NULL = 64 * Math.sqrt(ROUNDOFF.f64);
/** A stricter mark for an x that may be sound, since the solution of a fine mesh passes the first. */
const NULL_DRIFT = 2 ** -36;

async function isNearNull(
  { a, lengths }: Shortfall,
  z: Float64Array,
  share: number,
): Promise<boolean> {
  const length = lengthOf(z);
  if (!(length > 0 && length < Infinity)) return false;
  const unit = z.map((value) => value / length);
  return lengthOf(await a.apply(unit)) <= share * uncancelledLength(lengths, unit);
}

/**
 * On an inconsistent system the residual tends to a null vector, or its image under the
 * preconditioner does. Once it is there, x drifts along one.
 */
export async function causeOf(shortfall: Shortfall): Promise<Cause> {
  const { method, lengths, preconditioner, best, longest, hasStalled } = shortfall;
  const isAtRounding = best.norm <= NEAR_ROUNDING * roundingOfProduct(lengths, best.x);
  if (method === 'lsqr') return isAtRounding ? 'rounding' : 'unknown';
  if (isAtRounding)
    return (await isNearNull(shortfall, best.x, NULL_DRIFT)) ? 'singular' : 'rounding';
  const r = best.r.map((value) => value / best.norm);
  const isSingular =
    (await isNearNull(shortfall, r, NEAR_NULL)) ||
    (await isNearNull(shortfall, longest, hasStalled ? NEAR_NULL : NULL_DRIFT)) ||
    (preconditioner && (await isNearNull(shortfall, await preconditioner.apply(r), NEAR_NULL)));
  return isSingular ? 'singular' : 'unknown';
}

export function adviceFor(cause: Cause, shortfall: Shortfall): string {
  const { method, preconditioner, dropped, hasStalled } = shortfall;
  const limit = hasStalled ? 'rtol' : 'maxIterations';
  const others = `${method === 'bicgstab' ? 'gmres, ' : ''}or a larger ${method === 'gmres' ? 'restart or ' : ''}${limit}`;
  const name = preconditioner?.name ? ` '${preconditioner.name}'` : '';
  const usual = preconditioner
    ? `The preconditioner${name} may not suit A. Try another or none, ${others}.`
    : dropped
      ? `That is both with '${dropped}' and without it. Try another preconditioner, ${others}.`
      : `Try a preconditioner, ${others}.`;
  switch (cause) {
    case 'rounding':
      return 'That is near the rounding error of A·x itself, so it takes a larger rtol.';
    case 'singular':
      return (
        'A is singular or nearly so, and b seems to have a part outside its range, which no x can remove. ' +
        `Use lsqr or lstsq for least squares, or a larger rtol.${hasStalled ? '' : ` If A is regular: ${usual}`}`
      );
    case 'unknown':
      return usual;
  }
}
