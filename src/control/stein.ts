// Stein's equation A·X·B − X = C, for real matrices.

import type { HostBackend } from '../backend/cpu/cpu-backend.js';
import { located, type HostBlock } from '../backend/cpu/host-matrix.js';
import { controlKernels } from '../backend/cpu/wasm/control.generated.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { compose } from '../factor/composite/task.js';
import { addDoubled, subtractDoubled } from '../factor/doubled.js';
import { halvesOf, type EquationKind } from '../functions/sylvester/bartels-stewart.js';
import { solveLyapunov } from '../functions/sylvester/sylvester.js';
import { weightedSum } from '../matrix/arithmetic.js';
import { columnData, copied } from '../matrix/dense.js';
import type { Precision, WithPrecision } from '../matrix/known-dtype.js';
import { wrapped, type Matrix, type MatrixFor } from '../matrix/matrix.js';
import { over } from '../matrix/scalar.js';
import { readBack } from '../transfer/download.js';
import type { MatrixLike } from '../transfer/source.js';
import { realArgument } from './arguments.js';

const LEAF_ORDER = 32;

async function solveTriangularStein(
  cpu: HostBackend,
  a: HostBlock,
  b: HostBlock,
  c: HostBlock,
): Promise<void> {
  await cpu.finish();
  if (Math.max(c.rows, c.cols) <= LEAF_ORDER) {
    const [places, work] = [[a, b, c].map(located), cpu.scope.host(LEAF_ORDER, 1, 'f64')];
    const [[aAt, , lda], [bAt, , ldb], [cAt, , ldc]] = places;
    controlKernels('f64').steinLeaf(c.rows, c.cols, aAt, lda, bAt, ldb, cAt, ldc, work.address);
    return cpu.scope.free(work);
  }
  const { a11, a12, a22 } = halvesOf(c.rows >= c.cols ? a : b);
  if (c.rows >= c.cols) {
    const [top, bottom] = c.splitRows(a11.rows);
    await solveTriangularStein(cpu, a22, b, bottom);
    subtractTriple(cpu, top, a12, bottom, b);
    return solveTriangularStein(cpu, a11, b, top);
  }
  const [left, right] = c.splitCols(a11.rows);
  await solveTriangularStein(cpu, a, a11, left);
  subtractTriple(cpu, right, a, left, a12);
  return solveTriangularStein(cpu, a, a22, right);
}

/** C = C − A·X·B */
function subtractTriple(
  cpu: HostBackend,
  c: HostBlock,
  a: HostBlock,
  x: HostBlock,
  b: HostBlock,
): void {
  const product = cpu.allocate(x.rows, b.cols);
  cpu.gemm(1, x, b, 0, product);
  cpu.gemm(-1, a, product, 1, c);
  cpu.free(product);
}

export const STEIN: EquationKind = {
  degree: 2,
  failure: 'have the product 1',
  opposite: (value) => over(1, value),
  solveTriangular: solveTriangularStein,
  async subtractImage(cpu, r, [a, b, x], isDoubled) {
    if (!isDoubled) {
      cpu.add(1, x, 1, r);
      return subtractTriple(cpu, r, a, x, b);
    }
    const [rest, weights, guess] = [await readBack(cpu, r), copied(b.storage), copied(x.storage)];
    for (let j = 0; j < r.cols; j++) {
      // Column j of −X·B, and then what its rounding left over.
      const [head, rTail] = [0, 1].map(() => new Float64Array(r.rows));
      await subtractDoubled(cpu.scope, x.storage, columnData(weights, j), head, {});
      const [y, error] = [0, 1].map(() => head.map((entry) => -entry));
      await subtractDoubled(cpu.scope, x.storage, columnData(weights, j), error, {});
      addDoubled(columnData(rest, j), rTail, columnData(guess, j));
      await subtractDoubled(cpu.scope, a.storage, y, columnData(rest, j), {
        xTail: error.map((entry) => -entry),
        rTail,
      });
    }
    cpu.write(rest, r);
  },
};

/**
 * The X of A·X·Aᵀ − X + Q = 0, as from SciPy's `solve_discrete_lyapunov`. A symmetric Q gives a symmetric X.
 *
 * @throws {SingularMatrixError} if two eigenvalues of A have the product 1.
 * @example
 * (await discreteLyapunov([[0.5]], [[3]])).toArray(); // => [[4]]
 */
export function discreteLyapunov<
  A extends MatrixLike,
  Q extends MatrixLike,
  P extends Precision = undefined,
>(A: A, Q: Q, options?: ComputeOptions & WithPrecision<P>): Promise<MatrixFor<[A, Q], P>>;
export async function discreteLyapunov(
  A: MatrixLike,
  Q: MatrixLike,
  options: ComputeOptions = {},
): Promise<Matrix> {
  checkOptions(options, 'discreteLyapunov(A, Q)');
  const [a, q] = [await realArgument(A, 'A', options), await realArgument(Q, 'Q', options)];
  const x = await compose(options, resultDtype(options, a, q), (job) =>
    solveLyapunov(job, STEIN, a, copied(weightedSum([-1, q]), q.dtype), job.progress),
  );
  return wrapped(x);
}
