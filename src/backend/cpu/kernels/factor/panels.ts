// The panel kernels as steps of a queue, which drops what a kernel returns. So the first failure goes
// to the first entry of a status block. `start` is the panel's first row in the whole matrix.
import { Pointer, get, isZero, strideOf } from '../blas/field';
import { Real, SIZE } from '../blas/real';
import { factorCholesky } from './cholesky';
import { factorLuColumns } from './lu';

function report(status: usize, failure: i32): void {
  if (load<Real>(status) == 0) store<Real>(status, <Real>failure);
}

export function potf2(n: i32, a: Pointer, lda: i32, start: i32, status: usize): void {
  const failure = factorCholesky(n, a, lda);
  if (failure != 0) report(status, start + failure);
}

/** The panel is a whole matrix. */
export function getf2(m: i32, n: i32, a: Pointer, pivots: usize, start: i32, status: usize): void {
  factorLuColumns(m, 0, n, a, pivots);
  for (let j = 0; j < n; j++) {
    store<i32>(pivots + j * 4, start + load<i32>(pivots + j * 4));
    if (isZero(get(a + j * (strideOf(m) + SIZE)))) report(status, start + j + 1);
  }
}
