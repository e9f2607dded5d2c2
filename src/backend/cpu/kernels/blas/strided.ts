// @build f32 f64
// The counterparts of shaders/combine.wgsl and reduce.wgsl. A matrix is an address, the steps down, across and to the
// imaginary part, and the sign of that part, which is 0 if there is none.

import { add, get, LANES, mul, put, Real, SIZE, splat } from './real';
import { dot } from './vector';

// As backend/ops/combine.ts and reduce.ts number them.
const MULTIPLE = 0;
const QUOTIENT = 2;
const SUM = 0;
const DOT = 1;
const LENGTH = 2;
const MODULI = 3;

// @inline
function imaginary(p: usize, gap: i32, sign: i32): f64 {
  return sign == 0 ? 0 : <f64>sign * <f64>get(p + gap);
}

// @inline
function putBoth(p: usize, gap: i32, sign: i32, re: f64, im: f64): void {
  put(p, <Real>re);
  if (sign != 0) put(p + gap, <Real>(<f64>sign * im));
}

// @inline
function lanesAt(p: usize, down: i32): v128 {
  return down == 0 ? splat(get(p)) : v128.load(p);
}

/** A power of two that brings this magnitude near 1. */
function unitFor(peak: f64): f64 {
  const field = (reinterpret<i64>(peak) >> 52) & 0x7ff;
  return reinterpret<f64>((2046 - min<i64>(max<i64>(field, 1), 2045)) << 52);
}

function modulus(re: f64, im: f64): f64 {
  if (im == 0) return abs(re);
  const unit = unitFor(max(abs(re), abs(im)));
  return sqrt(re * unit * (re * unit) + im * unit * (im * unit)) / unit;
}

/** One real column. The lanes round as the single entries do, so no bit depends on where a tile ends. */
// prettier-ignore
function combineReal(
  m: i32, mode: i32, x: usize, xDown: i32, y: usize, yDown: i32, beta: Real, c: usize, cDown: i32,
): void {
  const isDropped = mode == MULTIPLE && get(y) == 0;
  let i = 0;
  if (cDown == SIZE && (xDown | yDown | SIZE) == SIZE) {
    for (; i + LANES <= m; i += LANES) {
      const left = lanesAt(x + i * xDown, xDown);
      const right = lanesAt(y + i * yDown, yDown);
      const term = isDropped ? splat(0) : mode == QUOTIENT ? v128.div<Real>(left, right) : mul(left, right);
      const at = c + i * SIZE;
      v128.store(at, beta == 0 ? term : add(term, mul(splat(beta), v128.load(at))));
    }
  }
  for (; i < m; i++) {
    const left = get(x + i * xDown);
    const right = get(y + i * yDown);
    const term: Real = isDropped ? 0 : mode == QUOTIENT ? left / right : left * right;
    const at = c + i * cDown;
    put(at, beta == 0 ? term : term + beta * get(at));
  }
}

/** C = X·Y + beta·C for each entry, or the same with X / Y. beta is one entry. */
// prettier-ignore
export function combineEntries(
  m: i32, n: i32, mode: i32,
  x: usize, xDown: i32, xAcross: i32, xGap: i32, xSign: i32,
  y: usize, yDown: i32, yAcross: i32, yGap: i32, ySign: i32,
  beta: usize, betaGap: i32, betaSign: i32,
  c: usize, cDown: i32, cAcross: i32, cGap: i32, cSign: i32,
): void {
  const betaRe = <f64>get(beta);
  const betaIm = imaginary(beta, betaGap, betaSign);
  for (let j = 0; j < n; j++, x += xAcross, y += yAcross, c += cAcross) {
    if (cSign == 0) {
      combineReal(m, mode, x, xDown, y, yDown, <Real>betaRe, c, cDown);
      continue;
    }
    for (let i = 0; i < m; i++) {
      const xRe = <f64>get(x + i * xDown);
      const xIm = imaginary(x + i * xDown, xGap, xSign);
      const yRe = <f64>get(y + i * yDown);
      const yIm = imaginary(y + i * yDown, yGap, ySign);
      let re: f64 = 0;
      let im: f64 = 0;
      if (mode == QUOTIENT) {
        // Both sides are multiplied by the conjugate of y, scaled so that no square leaves the range.
        const unit = unitFor(max(abs(yRe), abs(yIm)));
        const wRe = yIm == 0 ? 1 : yRe * unit;
        const wIm = yIm * unit;
        const divisor = yRe * wRe + yIm * wIm;
        re = (xRe * wRe + xIm * wIm) / divisor;
        im = (xIm * wRe - xRe * wIm) / divisor;
      } else if (mode != MULTIPLE || yRe != 0 || yIm != 0) {
        re = xRe * yRe - xIm * yIm;
        im = xRe * yIm + xIm * yRe;
      }
      const at = c + i * cDown;
      if (betaRe != 0 || betaIm != 0) {
        const oldRe = <f64>get(at);
        const oldIm = imaginary(at, cGap, cSign);
        re += betaRe * oldRe - betaIm * oldIm;
        im += betaRe * oldIm + betaIm * oldRe;
      }
      putBoth(at, cGap, cSign, re, im);
    }
  }
}

function lengthOf(count: i32, x: usize, down: i32, gap: i32, sign: i32): f64 {
  // The square of an f32 is in the range of f64 as it is.
  let unit: f64 = 1;
  if (SIZE == 8) {
    let peak: f64 = 0;
    for (let i = 0, p = x; i < count; i++, p += down) {
      const size = abs(<f64>get(p)) + abs(imaginary(p, gap, sign));
      if (size > peak) peak = size;
    }
    unit = unitFor(peak);
  }
  let squares: f64 = 0;
  for (let i = 0, p = x; i < count; i++, p += down) {
    const re = <f64>get(p) * unit;
    const im = imaginary(p, gap, sign) * unit;
    squares += re * re + im * im;
  }
  return sqrt(squares) / unit;
}

/** Folds each `span` rows of X, or of X·Y, into one row of C. */
// prettier-ignore
export function reduceRows(
  m: i32, n: i32, mode: i32, span: i32,
  x: usize, xDown: i32, xAcross: i32, xGap: i32, xSign: i32,
  y: usize, yDown: i32, yAcross: i32, yGap: i32, ySign: i32,
  c: usize, cDown: i32, cAcross: i32, cGap: i32, cSign: i32,
): void {
  for (let top = 0; top < m; top += span, c += cDown) {
    const count = min(span, m - top);
    for (let j = 0; j < n; j++) {
      let p = x + top * xDown + j * xAcross;
      let q = y + top * yDown + j * yAcross;
      let re: f64 = 0;
      let im: f64 = 0;
      if (mode == LENGTH) re = lengthOf(count, p, xDown, xGap, xSign);
      else if (mode == DOT && (xSign | ySign) == 0 && xDown == SIZE && yDown == SIZE) re = dot(count, p, q);
      else {
        for (let i = 0; i < count; i++, p += xDown, q += yDown) {
          const xRe = <f64>get(p);
          const xIm = imaginary(p, xGap, xSign);
          if (mode == SUM) {
            re += xRe;
            im += xIm;
          } else if (mode == DOT) {
            const yRe = <f64>get(q);
            const yIm = imaginary(q, yGap, ySign);
            re += xRe * yRe - xIm * yIm;
            im += xRe * yIm + xIm * yRe;
          } else re = mode == MODULI ? re + modulus(xRe, xIm) : max(re, modulus(xRe, xIm));
        }
      }
      putBoth(c + j * cAcross, cGap, cSign, re, im);
    }
  }
}
