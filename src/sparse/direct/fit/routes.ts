// The shortest least-squares solution, from a basis among the columns of A or among its rows. Each x is checked.

import type { Scope } from '../../../backend/scope.js';
import type { Progress } from '../../../context/progress.js';
import { euclidean, maxAbs, spreadOf } from '../../../matrix/dense.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import { negated, normalizingShift } from '../../../matrix/powers.js';
import { transposedOf, type Compressed } from '../../compressed.js';
import { subtractMeasured } from '../../product.js';
import { basisOf, withUnitColumns, type Basis } from './basis.js';
import { closest, shifted, shortest } from './full-rank.js';
import { nullProjection, type Projection } from './null-space.js';

/** Each round restores what the last one lost to cancellation. */
const MAX_ROUNDS = 6;
/** An x is the shortest once its null part is down to the first share of it, or stays below the second. */
const [NEGLIGIBLE, TOLERABLE] = [8 * ROUNDOFF.f64, 1e-10];
/** Columns whose lengths are within this many bits count as equally long. */
const EVEN_BITS = 2;

export const RANK_IN_DOUBT = 'the sparse factors leave the rank in doubt';
export const SHORTEST_IN_DOUBT = 'the sparse factors cannot single out the shortest x';

export interface Fit {
  readonly rank: number;
  readonly factorNonzeros: number;
  /** Gives x, or why it failed its check. */
  solve(b: Float64Array): Promise<Float64Array | string>;
}

/** Gives a fit, or why there is none. */
export type Route = (
  scope: Scope,
  a: Compressed,
  rtol: number,
  progress: Progress,
) => Promise<Fit | string>;

function fitBy({ rank, r }: Basis, solve: Fit['solve']): Fit {
  return { rank, factorNonzeros: r.nonzeros, solve };
}

/** b − A·x, and the length of the terms that went into it. */
function residualOf(a: Compressed, b: Float64Array, x: Float64Array): [Float64Array, number] {
  const [rest, sizes] = [b.slice(), new Float64Array(a.rows)];
  subtractMeasured(a, x, rest, sizes, new Float64Array(a.rows));
  return [rest, euclidean(b) + euclidean(sizes)];
}

/** Fits b by the basis, and takes the null part from that x. */
export const byColumns: Route = async (scope, a, rtol, progress) => {
  const basis = await basisOf(scope, withUnitColumns(a), rtol, progress);
  if (!basis) return RANK_IN_DOUBT;
  if (basis.rank === a.cols)
    return fitBy(basis, async (b) => (await closest(scope, basis, b)) ?? RANK_IN_DOUBT);
  const nullPart = await nullProjection(scope, basis);
  if (!nullPart) return SHORTEST_IN_DOUBT;

  // A part may be small in the caller's units and still matter to A·x, or the other way round.
  const units = negated(basis.exponents)!;
  const shareOf = (part: Float64Array, x: Float64Array): number => {
    const shift = normalizingShift(x, units);
    const [above, below] = [part, x].map((vector) => maxAbs(shifted(vector, units, shift)));
    return maxAbs(x) === 0 ? 0 : Math.max(maxAbs(part) / maxAbs(x), above / below);
  };
  const solve = async (b: Float64Array): Promise<Float64Array | string> => {
    const x = new Float64Array(a.cols);
    for (let round = 1, last = Infinity; ; round++) {
      const change = await closest(scope, basis, residualOf(a, b, x)[0]);
      if (!change) return RANK_IN_DOUBT;
      change.forEach((value, j) => (x[j] += value));
      const idle = await nullPart(x);
      if (!idle) return SHORTEST_IN_DOUBT;
      const share = shareOf(idle, x);
      const isStalled = round === MAX_ROUNDS || share > last / 4;
      if (share <= (isStalled ? TOLERABLE : NEGLIGIBLE)) return x;
      if (round === MAX_ROUNDS) return SHORTEST_IN_DOUBT;
      idle.forEach((value, j) => (x[j] -= value));
      last = share;
    }
  };
  return fitBy(basis, solve);
};

/** Takes from b the part that no x can fit, and solves the equations of the basis. A wide matrix has far less fill that way. */
export const byRows: Route = async (scope, a, rtol, progress) => {
  const basis = await basisOf(scope, withUnitColumns(transposedOf(a)), rtol, progress);
  if (!basis) return RANK_IN_DOUBT;
  let nullPart: Projection | undefined;
  if (basis.rank < a.rows) {
    // Rows may look dependent only because large columns hide the others. How they depend on each other does not change with the columns' units.
    const unit = withUnitColumns(a);
    const even =
      spreadOf(unit.exponents) <= EVEN_BITS
        ? basis
        : await basisOf(scope, withUnitColumns(transposedOf(unit.a)), rtol, progress);
    if (even?.rank === basis.rank) nullPart = await nullProjection(scope, even);
    if (!nullPart) return RANK_IN_DOUBT;
  }

  const solve = async (b: Float64Array): Promise<Float64Array | string> => {
    const x = new Float64Array(a.cols);
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const [rest, terms] = residualOf(a, b, x);
      const lost = await nullPart?.(rest);
      if (nullPart && !lost) break;
      lost?.forEach((value, i) => (rest[i] -= value));
      // A shortest x can be right beside its own length, and still miss b through its largest columns.
      if (round > 0 && euclidean(rest) <= 64 * ROUNDOFF.f64 * terms) return x;
      const change = await shortest(scope, basis, rest);
      if (!change) break;
      change.forEach((value, j) => (x[j] += value));
    }
    return RANK_IN_DOUBT;
  };
  return fitBy(basis, solve);
};
