// Substitution alone: no estimate of the condition, and no refinement.

import type { Scope } from '../backend/scope.js';
import { compute, type Job } from '../context/job.js';
import {
  checkOptions,
  isFlipped,
  resultDtype,
  type ComputeOptions,
  type Orientation,
} from '../context/options.js';
import { ArgumentError, SingularMatrixError } from '../errors.js';
import { substituteScaled, TRIANGULAR } from '../factor/factors.js';
import { bandwidths } from '../matrix/banded.js';
import { checkChoice, checkRows, checkSquare } from '../matrix/checks.js';
import { heightOf, type Dense } from '../matrix/dense.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../matrix/known-dtype.js';
import type { ComplexSolutionOf, IfComplex, SolutionOf } from '../matrix/matrix.js';
import { partsOf } from '../matrix/planes.js';
import { exponentOf } from '../matrix/powers.js';
import { modulus } from '../matrix/scalar.js';
import { diagonalScalars, setEntry } from '../matrix/scalars.js';
import type { Triangle } from '../matrix/triangle.js';
import { isPlainCall } from '../small/door.js';
import { shortSubstitution } from '../small/triangular.js';
import { finished } from '../transfer/download.js';
import { inColumnSteps } from '../transfer/passes.js';
import { uploadFingerprinted, verifyUpload } from '../transfer/probe.js';
import { outOfRange, SAFE_EXPONENT } from '../transfer/range.js';
import {
  readMatrixArgument,
  readOperand,
  rightSide,
  type AnyInput,
  type MatrixLike,
} from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';
import { solveTask } from './solve.js';

/** The options of {@link solveTriangular}. */
export interface TriangularOptions extends ComputeOptions, Orientation {
  /** Read only this triangle. Without it, T must have only zeros in one of the two. */
  uplo?: Triangle;
  /** Take the diagonal as ones, and never read it. */
  unitDiagonal?: boolean;
}

const KEYS = ['uplo', 'unitDiagonal', 'transpose', 'adjoint'];

export function solveTriangular<
  T extends AnyInput,
  B extends AnyInput,
  P extends Precision = undefined,
>(
  T: IfComplex<[T, B], T>,
  B: B,
  options?: TriangularOptions & WithPrecision<P>,
): Promise<ComplexSolutionOf<B, ResultDtype<[T, B], P>>>;
/**
 * Solves T·X = B by substitution alone. It does not estimate the condition of T; for that and for bounds, use `solve`.
 *
 * @throws {SingularMatrixError} if the diagonal has a zero.
 * @throws {LimitError} if X overflows.
 * @example
 * await solveTriangular([[2, 0], [1, 4]], [2, 9]); // => [1, 2]
 * await solveTriangular([[2, 7], [1, 4]], [3, 2], { uplo: 'lower', transpose: true, unitDiagonal: true }); // => [1, 2]
 */
export function solveTriangular<
  T extends MatrixLike,
  B extends MatrixLike | VectorLike,
  P extends Precision = undefined,
>(
  T: T,
  B: B,
  options?: TriangularOptions & WithPrecision<P>,
): Promise<SolutionOf<B, ResultDtype<[T, B], P>>>;
export async function solveTriangular(
  T: AnyInput,
  B: AnyInput,
  options: TriangularOptions = {},
): Promise<unknown> {
  const isPlain = isPlainCall(options, ...KEYS);
  if (!isPlain) checkOptions(options, 'solveTriangular(T, B, { uplo })', KEYS);
  checkChoice('uplo', options.uplo, ['lower', 'upper']);
  checkChoice('unitDiagonal', options.unitDiagonal, [true, false]);
  const adjoint = isFlipped(options);
  const short = isPlain && shortSubstitution(T, B, options.uplo, adjoint, !!options.unitDiagonal);
  if (short) return short;

  const given = await readMatrixArgument(T, 'T', options);
  const operand = await readOperand(B, 'B', options);
  checkSquare(given, 'solveTriangular');
  checkRows(operand.matrix, given.rows, 'B');
  const uplo = options.uplo ?? triangleOf(given);
  const side = rightSide(operand, given, options.transpose);
  const { rows: order, cols: count } = side.matrix;
  const dtype = resultDtype(options, given, operand.matrix);
  const work = {
    flops: order ** 2 * count,
    order: Math.min(order, count),
    entries: order * (order + 2 * count),
    readbacks: 3,
    dispatches: order / 32,
  };
  return compute(options, { dtype, isComplex: given.isComplex, work }, async (job) => {
    const t = await copiedTriangle(job.scope, given, uplo, options.unitDiagonal);
    const ofT = await surveyInput(job.scope, t, 'T');
    const ofB = await surveyInput(job.scope, operand.matrix, 'B');
    const pivots = Float64Array.from(diagonalScalars(t), modulus);
    const zero = pivots.indexOf(0);
    if (zero >= 0)
      throw new SingularMatrixError(0, `T is singular: entry (${zero}, ${zero}) is 0.`);
    // Then no quotient of two of them is out of the safe range either.
    const isTame = [ofT.maxima, ofB.maxima, pivots].every((sizes) =>
      sizes.every((size) => 2 * Math.abs(exponentOf(size)) <= SAFE_EXPONENT[dtype]),
    );
    if (!isTame) return side.shaped(await solvedWithScaling(job, t, side.matrix, adjoint));
    const { backend } = job;
    const [block, fingerprint] = await uploadFingerprinted(backend, t);
    if (fingerprint) await verifyUpload(backend, block, fingerprint);
    const factors = { kind: TRIANGULAR[uplo], blocks: [block], pivots: {}, pivotValues: pivots };
    const { x } = await substituteScaled(backend, factors, {}, side.matrix, adjoint);
    return side.shaped(await finished(job, x));
  });
}

function triangleOf(t: Dense): Triangle {
  const { lower, upper } = bandwidths(t);
  if (lower > 0 && upper > 0)
    throw new ArgumentError(
      "T has entries on both sides of its diagonal. Set uplo to 'lower' or 'upper' to read one triangle.",
    );
  return lower > 0 ? 'lower' : 'upper';
}

/** With zeros in the other one. */
async function copiedTriangle(
  scope: Scope,
  source: Dense,
  uplo: Triangle,
  unitDiagonal?: boolean,
): Promise<Dense> {
  const [{ rows: n, data }, height] = [source, heightOf(source)];
  const t = scope.host(n, n, source);
  await inColumnSteps(scope, t, (from, to) => {
    t.data.fill(0, from * height, to * height);
    for (let j = from; j < to; j++) {
      const [top, bottom] = uplo === 'lower' ? [j, n] : [0, j + 1];
      for (const part of partsOf(t)) {
        const start = j * height + part * n;
        t.data.set(data.subarray(start + top, start + bottom), start + top);
      }
      if (unitDiagonal) setEntry(t, j, j, 1);
    }
  });
  return t;
}

/** For entries near the ends of the range, which the general solver knows how to scale. */
async function solvedWithScaling(job: Job, t: Dense, b: Dense, adjoint: boolean): Promise<Dense> {
  const { dtype } = job.engine;
  const choices = { context: job.runtime, refine: false, allowIllConditioned: true, adjoint };
  const [, work] = await solveTask(t, b, dtype, choices);
  try {
    return (await work(job)).x;
  } catch (error) {
    // No pivot is zero, so it is the inverse that is out of range.
    throw error instanceof SingularMatrixError ? outOfRange(dtype, 'large') : error;
  }
}
