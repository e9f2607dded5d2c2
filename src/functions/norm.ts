import type { Scope } from '../backend/scope.js';
import { compute, type Job } from '../context/job.js';
import { matrixCall, type ComputeOptions } from '../context/options.js';
import { svdTask } from '../eigen/svd/svd.js';
import { LimitError, SingularMatrixError } from '../errors.js';
import { compose, runTask } from '../factor/composite/task.js';
import { checkChoice, checkSquare } from '../matrix/checks.js';
import { heightOf, maxAbs, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { exponentOf, timesPowerOfTwo, type WideNumber } from '../matrix/powers.js';
import { hypotenuse } from '../matrix/scalar.js';
import { inverseTask } from '../solve/inverse.js';
import { inColumnSteps, pacedRescale } from '../transfer/passes.js';
import { OUT_OF_RANGE, uniformScaling } from '../transfer/range.js';
import { sourceOf, type AnyInput, type ComplexLike, type MatrixLike } from '../transfer/source.js';
import { surveyInput } from '../transfer/survey.js';

/** Largest column sum, singular value or row sum; the Frobenius norm; or the largest magnitude. */
export type NormOrder = 1 | 2 | 'inf' | 'fro' | 'max';

/** The options of {@link norm} and {@link cond}. */
export interface NormOptions extends ComputeOptions {
  /** `Infinity` is the same as `'inf'`. */
  ord?: Exclude<NormOrder, number> | number;
}

export function orderOf({ ord }: NormOptions, fallback: NormOrder): NormOrder {
  const order = ord === Infinity ? 'inf' : (ord ?? fallback);
  checkChoice('ord', order, [1, 2, 'inf', 'fro', 'max']);
  return order as NormOrder;
}

async function wideNorm(scope: Scope, a: Dense, order: NormOrder): Promise<WideNumber> {
  const { maxima } = await surveyInput(scope, a, 'A');
  const exponent = exponentOf(maxAbs(maxima));
  if (order === 'max' && !a.isComplex) return { value: maxAbs(maxima), exponent: 0 };
  // Sums run in f64 whatever the dtype, on entries scaled so that they cannot overflow.
  const [first, second] = [exponent >> 1, exponent - (exponent >> 1)].map((part) =>
    timesPowerOfTwo(1, -part),
  );
  const sums = new Float64Array(order === 'inf' ? a.rows : a.cols);
  const [{ rows, data, isComplex }, height] = [a, heightOf(a)];
  await inColumnSteps(scope, a, (from, to) => {
    for (let j = from; j < to; j++) {
      for (let i = 0, at = j * height; i < rows; i++, at++) {
        let entry = Math.abs(data[at]) * first * second;
        if (isComplex) entry = hypotenuse(entry, data[at + rows] * first * second);
        if (order === 'max') sums[j] = Math.max(sums[j], entry);
        else sums[order === 'inf' ? i : j] += order === 'fro' ? entry * entry : entry;
      }
    }
  });
  return {
    value: order === 'fro' ? Math.sqrt(sums.reduce((total, sum) => total + sum, 0)) : maxAbs(sums),
    exponent,
  };
}

/**
 * A norm of a matrix or vector; by default the Frobenius norm, which for a vector is its length.
 *
 * @example
 * await norm([3, 4]); // => 5
 * await norm([[1, -2], [3, 4]], { ord: 1 }); // => 6
 */
export async function norm(A: AnyInput, options: NormOptions = {}): Promise<number> {
  const [a, dtype] = await matrixCall(A, options, 'norm(A, { ord })', ['ord']);
  const order = orderOf(options, 'fro');
  if (order === 2) {
    const { s, exponent } = await compute(options, ...svdTask(sourceOf(a), dtype, false));
    return timesPowerOfTwo(s[0] ?? 0, -exponent);
  }
  const { value, exponent } = await compose(options, dtype, (job) => wideNorm(job.scope, a, order));
  return timesPowerOfTwo(value, exponent);
}

/**
 * The condition number ‖A‖·‖A⁻¹‖, by default in the 1-norm; Infinity for a singular matrix. It is
 * computed, not estimated: for an O(n²) estimate, use a factorization's `rcond`.
 *
 * @example
 * await cond([[1, 0], [0, 100]]); // => 100
 */
export async function cond(
  A: MatrixLike | ComplexLike,
  options: NormOptions = {},
): Promise<number> {
  const [a, dtype] = await matrixCall(A, options, 'cond(A, { ord })', ['ord']);
  const order = orderOf(options, 1);
  if (order !== 2) checkSquare(a, 'cond', 'Any shape has a condition number with ord: 2.');
  if (a.data.length === 0) return 1;
  return compose(options, dtype, (job) =>
    order === 2 ? spectralCondition(job, a, dtype) : conditionByInverse(job, a, order),
  );
}

async function conditionByInverse(job: Job, a: Dense, order: NormOrder): Promise<number> {
  const { scope, progress } = job;
  const size = await wideNorm(scope, a, order);
  // Scaled to about 1, the matrix has an inverse in range unless the answer itself is not.
  const shift = size.exponent + exponentOf(size.value);
  const scaled = await pacedRescale(scope, a, uniformScaling(a.cols, -shift));
  const invert = async (dtype: Dtype): Promise<number> => {
    try {
      const task = inverseTask(scaled, dtype, { allowIllConditioned: true });
      const inverse = await runTask(job, ...task, progress);
      const { value, exponent } = await wideNorm(scope, inverse, order);
      return timesPowerOfTwo(size.value * value, size.exponent - shift + exponent);
    } catch (error) {
      if (error instanceof SingularMatrixError) return Infinity;
      if (!(error instanceof LimitError && error.cause === OUT_OF_RANGE)) throw error;
      return dtype === 'f32' ? invert('f64') : Infinity;
    }
  };
  return invert(job.engine.dtype);
}

/** Where f32 cannot resolve the smallest singular value, f64 takes over. */
async function spectralCondition(job: Job, a: Dense, dtype: Dtype): Promise<number> {
  const { s } = await runTask(job, ...svdTask(sourceOf(a), dtype, false), job.progress);
  const ratio = s[0] === 0 ? Infinity : s[0] / s[s.length - 1];
  return dtype === 'f32' && ratio > 1e5 ? spectralCondition(job, a, 'f64') : ratio;
}
