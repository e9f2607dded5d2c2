// A group of members of a batch, one in each lane of a vector. The counterparts of these kernels are in shaders/include/batch.
import { LANES, Real, SIZE, get, mul, put, splat, sub } from '../blas/real';
import { PACKED_A, PACKED_TRIANGLE } from '../blas/workspace';

export const FAILED = 1;
export const RETRY = 2;
export const BAD_UNITS = 4;
export const EPSILON: Real = <Real>(SIZE == 4 ? 1.1920928955078125e-7 : 2.220446049250313e-16);
export const LEAST: Real = <Real>(SIZE == 4 ? 1.1754943508222875e-38 : 2.2250738585072014e-308);
/** A cell is a vector, and this many bytes lie from one column to the next. */
export const ACROSS = 65 * 16;

/** The members in hand, which lanes past the last repeat. */
let present = 0;
let byRows = 0;
let results: usize = 0;
let resultStride = 0;
let flags: v128 = i32x4(0, 0, 0, 0);

export function beginGroup(count: i32, orders: i32, target: usize, stride: i32): void {
  present = count;
  byRows = orders;
  results = target;
  resultStride = stride;
  flags = i32x4(0, 0, 0, 0);
}

/** In the lanes of the mask. */
export function raise(mask: v128, flag: i32): void {
  flags = v128.or(flags, v128.and(mask, i32x4.splat(flag)));
}

export function endGroup(stamp: i32): void {
  const count = resultStride - SIZE;
  v128.store(note(0, 0), flags);
  for (let lane = 0; lane < present; lane++) {
    const own = load<i32>(note(0, 0) + lane * SIZE),
      start = results + lane * resultStride;
    if (own & FAILED) for (let at = 0; at < count; at += SIZE) put(start + at, <Real>NaN);
    put(start + count, <Real>(stamp + own));
  }
}

// @inline
export function cell(i: i32, j: i32): usize {
  return PACKED_A + i * 16 + j * ACROSS;
}

/** Entry k of one of a few lists. */
// @inline
export function note(list: i32, k: i32): usize {
  return PACKED_TRIANGLE + (list * 128 + k) * 16;
}

// @inline
export function entry(i: i32, j: i32): v128 {
  return v128.load(cell(i, j));
}

export function absolute(x: v128): v128 {
  return v128.abs<Real>(x);
}

export function larger(x: v128, y: v128): v128 {
  return v128.pmax<Real>(x, y);
}

export function div(x: v128, y: v128): v128 {
  return v128.div<Real>(x, y);
}

export function root(x: v128): v128 {
  return v128.sqrt<Real>(x);
}

export function above(x: v128, y: v128): v128 {
  return v128.gt<Real>(x, y);
}

/** x, negated where `by` is negative. */
export function withSign(x: v128, by: v128): v128 {
  return v128.xor(x, v128.and(above(splat(0), by), splat(<Real>-0.0)));
}

/** The power of two that brings this size to 1 to 2, or as near as one can; 1 for zero. */
export function unitFor(size: v128): v128 {
  const power = v128.pmin<Real>(
    larger(v128.and(size, splat(<Real>Infinity)), splat(LEAST)),
    splat(1 / LEAST),
  );
  return v128.bitselect(div(splat(1), power), splat(1), above(size, splat(0)));
}

function checkFinite(x: v128): void {
  raise(v128.ne<Real>(sub(x, x), splat(0)), FAILED | RETRY);
}

/** Loads operand 0 or 1 to the cells from `target` on, transposed if asked, and gives its largest magnitude. */
// prettier-ignore
export function gather(operand: i32, source: usize, rows: i32, cols: i32, target: usize, isTransposed: bool): v128 {
  const isByRows = (byRows >> operand) & 1, stride = rows * cols * SIZE;
  const inner = isByRows ? cols : rows, outer = isByRows ? rows : cols, step = isByRows != <i32>isTransposed ? ACROSS : 16;
  const second = min(1, present - 1) * stride, third = min(2, present - 1) * stride, fourth = (present - 1) * stride;
  let top = splat(0), poison = top;
  for (let p = 0; p < outer; p++, target += ACROSS + 16 - step) {
    for (let q = 0, at = target; q < inner; q++, source += SIZE, at += step) {
      let x = v128.replace_lane<Real>(splat(get(source)), 1, get(source + second));
      if (LANES == 4) x = f32x4.replace_lane(f32x4.replace_lane(x, 2, <f32>get(source + third)), 3, <f32>get(source + fourth));
      v128.store(at, x);
      top = larger(top, absolute(x));
      poison = v128.or(poison, sub(x, x));
    }
  }
  checkFinite(poison);
  return top;
}

/** Stores the cells from `source` on as the result that begins at entry `start`. */
// prettier-ignore
export function scatter(start: i32, rows: i32, cols: i32, source: usize, mayBeInfinite: bool = false): void {
  const down = byRows & 4 ? cols * SIZE : SIZE, across = byRows & 4 ? SIZE : rows * SIZE;
  let poison = splat(0);
  for (let j = 0; j < cols; j++, source += ACROSS) {
    for (let i = 0; i < rows; i++) {
      const x = v128.load(source + i * 16), target = results + start * SIZE + i * down + j * across;
      poison = v128.or(poison, sub(x, x));
      for (let lane = 0; lane < present; lane++) put(target + lane * resultStride, get(source + i * 16 + lane * SIZE));
    }
  }
  if (!mayBeInfinite) checkFinite(poison);
}

export function scaleCells(count: i32, at: usize, step: i32, factor: v128): void {
  for (; count > 0; count--, at += step) v128.store(at, mul(v128.load(at), factor));
}

/** Brings a row or a column to about 1, and gives the factor. */
export function normalize(count: i32, at: usize, step: i32): v128 {
  let top = splat(0);
  for (let k = 0; k < count; k++) top = larger(top, absolute(v128.load(at + k * step)));
  const unit = unitFor(top);
  scaleCells(count, at, step, unit);
  return unit;
}

/** y −= factor·x, down two columns. */
// @inline
export function subtractCells(count: i32, factor: v128, x: usize, y: usize): void {
  for (let at = 0; at < count * 16; at += 16)
    v128.store(y + at, sub(v128.load(y + at), mul(factor, v128.load(x + at))));
}

export function setIdentity(rows: i32, cols: i32, first: i32): void {
  for (let j = 0; j < cols; j++) {
    memory.fill(cell(0, first + j), 0, rows * 16);
    v128.store(cell(j, first + j), splat(1));
  }
}

/** Copies the lower triangle over the upper one, from which it may differ by rounding at size 1. */
export function checkMirror(n: i32): void {
  for (let j = 0; j < n; j++) {
    for (let i = j + 1; i < n; i++) {
      raise(v128.not(v128.le<Real>(absolute(sub(entry(i, j), entry(j, i))), splat(slack))), FAILED);
      v128.store(cell(j, i), entry(i, j));
    }
  }
}

let slack: Real = 0;

/** Entries that came in f32 are symmetric only to its rounding. */
export function allowAsymmetry(isSingle: bool): void {
  slack = isSingle ? <Real>7.62939453125e-6 : 64 * EPSILON;
}
