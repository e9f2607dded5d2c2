// Spectral transformations: operators whose best values stand for the wanted ones of A·x = λ·B·x.

import { Entries } from '../../factor/scaling/entries.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { subtractExactly } from '../../solve/system/entry-residuals.js';
import type { Compressed } from '../compressed.js';
import type { VectorMap } from '../iterative/operator.js';
import { addScaled, lengthOf, scaleVector } from '../iterative/vectors.js';
import type { Coordinates } from './coordinates.js';
import { gershgorinBound, scaleAt, type Pencil, type ScaledPencil } from './pencil.js';
import type { Search } from './ritz.js';
import type { Shifted } from './shifts.js';

const MOST_REFINEMENTS = 20;

/** A pencil with all that its transformations share. */
export interface Problem extends ScaledPencil {
  readonly coordinates: Coordinates;
  readonly isDense: boolean;
}

export interface Transform {
  readonly search: Search;
  /** The operator, from the search's coordinates to all unknowns. */
  readonly image: VectorMap;
  /** Set if it is (A − σ·B)⁻¹·B, whose values are 1/(λ − σ). Otherwise it is B⁻¹·A. */
  readonly inverse?: Pick<Shifted, 'shift' | 'solve'>;
  /** Solves with B, for B⁻¹·A. */
  readonly divide?: VectorMap;
  /** Larger for a λ that is wanted more. */
  readonly rank: Search['score'];
}

/** A·x, rounded once. x may be complex. */
export function exactProduct(a: Compressed, x: Float64Array): Float64Array {
  const negated = new Float64Array(x.length);
  subtractExactly(Entries.sparse(a), x, negated);
  return scaleVector(negated, -1);
}

/** Seen from so far away the values crowd together, and inverting would only blur them. */
export function isFar({ a, b, shift }: Pencil): boolean {
  if (b || !shift) return false;
  const radius = Math.max(...[1, -1].map((side) => side * gershgorinBound(a.entries!, side)));
  return Math.abs(shift) > 4 * radius;
}

function rankOf(pencil: Pencil): Search['score'] {
  const { shift, isLargest, caller } = pencil;
  if (shift === undefined)
    return (re, im) => (isLargest ? 1 : -1) * (caller === 'eigsh' ? re : Math.hypot(re, im));
  if (!isFar(pencil)) return (re, im) => -Math.hypot(re - shift, im);
  // The squared distance, without the part that all share.
  const size = Math.abs(shift);
  return (re, im) => Math.sign(shift) * re - (re * (re / size) + im * (im / size)) / 2;
}

function searchFor(problem: Problem, image: VectorMap, score: Search['score']): Search {
  const { count, rtol, maxRestarts, isDense, isSymmetric, coordinates } = problem;
  const { order, metric, restrict } = coordinates;
  const apply: VectorMap = async (y) => restrict(await image(y));
  return { order, count, rtol, maxRestarts, isDense, isSymmetric, metric, apply, score };
}

/** B⁻¹·A, where `divide` solves with B. With `isPrecise`, products carry twice the digits. */
export function plainTransform(
  problem: Problem,
  divide: VectorMap | undefined,
  isPrecise = false,
): Transform {
  const { a, coordinates, isLargest, shift } = problem;
  const image: VectorMap = async (y) => {
    const x = coordinates.expand(y);
    const product = isPrecise && a.entries ? exactProduct(a.entries, x) : await a.apply(x);
    return divide ? divide(product) : product;
  };
  const rank = rankOf(problem);
  const isByMagnitude = isLargest && shift === undefined;
  return { search: { ...searchFor(problem, image, rank), isByMagnitude }, image, rank, divide };
}

/** Solves that are refined against A and B themselves, which restores what cancels in the factors of a stiff model. */
function refined({ a, b }: Pencil, { shift, solve }: Shifted): VectorMap {
  return async (side) => {
    const x = await solve(side);
    for (let step = 0, last = Infinity; step < MOST_REFINEMENTS; step++) {
      const residual = side.slice();
      addScaled(shift, b ? exactProduct(b.entries!, x) : x, residual);
      subtractExactly(Entries.sparse(a.entries!), x, residual);
      const change = await solve(residual);
      const size = lengthOf(change);
      if (!(size < last / 2)) break;
      addScaled(1, change, x);
      if (size <= 8 * ROUNDOFF.f64 * lengthOf(x)) break;
      last = size;
    }
    return x;
  };
}

/** (A − σ·B)⁻¹·B, for the values nearest to `centre`, from which σ may have had to move. */
export function invertedTransform(
  problem: Problem,
  shifted: Shifted,
  centre: number,
  isPrecise: boolean,
): Transform {
  const [{ b, coordinates, scales }, { shift }] = [problem, shifted];
  const solve = isPrecise ? refined(problem, shifted) : shifted.solve;
  const image: VectorMap = async (y) => solve(b ? await b.apply(coordinates.expand(y)) : y);
  const moved = shift - centre;
  const search: Search = {
    ...searchFor(
      problem,
      image,
      (re, im) => -Math.hypot(1 + moved * re, moved * im) / Math.hypot(re, im),
    ),
    isByMagnitude: true,
    rounding: (y) => {
      const scale = isPrecise
        ? 0
        : scaleAt(scales, coordinates.expand(scaleVector(y, 1 / maxAbs(y))));
      return 512 * ROUNDOFF.f64 * (scale + Math.abs(shift));
    },
  };
  const rank: Search['score'] = (re, im) => -Math.hypot(re - centre, im);
  return { search, image, rank, inverse: { shift, solve } };
}
