import { compute } from '../../context/job.js';
import { checkOptions, type Info } from '../../context/options.js';
import type { EighResult } from '../../eigen/symmetric/eigh.js';
import { ArgumentError, ShapeError } from '../../errors.js';
import { checkChoice, checkSquare, shapeText } from '../../matrix/checks.js';
import type { HostInput } from '../../matrix/host-input.js';
import { Matrix } from '../../matrix/matrix.js';
import type { Complex } from '../../matrix/scalar.js';
import { firstAsymmetry } from '../compressed.js';
import { checkSymmetricEntries, type OperatorLike } from '../iterative/operator.js';
import type { SparseMatrix } from '../sparse-matrix.js';
import { eigenpairs } from './driver.js';
import { limitsOf, realLinear, SEARCH_KEYS, type SvdsOptions } from './options.js';
import type { Pencil } from './pencil.js';
import { unitVector } from './vectors.js';

/** The options of {@link eigsh} and {@link eigs}. */
export interface EigsOptions extends SvdsOptions {
  /** `'largest'` by default: by value for `eigsh`, and by magnitude for `eigs`. */
  which?: 'largest' | 'smallest';
  /** Find the values nearest to this number instead, through a factorization of A − shift·B. */
  shift?: number;
  /** Solve A·x = λ·B·x. With a shift or for the smallest values it may be singular. For `eigsh` it is positive definite or semidefinite, and the vectors satisfy XᵀBX = I. */
  B?: SparseMatrix | HostInput;
}

async function pencilOf(
  A: unknown,
  options: EigsOptions,
  caller: Pencil['caller'],
): Promise<Pencil> {
  checkOptions(options, `${caller}(A, { count })`, [...SEARCH_KEYS, 'which', 'shift', 'B']);
  const { which = 'largest', shift, B } = options;
  const [a, b] = [
    await realLinear(A, 'A', caller, options),
    B === undefined ? undefined : await realLinear(B, 'B', caller, options),
  ];

  checkSquare(a, caller);
  checkChoice('which', which, ['largest', 'smallest']);
  if (b && shapeText(b) !== shapeText(a))
    throw new ShapeError(`B is ${shapeText(b)}, but A is ${shapeText(a)}.`);
  if (shift !== undefined && !Number.isFinite(shift))
    throw new ArgumentError('shift must be a real, finite number.');
  if ((b !== undefined && !b.entries) || (shift !== undefined && !a.entries))
    throw new ArgumentError(
      'A shift needs the entries of A, and B has to be a matrix: an operator cannot be factored.',
    );
  if (caller === 'eigsh') {
    checkSymmetricEntries(a.entries, 'A', 'Use eigs.');
    checkSymmetricEntries(b?.entries, 'B', 'Use eigs.');
  }
  const isSymmetric =
    caller === 'eigsh' || (!b && !!a.entries && !firstAsymmetry(a.entries, () => 0));
  const [isLargest, takesFewer] = [which === 'largest', options.count === undefined];
  return { a, b, caller, isSymmetric, isLargest, shift, takesFewer, ...limitsOf(options, a.cols) };
}

/** The matrix with these columns. An empty one stands for zeros. */
function matrixOf(rows: number, columns: Float64Array[]): Matrix<'f64'> {
  const matrix = Matrix.zeros(rows, columns.length);
  columns.forEach((column, j) => matrix.data.set(column, j * rows));
  return matrix;
}

/**
 * A few eigenvalues of a symmetric matrix, ascending, with their vectors. Every copy of a repeated value counts, and
 * each pair is checked at its own scale, so a penalty or a tiny mass costs the others no digits.
 *
 * @throws {ConvergenceError} also for a value that it cannot vouch for.
 * @throws {SingularMatrixError} if fewer than `count` values are finite.
 * @example
 * const a = SparseMatrix.diagonals([Array.from({ length: 500 }, (_, i) => i % 250)], [0]);
 * (await eigsh(a, { count: 3, which: 'smallest' })).values; // => [0, 0, 1]
 */
export async function eigsh(
  A: OperatorLike,
  options: EigsOptions = {},
): Promise<EighResult<Matrix<'f64'>>> {
  const pencil = await pencilOf(A, options, 'eigsh');
  return compute(options, { dtype: 'f64' }, async (job) => {
    const { pairs, method } = await eigenpairs(job, pencil, options.maxIterations === undefined);
    pairs.sort((p, q) => p.re - q.re);
    return {
      values: Float64Array.from(pairs, ({ re }) => re),
      vectors: matrixOf(
        pencil.a.cols,
        pairs.map(({ x }) => x),
      ),
      info: job.info(method),
    };
  });
}

/**
 * A few eigenvalues of any real square matrix, the most wanted first, with their vectors, each of length 1.
 *
 * @throws {ConvergenceError} also for a value that it cannot vouch for.
 * @throws {SingularMatrixError} if fewer than `count` values are finite.
 * @example
 * const a = SparseMatrix.diagonals([Array.from({ length: 500 }, (_, i) => i), 0.1], [0, 1]);
 * (await eigs(a, { count: 2, shift: 7.2 })).values.re; // => [7, 8]
 */
export async function eigs(
  A: OperatorLike,
  options: EigsOptions = {},
): Promise<{ values: Complex<Float64Array>; vectors: Complex<Matrix<'f64'>>; info: Info }> {
  const pencil = await pencilOf(A, options, 'eigs');
  return compute(options, { dtype: 'f64' }, async (job) => {
    const { pairs, method } = await eigenpairs(job, pencil, options.maxIterations === undefined);
    const [n, vectors] = [pencil.a.cols, pairs.map(({ x }) => unitVector(x))];
    return {
      values: {
        re: Float64Array.from(pairs, ({ re }) => re),
        im: Float64Array.from(pairs, ({ im }) => im),
      },
      vectors: {
        re: matrixOf(
          n,
          vectors.map((x) => x.subarray(0, n)),
        ),
        im: matrixOf(
          n,
          vectors.map((x) => x.subarray(n)),
        ),
      },
      info: job.info(method),
    };
  });
}
