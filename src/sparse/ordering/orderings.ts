import type { Scope } from '../../backend/scope.js';
import { compute } from '../../context/job.js';
import { checkOptions, type ComputeOptions } from '../../context/options.js';
import { checkSquare } from '../../matrix/checks.js';
import type { AnyInput } from '../../transfer/source.js';
import { readSparse } from '../arguments.js';
import type { Compressed } from '../compressed.js';
import type { SparseMatrix } from '../sparse-matrix.js';
import { reverseCuthillMcKee } from './cuthill-mckee.js';
import { graphOfPattern } from './graph.js';
import { columnMinimumDegree, minimumDegree } from './minimum-degree.js';

/** A sparse matrix, or any form of a dense one. */
export type SparseLike = SparseMatrix<unknown> | AnyInput;

async function ordering(
  A: SparseLike,
  options: ComputeOptions,
  caller: string,
  find: (scope: Scope, a: Compressed) => Promise<Int32Array>,
): Promise<number[]> {
  checkOptions(options, `${caller}(A)`);
  const a = await readSparse(A, options);
  if (caller !== 'colamd') checkSquare(a, caller, 'For the columns of any shape, use colamd.');
  return Array.from(await compute(options, { dtype: 'f64' }, ({ scope }) => find(scope, a)));
}

/**
 * An order of the rows and columns in which Cholesky or LU of the pattern of A + Aᵀ has little fill. Row k
 * of the reordered matrix is row p[k] of A.
 *
 * @example
 * (await amd([[4, 1, 1, 1], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])).indexOf(0) > 1; // => true
 */
export function amd(A: SparseLike, options: ComputeOptions = {}): Promise<number[]> {
  return ordering(A, options, 'amd', (scope, a) => minimumDegree(scope, graphOfPattern(a)));
}

/**
 * An order of the columns in which QR has little fill.
 *
 * @example
 * (await colamd([[1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])).indexOf(0) > 1; // => true
 */
export function colamd(A: SparseLike, options: ComputeOptions = {}): Promise<number[]> {
  return ordering(A, options, 'colamd', columnMinimumDegree);
}

/**
 * An order of the rows and columns that brings the entries near the diagonal.
 *
 * @example
 * (await rcm([[1, 1, 1], [1, 1, 0], [1, 0, 1]]))[1]; // => 0
 */
export function rcm(A: SparseLike, options: ComputeOptions = {}): Promise<number[]> {
  return ordering(A, options, 'rcm', (scope, a) => reverseCuthillMcKee(scope, graphOfPattern(a)));
}
