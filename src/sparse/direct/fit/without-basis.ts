// For a matrix with so many null vectors that no well-conditioned basis turns up, such as a band of half rank. It needs
// a gap between the singular values that count as zero and the others, and proves that there is one.

import type { Scope } from '../../../backend/scope.js';
import { euclidean } from '../../../matrix/dense.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import { normalizingShift, relativePowers } from '../../../matrix/powers.js';
import { resolved } from '../../../matrix/waiting.js';
import { refine } from '../../../solve/refine/loop.js';
import { ContractionRule } from '../../../solve/refine/rules.js';
import { quotient } from '../../../solve/refine/vectors.js';
import { transposedOf, type Compressed } from '../../compressed.js';
import { multiplyTransposed } from '../../product.js';
import type { Tree } from '../analysis.js';
import { withUnitColumns } from './basis.js';
import { damped } from './damping.js';
import { shifted } from './full-rank.js';
import { planned } from './ordering.js';
import { RANK_IN_DOUBT, SHORTEST_IN_DOUBT, type Route } from './routes.js';

/** The gap has to reach a few times past this, or past so many times the tolerance. */
const [GAP, GAP_RATIO] = [2 ** -22, 2 ** 8];
/** A count further than this from a whole number tells of a singular value near the level. */
const COUNT_SLACK = 0.1;
/** With such a gap, each step leaves a twentieth at most. */
const MAX_STEPS = 14;
/** A null part this many times longer than x would leave its rounding errors there. */
const MAX_NULL_PART = 2 ** 16;

/**
 * How many singular values lie below the level δ. The determinant of the damped R is ∏√(σ² + δ²), so doubling δ doubles it
 * for each σ far below δ, and leaves it alone for each far above. NaN unless that gives a whole number.
 */
async function countBelow(
  scope: Scope,
  rows: Compressed,
  tree: Tree,
  unknowns: number,
  level: number,
): Promise<number> {
  let count = 0;
  for (const [sign, damping] of [
    [-1, level],
    [1, 2 * level],
  ]) {
    const diagonal = new Float64Array(rows.rows).fill(damping, 0, unknowns);
    const factor = (await damped(scope, rows, tree, diagonal))?.r.rows;
    if (!factor) return NaN;
    for (let k = 0; k < factor.count; k++)
      count += sign * Math.log2(Math.abs(factor.values[factor.starts[k]]));
  }
  return Math.abs(count - Math.round(count)) <= COUNT_SLACK ? Math.round(count) : NaN;
}

/** The fixed point of `step`, whose residual is step(x) − x. Undefined unless that falls to the rounding errors of `scale`. */
async function fixedPoint(
  start: Float64Array,
  step: (x: Float64Array) => Promise<Float64Array | undefined>,
  norm: (change: Float64Array) => number,
  scale: (x: Float64Array) => number,
): Promise<Float64Array | undefined> {
  let [x, next]: [Float64Array, Float64Array | undefined] = [start, start];
  const rule = new ContractionRule({ normwise: 8 * ROUNDOFF.f64 });
  await refine(
    {
      residual: async () => (next = await step(x)),
      measureResidual(image) {
        const size = norm(image.map((value, j) => value - x[j]));
        return { size, normwise: quotient(size, scale(image)) };
      },
      correction: (image) => resolved(image),
      update: (image) => (x = image),
    },
    [rule],
    MAX_STEPS,
  );
  return rule.last.normwise <= 1024 * ROUNDOFF.f64 ? next : undefined;
}

/** Iterated Tikhonov regularization: damped fits, each anchored at the last, tend to the solution nearest the first anchor. */
export const withoutBasis: Route = async (scope, given, rtol, progress) => {
  const { a: unit, exponents } = withUnitColumns(given);
  const { a, weights, tree } = await planned(scope, unit);
  const [rows, n] = [transposedOf(a), given.cols];
  const tolerance = 2 * Math.max(rtol, 8 * ROUNDOFF.f64);
  const gap = Math.max(GAP, GAP_RATIO * tolerance);
  const nullity = await countBelow(scope, rows, tree, n, tolerance);
  progress(0.4);
  if (Number.isNaN(nullity) || nullity !== (await countBelow(scope, rows, tree, n, gap)))
    return RANK_IN_DOUBT;

  // The lengths are those in the caller's units. Each column needs far more damping than rounding gives it.
  const damping = new Float64Array(a.cols);
  damping.set(relativePowers(exponents).powers.map((power) => gap * power));
  const isDamped = damping.subarray(0, n).every((value) => value > 16 * tolerance);
  const factors = isDamped && (await damped(scope, rows, tree, damping));
  if (!factors) return SHORTEST_IN_DOUBT;

  const image = (x: Float64Array): number => euclidean(multiplyTransposed(rows, x));
  const solve = async (b: Float64Array): Promise<Float64Array | string> => {
    const shift = normalizingShift(b, weights);
    const f = shifted(b, weights, shift);
    const x = await fixedPoint(
      new Float64Array(a.cols),
      (anchor) => factors.fit(f, anchor),
      image,
      (found) => euclidean(f) + euclidean(found),
    );
    // Where the null vectors hold only up to rounding, the residual has pushed x along them.
    const length = (vector: Float64Array): number => euclidean(vector.subarray(0, n));
    const idle =
      x &&
      (await fixedPoint(
        x,
        (anchor) => factors.fit([], anchor),
        length,
        () => length(x),
      ));
    if (!idle) return SHORTEST_IN_DOUBT;
    const shortest = x.map((value, j) => value - idle[j]);
    return length(idle) <= MAX_NULL_PART * (length(shortest) + euclidean(f))
      ? shifted(shortest, exponents, -shift)
      : SHORTEST_IN_DOUBT;
  };
  return { rank: n - nullity, factorNonzeros: factors.r.nonzeros, solve };
};
