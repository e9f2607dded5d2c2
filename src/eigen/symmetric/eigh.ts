import { compute } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type Info,
  type SymmetricOptions,
} from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { sourceFor } from '../../device/attempt.js';
import type { DeviceMatrix } from '../../device/device-matrix.js';
import {
  isOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Placement,
} from '../../device/outlet.js';
import { runTask } from '../../factor/composite/task.js';
import { checkSameShape, checkSquare } from '../../matrix/checks.js';
import type { Precision, VectorBeside, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { smallEigh } from '../../small/spectra.js';
import { readSource, type AnyInput, type MatrixLike, type Source } from '../../transfer/source.js';
import { symmetricTask, type Spectrum } from './normwise.js';
import { losesSmallValues } from './own-scale.js';
import { refinedSpectrum } from './refine.js';
import type { Subset } from './subset.js';

/** The options of {@link eigh}. `uplo` applies to B too. */
export interface EighOptions<Metric = MatrixLike> extends SymmetricOptions {
  /** `false` skips all work on eigenvectors. */
  vectors?: boolean;
  subset?: Subset;
  /** Solve A·x = λ·B·x for a positive definite B. The vectors then satisfy XᵀBX = I. */
  B?: Metric;
}

/** The result of {@link eigh}. */
export interface EighResult<out Vectors = Matrix> {
  /** Ascending. */
  values: VectorBeside<Vectors>;
  /** One orthonormal column for each value. */
  vectors: Vectors;
  info: Info;
}

export function eigh<A extends AnyInput, B extends AnyInput = MatrixLike>(
  A: IfComplex<[A, B], A>,
  options: EighOptions<B> & OnDevice & { vectors?: true },
): Promise<EighResult<DeviceMatrix<ComplexMatrix>>>;
export function eigh<A extends AnyInput, B extends AnyInput = MatrixLike>(
  A: IfComplex<[A, B], A>,
  options: EighOptions<B> & OnDevice,
): Promise<EighResult<DeviceMatrix<ComplexMatrix> | undefined>>;
export function eigh(
  A: MatrixLike,
  options: EighOptions & OnDevice & { vectors?: true },
): Promise<EighResult<DeviceMatrix>>;
export function eigh(
  A: MatrixLike,
  options: EighOptions & OnDevice,
): Promise<EighResult<DeviceMatrix | undefined>>;
export function eigh<
  A extends AnyInput,
  B extends AnyInput = MatrixLike,
  P extends Precision = undefined,
>(
  A: IfComplex<[A, B], A>,
  options?: EighOptions<B> & OnHost & { vectors?: true } & WithPrecision<P>,
): Promise<EighResult<ComplexMatrixFor<[A, B], P>>>;
export function eigh<
  A extends AnyInput,
  B extends AnyInput = MatrixLike,
  P extends Precision = undefined,
>(
  A: IfComplex<[A, B], A>,
  options: EighOptions<B> & OnHost & WithPrecision<P>,
): Promise<EighResult<ComplexMatrixFor<[A, B], P> | undefined>>;
/**
 * Eigenvalues and eigenvectors of a symmetric or Hermitian matrix, by reduction to band and tridiagonal form and
 * divide and conquer. Each eigenvalue is accurate to a few ε times the largest. With B, even the identity, each is
 * accurate at its own scale, also beside penalties and very light or heavy masses.
 *
 * @throws {ConvergenceError} with B, if some value cannot be had at its own scale.
 * @example
 * (await eigh([[2, 1], [1, 2]])).values; // => [1, 3]
 * (await eigh([[2, 1], [1, 2]], { subset: { index: [1, 1] }, vectors: false })).values; // => [3]
 */
export function eigh<
  A extends MatrixLike,
  B extends MatrixLike = A,
  P extends Precision = undefined,
>(
  A: A,
  options?: EighOptions<B> & OnHost & { vectors?: true } & WithPrecision<P>,
): Promise<EighResult<MatrixFor<[A, B], P>>>;
export function eigh<
  A extends MatrixLike,
  B extends MatrixLike = A,
  P extends Precision = undefined,
>(
  A: A,
  options: EighOptions<B> & OnHost & WithPrecision<P>,
): Promise<EighResult<MatrixFor<[A, B], P> | undefined>>;
export async function eigh(
  A: AnyInput,
  options: EighOptions<AnyInput> & Placement = {},
): Promise<unknown> {
  const small = smallEigh(A, options);
  if (small) return small;
  checkOptions(options, 'eigh(A, { B })', ['B', 'vectors', 'subset', 'uplo', 'onDevice']);
  if (isOnDevice(options))
    return Outlet.run(options, options.B === undefined ? [A] : [A, options.B], keptSpectrum);
  const a = await readSource(A, 'A', options);
  const b = options.B === undefined ? undefined : await readSource(options.B, 'B', options);
  const { values, vectors, info } = await symmetricSpectrum(a, b, options);
  return { values, info, vectors: vectors && published(vectors) };
}

async function keptSpectrum(
  outlet: Outlet,
  A: AnyInput,
  B?: AnyInput,
): Promise<EighResult<DeviceMatrix | undefined>> {
  const a = await sourceFor(A, 'A', outlet);
  const b = B === undefined ? undefined : await sourceFor(B, 'B', outlet);
  const { values, vectors, kept, info } = await symmetricSpectrum(a, b, outlet.options, outlet);
  const found = kept ?? vectors;
  return {
    values,
    info: outlet.reported(info, vectors),
    vectors: found && (await outlet.give(found)),
  };
}

function symmetricSpectrum(
  a: Source,
  b: Source | undefined,
  given: EighOptions<unknown>,
  outlet?: Outlet,
): Promise<Spectrum> {
  const options = { ...given, outlet };
  const format = resultFormat(options, a, b ?? a);
  checkSquare(a, 'eigh');
  if (!b) return compute(options, ...symmetricTask(a, b, format.dtype, options));
  checkSameShape(b, 'B', a);
  const task = symmetricTask(a, b, format.dtype, options, (scope, estimate) =>
    losesSmallValues(scope, [a, b], options.uplo, format, estimate),
  );
  return compute(
    options,
    { dtype: format.dtype, source: a, cpuOnly: true },
    async (job) =>
      (await runTask(job, ...task, stage(job.progress, 0, 0.9))) ??
      refinedSpectrum(job, [a, b], format, options),
  );
}
