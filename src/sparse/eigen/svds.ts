// The largest singular values, in rounds. Each round locks both vectors of the values that it can tell from its
// rounding errors. A huge row then drops out on the left, and a huge column on the right.

import { compute, type Job } from '../../context/job.js';
import { checkOptions, type Info } from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { svd } from '../../eigen/svd/svd.js';
import { ConvergenceError } from '../../errors.js';
import { indices } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { Steadied, type Linear, type OperatorLike, type VectorMap } from '../iterative/operator.js';
import { addScaled, lengthOf } from '../iterative/vectors.js';
import { KrylovBasis } from './basis.js';
import { toleranceOf } from './judge.js';
import { limitsOf, realLinear, SEARCH_KEYS, type SvdsOptions } from './options.js';
import { probedRowSizes } from './pencil.js';
import { takenByRound, withinJob, type Search } from './ritz.js';
import { basisFor, isSmall, nextRound, noiseOf } from './search.js';
import { complement, DENSE_RANGE, imagesOf } from './whole-space.js';

/** A without the locked triplets. */
function deflated(a: Linear, left: KrylovBasis, right: KrylovBasis): Linear {
  return {
    rows: a.rows,
    cols: a.cols,
    apply: async (v) => left.deflated(await a.apply(v)),
    applyTransposed: async (u) => right.deflated(await a.applyTransposed(u)),
  };
}

/** The search on Aᵀ·A. */
function searchOn(a: Linear, limits: ReturnType<typeof limitsOf>): Search {
  const steady = new Steadied(a);
  return {
    ...limits,
    order: a.cols,
    isSymmetric: true,
    isDense: isSmall(a.cols, limits.count),
    apply: async (x) => steady.applyTransposed(await steady.apply(x)),
    score: (re) => re,
  };
}

/** Right vectors among which those of the next round lie. They are left in the basis too. */
async function candidates(job: Job, search: Search, right: KrylovBasis): Promise<Matrix> {
  if (search.isDense) return complement(job, right);
  const { first, end, hasConverged } = await nextRound(
    job,
    search,
    right,
    stage(job.progress, 0, 0.95),
  );
  if (hasConverged) return right.columns(first, end);
  throw new ConvergenceError('svds did not converge. Try a larger count, rtol or maxIterations.');
}

/**
 * Whether `map` takes x to σ·y, at the scale of σ. A value below the rounding errors of its own products, or below the
 * shortest row, is held to those.
 */
async function isImage(
  map: VectorMap,
  [x, y]: Float64Array[],
  value: number,
  tolerance: number,
  slack: () => Promise<number>,
): Promise<boolean> {
  const residual = await map(x);
  addScaled(-value, y, residual);
  const excess = lengthOf(residual) - tolerance * value;
  return excess <= 0 || excess <= (await slack());
}

async function checkTriplets(
  job: Job,
  [whole, rest]: Linear[],
  [left, right]: KrylovBasis[],
  values: RealArray,
  tolerance: number,
): Promise<void> {
  let known: number | undefined;
  const slack = async (): Promise<number> => {
    if (known !== undefined) return known;
    const rows = await probedRowSizes(job, whole.apply, whole.cols);
    const shortest = rows.reduce((least, size) => Math.min(least, size || least), Infinity);
    const noise =
      (await noiseOf(rest.apply, await right.randomVector())) +
      (await noiseOf(rest.applyTransposed, await left.randomVector()));
    return (known = (left.locked > 0 ? 16 * noise : 0) + tolerance * shortest);
  };
  await job.scope.each(indices(values.length), async (k) => {
    const [u, v] = [left, right].map((basis) => basis.column(basis.locked + k).slice());
    if (
      (await isImage(rest.apply, [v, u], values[k], tolerance, slack)) &&
      (await isImage(rest.applyTransposed, [u, v], values[k], tolerance, slack))
    )
      return;
    const cause = whole.entries ? '' : ', or applyTransposed may not be the transpose of apply';
    throw new ConvergenceError(
      `svds cannot vouch for value ${left.locked + k + 1}: rounding in far larger entries may hide it${cause}. Try a smaller count.`,
    );
  });
}

/** For a matrix that is not wide. */
async function triplets(
  job: Job,
  a: Linear,
  limits: ReturnType<typeof limitsOf>,
): Promise<{ sides: Matrix[]; s: Float64Array; info: Info }> {
  const [{ count }, shape] = [limits, searchOn(a, limits)];
  const info = job.info(shape.isDense || count === 0 ? 'dense' : 'krylov-schur');
  const s = new Float64Array(count);
  if (count === 0) return { sides: [a.rows, a.cols].map((rows) => Matrix.zeros(rows, 0)), s, info };
  const [left, right] = [new KrylovBasis(job.cpu('f64'), a.rows, count), basisFor(job, shape)];
  const rest = deflated(a, left, right);
  for (let first = 0; first < count; first = left.locked = right.locked) {
    const v = await candidates(job, searchOn(rest, limits), right);
    const small = await svd(await imagesOf(job, rest.apply, a.rows, v), withinJob(job));
    const noise = first && (await noiseOf(rest.apply, await right.randomVector()));
    const ritz = { sizes: [...small.s], norm: small.s[0] };
    const taken = takenByRound(ritz, Math.min(v.cols, count - first), DENSE_RANGE, noise);
    const [values, end] = [small.s.slice(0, taken), first + taken];
    await right.mix(first, small.V.slice(undefined, [0, taken]));
    left.setColumns(first, small.U.slice(undefined, [0, taken]));
    if (first > 0) await left.extend(first, end);
    await checkTriplets(job, [a, rest], [left, right], values, toleranceOf(limits));
    if (end < count && values[0] > noise) {
      // A power step gives the tiny entries of the vectors their own digits, which deflation needs.
      for (const [from, to, map] of [
        [left, right, a.applyTransposed],
        [right, left, a.apply],
      ] as const) {
        to.setColumns(first, await imagesOf(job, map, to.v.rows, from.columns(first, end)));
        await to.extend(first, end);
      }
    }
    s.set(values, first);
    right.locked = end;
  }
  // Rounding may put copies of a value out of order where a round ends between them.
  const order = indices(count).sort((i, j) => s[j] - s[i]);
  const sides = [left, right].map((basis) => basis.columns(0, count).select(undefined, order));
  return { sides, s: Float64Array.from(order, (k) => s[k]), info };
}

/**
 * The largest singular values, descending, with their vectors. Each is checked at its own scale, so a huge entry,
 * row or column costs the others no digits.
 *
 * @throws {ConvergenceError} also for a value that it cannot vouch for.
 * @example
 * (await svds(SparseMatrix.diagonals([[1, -5, 3]], [0], 4, 3), { count: 2 })).s; // => [5, 3]
 */
export async function svds(
  A: OperatorLike,
  options: SvdsOptions = {},
): Promise<{ U: Matrix<'f64'>; s: Float64Array; V: Matrix<'f64'>; info: Info }> {
  checkOptions(options, 'svds(A, { count })', SEARCH_KEYS);
  const given = await realLinear(A, 'A', 'svds', options);
  const { rows, cols, apply, applyTransposed } = given;
  const isWide = rows < cols;
  const a = isWide
    ? { ...given, rows: cols, cols: rows, apply: applyTransposed, applyTransposed: apply }
    : given;
  const limits = limitsOf(options, a.cols);
  return compute(options, { dtype: 'f64' }, async (job) => {
    const { sides, s, info } = await triplets(job, a, limits);
    const [U, V] = isWide ? sides.reverse() : sides;
    return { U, s, V, info };
  });
}
