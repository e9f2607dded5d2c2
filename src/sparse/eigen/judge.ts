// The judging of eigenpairs against A and B themselves, each at its own scale. The recurrences of a search vouch
// only for themselves, and beside a penalty of 1e30 any residual is small.

import { Entries } from '../../factor/scaling/entries.js';
import { euclidean } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { complexOf, over, times, type Complex } from '../../matrix/scalar.js';
import { subtractExactly } from '../../solve/system/entry-residuals.js';
import { addScaled, inner, lengthOf, scaleVector } from '../iterative/vectors.js';
import type { KrylovBasis } from './basis.js';
import type { Pair } from './pairs.js';
import { medianScaleAt, scaleAt, type Pencil, type Scales } from './pencil.js';
import { NUDGE } from './shifts.js';
import { exactProduct, type Problem, type Transform } from './transform.js';

/** How far off a value may be before its correction, which squares that share if the pencil is symmetric. */
const CORRECTABLE = 1e-7;
/** A value below this share of its scale is zero, as far as rounded entries can tell. */
const ZERO = 64 * ROUNDOFF.f64;
/** A pair within this share of what is allowed is as good as another route would make it. */
export const GOOD = 0.02;

/** Both are shares of what is allowed, so a pair passes up to 1. */
export interface JudgedPair extends Pair {
  /** Its residual, with each row at its own scale. */
  readonly misfit: number;
  /** What rounding in the search may have done to its value, or to its place among the others. */
  readonly doubt: number;
}

export function toleranceOf({ rtol }: Pick<Pencil, 'rtol'>): number {
  return 1e3 * Math.max(rtol, 1e-12);
}

export function excessOf({ misfit, doubt }: JudgedPair): number {
  const excess = Math.max(misfit, doubt);
  return Number.isNaN(excess) ? Infinity : excess;
}

/** A real map on each part of a vector whose parts have this length. */
async function onParts(
  x: Float64Array,
  length: number,
  map: (part: Float64Array) => Float64Array | Promise<Float64Array>,
): Promise<Float64Array> {
  if (x.length === length) return map(x);
  const [re, im] = [await map(x.slice(0, length)), await map(x.slice(length))];
  const both = new Float64Array(2 * re.length);
  both.set(re);
  both.set(im, re.length);
  return both;
}

/** y += factor·x, for complex vectors unless the factor is real. */
function addMultiple({ re, im }: Complex<number>, x: Float64Array, y: Float64Array): Float64Array {
  addScaled(re, x, y);
  if (im === 0) return y;
  const half = x.length / 2;
  addScaled(-im, x.subarray(half), y.subarray(0, half));
  addScaled(im, x.subarray(0, half), y.subarray(half));
  return y;
}

/** xᴴ·y */
function innerOfParts(x: Float64Array, y: Float64Array, isComplex: boolean): Complex<number> {
  const half = x.length / 2;
  const im = isComplex
    ? inner(x.subarray(0, half), y.subarray(half)) - inner(x.subarray(half), y.subarray(0, half))
    : 0;
  return { re: inner(x, y), im };
}

/** The backward error of a pair once the rows and columns of |A| + |λ|·|B| are scaled to 1. */
function backwardError(
  { ofA, ofB }: Scales,
  size: number,
  x: Float64Array,
  residual: Float64Array,
): number {
  const [above, below] = [new Float64Array(x.length), new Float64Array(x.length)];
  for (let at = 0; at < x.length; at++) {
    const i = at % ofA.length;
    const root = Math.sqrt(ofA[i] + size * ofB[i]);
    above[at] = residual[at] && residual[at] / root;
    below[at] = x[at] * root;
  }
  return euclidean(above) / euclidean(below);
}

/**
 * The residual of a pair under the transformed operator, without the parts along the locked values. Its length
 * bounds the error of λ, or under an inverse the relative error of λ − σ. Its part along x corrects the value.
 */
async function deflatedResidual(
  { a, coordinates }: Problem,
  { inverse, divide, search }: Transform,
  basis: KrylovBasis,
  { x, im, round }: Pair,
  residual: Float64Array,
): Promise<{ length: number; along: Complex<number> }> {
  basis.locked = round.first;
  const solve = inverse?.solve ?? divide;
  const reduced = (part: Float64Array): Promise<Float64Array> =>
    basis.deflated(coordinates.restrict(part));
  const y = await onParts(x, a.cols, reduced);
  const error = await onParts(residual, a.cols, async (part) =>
    reduced(solve ? await solve(part) : part),
  );
  const unit = scaleVector(y.slice(), 1 / lengthOf(y));
  const weighted = search.metric ? await search.metric(unit) : unit;
  const along = complexOf(over(innerOfParts(weighted, error, im !== 0), inner(weighted, y)));
  return { length: lengthOf(error) / lengthOf(y), along };
}

/**
 * The scale beside which the value of x counts as small. A few stiff rows that move together do not raise it, since they
 * are no excuse for a value without digits. A part so soft that its values vanish beside the shift, or beside the rounding
 * of the free body that made the shift move, is judged as one more zero: a graph's nearly isolated nodes are such parts.
 */
function ownScale({ scales, shift = 0 }: Problem, { inverse }: Transform, x: Float64Array): number {
  const own = Math.min(scaleAt(scales, x), medianScaleAt(scales, x));
  if (!inverse) return own;
  const median = scales.ratios[scales.ratios.length >> 1];
  const visible = Math.min(
    median,
    Math.max(Math.abs(shift), Math.abs(inverse.shift - shift) / NUDGE),
  );
  return own <= ZERO * visible ? visible : own;
}

/** The pair with its value corrected by a residual in twice the precision, and what can be said against it. */
export async function judged(
  problem: Problem,
  transform: Transform,
  basis: KrylovBasis,
  pair: Pair,
): Promise<JudgedPair> {
  const [{ a, b, scales }, { inverse }, { x, round }] = [problem, transform, pair];
  const size = Math.hypot(pair.re, pair.im);
  if (!round.hasConverged || !Number.isFinite(size))
    return { ...pair, misfit: Infinity, doubt: Infinity };
  const mass = b ? exactProduct(b.entries!, x) : x;
  // λ·B·x − A·x
  const residual = addMultiple(pair, mass, new Float64Array(x.length));
  if (a.entries) subtractExactly(Entries.sparse(a.entries), x, residual);
  else addScaled(-1, await onParts(x, a.cols, a.apply), residual);

  const ordinary = ownScale(problem, transform, x);
  const tolerance = toleranceOf(problem);
  let change = { re: 0, im: 0 };
  let doubt: number;
  // The zero of a free body is known only as well as the entries.
  const isZero = (): boolean =>
    Math.min(size, Math.hypot(pair.re + change.re, pair.im + change.im)) <= ZERO * ordinary;
  if (inverse) {
    const distance = { re: pair.re - inverse.shift, im: pair.im };
    const reach = Math.hypot(distance.re, distance.im);
    const { length, along } = await deflatedResidual(problem, transform, basis, pair, residual);
    change = complexOf(over(times(distance, along), { re: -1 - along.re, im: -along.im }));
    const allowed = Math.max(CORRECTABLE, tolerance) * Math.max(size, Math.min(reach, ordinary));
    doubt = (length * reach) / Math.max(allowed, isZero() ? (ZERO * ordinary) / GOOD : 0);
  } else {
    if (problem.isSymmetric) change = { re: -inner(x, residual) / inner(x, mass), im: 0 };
    const hidden =
      round.first && (await deflatedResidual(problem, transform, basis, pair, residual)).length;
    const error = 8 * ROUNDOFF.f64 * round.norm + round.noise + hidden;
    doubt = error / (tolerance * Math.max(size, ordinary));
  }
  const level = isZero() ? ordinary : size;
  const before = backwardError(scales, level, x, residual) / tolerance;
  const after = backwardError(scales, level, x, addMultiple(change, mass, residual)) / tolerance;
  // Far from normal, the correction is no better than the value.
  if (!(after <= Math.max(2 * before, GOOD))) return { ...pair, misfit: before, doubt };
  // What is left of a value that its correction cancels is the rounding of that correction.
  const isCancelled = Math.abs(pair.re + change.re) <= 8 * ROUNDOFF.f64 * Math.abs(change.re);
  const re = isCancelled ? 0 : pair.re + change.re;
  return { ...pair, re, im: pair.im + change.im, misfit: after, doubt };
}
