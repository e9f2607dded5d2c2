import { LANES, Real, SIZE, add, get, mul, put, splat, sub } from '../blas/real';
import { exchange } from '../blas/vector';
import { randomEntry } from '../solve/random-entry';
import {
  ACROSS,
  BAD_UNITS,
  EPSILON,
  FAILED,
  LEAST,
  RETRY,
  above,
  absolute,
  cell,
  checkMirror,
  div,
  entry,
  gather,
  larger,
  normalize,
  note,
  raise,
  root,
  scaleCells,
  scatter,
  setIdentity,
  subtractCells,
  unitFor,
  withSign,
} from './lanes';

/** A solution below this, in the units of the scaled system, may have lost digits. */
const FAINT: Real = <Real>(SIZE == 4 ? 1e-28 : 1e-280);

/** A column that had to be scaled up by this much may have lost entries to underflow. */
const STRETCHED: Real = <Real>(SIZE == 4 ? 1e18 : 1e150);
/** Scaling back may magnify the error of a solution by this much beside its largest entry. */
const MAGNIFIED: Real = 1024;

export function multiply(m: i32, n: i32, depth: i32, a: usize, b: usize): void {
  gather(0, a, m, n, cell(0, 0), false);
  gather(1, b, n, depth, cell(0, n), false);
  for (let j = 0; j < depth; j++) {
    memory.fill(cell(0, n + depth + j), 0, m * 16);
    for (let k = 0; k < n; k++)
      subtractCells(m, v128.neg<Real>(entry(k, n + j)), cell(0, k), cell(0, n + depth + j));
  }
  scatter(0, m, depth, cell(0, n + depth));
}

/** Partial pivoting in each lane by itself. List 2 gets the pivots, with the signs of the exchanges. */
function factor(n: i32, cols: i32): void {
  for (let k = 0; k < n; k++) {
    let best = absolute(entry(k, k)),
      rows = splat(<Real>k);
    for (let i = k + 1; i < n; i++) {
      const size = absolute(entry(i, k));
      rows = v128.bitselect(splat(<Real>i), rows, above(size, best));
      best = larger(best, size);
    }
    v128.store(note(2, k), rows);
    for (let lane = 0; lane < LANES * SIZE; lane += SIZE) {
      const apart = (<i32>get(note(2, k) + lane) - k) * 16;
      for (let at = cell(k, k) + lane, end = cell(0, cols); apart > 0 && at < end; at += ACROSS)
        exchange(at, at + apart);
    }
    v128.store(note(2, k), withSign(entry(k, k), sub(splat(<Real>k), rows)));
    const pivot = v128.bitselect(entry(k, k), splat(1), above(best, splat(0)));
    for (let i = k + 1; i < n; i++) v128.store(cell(i, k), div(entry(i, k), pivot));
    for (let j = k + 1; j < cols; j++)
      subtractCells(n - k - 1, entry(k, j), cell(k + 1, k), cell(k + 1, j));
  }
}

/** Of the product of list 2 over those of lists 0 and 1, with the exponents kept apart. */
function determinant(n: i32): void {
  for (let lane = 0; lane < LANES * SIZE; lane += SIZE) {
    let digits: f64 = 1,
      power = 0;
    for (let k = 0; k < n; k++) {
      digits *= get(note(2, k) + lane);
      const own = exponentOf(digits);
      digits *= powerOfTwo(-own);
      power += own - exponentOf(get(note(0, k) + lane)) - exponentOf(get(note(1, k) + lane));
    }
    power = max(-1200, min(1200, power));
    put(
      cell(0, 0) + lane,
      <Real>(digits * powerOfTwo(power >> 1) * powerOfTwo(power - (power >> 1)) + 0),
    );
  }
  scatter(0, 1, 1, cell(0, 0), true);
}

function exponentOf(x: f64): i32 {
  return min(1022, <i32>((reinterpret<u64>(x) >> 52) & 0x7ff) - 1023);
}

function powerOfTwo(exponent: i32): f64 {
  return reinterpret<f64>((<u64>(exponent + 1023)) << 52);
}

/** A second look at A, over its factors: did scaling its rows flush an entry, or leave tiny ones that may hide other units? */
function judgeUnits(n: i32, a: usize, isSingular: v128, isStretched: v128): void {
  gather(0, a, n, n, cell(0, 0), false);
  let least = splat(1);
  for (let j = 0; j < n; j++) {
    for (let i = 0; i < n; i++) {
      const size = absolute(entry(i, j));
      least = v128.pmin<Real>(
        least,
        v128.bitselect(mul(size, v128.load(note(0, i))), splat(1), above(size, splat(0))),
      );
    }
  }
  raise(
    v128.and(v128.or(isSingular, isStretched), above(splat(LEAST), least)),
    FAILED | RETRY | BAD_UNITS,
  );
  raise(v128.and(isSingular, above(splat(<Real>1e-6), least)), BAD_UNITS);
}

/** With `b` a solve. Without, an inverse if there are `sides`, and else a determinant. */
export function eliminate(n: i32, sides: i32, a: usize, b: usize, isDeterminant: bool): void {
  gather(0, a, n, n, cell(0, 0), false);
  let hasSides = i32x4(0, 0, 0, 0);
  if (b) hasSides = above(gather(1, b, n, sides, cell(0, n), false), splat(0));
  else setIdentity(n, sides, n);
  let least = splat(<Real>Infinity),
    most = splat(0),
    widest = splat(1);
  for (let i = 0; i < n; i++) {
    const unit = normalize(n, cell(i, 0), ACROSS);
    v128.store(note(0, i), unit);
    if (b) scaleCells(sides, cell(i, n), ACROSS, unit);
    least = v128.pmin<Real>(least, unit);
    most = larger(most, unit);
  }
  for (let j = 0; j < n; j++) {
    v128.store(note(1, j), normalize(n, cell(0, j), 16));
    widest = larger(widest, v128.load(note(1, j)));
  }
  // One more column estimates the norm of A⁻¹. It is random, so that no pattern in L or U can hide
  // from it, and the back-substitution adds ±1 to each entry, whichever makes that larger.
  const last = n + sides;
  for (let i = 0; i < n; i++) v128.store(cell(i, last), splat(<Real>randomEntry(i, 1)));
  factor(n, last + 1);

  let growth = splat(0),
    isSingular = growth,
    peak = growth,
    largest = growth;
  for (let k = n - 1; k >= 0; k--) {
    v128.store(cell(k, last), add(entry(k, last), withSign(splat(1), entry(k, last))));
    for (let j = n; j <= last; j++) {
      const x = div(entry(k, j), entry(k, k));
      v128.store(cell(k, j), x);
      subtractCells(k, x, cell(0, k), cell(0, j));
      if (j < last) peak = larger(peak, absolute(x));
    }
    for (let i = 0; i <= k; i++) largest = larger(largest, absolute(entry(i, k)));
    growth = larger(growth, absolute(entry(k, last)));
    isSingular = v128.or(
      isSingular,
      v128.not(above(splat(1 / (4 * <Real>n * EPSILON)), absolute(entry(k, last)))),
    );
  }
  raise(isSingular, isDeterminant ? RETRY : FAILED | RETRY);
  const isUneven = above(mul(div(most, least), widest), splat(256));
  raise(v128.and(isUneven, above(growth, splat(64 * <Real>n))), BAD_UNITS);
  raise(v128.and(hasSides, above(splat(FAINT), peak)), BAD_UNITS);
  // Only on contrived matrices does U grow this much, and they need QR.
  raise(above(largest, splat(48 + 16 * sqrt<Real>(<Real>n))), FAILED | RETRY | BAD_UNITS);
  const isStretched = above(widest, splat(STRETCHED));
  if (v128.any_true(v128.or(isSingular, isStretched))) judgeUnits(n, a, isSingular, isStretched);
  if (isDeterminant) return determinant(n);
  for (let j = 0; j < sides; j++) {
    const unit = b ? splat(1) : v128.load(note(0, j));
    let before = splat(0),
      after = before;
    for (let i = 0; i < n; i++) {
      const x = mul(entry(i, n + j), v128.load(note(1, i)));
      before = larger(before, absolute(entry(i, n + j)));
      after = larger(after, absolute(x));
      v128.store(cell(i, n + j), mul(x, unit));
    }
    raise(above(mul(before, div(widest, splat(MAGNIFIED))), after), BAD_UNITS);
  }
  scatter(0, n, sides, cell(0, n));
}

export function factorCholesky(n: i32, a: usize): void {
  gather(0, a, n, n, cell(0, 0), false);
  for (let k = 0; k < n; k++) v128.store(note(0, k), unitFor(root(absolute(entry(k, k)))));
  for (let k = 0; k < n; k++) {
    scaleCells(n, cell(k, 0), ACROSS, v128.load(note(0, k)));
    scaleCells(n, cell(0, k), 16, v128.load(note(0, k)));
  }
  checkMirror(n);
  for (let k = 0; k < n; k++) {
    raise(v128.not(above(entry(k, k), splat(8 * <Real>n * EPSILON))), FAILED | RETRY);
    const pivot = root(entry(k, k));
    for (let i = k + 1; i < n; i++) v128.store(cell(i, k), div(entry(i, k), pivot));
    v128.store(cell(k, k), pivot);
    for (let j = k + 1; j < n; j++) subtractCells(n - j, entry(j, k), cell(j, k), cell(j, j));
    memory.fill(cell(0, k), 0, k * 16);
  }
  for (let i = 0; i < n; i++)
    scaleCells(n, cell(i, 0), ACROSS, div(splat(1), v128.load(note(0, i))));
  scatter(0, n, n, cell(0, 0));
}
