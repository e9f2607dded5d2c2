// The shortest least-squares solution, from a basis among the columns of A or among its rows. Each x is checked.

import type { Scope } from '../../../backend/scope.js';
import type { Progress } from '../../../context/progress.js';
import { Entries } from '../../../factor/scaling/entries.js';
import { euclidean, maxAbs, spreadOf } from '../../../matrix/dense.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import { negated, normalizingShift } from '../../../matrix/powers.js';
import { refine } from '../../../solve/refine/loop.js';
import { ContractionRule } from '../../../solve/refine/rules.js';
import { addTo, quotient } from '../../../solve/refine/vectors.js';
import { subtractMeasured } from '../../../solve/system/entry-residuals.js';
import { transposedOf, type Compressed } from '../../compressed.js';
import { basisOf, withUnitColumns, type Basis } from './basis.js';
import { closest, shifted, shortest } from './full-rank.js';
import { nullProjection, type Projection } from './null-space.js';

/** Each step of refinement restores what the last one lost to cancellation. */
const MAX_STEPS = 5;
/** An x is the shortest once its null part is down to the first share of it, or stalls below the second. */
const [NEGLIGIBLE, TOLERABLE] = [8 * ROUNDOFF.f64, 1e-10];
/** The equations are met once their residual is down to this share of its terms. */
const MET = 64 * ROUNDOFF.f64;
/** Columns whose lengths are within this many bits count as equally long. */
const EVEN_BITS = 2;

export const RANK_IN_DOUBT = 'the sparse factors leave the rank in doubt';
export const SHORTEST_IN_DOUBT = 'the sparse factors cannot single out the shortest x';

/** A factored matrix, ready for any b. */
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
  subtractMeasured(Entries.sparse(a), x, rest, sizes, new Float64Array(a.rows));
  return [rest, euclidean(b) + euclidean(sizes)];
}

/** Fits b by a basis among the columns. It then removes the part of x in the null space, and fits again what that changed. */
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
    const x = await closest(scope, basis, b);
    if (!x) return RANK_IN_DOUBT;
    let doubt = SHORTEST_IN_DOUBT;
    const rule = new ContractionRule({ normwise: NEGLIGIBLE, stallsBelow: TOLERABLE });
    const isComputed = await refine(
      {
        residual: () => nullPart(x),
        measureResidual(idle) {
          const share = shareOf(idle, x);
          return { size: share, normwise: share };
        },
        async correction(idle) {
          const shorter = x.map((value, j) => value - idle[j]);
          const change = await closest(scope, basis, residualOf(a, b, shorter)[0]);
          if (!change) doubt = RANK_IN_DOUBT;
          return change && { idle, change };
        },
        // In this order, since x may be far smaller than the null part that it loses.
        update({ idle, change }) {
          addTo(x, idle, -1);
          addTo(x, change);
        },
      },
      [rule],
      MAX_STEPS,
    );
    return isComputed && rule.last.normwise <= TOLERABLE ? x : doubt;
  };
  return fitBy(basis, solve);
};

/** Removes the part of b that no x can fit, and solves the equations of a basis among the rows. A wide matrix has far less fill that way. */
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
    let isFirst = true;
    // The residual is judged: a shortest x can be accurate beside its own length, and still miss b through the largest columns.
    const rule = new ContractionRule({ normwise: MET, stallsBelow: 0 });
    await refine(
      {
        async residual() {
          const [rest, terms] = residualOf(a, b, x);
          const lost = await nullPart?.(rest);
          if (lost) addTo(rest, lost, -1);
          return nullPart && !lost ? undefined : { rest, terms };
        },
        measureResidual({ rest, terms }) {
          const size = euclidean(rest);
          // However little of b can be fitted, x = 0 is only the start.
          return { size, normwise: isFirst ? Infinity : quotient(size, terms) };
        },
        correction: ({ rest }) => shortest(scope, basis, rest),
        update(change) {
          addTo(x, change);
          isFirst = false;
        },
      },
      [rule],
      MAX_STEPS,
    );
    return rule.last.normwise <= MET ? x : RANK_IN_DOUBT;
  };
  return fitBy(basis, solve);
};
