import { addProduct } from '../blas/gemv';
import { get, put } from '../blas/real';
import { SYLVESTER_FLOOR } from '../eigen/floors';
import { setEntry, solutionAt, solveSystem } from '../eigen/small-sylvester';

/** Overwrites the m×n matrix C with the X of A·X·B − X = C, for real Schur forms. `work` holds m entries. */
// prettier-ignore
export function steinLeaf(m: i32, n: i32, a: usize, lda: i32, b: usize, ldb: i32, c: usize, ldc: i32, work: usize): void {
  for (let j = 0; j < n;) {
    const right = b + j * (8 + ldb), cols = j + 1 < n && get(right + 8) != 0 ? 2 : 1;
    for (let q = j; q < j + cols; q++) {
      memory.fill(work, 0, m * 8);
      addProduct(m, j, 1, c, ldc, b + q * ldb, 8, work);
      addProduct(m, m, -1, a, lda, work, 8, c + q * ldc);
    }
    for (let i = m; i > 0;) {
      const rows = i > 1 && get(a + (i - 1) * 8 + (i - 2) * lda) != 0 ? 2 : 1, size = rows * cols;
      i -= rows;
      const x = c + i * 8 + j * ldc, left = a + i * (8 + lda);
      for (let p = 0; p < size; p++) {
        for (let q = 0; q < size; q++)
          setEntry(p, q, get(left + (p % rows) * 8 + (q % rows) * lda) * get(right + (q / rows) * 8 + (p / rows) * ldb) - (p == q ? 1 : 0));
        setEntry(p, size, get(x + (p % rows) * 8 + (p / rows) * ldc));
      }
      solveSystem(size, SYLVESTER_FLOOR);
      for (let p = 0; p < size; p++) put(x + (p % rows) * 8 + (p / rows) * ldc, solutionAt(p));
      for (let q = 0; q < cols; q++) {
        memory.fill(work, 0, 16);
        addProduct(rows, cols, 1, x, ldc, right + q * ldb, 8, work);
        addProduct(i, rows, -1, a + i * lda, lda, work, 8, c + (j + q) * ldc);
      }
    }
    j += cols;
  }
}
