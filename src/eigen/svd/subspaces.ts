import { compute } from '../../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { runTask } from '../../factor/composite/task.js';
import { productTask } from '../../factor/matmul.js';
import { countAbove, rankTolerance, type RankOptions } from '../../factor/rank.js';
import { denseColumns } from '../../matrix/dense.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { adjointReader } from '../../matrix/planes.js';
import { finished } from '../../transfer/download.js';
import { pacedMatrix } from '../../transfer/passes.js';
import { outOfRange, uniformScaling } from '../../transfer/range.js';
import {
  readSource,
  type AnyInput,
  type ComplexLike,
  type MatrixLike,
} from '../../transfer/source.js';
import { svdTask, type ScaledSvd, type SvdOptions } from './svd.js';

/** The options of the functions that decide a rank from singular values. */
export interface SubspaceOptions extends ComputeOptions, RankOptions {}

async function decompose(
  A: AnyInput,
  options: SubspaceOptions,
  vectors: (isWide: boolean) => SvdOptions['vectors'],
): Promise<ScaledSvd & { rank: number }> {
  const a = await readSource(A, 'A', options);
  const dtype = resultDtype(options, a);
  const rtol = rankTolerance(options, a, dtype);
  const result = await compute(options, ...svdTask(a, dtype, vectors(a.rows < a.cols)));
  return { ...result, rank: countAbove(result.s, rtol) };
}

/**
 * The number of singular values above `rtol` times the largest.
 *
 * @example
 * await rank([[1, 2], [2, 4]]); // => 1
 */
export async function rank(
  A: MatrixLike | ComplexLike,
  options: SubspaceOptions = {},
): Promise<number> {
  checkOptions(options, 'rank(A, { rtol })', ['rtol']);
  return (await decompose(A, options, () => false)).rank;
}

export function orth<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A], P>>;
/**
 * An orthonormal basis of the range of A, in columns.
 *
 * @example
 * (await orth([[3, 6], [4, 8]])).data.map(Math.abs); // => [0.6, 0.8]
 */
export function orth<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P>>;
export async function orth(A: AnyInput, options: SubspaceOptions = {}): Promise<unknown> {
  checkOptions(options, 'orth(A, { rtol })', ['rtol']);
  const { U, rank } = await decompose(A, options, () => 'thin');
  return published(denseColumns(U!, 0, rank));
}

export function nullSpace<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A], P>>;
/**
 * An orthonormal basis of the x with A·x = 0, in columns.
 *
 * @example
 * (await nullSpace([[3, 4]])).data.map(Math.abs); // => [0.8, 0.6]
 */
export function nullSpace<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P>>;
export async function nullSpace(A: AnyInput, options: SubspaceOptions = {}): Promise<unknown> {
  checkOptions(options, 'nullSpace(A, { rtol })', ['rtol']);
  const { V, rank } = await decompose(A, options, (isWide) => (isWide ? 'full' : 'thin'));
  return published(denseColumns(V!, rank, V!.cols));
}

export function pinv<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A], P>>;
/**
 * The Moore-Penrose pseudoinverse. To fit a model, `lstsq` is faster and more accurate.
 *
 * @example
 * (await pinv([[3, 4]])).toArray(); // => [[0.12], [0.16]]
 */
export function pinv<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: SubspaceOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P>>;
export async function pinv(A: AnyInput, options: SubspaceOptions = {}): Promise<unknown> {
  checkOptions(options, 'pinv(A, { rtol })', ['rtol']);
  const a = await readSource(A, 'A', options);
  const dtype = resultDtype(options, a);
  const rtol = rankTolerance(options, a, dtype);
  return compute(options, { dtype, source: a, cpuOnly: true }, async (job) => {
    const { scope, progress } = job;
    const { U, s, V, exponent } = await runTask(
      job,
      ...svdTask(a, dtype, 'thin'),
      stage(progress, 0, 0.9),
    );
    const rank = countAbove(s, rtol);
    const reciprocals = s.subarray(0, rank).map((value) => 1 / value);
    if (!reciprocals.every(Number.isFinite)) throw outOfRange(dtype, 'large');
    const entry = adjointReader(U!);
    const weighted = await pacedMatrix(
      scope,
      rank,
      a.rows,
      U!,
      (i, j, part) => entry(i, j, part) / s[i],
    );
    const task = productTask(denseColumns(V!, 0, rank), weighted, dtype);
    const product = await runTask(job, ...task, stage(progress, 0.9, 1));
    return published(
      exponent ? await finished(job, product, uniformScaling(a.rows, exponent)) : product,
    );
  });
}
