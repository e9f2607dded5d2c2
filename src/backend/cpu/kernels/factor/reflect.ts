// One reflector H = I − τ·v·vᴴ, whose v has its 1 written out, applied to an m×n matrix.
import {
  Pointer,
  Scalar,
  addAdjointProduct,
  addOuterProduct,
  addProduct,
  clear,
  conj,
  isZero,
  negative,
} from '../blas/field';
import { SIZE } from '../blas/real';

/** A = Hᴴ·A; `work` holds n entries. */
export function reflectLeft(
  m: i32,
  n: i32,
  tau: Scalar,
  v: Pointer,
  a: Pointer,
  lda: i32,
  work: Pointer,
): void {
  if (isZero(tau)) return;
  clear(n, work);
  addAdjointProduct(m, n, 1, a, lda, v, work, SIZE);
  addOuterProduct(m, n, negative(conj(tau)), v, work, a, lda);
}

/** A = A·H; `work` holds m entries. */
export function reflectRight(
  m: i32,
  n: i32,
  tau: Scalar,
  v: Pointer,
  a: Pointer,
  lda: i32,
  work: Pointer,
): void {
  if (isZero(tau)) return;
  clear(m, work);
  addProduct(m, n, 1, a, lda, v, SIZE, work);
  addOuterProduct(m, n, negative(tau), work, v, a, lda);
}
