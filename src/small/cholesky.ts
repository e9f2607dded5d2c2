// The Cholesky factor of a small matrix, or undefined if the matrix is in any way unusual.

import { shortKernels } from '../backend/cpu/wasm/short.generated.js';
import { Matrix } from '../matrix/matrix.js';
import { symmetryTolerance, type Triangle } from '../matrix/triangle.js';
import { isPlainCall, isTame, orderOf } from './door.js';
import { SmallFactors, takenEntries } from './factors.js';
import { loadSquare, skewOfSquare } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** Up to this order, a loop is done before the kernel has its copy of A. */
const MAX_LOOP_ORDER = 8;
/** It has half the arithmetic of LU, so the cost of the general path shows for longer. */
const MAX_KERNEL_ORDER = 160;
/** Once the diagonal is scaled to ones, the least eigenvalue is above the determinant over e. */
const CLEAR_DETERMINANT = 1e-9;

export function smallCholesky(
  A: unknown,
  options: { context?: unknown; uplo?: Triangle | undefined },
): SmallFactors | undefined {
  const n = isPlainCall(options, 'uplo') ? orderOf(A) : 0;
  if (n === 0) return undefined;
  const { uplo, context } = options;
  if (uplo !== undefined && uplo !== 'lower' && uplo !== 'upper') return undefined;
  const a = n <= MAX_LOOP_ORDER && (A instanceof Matrix ? A.data : loadSquare(A) && workspace());
  const l = (a && factorByLoop(a, n, uplo)) || factorByKernel(A, uplo);
  return l && new SmallFactors('cholesky', n, l, context);
}

/** It sums in the order of the kernel, and so gives the same bits. A NaN fails one of its tests. */
function factorByLoop(a: ArrayLike<number>, n: number, uplo?: Triangle): number[] | undefined {
  const l = new Array<number>(n * n);
  let determinant = 1;
  for (let j = 0; j < n; j++) {
    const own = a[j * (n + 1)];
    let root = 0;
    for (let i = 0; i < j; i++) l[i + j * n] = 0;
    for (let i = j; i < n; i++) {
      const below = a[i + j * n];
      const above = a[j + i * n];
      if (!uplo && below !== above && !isRounding(below - above, own * a[i * (n + 1)], n))
        return undefined;
      let sum = uplo === 'upper' ? above : below;
      let at = 0;
      for (; at + 3 * n < j * n; at += 4 * n) {
        const first = l[at + i] * l[at + j] + l[at + n + i] * l[at + n + j];
        const third = at + 2 * n;
        sum -= first + (l[third + i] * l[third + j] + l[third + n + i] * l[third + n + j]);
      }
      for (; at < j * n; at += n) sum -= l[at + i] * l[at + j];
      if (i === j) determinant *= sum / own;
      l[i + j * n] = i === j ? (root = Math.sqrt(sum)) : sum / root;
    }
    if (!(isTame(own) && determinant > CLEAR_DETERMINANT)) return undefined;
  }
  return l;
}

/** For the gap between two mirror images, and the product of their diagonal entries. */
function isRounding(gap: number, diagonals: number, n: number): boolean {
  return Math.abs(gap) / Math.sqrt(diagonals) <= symmetryTolerance(n, 'f64');
}

function factorByKernel(A: unknown, uplo?: Triangle): ArrayLike<number> | undefined {
  const [n, a] = [loadSquare(A, MAX_KERNEL_ORDER), workspace()];
  if (n === 0 || (!uplo && !(skewOfSquare(n) <= symmetryTolerance(n, 'f64')))) return undefined;
  if (uplo === 'upper')
    for (let j = 0; j < n; j++) for (let i = j + 1; i < n; i++) a[i + j * n] = a[j + i * n];
  return shortKernels('f64').factorDefinite(n, addressOf(0)) ? takenEntries(n * n) : undefined;
}
