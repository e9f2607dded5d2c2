import type { Job } from '../../context/job.js';
import {
  checkOptions,
  isFlipped,
  resultDtype,
  type ComputeOptions,
  type Info,
  type Orientation,
} from '../../context/options.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import {
  isOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Placement,
} from '../../device/outlet.js';
import { ArgumentError, NonFiniteError } from '../../errors.js';
import { solveTriangular } from '../../factor/composite/explicit-qr.js';
import { compose } from '../../factor/composite/task.js';
import { rankTolerance, type RankOptions } from '../../factor/rank.js';
import { columnLengths, columnMaxima, rowLengths } from '../../matrix/arithmetic.js';
import { checkFinite, checkRows } from '../../matrix/checks.js';
import { copied, denseOf, indices, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import type { Dtype, RealArray } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../../matrix/known-dtype.js';
import type {
  ComplexMatrix,
  ComplexSolutionOf,
  IfComplex,
  Matrix,
  SolutionOf,
} from '../../matrix/matrix.js';
import { conjugateInPlace, identityOf } from '../../matrix/planes.js';
import { columnScaling, timesPowerOfTwo } from '../../matrix/powers.js';
import type { Complex } from '../../matrix/scalar.js';
import { orElse } from '../../matrix/waiting.js';
import { rescaled } from '../../transfer/convert.js';
import { finished } from '../../transfer/download.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import {
  readMatrixArgument,
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
} from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { noteDetour, onHost, placed, readGiven, readSide } from '../system/given.js';
import { addCovariance, correlationsOf } from './covariance.js';
import { withQr } from './implicit-qr.js';
import { isStiff, modelOf, partOfModel, weightedSides, type Model } from './model.js';
import { supportOf } from './nonnegative.js';
import { plainFit, type Fit, type FitOptions } from './plain.js';
import { perColumn } from './slices.js';
import { standardErrorsFrom, stiffFit } from './stiff.js';

/** The options of {@link lstsq}. `rtol` applies to A with its columns scaled to equal length. */
export interface LstsqOptions<Input = MatrixLike | VectorLike>
  extends ComputeOptions, RankOptions, Orientation {
  /** Refine with double-double residuals, which removes nearly all rounding error from x. */
  extraPrecise?: boolean;
  /** Constraints C·x = d. They may repeat each other. */
  equal?: { C: Input; d: Input };
  /** No entry of x may be negative. For real input only. */
  nonnegative?: boolean;
  /** Minimize Σ wᵢ·|rᵢ|². A row of weight 0 is left out. */
  weights?: VectorLike;
  /** Of the errors in b, up to a factor. Where it is singular, the equations have to hold exactly. */
  covariance?: Input;
  /** Also give `standardErrors` and the `covariance` of x, for the work of one more QR factorization. */
  standardErrors?: boolean;
}

/** Constraints and a covariance count towards the dtype of x too. It works as `WithPrecision` does. */
type WithModel<Model> = { equal: Model } | { covariance: Model } | { equal?: unknown };

/** The result of {@link lstsq}. */
export interface LstsqResult<X = RealArray | Matrix> {
  x: X;
  /** The rank that was used: with `equal` that of C above A, and with `nonnegative` the count of the unknowns left free. */
  rank: number;
  /** The root of the sum to be minimized, such as ‖b − A·x‖₂, at the rounded x; the largest over the columns of b. */
  residualNorm: number;
  /** The same for each column. */
  residualNorms: Float64Array;
  /** If asked for: one for each entry of x, column after column, with the variance estimated from the residual. Infinity where the data leave it open. */
  standardErrors?: Float64Array;
  /**
   * With `standardErrors`, whose squares are on its diagonal: the covariance of x, in f64. For several
   * columns of b, their n×n matrices stand side by side.
   *
   * @example
   * const { covariance } = await lstsq([[1, 0], [1, 1], [1, 2]], [0, 3, 0], { standardErrors: true });
   * covariance.toArray(); // => [[5, -3], [-3, 3]]
   */
  covariance?: X extends Complex<unknown> | DeviceMatrix<ComplexMatrix>
    ? ComplexMatrix<'f64'>
    : Matrix<'f64'>;
  info: Info;
}

const MODEL_KEYS = ['equal', 'nonnegative', 'weights', 'covariance', 'standardErrors'] as const;

export function lstsq<A extends AnyInput, B extends AnyInput, C extends AnyInput = MatrixLike>(
  A: IfComplex<[A, B, C], A>,
  b: B,
  options: LstsqOptions<C | VectorLike> & OnDevice,
): Promise<LstsqResult<DeviceMatrix<ComplexMatrix>>>;
export function lstsq(
  A: MatrixLike,
  b: MatrixLike | VectorLike,
  options: LstsqOptions & OnDevice,
): Promise<LstsqResult<DeviceMatrix>>;
export function lstsq<
  A extends AnyInput,
  B extends AnyInput,
  C extends AnyInput = MatrixLike,
  Model = B,
  P extends Precision = undefined,
>(
  A: IfComplex<[A, B, C], A>,
  b: B,
  options?: LstsqOptions<C | VectorLike> & OnHost & WithModel<Model> & WithPrecision<P>,
): Promise<LstsqResult<ComplexSolutionOf<B, ResultDtype<[A, B, Model], P>>>>;
/**
 * The x that minimizes ‖b − A·x‖₂, and the shortest one if there are many. It serves every shape
 * and rank, by QR with refinement, and never forms AᵀA.
 *
 * @throws {SingularMatrixError} if no x meets the constraints.
 * @example
 * const { x, rank } = await lstsq([[1, 0], [1, 1], [1, 2]], [1, 3, 5]);
 * [...x, rank]; // => [1, 2, 2]
 * (await lstsq([[1, 0], [0, 1]], [2, -1], { nonnegative: true })).x; // => [2, 0]
 * (await lstsq([[1, 0], [0, 1]], [3, 2], { equal: { C: [[1, 1]], d: [3] } })).x; // => [2, 1]
 */
export function lstsq<
  B extends MatrixLike | VectorLike,
  A extends MatrixLike = MatrixLike,
  Model = B,
  P extends Precision = undefined,
>(
  A: A,
  b: B,
  options?: LstsqOptions & OnHost & WithModel<Model> & WithPrecision<P>,
): Promise<LstsqResult<SolutionOf<B, ResultDtype<[A, B, Model], P>>>>;
export async function lstsq(
  A: AnyInput,
  b: AnyInput,
  options: LstsqOptions<AnyInput> & Placement = {},
): Promise<unknown> {
  checkOptions(options, 'lstsq(A, b, { rtol })', [
    'rtol',
    'extraPrecise',
    'transpose',
    'adjoint',
    'onDevice',
    ...MODEL_KEYS,
  ]);
  if (!isOnDevice(options)) return fitOf(A, b, options);
  const { covariance, weights, equal } = options;
  const inputs = [A, b, covariance, weights, equal?.C, equal?.d] as AnyInput[];
  return Outlet.run(options, inputs, async (outlet, ...[a, side, covariance, weights, C, d]) => {
    const model = {
      covariance,
      weights: weights as VectorLike,
      equal: equal?.C ? { C, d } : equal,
    };
    const result = await fitOf(a, side, { ...outlet.options, ...model }, outlet);
    // A copy of the result would lack a covariance that is yet to be formed.
    return Object.assign(result, await placed(result, outlet));
  });
}

function fitOf(
  A: AnyInput,
  b: AnyInput,
  options: LstsqOptions<AnyInput>,
  outlet?: Outlet,
): Promise<LstsqResult<unknown>> {
  const isPlain = MODEL_KEYS.every((key) => options[key] === undefined || options[key] === false);
  if (!isPlain) noteDetour(outlet, 'it has weights, a covariance, constraints or standard errors');
  return isPlain ? fitPlainly(A, b, options, outlet) : fitModel(A, b, options);
}

/** Aᵀ or Aᴴ, if the options ask for one. An entry that is not finite is named by its place in A. */
async function oriented({ scope }: Job, a: Dense, options: Orientation): Promise<Dense> {
  if (!isFlipped(options)) return a;
  const given = await onHost(a, scope);
  await surveyInput(scope, given, 'A');
  const adjoint = await pacedAdjoint(scope, given);
  return options.transpose ? conjugateInPlace(adjoint) : adjoint;
}

async function fitPlainly(
  A: AnyInput,
  b: AnyInput,
  options: LstsqOptions<AnyInput>,
  outlet?: Outlet,
): Promise<LstsqResult<unknown>> {
  const isAdjoint = isFlipped(options);
  const given = await readGiven(A, options, outlet);
  const side = await readSide(b, given, options, outlet);
  const { original, isSplit } = side;
  checkRows(original, isAdjoint ? given.cols : given.rows);
  return compose(options, 'f64', async (job) => {
    const isThere = given instanceof DeviceMatrix;
    const a = isThere
      ? isAdjoint
        ? given[options.transpose ? 'transposed' : 'adjoint']
        : given
      : await oriented(job, given, options);
    // A complex b for a real A is split into real columns, whose numbers would mislead in an error.
    if (isSplit && !outlet) checkFinite(original as Dense, 'b');
    const dtype = resultDtype(options, a, original);
    const fit = await orElse(
      () => plainFit(job, a, side.matrix, dtype, options, job.progress, outlet),
      async (error) => {
        if (isThere && error instanceof NonFiniteError)
          await oriented(job, await onHost(given, options), options);
        throw error;
      },
    );
    const norms = isSplit
      ? columnLengths(denseOf(2, original.cols, fit.residualNorms))
      : fit.residualNorms;
    return resultOf({ ...fit, residualNorms: norms }, side);
  });
}

async function fitModel(
  A: AnyInput,
  b: AnyInput,
  options: LstsqOptions<AnyInput>,
): Promise<LstsqResult<unknown>> {
  const isAdjoint = isFlipped(options);
  const given = await readMatrixArgument(A, 'A', options);
  const operand = await readOperand(b, 'b', options);
  checkRows(operand.matrix, isAdjoint ? given.cols : given.rows);
  return compose(options, 'f64', async (job) => {
    const a = await oriented(job, given, options);
    const [model, format] = await modelOf(job, [a, operand.matrix], options);
    if (options.nonnegative && format.isComplex)
      throw new ArgumentError('nonnegative is for real input only.');
    if (options.nonnegative && model.correlation && model.correlation.cols < model.a.rows)
      throw new ArgumentError(
        'nonnegative needs a covariance that is not singular, but for rows without variance.',
      );
    const fit = options.nonnegative
      ? await nonnegativeFit(job, model, format.dtype, options)
      : await modelFit(job, model, format.dtype, options, job.progress);
    const result = resultOf(fit, rightSide({ ...operand, matrix: model.b }, format));
    if (fit.standardErrors)
      addCovariance(result, fit.standardErrors, fit.correlations!, format.isComplex);
    return result;
  });
}

/** @internal */
export function resultOf<X, Shaped>(
  { x, rank, residualNorms, standardErrors, info }: Fit<X>,
  side: { shaped(x: X): Shaped },
): LstsqResult<Shaped> {
  return {
    x: side.shaped(x),
    rank,
    residualNorm: maxAbs(residualNorms),
    residualNorms,
    ...(standardErrors && { standardErrors: standardErrors.data as Float64Array }),
    info,
  };
}

/** A fit with weights, a covariance or constraints, and its standard errors if they are asked for. */
async function modelFit(
  job: Job,
  model: Model,
  dtype: Dtype,
  options: FitOptions,
  progress = NO_PROGRESS,
): Promise<Fit> {
  const { scope } = job;
  if (isStiff(model)) {
    const fit = await stiffFit(job, model, dtype, options, progress);
    return { ...fit, x: await finished(job, copied(fit.x, dtype)) };
  }
  const [a, b, top] = await weightedSides(scope, model);
  const plain = await plainFit(job, a, b, dtype, options, progress);
  const fit = {
    ...plain,
    residualNorms: plain.residualNorms.map((norm) => timesPowerOfTwo(norm, top)),
  };
  if (!options.standardErrors) return fit;
  if (fit.rank < a.cols) {
    const { standardErrors, correlations } = await stiffFit(job, model, dtype, options);
    return { ...fit, standardErrors, correlations };
  }
  const { cols } = columnScaling(await perColumn(scope, a, columnMaxima));
  const r = await withQr(job, await pacedRescale(scope, a, { cols }), (qr) => qr.r);
  const root = await solveTriangular(job, r, 'upper', identityOf(a.cols, r));
  const spreads = rowLengths(root);
  return {
    ...fit,
    standardErrors: rescaled(standardErrorsFrom(spreads, plain.residualNorms, a.rows - a.cols), {
      rows: cols,
    }),
    correlations: await correlationsOf(job, root, spreads, b.cols),
  };
}

/** The search is in f64. The unknowns that it leaves free get an ordinary fit, and the others no standard error. */
async function nonnegativeFit(
  job: Job,
  model: Model,
  dtype: Dtype,
  options: FitOptions,
): Promise<Fit> {
  const [{ scope }, n, count] = [job, model.a.cols, model.b.cols];
  if (count === 0) return modelFit(job, model, dtype, options);
  const [x, errors, fits] = [zeros(n, count, { dtype }), zeros(n, count), new Array<Fit>()];
  await scope.each(indices(count), async (j) => {
    const progress = stage(job.progress, j / count, (j + 1) / count);
    const column = await partOfModel(scope, model, indices(n), [j]);
    const free = await supportOf(job, column, dtype, progress);
    const fit = await modelFit(job, await partOfModel(scope, model, free, [j]), dtype, {
      ...options,
      rtol: options.rtol ?? rankTolerance({}, model.a, isStiff(model) ? dtype : 'f64'),
    });
    free.forEach((i, k) => {
      x.data[i + j * n] = Math.max(0, fit.x.data[k]);
      errors.data[i + j * n] = fit.standardErrors?.data[k] ?? 0;
    });
    const correlations = fit.correlations?.map(({ unknowns, gram }) => ({
      unknowns: unknowns.map((k) => free[k]),
      gram,
    }));
    fits.push({ ...fit, correlations });
  });
  return {
    x,
    rank: maxAbs(fits.map(({ rank }) => rank)),
    residualNorms: Float64Array.from(fits, ({ residualNorms }) => residualNorms[0]),
    standardErrors: options.standardErrors ? errors : undefined,
    correlations: fits.flatMap(({ correlations = [] }) => correlations),
    info: { ...fits[0].info, method: 'active-set' },
  };
}
