// The orthogonal matrix that is nearest to a given one, from its SVD.

import type { Job } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { ArgumentError } from '../../errors.js';
import { finiteArgument } from '../../factor/composite/arguments.js';
import { multiply } from '../../factor/composite/multiply.js';
import { compose, optionsOf, runTask } from '../../factor/composite/task.js';
import { hermitianPart, normalized, weightedColumns, widened } from '../../matrix/arithmetic.js';
import { checkChoice, checkSameShape, checkSquare } from '../../matrix/checks.js';
import type { Dense } from '../../matrix/dense.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  wrapped,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { smallPolar, smallProcrustes } from '../../small/polar.js';
import { logDet } from '../../solve/inverse.js';
import { finished } from '../../transfer/download.js';
import { uniformScaling } from '../../transfer/range.js';
import { sourceOf, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { suitsShortWay } from '../short-way.js';
import { svdTask } from './svd.js';

/** The options of {@link polar} and {@link procrustes}. */
export interface PolarOptions extends ComputeOptions {
  /** Allow only a rotation, whose determinant is +1, and no reflection. It is for real input. */
  proper?: boolean;
}

/** A = U·P */
export interface PolarResult<M = Matrix> {
  /** Of the shape of A, with orthonormal columns, or rows if A is wide. */
  U: M;
  /** Exactly symmetric, with a row for each column of A. */
  P: M;
  info: Info;
}

/** The result of {@link procrustes}. */
export interface ProcrustesResult<M = Matrix> {
  /** Square and orthogonal. */
  R: M;
  info: Info;
}

export function polar<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: PolarOptions & WithPrecision<P>,
): Promise<PolarResult<ComplexMatrixFor<[A], P>>>;
/**
 * The polar decomposition A = U·P of any shape and rank. U is the nearest matrix with orthonormal columns or rows, and P is
 * positive semidefinite. With `proper`, U is the nearest rotation. If A has a negative determinant, the eigenvalue
 * of P that is least in size is then negative.
 *
 * @throws {ShapeError} with `proper`, if A is not square.
 * @example
 * const { U, P } = await polar([[0, -3], [2, 0]]);
 * [U.toArray(), P.toArray()]; // => [[[0, -1], [1, 0]], [[2, 0], [0, 3]]]
 * (await polar([[3, 0], [0, -2]], { proper: true })).P.toArray(); // => [[3, 0], [0, -2]]
 */
export function polar<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: PolarOptions & WithPrecision<P>,
): Promise<PolarResult<MatrixFor<[A], P>>>;
export async function polar(A: AnyInput, options: PolarOptions = {}): Promise<unknown> {
  const small = smallPolar(A, options);
  if (small) return small;
  checkOptions(options, 'polar(A, { proper })', ['proper']);
  const a = await finiteArgument(A, 'A', options);
  const isProper = wantsRotation(options, a);
  const { dtype } = resultFormat(options, a);
  return compose(options, dtype, async (job) => {
    const { U, P, exponent = 0, info } = await polarFactors(job, a, isProper);
    return {
      U: published(await finished(job, U, {}, dtype)),
      P: published(await finished(job, P, uniformScaling(a.cols, -exponent), dtype)),
      info: job.info(info.method),
    };
  });
}

/** Of A·2^exponent. */
async function polarFactors(
  job: Job,
  a: Dense,
  proper: boolean,
): Promise<PolarResult<Dense> & { exponent?: number }> {
  const small = suitsShortWay(job, a) && smallPolar(wrapped(widened(a)), { proper });
  if (small) return small;
  const { U, s, V, exponent, info } = await nearestOrthogonal(job, a, proper);
  const P = hermitianPart(await multiply(job, weightedColumns(V, s), [V, 'adjoint']));
  return { U, P, exponent, info };
}

export function procrustes<A extends AnyInput, B extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A, B], A>,
  B: B,
  options?: PolarOptions & WithPrecision<P>,
): Promise<ProcrustesResult<ComplexMatrixFor<[A, B], P>>>;
/**
 * The orthogonal R that minimizes the Frobenius norm of A·R − B, for two matrices of one shape with a point in each row.
 * With `proper` it is the best rotation, as in Kabsch's method. The points are not centred.
 *
 * @example
 * const { R } = await procrustes([[1, 0], [0, 2]], [[0, 1], [-2, 0]], { proper: true });
 * R.toArray(); // => [[0, 1], [-1, 0]]
 */
export function procrustes<
  A extends MatrixLike,
  B extends MatrixLike,
  P extends Precision = undefined,
>(
  A: A,
  B: B,
  options?: PolarOptions & WithPrecision<P>,
): Promise<ProcrustesResult<MatrixFor<[A, B], P>>>;
export async function procrustes(
  A: AnyInput,
  B: AnyInput,
  options: PolarOptions = {},
): Promise<unknown> {
  const small = smallProcrustes(A, B, options);
  if (small) return small;
  checkOptions(options, 'procrustes(A, B, { proper })', ['proper']);
  const [a, b] = [await finiteArgument(A, 'A', options), await finiteArgument(B, 'B', options)];
  checkSameShape(b, 'B', a);
  const { dtype, isComplex } = resultFormat(options, a, b);
  const isProper = wantsRotation(options, { rows: a.cols, cols: a.cols, isComplex });
  return compose(options, dtype, async (job) => {
    const { R, info } = await bestAlignment(job, a, b, isProper);
    return { R: published(await finished(job, R, {}, dtype)), info: job.info(info.method) };
  });
}

async function bestAlignment(
  job: Job,
  a: Dense,
  b: Dense,
  proper: boolean,
): Promise<ProcrustesResult<Dense>> {
  const isSmall = suitsShortWay(job, a) && !b.isComplex;
  const small = isSmall && smallProcrustes(wrapped(widened(a)), wrapped(widened(b)), { proper });
  if (small) return small;
  // R depends on the size of neither.
  const product = await multiply(job, [normalized(a)[0], 'adjoint'], normalized(b)[0]);
  const { U, info } = await nearestOrthogonal(job, product, proper);
  return { R: U, info };
}

/** Reads the option `proper`, for an orthogonal matrix like this one. */
export function wantsRotation(
  { proper }: PolarOptions,
  like: { rows: number; cols: number; isComplex?: boolean },
): boolean {
  checkChoice('proper', proper, [true, false]);
  if (!proper) return false;
  if (like.isComplex)
    throw new ArgumentError('proper asks for a rotation, which is real, but the input is complex.');
  checkSquare(like, 'polar with proper', 'Only a square U has a determinant.');
  return true;
}

/** A·2^exponent = U·V·diag(s)·Vᴴ. `info` is that of the SVD. */
async function nearestOrthogonal(
  job: Job,
  a: Dense,
  isProper: boolean,
): Promise<{ U: Dense; s: Float64Array; V: Dense; exponent: number; info: Info }> {
  const task = svdTask(sourceOf(a), job.engine.dtype, 'thin');
  const found = await runTask(job, ...task, stage(job.progress, 0, 0.9));
  const [W, V] = [found.U!, found.V!];
  const signs = new Float64Array(V.cols).fill(1);
  // Where A is singular, its own determinant cannot tell whether W·Vᵀ is a reflection.
  for (const basis of isProper && V.cols > 0 ? [W, V] : [])
    signs[V.cols - 1] *= (await logDet(wrapped(basis), optionsOf(job))).sign;
  return {
    U: await multiply(job, weightedColumns(W, signs), [V, 'adjoint']),
    s: signs.map((sign, k) => sign * found.s[k]),
    V,
    exponent: found.exponent,
    info: found.info,
  };
}
