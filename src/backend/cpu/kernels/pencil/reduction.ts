// @build f32 f64 complex
// A panel of the reduction to Hessenberg and triangular form by rotations (Kågström, Kressner, Quintana-Ortí and
// Quintana-Ortí 2008). `turns` has four columns for each of the panel's: the cosines and sines from the left, and
// from the right. Row i holds the rotations of the indices i − 1 and i.
import {
  Pointer,
  Scalar,
  conj,
  cosine,
  get,
  getReal,
  makeRotation,
  put,
  putReal,
  rotate,
  sine,
  strideOf,
  turn,
} from '../blas/field';
import { Real, SIZE } from '../blas/real';

/** Rotations of rows go through this many columns at a time, which stay in cache. */
const STRIP = 8;

function keep(place: Pointer, ld: i32): void {
  putReal(place, <Real>cosine);
  put(place + ld, <Scalar>sine);
}

/** For real columns. Each carries its entry upwards in a register, so that no load waits for a store. */
// prettier-ignore
function turnFourUpwards(first: i32, last: i32, turns: usize, x: usize, ld: i32): void {
  let at = last * SIZE;
  let y0 = load<Real>(x + at), y1 = load<Real>(x + at + ld), y2 = load<Real>(x + at + 2 * ld), y3 = load<Real>(x + at + 3 * ld);
  for (; at >= first * SIZE; at -= SIZE) {
    const c = load<Real>(turns + at), s = load<Real>(turns + at + ld), p = x + at - SIZE;
    const x0 = load<Real>(p), x1 = load<Real>(p + ld), x2 = load<Real>(p + 2 * ld), x3 = load<Real>(p + 3 * ld);
    store<Real>(p, c * y0 - s * x0, SIZE); store<Real>(p + ld, c * y1 - s * x1, SIZE);
    store<Real>(p + 2 * ld, c * y2 - s * x2, SIZE); store<Real>(p + 3 * ld, c * y3 - s * x3, SIZE);
    y0 = c * x0 + s * y0; y1 = c * x1 + s * y1; y2 = c * x2 + s * y2; y3 = c * x3 + s * y3;
  }
  store<Real>(x + at, y0); store<Real>(x + at + ld, y1); store<Real>(x + at + 2 * ld, y2); store<Real>(x + at + 3 * ld, y3);
}

/** Applies the left rotations of the rows from `last` up to `first` to `cols` columns. */
function turnUpwards(first: i32, last: i32, turns: Pointer, cols: i32, x: Pointer, ld: i32): void {
  if (sizeof<Scalar>() < 16)
    for (; cols >= 4 && first <= last; cols -= 4, x += 4 * ld)
      turnFourUpwards(first, last, turns, x, ld);
  for (let at = last * SIZE; cols > 0 && at >= first * SIZE; at -= SIZE)
    rotate(cols, x + (at - SIZE), x + at, ld, getReal(turns + at), get(turns + (at + ld)));
}

/**
 * Reduces column j of A, and keeps B triangular. The rows up to `start`, where the panel began, still lack its right
 * rotations, and the later columns of A its left ones.
 */
export function reduceColumn(
  n: i32,
  start: i32,
  j: i32,
  a: Pointer,
  b: Pointer,
  turns: Pointer,
): void {
  const ld = strideOf(n);
  const column = a + j * ld;
  for (let k = start; k < j; k++, turns += 4 * ld) turnUpwards(k + 2, n - 1, turns, 1, column, ld);
  for (let at = (n - 1) * SIZE; at > (j + 1) * SIZE; at -= SIZE) {
    put(column + (at - SIZE), makeRotation(get(column + (at - SIZE)), get(column + at)));
    putReal(column + at, 0);
    keep(turns + at, ld);
  }
  const top = (start + 1) * SIZE;
  for (let end = n; end > j + 1; end -= STRIP) {
    const from = max(j + 1, end - STRIP);
    turnUpwards(j + 2, min(end, n - 1), turns, end - from, b + from * ld, ld);
    for (let i = min(end, n - 1); i > from; i--) {
      const diagonal = b + i * (ld + SIZE);
      put(diagonal, makeRotation(get(diagonal), get(diagonal - ld)));
      putReal(diagonal - ld, 0);
      keep(turns + (2 * ld + i * SIZE), ld);
      turn(i - start - 1, b + (i * ld + top), b + ((i - 1) * ld + top), SIZE, false);
      turn(n - start - 1, a + (i * ld + top), a + ((i - 1) * ld + top), SIZE, false);
    }
  }
}

/**
 * Joins the rotations from row `from` up to `to` of the panel's first column, and from one row lower in each later
 * one. U, for the indices from `from` − 1 on, begins as the identity.
 */
// prettier-ignore
export function joinTurns(n: i32, width: i32, from: i32, to: i32, isRight: bool, turns: Pointer, order: i32, u: Pointer): void {
  const ld = strideOf(n), step = strideOf(order);
  if (isRight) turns += 2 * ld;
  for (let k = 0; k < width; k++, turns += 4 * ld) {
    for (let i = min(n, to + k) - 1; i >= from + k; i--) {
      const top = i - from - k;
      const second = u + ((i - from + 1) * step + top * SIZE), first = second - step;
      const rows = min(order, to - from + k + 1) - top;
      const c = getReal(turns + i * SIZE), s = get(turns + (i * SIZE + ld));
      if (isRight) rotate(rows, second, first, SIZE, c, s);
      else rotate(rows, first, second, SIZE, c, conj(s));
    }
  }
}
