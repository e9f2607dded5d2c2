// @build f64
// The secular equation 1 + Σ zⱼ² / (pⱼ − λ) = 0 and its eigenvectors. The poles pⱼ are dⱼ for an
// eigenproblem and dⱼ² for an SVD, ascending. A root is kept as its nearer pole and an offset, so
// every pⱼ − λ has full relative accuracy. Vectors have room for one more entry than they hold.
import { add, get, mul, put, splat, sub, sumLanes } from '../blas/real';
import { dot, scale } from '../blas/vector';

const EPSILON = 2.220446049250313e-16;
const MAX_STEPS = 300;

/** What `sumTerms` found beside its result: the derivative. */
let slope: f64 = 0;

/** gaps[j] = pⱼ − p[origin] */
function measureGaps(k: i32, d: usize, isSquared: bool, origin: i32, gaps: usize): void {
  const from = v128.load64_splat(d + origin * 8);
  for (let at = 0; at < k * 8; at += 16) {
    const pole = v128.load(d + at);
    v128.store(gaps + at, isSquared ? mul(sub(pole, from), add(pole, from)) : sub(pole, from));
  }
}

function sumTerms(first: i32, end: i32, z: usize, gaps: usize, offset: f64): f64 {
  const offsets = splat(offset);
  let sums = splat(0),
    slopes = splat(0);
  let at = first * 8;
  for (; at + 16 <= end * 8; at += 16) {
    const weights = v128.load(z + at);
    const ratios = f64x2.div(weights, sub(v128.load(gaps + at), offsets));
    sums = add(sums, mul(ratios, weights));
    slopes = add(slopes, mul(ratios, ratios));
  }
  const ratio = at < end * 8 ? get(z + at) / (get(gaps + at) - offset) : 0;
  slope = sumLanes(slopes) + ratio * ratio;
  return sumLanes(sums) + (ratio == 0 ? 0 : ratio * get(z + at));
}

/**
 * Root i, stored as two f64: origin and offset. Each step solves a model with the two nearest poles
 * (Li 1993), inside a bracket that bisection shrinks if the model is slow. Leaves `gaps` at the
 * origin.
 */
function findRoot(
  k: i32,
  d: usize,
  z: usize,
  isSquared: bool,
  i: i32,
  gaps: usize,
  root: usize,
): bool {
  const isLast = i == k - 1;
  const split = isLast ? i : i + 1;
  let origin = i;
  measureGaps(k, d, isSquared, i, gaps);
  let low: f64 = 0;
  let high = isLast ? dot(k, z, z) : get(gaps + split * 8) / 2;
  let offset = high;
  let previous = Infinity;
  let step = 0;
  for (; k > 1 && step < MAX_STEPS; step++) {
    const below = sumTerms(0, split, z, gaps, offset);
    const belowSlope = slope;
    const above = sumTerms(split, k, z, gaps, offset);
    const value = 1 + below + above;
    if (abs(value) <= 2 * EPSILON * (1 + abs(below) + abs(above))) break;
    if (step == 0 && !isLast && value < 0) {
      origin = split;
      measureGaps(k, d, isSquared, origin, gaps);
      low = offset = -high;
      high = 0;
    } else if (value < 0) low = offset;
    else high = offset;

    const leftGap = get(gaps + split * 8 - 8) - offset;
    const rightGap = get(gaps + split * 8) - offset;
    const constant = value - leftGap * belowSlope - rightGap * slope;
    const leftWeight = leftGap * leftGap * belowSlope;
    const rightWeight = rightGap * rightGap * slope;
    const other = get(gaps + (origin == split ? split - 1 : split) * 8);
    const linear = constant * other + leftWeight + rightWeight;
    const free = (origin == split ? rightWeight : leftWeight) * other;
    const spread = sqrt(abs(linear * linear - 4 * constant * free)) * (isLast ? -1 : 1);
    let next =
      linear * spread > 0 ? (2 * free) / (linear + spread) : (linear - spread) / (2 * constant);
    if (abs(next - offset) <= EPSILON * abs(offset)) break;
    if (!(next > low && next < high) || (step % 4 == 3 && abs(value) > previous / 4)) {
      next =
        low * high > 0 ? copysign(sqrt(abs(low)) * sqrt(abs(high)), offset) : (low + high) / 16;
      if (!(next > low && next < high)) break;
    }
    previous = abs(value);
    offset = next;
  }
  put(root, origin);
  put(root + 8, offset);
  return step < MAX_STEPS;
}

/**
 * Finds roots `first` until `end`, and multiplies their factors into `squares`, which start as ones
 * and end as the z² for which these roots are exact (Gu and Eisenstat 1995). Tells if all
 * converged.
 */
export function findRoots(
  k: i32,
  d: usize,
  z: usize,
  isSquared: bool,
  first: i32,
  end: i32,
  roots: usize,
  squares: usize,
  gaps: usize,
  work: usize,
): bool {
  for (let i = first; i < end; i++) {
    if (!findRoot(k, d, z, isSquared, i, gaps, roots + i * 16)) return false;
    measureGaps(k, d, isSquared, i, work);
    put(work + i * 8, -1);
    const offset = v128.load64_splat(roots + i * 16 + 8);
    for (let at = 0; at < k * 8; at += 16) {
      const factor = f64x2.div(sub(v128.load(gaps + at), offset), v128.load(work + at));
      v128.store(squares + at, mul(v128.load(squares + at), factor));
    }
  }
  return true;
}

/**
 * Scatters the unit vector of one root to the listed `rows` of `column`. The left one is the SVD's
 * u.
 */
export function rootVector(
  k: i32,
  d: usize,
  z: usize,
  isSquared: bool,
  isLeft: bool,
  root: usize,
  rows: usize,
  column: usize,
  work: usize,
): void {
  measureGaps(k, d, isSquared, <i32>get(root), work);
  const offset = v128.load64_splat(root + 8);
  for (let at = 0; at < k * 8; at += 16) {
    const entries = f64x2.div(v128.load(z + at), sub(v128.load(work + at), offset));
    v128.store(work + at, isLeft ? mul(entries, v128.load(d + at)) : entries);
  }
  if (isLeft) put(work, -1);
  scale(k, 1 / sqrt(dot(k, work, work)), work);
  for (let j = 0; j < k; j++) put(column + <i32>get(rows + j * 8) * 8, get(work + j * 8));
}

/**
 * Applies `count` rotations, each four f64 (two rows, cosine, sine), to a column from last to
 * first.
 */
export function undoRotations(count: i32, rotations: usize, column: usize): void {
  for (let at = rotations + (count - 1) * 32; count > 0; count--, at -= 32) {
    const p = column + <i32>get(at) * 8,
      q = column + <i32>get(at + 8) * 8;
    const x = get(p),
      y = get(q),
      c = get(at + 16),
      s = get(at + 24);
    put(p, c * x - s * y);
    put(q, s * x + c * y);
  }
}

export { dot } from '../blas/vector';
