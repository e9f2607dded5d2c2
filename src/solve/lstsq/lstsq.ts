import type { Scope } from '../../backend/scope.js';
import { onHost } from '../../context/job.js';
import {
  checkOptions,
  isFlipped,
  resultDtype,
  type ComputeOptions,
  type Info,
  type Orientation,
} from '../../context/options.js';
import { rising, stage } from '../../context/progress.js';
import { ArgumentError } from '../../errors.js';
import { Algebra, held } from '../../factor/algebra.js';
import { rankTolerance, type RankOptions } from '../../factor/rank.js';
import { columnLengths, columnMaxima, rowLengths } from '../../matrix/arithmetic.js';
import { checkFinite, checkRows } from '../../matrix/checks.js';
import { copied, denseOf, indices, maxAbs, zeros } from '../../matrix/dense.js';
import type { Dtype, RealArray } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import type { ComplexSolutionOf, IfComplex, Matrix, SolutionOf } from '../../matrix/matrix.js';
import { conjugateInPlace, identityOf } from '../../matrix/planes.js';
import { columnScaling, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import {
  readMatrixArgument,
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
  type Published,
  type RightSide,
} from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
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
  /** Also give `standardErrors`, for the work of one more QR factorization. */
  standardErrors?: boolean;
}

/** The result of {@link lstsq}. */
export interface LstsqResult<X = RealArray | Matrix> {
  x: X;
  /** The rank that was used: with `equal` that of C above A, and with `nonnegative` the count of the unknowns left free. */
  rank: number;
  /** The root of the sum that was minimized, such as ‖b − A·x‖₂; the largest over the columns of b. */
  residualNorm: number;
  /** The same for each column. */
  residualNorms: Float64Array;
  /** If asked for: one for each entry of x, column after column, with the variance estimated from the residual. Infinity where the data leave it open. */
  standardErrors?: Float64Array;
  info: Info;
}

const MODEL_KEYS = ['equal', 'nonnegative', 'weights', 'covariance', 'standardErrors'] as const;

export function lstsq<A extends AnyInput, B extends AnyInput, C extends AnyInput = MatrixLike>(
  A: IfComplex<[A, B, C], A>,
  b: B,
  options?: LstsqOptions<C | VectorLike>,
): Promise<LstsqResult<ComplexSolutionOf<B>>>;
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
export function lstsq<B extends MatrixLike | VectorLike>(
  A: MatrixLike,
  b: B,
  options?: LstsqOptions,
): Promise<LstsqResult<SolutionOf<B>>>;
export async function lstsq(
  A: AnyInput,
  b: AnyInput,
  options: LstsqOptions<AnyInput> = {},
): Promise<unknown> {
  checkOptions(options, 'lstsq(A, b, { rtol })', [
    'rtol',
    'extraPrecise',
    'transpose',
    'adjoint',
    ...MODEL_KEYS,
  ]);
  let a = await readMatrixArgument(A, 'A', options);
  if (isFlipped(options)) {
    a = await onHost(options, async (scope) => {
      await surveyInput(scope, a, 'A');
      return pacedAdjoint(scope, a);
    });
    if (options.transpose) conjugateInPlace(a);
  }
  const operand = await readOperand(b, 'b', options);
  checkRows(operand.matrix, a.rows);
  if (MODEL_KEYS.every((key) => options[key] === undefined || options[key] === false)) {
    const side = rightSide(operand, a);
    // The columns of a split b would name the wrong place.
    if (side.isSplit) checkFinite(operand.matrix, 'b');
    const fit = await plainFit(a, side.matrix, resultDtype(options, a, operand.matrix), options);
    const norms = side.isSplit
      ? columnLengths(denseOf(2, operand.matrix.cols, fit.residualNorms))
      : fit.residualNorms;
    return resultOf({ ...fit, residualNorms: norms }, side);
  }
  return onHost(options, async (scope) => {
    const [model, format] = await modelOf(scope, [a, operand.matrix], options);
    if (options.nonnegative && format.isComplex)
      throw new ArgumentError('nonnegative is for real input only.');
    if (options.nonnegative && model.correlation && model.correlation.cols < model.a.rows)
      throw new ArgumentError(
        'nonnegative needs a covariance that is not singular, but for rows without variance.',
      );
    const solver = options.nonnegative ? nonnegativeFit : modelFit;
    const fit = await solver(scope, model, format.dtype, options);
    return resultOf(fit, rightSide({ ...operand, matrix: model.b }, format));
  });
}

function resultOf(
  { x, rank, residualNorms, standardErrors, info }: Fit,
  side: RightSide,
): LstsqResult<Published> {
  return {
    x: side.shaped(x),
    rank,
    residualNorm: maxAbs(residualNorms),
    residualNorms,
    ...(standardErrors && { standardErrors: standardErrors.data as Float64Array }),
    info,
  };
}

async function modelFit(
  scope: Scope,
  model: Model,
  dtype: Dtype,
  options: FitOptions,
): Promise<Fit> {
  const algebra = new Algebra({ ...options, onProgress: undefined }, 'f64');
  if (isStiff(model)) {
    const fit = await stiffFit(scope, model, dtype, options);
    return { ...fit, x: await algebra.result(copied(fit.x, dtype)) };
  }
  const [a, b, top] = await weightedSides(scope, model);
  const plain = await plainFit(a, b, dtype, options);
  const fit = {
    ...plain,
    residualNorms: plain.residualNorms.map((norm) => timesPowerOfTwo(norm, top)),
  };
  if (!options.standardErrors) return fit;
  const quiet = { ...options, onProgress: undefined };
  if (fit.rank < a.cols)
    return { ...fit, standardErrors: (await stiffFit(scope, model, dtype, quiet)).standardErrors };
  const { cols } = columnScaling(await perColumn(scope, a, columnMaxima));
  const r = await algebra.withQr(await pacedRescale(scope, a, { cols }), false, async (factors) =>
    held(await factors.R({ signal: options.signal })),
  );
  const spreads = rowLengths(await algebra.substitute(r, 'upper', identityOf(a.cols, r)));
  return {
    ...fit,
    standardErrors: rescaled(standardErrorsFrom(spreads, plain.residualNorms, a.rows - a.cols), {
      rows: cols,
    }),
  };
}

/** The search is in f64. The unknowns that it leaves free get an ordinary fit, and the others no standard error. */
async function nonnegativeFit(
  scope: Scope,
  model: Model,
  dtype: Dtype,
  options: FitOptions,
): Promise<Fit> {
  const [n, count] = [model.a.cols, model.b.cols];
  if (count === 0) return modelFit(scope, model, dtype, options);
  const [x, errors, fits] = [zeros(n, count, { dtype }), zeros(n, count), new Array<Fit>()];
  const progress = rising(options.onProgress);
  await scope.each(indices(count), async (j) => {
    const free = await supportOf(scope, await partOfModel(scope, model, indices(n), [j]), dtype, {
      ...options,
      onProgress: stage(progress, j / count, (j + 1) / count),
    });
    const fit = await modelFit(scope, await partOfModel(scope, model, free, [j]), dtype, {
      ...options,
      onProgress: undefined,
      rtol: options.rtol ?? rankTolerance({}, model.a, isStiff(model) ? dtype : 'f64'),
    });
    free.forEach((i, k) => {
      x.data[i + j * n] = Math.max(0, fit.x.data[k]);
      errors.data[i + j * n] = fit.standardErrors?.data[k] ?? 0;
    });
    fits.push(fit);
  });
  progress(1);
  return {
    x,
    rank: maxAbs(fits.map(({ rank }) => rank)),
    residualNorms: Float64Array.from(fits, ({ residualNorms }) => residualNorms[0]),
    standardErrors: options.standardErrors ? errors : undefined,
    info: { ...fits[0].info, method: 'active-set' },
  };
}
