// The orthogonal projection onto the null space, in the caller's units. The shortest solution is any solution less that part.

import type { Scope } from '../../../backend/scope.js';
import { NO_PROGRESS } from '../../../context/progress.js';
import { ROUNDOFF } from '../../../matrix/dtype.js';
import { exponentOf, normalizingShift, timesPowerOfTwo } from '../../../matrix/powers.js';
import { Random } from '../../../matrix/random.js';
import { assembled, type Compressed } from '../../compressed.js';
import { addProduct } from '../../product.js';
import { basisOf, randomNullVector, withUnitColumns, type Basis } from './basis.js';
import { damped } from './damping.js';
import { closest, shifted } from './full-rank.js';

/** The null vectors are written out if that takes no more than this many passes over R, or this many entries. */
const [MAX_PASSES, FEW_ENTRIES] = [16, 2 ** 20];
/** The damping lies this many bits below the least singular value, so each filter leaves 2^−20 of what is not null. */
const DAMPING_BITS = 10;
const FILTERS = 3;

/** Undefined where it cannot vouch for the result. */
export type Projection = (x: Float64Array) => Promise<Float64Array | undefined>;

export function nullProjection(scope: Scope, basis: Basis): Promise<Projection | undefined> {
  const { dependent, first, last, rows, nonzeros } = basis.r;
  const work = dependent.reduce(
    (sum, j) => sum + Math.max(0, rows.starts[last[j] + 1] - rows.starts[first[j]]),
    0,
  );
  const isCheap = work <= Math.max(MAX_PASSES * nonzeros, FEW_ENTRIES);
  return (isCheap ? byNullVectors : byDamping)(scope, basis);
}

/** One column for each dependent one, without the links, and with a largest entry of about 1. */
async function nullVectors(scope: Scope, { r, exponents, noise }: Basis): Promise<Compressed> {
  const [is, js, values] = [0, 1, 2].map(() => new Array<number>());
  const room = new Float64Array(r.first.length);
  await scope.each(r.dependent.keys(), (k) => {
    const from = is.length;
    let top = -Infinity;
    r.combination(r.dependent[k], noise, room, (i, value) => {
      if (i >= exponents.length) return;
      is.push(i);
      js.push(k);
      values.push(value);
      top = Math.max(top, exponentOf(value) + exponents[i]);
    });
    for (let at = from; at < is.length; at++)
      values[at] = timesPowerOfTwo(values[at], exponents[is[at]] - top);
  });
  const [rows, cols] = [exponents.length, r.dependent.length];
  return assembled(rows, cols, Int32Array.from(is), Int32Array.from(js), [values]);
}

/** For null vectors that are few or short: a fit by them. It serves units of any spread. */
async function byNullVectors(scope: Scope, basis: Basis): Promise<Projection | undefined> {
  const vectors = await nullVectors(scope, basis);
  // Vectors that are nearly parallel would magnify their own rounding errors.
  const own = await basisOf(scope, withUnitColumns(vectors), Math.sqrt(ROUNDOFF.f64), NO_PROGRESS);
  if (own?.rank !== vectors.cols) return byDamping(scope, basis);
  return async (x) => {
    const [weights, part] = [await closest(scope, own, x), new Float64Array(x.length)];
    if (weights) addProduct(vectors, 1, weights, part);
    return weights && part;
  };
}

/**
 * For any number of null vectors. The z that minimizes ‖R·z‖² + δ²·‖z − x‖² keeps the null part of x, and loses nearly all
 * of the rest. That costs one more factorization.
 */
async function byDamping(scope: Scope, basis: Basis): Promise<Projection | undefined> {
  const { r, tree, exponents, smallest } = basis;
  // Only the columns that have a part in a dependence are damped, so the units of the others do no harm.
  const sample = randomNullVector(basis, new Random(2));
  const top = exponents.reduce(
    (most, exponent, j) => (sample[j] === 0 ? most : Math.max(most, exponent)),
    -Infinity,
  );
  const level = exponentOf(Math.min(smallest, 1)) - DAMPING_BITS - top;
  const isDamped = (j: number): boolean => j < exponents.length && sample[j] !== 0;
  const damping = sample.map((_, j) =>
    isDamped(j) ? timesPowerOfTwo(1, exponents[j] + level) : 0,
  );
  if (damping.some((value, j) => isDamped(j) && value < 16 * ROUNDOFF.f64)) return undefined;
  const { count, starts, columns, values } = r.rows;
  const rows = { rows: sample.length, cols: count, starts, rowIndices: columns, planes: [values] };
  const factors = await damped(scope, rows, tree, damping);
  if (!factors) return undefined;

  const inverse = exponents.map((exponent) => -exponent);
  return async (x) => {
    const shift = normalizingShift(x, inverse);
    let z: Float64Array | undefined = shifted(x, inverse, shift);
    for (let round = 0; z && round < FILTERS; round++) z = await factors.fit([], z);
    return z && shifted(z, exponents, -shift).map((value, j) => (isDamped(j) ? value : 0));
  };
}
