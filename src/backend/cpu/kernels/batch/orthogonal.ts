import { LANES, Real, SIZE, add, get, mul, put, splat, sub } from '../blas/real';
import { exchange } from '../blas/vector';
import {
  EPSILON,
  FAILED,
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

const SWEEPS = 40;
/** A tail of a column whose squares add up to less is rounding dust. */
const DUST: Real = <Real>(SIZE == 4 ? 1e-30 : 1e-200);

function dotCells(count: i32, x: usize, y: usize): v128 {
  let sum = splat(0);
  for (let at = 0; at < count * 16; at += 16)
    sum = add(sum, mul(v128.load(x + at), v128.load(y + at)));
  return sum;
}

function reflect(m: i32, k: i32, j: i32): void {
  const sum = mul(
    v128.load(note(1, k)),
    add(entry(k, j), dotCells(m - k - 1, cell(k + 1, k), cell(k + 1, j))),
  );
  v128.store(cell(k, j), sub(entry(k, j), sum));
  subtractCells(m - k - 1, sum, cell(k + 1, k), cell(k + 1, j));
}

/** Leaves R in place, and Q from column `first` on. */
function triangulate(m: i32, n: i32, first: i32): void {
  const steps = min(m, n);
  for (let k = 0; k < steps; k++) {
    const head = entry(k, k),
      tail = dotCells(m - k - 1, cell(k + 1, k), cell(k + 1, k));
    const isNeeded = above(tail, splat(DUST));
    const beta = withSign(v128.neg<Real>(root(add(mul(head, head), tail))), head);
    v128.store(note(1, k), v128.and(isNeeded, div(sub(beta, head), beta)));
    scaleCells(m - k - 1, cell(k + 1, k), 16, v128.and(isNeeded, div(splat(1), sub(head, beta))));
    v128.store(cell(k, k), v128.bitselect(beta, head, isNeeded));
    for (let j = k + 1; j < n; j++) reflect(m, k, j);
  }
  setIdentity(m, steps, first);
  for (let k = steps - 1; k >= 0; k--) {
    for (let j = k; j < steps; j++) reflect(m, k, first + j);
    memory.fill(cell(k + 1, k), 0, (m - k - 1) * 16);
  }
}

export function factorQr(m: i32, n: i32, a: usize): void {
  gather(0, a, m, n, cell(0, 0), false);
  for (let j = 0; j < n; j++) v128.store(note(0, j), normalize(m, cell(0, j), 16));
  triangulate(m, n, n);
  const k = min(m, n);
  for (let j = 0; j < n; j++) scaleCells(k, cell(0, j), 16, div(splat(1), v128.load(note(0, j))));
  scatter(0, m, k, cell(0, n));
  scatter(m * k, k, n, cell(0, 0));
}

let sine: v128 = i32x4(0, 0, 0, 0);
/** The tangent of half the angle. */
let lag: v128 = i32x4(0, 0, 0, 0);

/** Diagonalizes [first coupling; coupling second] in the lanes of the mask, and gives the tangent. */
function planRotation(first: v128, second: v128, coupling: v128, mask: v128): v128 {
  const middle = mul(sub(second, first), splat(0.5));
  const run = add(
    middle,
    withSign(root(add(mul(middle, middle), mul(coupling, coupling))), middle),
  );
  const tangent = v128.and(mask, div(coupling, run));
  const secant = root(add(splat(1), mul(tangent, tangent)));
  sine = div(tangent, secant);
  lag = div(tangent, add(splat(1), secant));
  return tangent;
}

/** As a small change to each, which rounds less than a product with the cosine. */
function rotateCells(count: i32, p: usize, q: usize, step: i32): void {
  const s = sine,
    l = lag;
  for (; count > 0; count--, p += step, q += step) {
    const x = v128.load(p),
      y = v128.load(q);
    v128.store(p, sub(x, mul(s, add(y, mul(l, x)))));
    v128.store(q, add(y, mul(s, sub(x, mul(l, y)))));
  }
}

function turnSymmetric(n: i32, p: i32, q: i32): v128 {
  const first = entry(p, p),
    second = entry(q, q),
    coupling = entry(p, q);
  const isActive = above(absolute(coupling), splat(EPSILON / 8));
  if (!v128.any_true(isActive)) return isActive;
  const change = mul(planRotation(first, second, coupling, isActive), coupling);
  rotateCells(n, cell(0, p), cell(0, q), 16);
  rotateCells(n, cell(0, n + p), cell(0, n + q), 16);
  v128.store(cell(p, p), sub(first, change));
  v128.store(cell(q, q), add(second, change));
  v128.store(cell(p, q), v128.andnot(coupling, isActive));
  v128.store(cell(q, p), v128.andnot(coupling, isActive));
  for (let j = 0; j < n; j++) {
    v128.store(cell(p, j), entry(j, p));
    v128.store(cell(q, j), entry(j, q));
  }
  return isActive;
}

function turnOneSided(m: i32, n: i32, p: i32, q: i32): v128 {
  let first = splat(0),
    second = first,
    coupling = first;
  for (let i = 0; i < m; i++) {
    const x = entry(i, p),
      y = entry(i, q);
    first = add(first, mul(x, x));
    second = add(second, mul(y, y));
    coupling = add(coupling, mul(x, y));
  }
  const top = larger(first, second),
    longer = root(top);
  const allowed = mul(
    mul(splat(EPSILON), longer),
    larger(splat(0.125), root(mul(splat(<Real>m), v128.pmin<Real>(first, second)))),
  );
  const isActive = v128.and(above(longer, splat(EPSILON / 8)), above(absolute(coupling), allowed));
  if (!v128.any_true(isActive)) return isActive;
  planRotation(div(first, top), div(second, top), div(coupling, top), isActive);
  rotateCells(m, cell(0, p), cell(0, q), 16);
  rotateCells(n, cell(0, n + p), cell(0, n + q), 16);
  return isActive;
}

/** Loads A or its transpose, whichever is tall, and rotates it until it is done. Gives the factor that undoes its scaling. */
function jacobi(rows: i32, cols: i32, a: usize, isSymmetric: bool): v128 {
  const m = max(rows, cols),
    n = min(rows, cols),
    ring = (n - 1) | 1;
  const top = gather(0, a, rows, cols, cell(0, 0), rows < cols);
  const unit = unitFor(top),
    rest = unitFor(mul(top, unit));
  for (let j = 0; j < n; j++) {
    scaleCells(m, cell(0, j), 16, unit);
    scaleCells(m, cell(0, j), 16, rest);
  }
  if (isSymmetric) checkMirror(n);
  setIdentity(n, n, n);
  for (let sweep = 1; ; sweep++) {
    let hasTurned = splat(0);
    for (let turn = 0; turn < ring; turn++) {
      for (let slot = n & 1; slot < (n + 1) >> 1; slot++) {
        const p = (turn + slot) % ring,
          q = slot == 0 ? ring : (turn + ring - slot) % ring;
        hasTurned = v128.or(
          hasTurned,
          isSymmetric ? turnSymmetric(n, p, q) : turnOneSided(m, n, p, q),
        );
      }
    }
    if (sweep == SWEEPS) raise(hasTurned, FAILED | RETRY);
    if (sweep == SWEEPS || !v128.any_true(hasTurned)) break;
  }
  return div(div(splat(1), rest), unit);
}

/** Sorts list 0 upwards in each lane, with the columns of both matrices. Gives the sign of that permutation. */
function sortValues(m: i32, n: i32): v128 {
  const signs = note(2, 0);
  v128.store(signs, splat(1));
  for (let lane = 0; lane < LANES * SIZE; lane += SIZE) {
    for (let j = 0; j < n; j++) {
      let least = j;
      for (let k = j + 1; k < n; k++)
        if (get(note(0, k) + lane) < get(note(0, least) + lane)) least = k;
      exchange(note(0, j) + lane, note(0, least) + lane);
      if (least != j) put(signs + lane, -get(signs + lane));
      for (let i = 0; i < m && least != j; i++) {
        exchange(cell(i, j) + lane, cell(i, least) + lane);
        exchange(cell(i, n + j) + lane, cell(i, n + least) + lane);
      }
    }
  }
  return v128.load(signs);
}

export function diagonalize(n: i32, a: usize): void {
  const size = jacobi(n, n, a, true);
  for (let j = 0; j < n; j++) v128.store(note(0, j), entry(j, j));
  sortValues(n, n);
  scaleCells(n, note(0, 0), 16, size);
  scatter(0, n, 1, note(0, 0));
  scatter(n, n, n, cell(0, n));
}

/** The determinant of U·Vᵀ for the square members last decomposed. */
let handedness: v128 = i32x4(0, 0, 0, 0);

/**
 * Leaves the short singular vectors from column n on, the long ones from 2n on, and the values in list 0. Gives the factor
 * that undoes their scaling.
 */
function findTriplets(rows: i32, cols: i32, a: usize): v128 {
  const m = max(rows, cols),
    n = min(rows, cols);
  const size = jacobi(rows, cols, a, false);
  for (let j = 0; j < n; j++)
    v128.store(note(0, j), v128.neg<Real>(root(dotCells(m, cell(0, j), cell(0, j)))));
  handedness = sortValues(m, n);
  scaleCells(n, note(0, 0), 16, splat(-1));
  triangulate(m, n, 2 * n);
  for (let j = 0; j < n; j++) {
    const sign = withSign(splat(1), entry(j, j));
    scaleCells(m, cell(0, 2 * n + j), 16, sign);
    // Each reflector that was needed has a positive τ.
    handedness = withSign(mul(handedness, sign), v128.neg<Real>(v128.load(note(1, j))));
  }
  return size;
}

export function decompose(rows: i32, cols: i32, a: usize): void {
  const n = min(rows, cols);
  scaleCells(n, note(0, 0), 16, findTriplets(rows, cols, a));
  scatter(0, rows, n, cell(0, rows < cols ? n : 2 * n));
  scatter(rows * n, n, 1, note(0, 0));
  scatter(rows * n + n, cols, n, cell(0, rows < cols ? 2 * n : n));
}

export function factorPolar(rows: i32, cols: i32, a: usize, isProper: bool): void {
  const n = min(rows, cols),
    size = findTriplets(rows, cols, a);
  const left = rows < cols ? n : 2 * n,
    right = 3 * n - left,
    result = 3 * n;
  if (isProper) {
    scaleCells(rows, cell(0, left + n - 1), 16, handedness);
    scaleCells(1, note(0, n - 1), 16, handedness);
  }
  for (let j = 0; j < cols; j++) {
    for (let i = 0; i < rows; i++) {
      let sum = splat(0);
      for (let k = 0; k < n; k++) sum = add(sum, mul(entry(i, left + k), entry(j, right + k)));
      v128.store(cell(i, result + j), sum);
    }
  }
  scatter(0, rows, cols, cell(0, result));
  for (let j = 0; j < cols; j++) {
    for (let i = j; i < cols; i++) {
      let sum = splat(0);
      for (let k = 0; k < n; k++)
        sum = add(sum, mul(v128.load(note(0, k)), mul(entry(i, right + k), entry(j, right + k))));
      v128.store(cell(i, result + j), mul(sum, size));
      v128.store(cell(j, result + i), mul(sum, size));
    }
  }
  scatter(rows * cols, cols, cols, cell(0, result));
}
