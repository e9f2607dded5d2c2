// The method of Bartels and Stewart (1972), with the triangular equation halved recursively.
import type { Backend } from '../../backend/backend.js';
import { compute, onHost } from '../../context/job.js';
import { partOf, resultDtype, type ComputeOptions } from '../../context/options.js';
import { rising } from '../../context/progress.js';
import { finished, readMatrix, uniformScaling, upload } from '../../context/staging.js';
import { ShapeError, SingularMatrixError } from '../../errors.js';
import { matmul } from '../../factor/matmul.js';
import { selectColumns } from '../../factor/permutation.js';
import type { Block } from '../../matrix/block.js';
import { checkFinite, checkSquare, shapeText } from '../../matrix/checks.js';
import { indices, maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { readMatrixArgument, type MatrixLike } from '../../matrix/input.js';
import { Matrix } from '../../matrix/matrix.js';
import { exponentOf } from '../../matrix/powers.js';
import { pacedTranspose } from '../../panel/paced.js';
import { solveSylvesterLeaf } from '../../panel/quasi-triangular.js';
import { flipped } from './eigenvectors.js';
import { schur, type SchurResult } from './schur.js';

const LEAF_ORDER = 48;

type Factors = Pick<SchurResult, 'T' | 'Z'>;

/** Overwrites C with X, and returns the smallest pivot. */
async function solveTriangular(cpu: Backend, a: Block, b: Block, c: Block): Promise<number> {
  await cpu.finish();
  if (Math.max(c.rows, c.cols) <= LEAF_ORDER) return solveSylvesterLeaf(a, b, c);
  const longer = c.rows >= c.cols ? a : b;
  const middle = longer.rows >> 1;
  const splitsPair = (await readMatrix(cpu, longer.view(middle, middle - 1, 1, 1))).data[0] !== 0;
  const { a11, a12, a22 } = longer.quadrants(middle + +splitsPair);
  if (longer === a) {
    const [top, bottom] = c.splitRows(a11.rows);
    const pivot = await solveTriangular(cpu, a22, b, bottom);
    cpu.gemm(-1, a12, bottom, 1, top);
    return Math.min(pivot, await solveTriangular(cpu, a11, b, top));
  }
  const [left, right] = c.splitCols(a11.rows);
  const pivot = await solveTriangular(cpu, a, a11, left);
  cpu.gemm(-1, left, a12, 1, right);
  return Math.min(pivot, await solveTriangular(cpu, a, a22, right));
}

async function solveWithSchurForms(
  a: Factors,
  b: Factors,
  c: Matrix,
  options: ComputeOptions,
): Promise<Matrix> {
  const { dtype } = a.T;
  const quiet = { ...options, onProgress: undefined };
  const transposed = (z: Matrix): Promise<Matrix> =>
    onHost(options, (scope) => pacedTranspose(scope, z));
  const transformed = await matmul(await matmul(await transposed(a.Z), c, quiet), b.Z, quiet);
  const y = await compute(quiet, { dtype: 'f64' }, async ({ backend }) => {
    const shift = -exponentOf(Math.max(maxAbs(a.T.data), maxAbs(b.T.data)));
    const cShift = -exponentOf(maxAbs(transformed.data));
    const scaled = (matrix: Matrix, by: number): Promise<Block> =>
      upload(backend, matrix, uniformScaling(matrix.cols, by));
    const x = await scaled(transformed, cShift);
    const pivot = await solveTriangular(
      backend,
      await scaled(a.T, shift),
      await scaled(b.T, shift),
      x,
    );
    if (pivot <= 8 * ROUNDOFF[dtype]) {
      throw new SingularMatrixError(
        pivot,
        'The equation has no unique solution: two of its eigenvalues add up to zero, to working precision.',
      );
    }
    return finished(
      backend,
      await readMatrix(backend, x),
      uniformScaling(x.cols, shift - cShift),
      dtype,
    );
  });
  return matmul(await matmul(a.Z, y, quiet), await transposed(b.Z), partOf(options, 0.95, 1));
}

/** Checks a·X + X·b = c, and fixes the precision for all the steps. */
function checkEquation(
  options: ComputeOptions,
  named: Record<string, Matrix>,
  a: Matrix,
  b: Matrix,
  c: Matrix,
): ComputeOptions {
  const precision = resultDtype(options, a, b, c) === 'f32' ? 'single' : 'double';
  for (const side of [a, b]) checkSquare(side, 'The equation');
  if (c.rows !== a.rows || c.cols !== b.rows) {
    throw new ShapeError(
      `The right-hand side is ${shapeText(c)}, but must be ${a.rows}×${b.rows}.`,
    );
  }
  for (const [name, matrix] of Object.entries(named)) checkFinite(matrix, name);
  const { context, signal, onProgress } = options;
  return { context, signal, onProgress: rising(onProgress), precision };
}

/**
 * Solves A·X + X·B = C, as SciPy's `solve_sylvester` does.
 *
 * @throws {SingularMatrixError} if A and −B share an eigenvalue.
 * @example
 * (await sylvester([[1, 0], [0, 3]], [[1]], [[4], [4]])).toArray(); // => [[2], [1]]
 */
export async function sylvester(
  A: MatrixLike,
  B: MatrixLike,
  C: MatrixLike,
  options: ComputeOptions = {},
): Promise<Matrix> {
  const [a, b, c] = [
    await readMatrixArgument(A),
    await readMatrixArgument(B, 'B'),
    await readMatrixArgument(C, 'C'),
  ];
  const shared = checkEquation(options, { A: a, B: b, C: c }, a, b, c);
  return solveWithSchurForms(
    await schur(a, partOf(shared, 0, 0.4)),
    await schur(b, partOf(shared, 0.4, 0.8)),
    c,
    shared,
  );
}

/**
 * Solves A·X + X·Aᵀ = Q, as SciPy's `solve_continuous_lyapunov` does. A symmetric Q gives a
 * symmetric X.
 *
 * @throws {SingularMatrixError} if two eigenvalues of A add up to zero.
 * @example
 * (await lyapunov([[-1, 0], [0, -2]], [[-2, 0], [0, -2]])).toArray(); // => [[1, 0], [0, 0.5]]
 */
export async function lyapunov(
  A: MatrixLike,
  Q: MatrixLike,
  options: ComputeOptions = {},
): Promise<Matrix> {
  const [a, q] = [await readMatrixArgument(A), await readMatrixArgument(Q, 'Q')];
  const shared = checkEquation(options, { A: a, Q: q }, a, a, q);
  const form = await schur(a, partOf(shared, 0, 0.75));
  const n = a.rows;
  const transposed = {
    T: await onHost(shared, (scope) => flipped(scope, form.T)),
    Z: selectColumns(form.Z, indices(n).reverse()),
  };
  const x = await solveWithSchurForms(form, transposed, q, shared);
  const mirror = q.transpose().data;
  if (!q.data.every((value, at) => value === mirror[at])) return x;
  return Matrix.fromFunction(n, n, (i, j) => x.data[i + j * n] / 2 + x.data[j + i * n] / 2, x);
}
