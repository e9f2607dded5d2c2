// Operations on complex vectors whose planes are contiguous.
import { LANES, Real, SIZE, get as getPart, madd, splat } from '../blas/real';
import { applySwaps as swapParts } from '../blas/swap';
import { dot as dotOfParts } from '../blas/vector';
import {
  Pointer,
  Scalar,
  apartOf,
  complex,
  im,
  imaginaryPlane,
  loadParts,
  overReal,
  plus,
  re,
  realPlane,
  realizer,
  storeParts,
  times,
} from './scalar';

export function clear(n: i32, x: Pointer): void {
  memory.fill(realPlane(x), 0, n * SIZE);
  memory.fill(imaginaryPlane(x), 0, n * SIZE);
}

export function copy(n: i32, from: Pointer, to: Pointer): void {
  memory.copy(realPlane(to), realPlane(from), n * SIZE);
  memory.copy(imaginaryPlane(to), imaginaryPlane(from), n * SIZE);
}

// prettier-ignore
export function applySwaps(
  cols: i32, a: Pointer, down: i32, across: i32, pivots: usize, first: i32, end: i32,
): void {
  swapParts(cols, realPlane(a), down, across, pivots, first, end);
  swapParts(cols, imaginaryPlane(a), down, across, pivots, first, end);
}

/** y += alpha·x */
export function axpy(n: i32, alpha: Scalar, x: Pointer, y: Pointer): void {
  const xApart = apartOf(x),
    yApart = apartOf(y);
  const p = splat(<Real>re(alpha)),
    q = splat(<Real>im(alpha)),
    minusQ = splat(<Real>-im(alpha));
  let from = realPlane(x),
    to = realPlane(y);
  for (; n >= LANES; n -= LANES, from += 16, to += 16) {
    const xRe = v128.load(from),
      xIm = v128.load(from + xApart);
    v128.store(to, madd(madd(v128.load(to), p, xRe), minusQ, xIm));
    v128.store(to + yApart, madd(madd(v128.load(to + yApart), p, xIm), q, xRe));
  }
  for (; n > 0; n--, from += SIZE, to += SIZE)
    storeParts(to, yApart, plus(loadParts(to, yApart), times(alpha, loadParts(from, xApart))));
}

/** xᴴ·y */
export function dot(n: i32, x: Pointer, y: Pointer): Scalar {
  const xRe = realPlane(x),
    xIm = imaginaryPlane(x),
    yRe = realPlane(y),
    yIm = imaginaryPlane(y);
  return complex(
    dotOfParts(n, xRe, yRe) + dotOfParts(n, xIm, yIm),
    dotOfParts(n, xRe, yIm) - dotOfParts(n, xIm, yRe),
  );
}

export function scale(n: i32, alpha: Scalar, x: Pointer): void {
  const apart = apartOf(x);
  for (let at = realPlane(x); n > 0; n--, at += SIZE)
    storeParts(at, apart, times(alpha, loadParts(at, apart)));
}

export function divide(n: i32, divisor: Scalar, x: Pointer): void {
  const apart = apartOf(x);
  const w = realizer(divisor);
  const length = re(times(divisor, w));
  for (let at = realPlane(x); n > 0; n--, at += SIZE)
    storeParts(at, apart, overReal(times(loadParts(at, apart), w), length));
}

/** The index of the first entry with the largest |re| + |im|. */
export function indexOfLargest(n: i32, x: Pointer): i32 {
  const apart = apartOf(x);
  let best = 0;
  let most: Real = 0;
  for (let i = 0, at = realPlane(x); i < n; i++, at += SIZE) {
    const size = abs(getPart(at)) + abs(getPart(at + apart));
    if (!(size > most)) continue;
    best = i;
    most = size;
  }
  return best;
}
