// Reflectors H = I − τ·v·vᴴ with v₀ = 1. A complex τ makes the reduced entry real, as in LAPACK.
import { Real, SIZE } from '../blas/real';
import { hypotenuse, twoNorm as normOfPart } from '../factor/householder';
import { addProduct } from './products';
import {
  Pointer,
  Scalar,
  complex,
  conj,
  get,
  getReal,
  im,
  imaginaryPlane,
  isZero,
  minus,
  negative,
  over,
  overReal,
  plus,
  put,
  putReal,
  re,
  realPlane,
  times,
  timesReal,
} from './scalar';
import { axpy, clear, dot, scale } from './vector';

export function twoNorm(n: i32, x: Pointer): f64 {
  return hypotenuse(normOfPart(n, realPlane(x)), normOfPart(n, imaginaryPlane(x)));
}

export function modulus(x: Scalar): f64 {
  return hypotenuse(re(x), im(x));
}

/** x / |x|, of unit length also where x is subnormal; 1 for zero. */
export function phaseOf(x: Scalar): Scalar {
  if (isZero(x)) return complex(1, 0);
  const near = overReal(x, max(abs(re(x)), abs(im(x))));
  return overReal(near, modulus(near));
}

/** Turns x into β and the tail of v, so that Hᴴ·x = β·e₀, and returns τ. */
export function makeReflector(n: i32, x: Pointer): Scalar {
  const tail = twoNorm(n - 1, x + SIZE);
  const head = get(x);
  const beta = -copysign(hypotenuse(modulus(head), tail), re(head));
  if (tail == 0 || abs(beta) < (sizeof<Real>() == 4 ? 1e-37 : 1e-300)) {
    clear(n - 1, x + SIZE);
    if (im(head) == 0) return complex(0, 0);
    putReal(x, <Real>copysign(modulus(head), beta));
    return plus(complex(1, 0), timesReal(phaseOf(head), -copysign(1.0, beta)));
  }
  const gap = minus(head, complex(beta, 0));
  scale(n - 1, over(complex(1, 0), gap), x + SIZE);
  putReal(x, <Real>beta);
  return overReal(gap, -beta);
}

/** A += alpha·x·yᴴ */
// prettier-ignore
export function addOuterProduct(m: i32, n: i32, alpha: Scalar, x: Pointer, y: Pointer, a: Pointer, lda: i32): void {
  for (; n > 0; n--, a += lda, y += SIZE) axpy(m, times(alpha, conj(get(y))), x, a);
}

export function extendT(j: i32, tau: Scalar, products: Pointer, t: Pointer, ldt: i32): void {
  addProduct(j, j, -1, t, ldt, products, SIZE, t + j * ldt);
  scale(j, tau, t + j * ldt);
  put(t + j * (ldt + SIZE), tau);
}

/** A = Hᴴ·A·H on a lower triangle, as one update of rank 2. */
export function reflectSymmetric(
  n: i32,
  tau: Scalar,
  v: Pointer,
  a: Pointer,
  lda: i32,
  w: Pointer,
): void {
  clear(n, w);
  for (let j = 0, at = 0, diagonal = a; j < n; j++, at += SIZE, diagonal += lda + SIZE) {
    const own = get(v + at);
    axpy(n - j - 1, own, diagonal + SIZE, w + at + SIZE);
    const sum = plus(
      timesReal(own, getReal(diagonal)),
      dot(n - j - 1, diagonal + SIZE, v + at + SIZE),
    );
    put(w + at, plus(get(w + at), sum));
  }
  scale(n, tau, w);
  axpy(n, timesReal(times(tau, dot(n, w, v)), -0.5), v, w);
  for (let j = 0, at = 0, diagonal = a; j < n; j++, at += SIZE, diagonal += lda + SIZE) {
    axpy(n - j, negative(conj(get(w + at))), v + at, diagonal);
    axpy(n - j, negative(conj(get(v + at))), w + at, diagonal);
  }
}
