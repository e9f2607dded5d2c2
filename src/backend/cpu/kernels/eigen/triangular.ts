// @build f64 complex:../complex/triangular
// Substitution with quasi-triangular matrices, scaled to about 1: eigenvectors and Sylvester
// equations.
import { addProduct } from '../blas/gemv';
import { get, put } from '../blas/real';
import { largest, scale } from '../blas/vector';
import { LARGE, MIN_PIVOT, SYLVESTER_FLOOR } from './floors';
import { solutionAt, solveSmallSylvester } from './small-sylvester';

/** The result of `divide`. */
let re: f64 = 0;
let im: f64 = 0;

/** Smith's complex division. */
function divide(xRe: f64, xIm: f64, yRe: f64, yIm: f64): void {
  const isWide = abs(yRe) >= abs(yIm);
  const ratio = isWide ? yIm / yRe : yRe / yIm;
  const divisor = isWide ? yRe + yIm * ratio : yIm + yRe * ratio;
  re = (isWide ? xRe + xIm * ratio : xRe * ratio + xIm) / divisor;
  im = (isWide ? xIm - xRe * ratio : xIm * ratio - xRe) / divisor;
}

/**
 * x /= y, where a y smaller than `floor` is raised to it: a defective eigenvalue gets a vector too.
 */
function divideAt(xRe: usize, xIm: usize, yRe: f64, yIm: f64, floor: f64): void {
  const isSmall = abs(yRe) + abs(yIm) < floor;
  divide(get(xRe), get(xIm), isSmall ? floor : yRe, isSmall ? 0 : yIm);
  put(xRe, re);
  put(xIm, im);
}

/**
 * Solves (B − λ)·x = r in place for a 2×2 block, with complete pivoting. x's imaginary part is
 * `apart` on.
 */
function solvePair(
  block: usize,
  ld: i32,
  lambdaRe: f64,
  lambdaIm: f64,
  floor: f64,
  x: usize,
  apart: i32,
): void {
  let p = 0,
    q = 0,
    best: f64 = -1;
  for (let index = 0; index < 4; index++) {
    const i = index & 1,
      j = index >> 1;
    const value = get(block + i * 8 + j * ld);
    const size = i == j ? abs(value - lambdaRe) + abs(lambdaIm) : abs(value);
    if (size <= best) continue;
    best = size;
    p = i;
    q = j;
  }
  // The pivot and the entry opposite are both on the diagonal or both off it; so are the other two.
  const onRe = p == q ? lambdaRe : 0,
    onIm = p == q ? -lambdaIm : 0;
  const offRe = lambdaRe - onRe,
    offIm = -lambdaIm - onIm;
  const pivotRe = best < floor ? floor : get(block + p * 8 + q * ld) - onRe;
  const besideRe = get(block + p * 8 + (1 - q) * ld) - offRe;
  divide(get(block + (1 - p) * 8 + q * ld) - offRe, offIm, pivotRe, onIm);
  const lastRe = get(block + (1 - p) * 8 + (1 - q) * ld) - onRe - (re * besideRe - im * offIm);
  const lastIm = onIm - (re * offIm + im * besideRe);
  const topRe = get(x + p * 8),
    topIm = get(x + apart + p * 8);
  const bottomRe = get(x + (1 - p) * 8) - (re * topRe - im * topIm);
  const bottomIm = get(x + apart + (1 - p) * 8) - (re * topIm + im * topRe);
  const second = x + (1 - q) * 8,
    first = x + q * 8;
  put(second, bottomRe);
  put(second + apart, bottomIm);
  divideAt(second, second + apart, lastRe, lastIm, floor);
  put(first, topRe - (re * besideRe - im * offIm));
  put(first + apart, topIm - (re * offIm + im * besideRe));
  divideAt(first, first + apart, pivotRe, onIm, 0);
}

function blockBefore(t: usize, ld: i32, end: i32): i32 {
  return end >= 2 && get(t + (end - 1) * 8 + (end - 2) * ld) != 0 ? 2 : 1;
}

/**
 * The eigenvector of the block of T (order n) with `size` rows from row k, for the eigenvalue whose
 * imaginary part is not negative: its rows from `top` up to `end`, once those below have been taken
 * out of them. Its real part is at x, and its imaginary part `apart` bytes on; both begin as zeros.
 */
// prettier-ignore
export function eigenvectorRows(
  n: i32, t: usize, k: i32, size: i32, ulp: f64, top: i32, end: i32, x: usize, apart: i32,
): void {
  const ld = n * 8;
  const corner = t + k * (8 + ld);
  const lambdaRe = get(corner);
  const above = size == 2 ? sqrt(abs(get(corner + ld))) : 1;
  const below = size == 2 ? sqrt(abs(get(corner + 8))) : 0;
  const floor = max(MIN_PIVOT, ulp * (abs(lambdaRe) + above * below));
  if (k < end) {
    put(x + k * 8, above / max(above, below));
    if (size == 2) put(x + apart + k * 8 + 8, copysign(below / max(above, below), get(corner + ld)));
  }
  substitute(n, t, top, min(k, end), k < end ? size : 0, size, lambdaRe, above * below, floor, x, apart);
}

/** Overwrites x, two columns, with a multiple of (T − λ)⁻¹·x whose largest entry is 1. */
export function solveShifted(
  n: i32,
  t: usize,
  lambdaRe: f64,
  lambdaIm: f64,
  floor: f64,
  x: usize,
): void {
  substitute(n, t, 0, n, 0, 2, lambdaRe, lambdaIm, floor, x, n * 8);
}

function scaleParts(n: i32, factor: f64, x: usize, apart: i32): void {
  scale(n, factor, x);
  scale(n, factor, x + apart);
}

/**
 * Solves upwards from `row`, below which `solved` entries are new, as far as `top`. x has 1 part if
 * it is real. A vector that is finished gets a largest entry of 1.
 */
// prettier-ignore
function substitute(
  n: i32, t: usize, top: i32, row: i32, solved: i32, parts: i32,
  lambdaRe: f64, lambdaIm: f64, floor: f64, x: usize, apart: i32,
): void {
  const ld = n * 8;
  while (row > top) {
    for (let k = 0, part = x; k < parts; k++, part += apart)
      addProduct(row - top, solved, -1, t + top * 8 + row * ld, ld, part + row * 8, 8, part + top * 8);
    solved = blockBefore(t, ld, row);
    row -= solved;
    const entry = x + row * 8;
    const block = t + row * (8 + ld);
    if (solved == 2) solvePair(block, ld, lambdaRe, lambdaIm, floor, entry, apart);
    else divideAt(entry, entry + apart, get(block) - lambdaRe, -lambdaIm, floor);
    const newest = max(largest(solved, entry), largest(solved, entry + apart));
    if (newest > LARGE) scaleParts(n, 1 / newest, x, apart);
  }
  if (top == 0) scaleParts(n, 1 / max(largest(n, x), largest(n, x + apart)), x, apart);
}

/** Overwrites the m×n matrix C with the X of A·X + X·B = C. */
export function sylvesterLeaf(
  m: i32,
  n: i32,
  a: usize,
  lda: i32,
  b: usize,
  ldb: i32,
  c: usize,
  ldc: i32,
): void {
  for (let j = 0; j < n;) {
    const cols = j + 1 < n ? blockBefore(b, ldb, j + 2) : 1;
    for (let q = j; q < j + cols; q++) addProduct(m, j, -1, c, ldc, b + q * ldb, 8, c + q * ldc);
    for (let i = m; i > 0;) {
      const rows = blockBefore(a, lda, i);
      i -= rows;
      const x = c + i * 8 + j * ldc;
      const diagonal = b + j * (8 + ldb);
      solveSmallSylvester(
        rows,
        cols,
        a + i * (8 + lda),
        lda,
        diagonal,
        ldb,
        1,
        x,
        ldc,
        SYLVESTER_FLOOR,
      );
      for (let q = 0; q < cols; q++) {
        for (let p = 0; p < rows; p++) put(x + p * 8 + q * ldc, solutionAt(p + q * rows));
        addProduct(i, rows, -1, a + i * lda, lda, x + q * ldc, 8, c + (j + q) * ldc);
      }
    }
    j += cols;
  }
}
