// @build f64
// The secular equation 1 + Σ zⱼ² / (pⱼ − λ) = 0 and its eigenvectors. The poles pⱼ are dⱼ for an
// eigenproblem and dⱼ² for an SVD, ascending. A root is kept as its nearer pole and an offset, so
// every pⱼ − λ has full relative accuracy. Vectors have room for one more entry than they hold.
import { add, get, madd, mul, put, splat, sub, sumLanes } from '../blas/real';
import { dot, scale } from '../blas/vector';

const EPSILON = 2.220446049250313e-16;
const MAX_STEPS = 300;

/** What `sumTerms` found beside its result: the derivative. */
let slope: f64 = 0;

// @inline
function gapsFrom(origin: v128, poles: v128, isSquared: bool): v128 {
  return isSquared ? mul(sub(poles, origin), add(poles, origin)) : sub(poles, origin);
}

/** gaps[j] = pⱼ − p[origin] */
function measureGaps(k: i32, d: usize, isSquared: bool, origin: i32, gaps: usize): void {
  const from = v128.load64_splat(d + origin * 8);
  for (let at = 0; at < k * 8; at += 16)
    v128.store(gaps + at, gapsFrom(from, v128.load(d + at), isSquared));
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
 * (Li 1993), inside a bracket that bisection shrinks if the model is slow. No pole is nearer than the
 * offset is long, so a step of `lastStep` times that length leaves a relative error of about its square.
 */
function findRoot(
  k: i32,
  d: usize,
  z: usize,
  isSquared: bool,
  lastStep: f64,
  i: i32,
  gaps: usize,
  root: usize,
): void {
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
    if (abs(next - offset) <= lastStep * abs(offset)) {
      offset = next;
      break;
    }
    if (!(next > low && next < high) || (step % 4 == 3 && abs(value) > previous / 4)) {
      next =
        low * high > 0 ? copysign(sqrt(abs(low)) * sqrt(abs(high)), offset) : (low + high) / 16;
      if (!(next > low && next < high)) break;
    }
    previous = abs(value);
    offset = next;
  }
  put(root, origin);
  put(root + 8, step < MAX_STEPS ? offset : NaN);
}

/** Finds roots `first` until `end`. One that does not converge gets the offset NaN. */
// prettier-ignore
export function findRoots(
  k: i32, d: usize, z: usize, isSquared: bool, lastStep: f64, first: i32, end: i32, roots: usize, gaps: usize,
): void {
  for (let i = first; i < end; i++) findRoot(k, d, z, isSquared, lastStep, i, gaps, roots + i * 16);
}

/**
 * Entries `first` until `end` of `squares` start as ones, and end as the z² for which the roots are exact
 * (Gu and Eisenstat 1995), but for their signs. `first` is even.
 */
// prettier-ignore
export function refitWeights(
  k: i32, d: usize, isSquared: bool, first: i32, end: i32, roots: usize, squares: usize,
): void {
  for (let i = 0; i < k; i++) {
    const own = v128.load64_splat(d + i * 8);
    const origin = v128.load64_splat(d + <i32>get(roots + i * 16) * 8);
    const offset = v128.load64_splat(roots + i * 16 + 8);
    for (let at = first * 8; at < end * 8; at += 16) {
      const poles = v128.load(d + at);
      const apart = gapsFrom(own, poles, isSquared);
      // A root's own pole has no divisor.
      const divisor = v128.bitselect(splat(1), apart, f64x2.eq(poles, own));
      const factor = f64x2.div(sub(gapsFrom(origin, poles, isSquared), offset), divisor);
      v128.store(squares + at, mul(v128.load(squares + at), factor));
    }
  }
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
 * For the roots from `first` until `end`, four sums over the entries x of the vector as it is before its
 * scaling: of x², of (d·x)², and of x times each of two rows. An odd k needs a last weight of 0.
 */
// prettier-ignore
export function sumVectors(
  k: i32, d: usize, z: usize, isSquared: bool, first: i32, end: i32, roots: usize,
  top: usize, bottom: usize, sums: usize,
): void {
  for (let i = first; i < end; i++) {
    const from = v128.load64_splat(d + <i32>get(roots + i * 16) * 8);
    const offset = v128.load64_splat(roots + i * 16 + 8);
    let right = splat(0),
      left = right,
      ofTop = right,
      ofBottom = right;
    for (let at = 0; at < k * 8; at += 16) {
      const pole = v128.load(d + at);
      const x = f64x2.div(v128.load(z + at), sub(gapsFrom(from, pole, isSquared), offset));
      right = madd(right, x, x);
      left = madd(left, mul(x, pole), mul(x, pole));
      ofTop = madd(ofTop, x, v128.load(top + at));
      ofBottom = madd(ofBottom, x, v128.load(bottom + at));
    }
    put(sums + i * 32, sumLanes(right));
    put(sums + i * 32 + 8, sumLanes(left));
    put(sums + i * 32 + 16, sumLanes(ofTop));
    put(sums + i * 32 + 24, sumLanes(ofBottom));
  }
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
