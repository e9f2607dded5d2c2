// Products of complex matrices as four real ones. Three would lose small imaginary parts.
import { UNBOUNDED, gemm as gemmOfParts } from '../blas/blas-imports';
import { addProduct as addProductOfParts, addTransposedProduct } from '../blas/gemv';
import { Real, SIZE, add, madd, splat, sub, sumLanes } from '../blas/real';
import {
  Pointer,
  apartOf,
  complex,
  get,
  im,
  imaginaryPlane,
  plus,
  put,
  re,
  realPlane,
} from './scalar';

/** Each sign multiplies an operand's imaginary plane. */
// prettier-ignore
export function gemmWithSigns(
  m: i32, n: i32, k: i32, alpha: Real,
  a: Pointer, aDown: i32, aAcross: i32, aSign: Real,
  b: Pointer, bDown: i32, bAcross: i32, bSign: Real,
  beta: Real, c: Pointer, cDown: i32, cAcross: i32, lo: i32, hi: i32,
): void {
  for (let term = 0; term < 4; term++) {
    const ofA = term & 1, ofB = (term >> 1) ^ ofA;
    const factor = alpha * (ofA ? aSign : 1) * (ofB ? bSign : 1);
    gemmOfParts(
      m, n, k, ofA & ofB ? -factor : factor,
      realPlane(a) + ofA * apartOf(a), aDown, aAcross,
      realPlane(b) + ofB * apartOf(b), bDown, bAcross,
      ofA ? 1 : beta, realPlane(c) + (term >> 1) * apartOf(c), cDown, cAcross, lo, hi,
    );
  }
}

/** An operand whose step down is not one entry stands for an adjoint. */
export function signOf(down: i32): Real {
  return down == SIZE ? 1 : -1;
}

// prettier-ignore
export function gemm(
  m: i32, n: i32, k: i32, alpha: Real,
  a: Pointer, aDown: i32, aAcross: i32,
  b: Pointer, bDown: i32, bAcross: i32,
  beta: Real, c: Pointer, cDown: i32, cAcross: i32, lo: i32, hi: i32,
): void {
  gemmWithSigns(m, n, k, alpha, a, aDown, aAcross, signOf(aDown), b, bDown, bAcross, signOf(bDown), beta, c, cDown, cAcross, lo, hi);
}

// prettier-ignore
export function product(
  m: i32, n: i32, k: i32, alpha: Real,
  a: Pointer, aDown: i32, aAcross: i32,
  b: Pointer, bDown: i32, bAcross: i32,
  beta: Real, c: Pointer, ldc: i32,
): void {
  gemm(m, n, k, alpha, a, aDown, aAcross, b, bDown, bAcross, beta, c, SIZE, ldc, -UNBOUNDED, UNBOUNDED);
}

// prettier-ignore
function addSignedProduct(
  m: i32, n: i32, alpha: Real, a: Pointer, lda: i32, x: Pointer, xStep: i32, xSign: Real, y: Pointer,
): void {
  addProductOfParts(m, n, alpha, realPlane(a), lda, realPlane(x), xStep, realPlane(y));
  addProductOfParts(m, n, xSign * alpha, realPlane(a), lda, imaginaryPlane(x), xStep, imaginaryPlane(y));
  addProductOfParts(m, n, alpha, imaginaryPlane(a), lda, realPlane(x), xStep, imaginaryPlane(y));
  addProductOfParts(m, n, -xSign * alpha, imaginaryPlane(a), lda, imaginaryPlane(x), xStep, realPlane(y));
}

/** y += alpha·A·x */
// prettier-ignore
export function addProduct(m: i32, n: i32, alpha: Real, a: Pointer, lda: i32, x: Pointer, xStep: i32, y: Pointer): void {
  addSignedProduct(m, n, alpha, a, lda, x, xStep, 1, y);
}

/** y += alpha·A·x̄ */
// prettier-ignore
export function addConjugateProduct(m: i32, n: i32, alpha: Real, a: Pointer, lda: i32, x: Pointer, xStep: i32, y: Pointer): void {
  addSignedProduct(m, n, alpha, a, lda, x, xStep, -1, y);
}

/** y += alpha·Aᴴ·x */
// prettier-ignore
export function addAdjointProduct(m: i32, n: i32, alpha: Real, a: Pointer, lda: i32, x: Pointer, y: Pointer, yStep: i32): void {
  addTransposedProduct(m, n, alpha, realPlane(a), lda, realPlane(x), realPlane(y), yStep);
  addTransposedProduct(m, n, alpha, realPlane(a), lda, imaginaryPlane(x), imaginaryPlane(y), yStep);
  addTransposedProduct(m, n, alpha, imaginaryPlane(a), lda, imaginaryPlane(x), realPlane(y), yStep);
  addTransposedProduct(m, n, -alpha, imaginaryPlane(a), lda, realPlane(x), imaginaryPlane(y), yStep);
}

/** y += A·x and products += Aᴴ·x for four columns, whose own entries of x are at `own`. */
// prettier-ignore
export function addBothProducts(rows: i32, a: Pointer, lda: i32, own: Pointer, x: Pointer, y: Pointer, products: Pointer): void {
  const bytes = rows * SIZE;
  const xRe = realPlane(x), xIm = imaginaryPlane(x), yRe = realPlane(y), yIm = imaginaryPlane(y);
  for (let j = 0; j < 4; j++, a += lda, own += SIZE, products += SIZE) {
    const aRe = realPlane(a), aIm = imaginaryPlane(a), factor = get(own);
    const p = splat(<Real>re(factor)), q = splat(<Real>im(factor)), minusQ = splat(<Real>-im(factor));
    let reRe = splat(0), imIm = reRe, reIm = reRe, imRe = reRe;
    for (let i = 0; i < bytes; i += 16) {
      const real = v128.load(aRe + i), imaginary = v128.load(aIm + i);
      const u = v128.load(xRe + i), v = v128.load(xIm + i);
      reRe = madd(reRe, real, u);
      imIm = madd(imIm, imaginary, v);
      reIm = madd(reIm, real, v);
      imRe = madd(imRe, imaginary, u);
      v128.store(yRe + i, madd(madd(v128.load(yRe + i), p, real), minusQ, imaginary));
      v128.store(yIm + i, madd(madd(v128.load(yIm + i), p, imaginary), q, real));
    }
    put(products, plus(get(products), complex(sumLanes(add(reRe, imIm)), sumLanes(sub(reIm, imRe)))));
  }
}
