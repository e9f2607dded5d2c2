import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { rising } from '../context/progress.js';
import { NotPositiveDefiniteError, NotSymmetricError, ShapeError } from '../errors.js';
import { normalized, partOfMatrix, spanned } from '../matrix/arithmetic.js';
import { checkInteger } from '../matrix/checks.js';
import { copied, dot, zeros } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype, type RealArray } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, VectorFor, WithPrecision } from '../matrix/known-dtype.js';
import type { IfComplex } from '../matrix/matrix.js';
import { Pacer } from '../matrix/pacer.js';
import { fromPlanes, planeOf, vectorOf } from '../matrix/planes.js';
import { timesPowerOfTwo } from '../matrix/powers.js';
import { hypotenuse, type Complex } from '../matrix/scalar.js';
import { setEntry } from '../matrix/scalars.js';
import type { AnyInput } from '../transfer/source.js';
import { publishedVector, vectorArgument } from './vectors.js';

/** The result of {@link levinson}. */
export interface LevinsonResult<Vector = RealArray> {
  /** 1, a₁, …, aₚ, for which xₜ + a₁·xₜ₋₁ + … + aₚ·xₜ₋ₚ is the least in the mean square. */
  a: Vector;
  /** That mean square. */
  error: number;
  /** The last coefficient at each order. */
  reflection: Vector;
}

export function levinson<R extends AnyInput, P extends Precision = undefined>(
  r: IfComplex<[R], R>,
  order?: number,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<LevinsonResult<Complex<VectorFor<[R], P>>>>;
/**
 * The autoregressive model with the autocorrelations r₀, r₁ and so on, with MATLAB's signs. By default it uses them all.
 *
 * @throws {NotPositiveDefiniteError} if no signal has them, or one that a lower order predicts exactly.
 * @example
 * const { a, error } = await levinson([4, 2, 1], 2);
 * [a, error]; // => [[1, -0.5, 0], 3]
 */
export function levinson<R extends VectorLike, P extends Precision = undefined>(
  r: R,
  order?: number,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<LevinsonResult<VectorFor<[R], P>>>;
export async function levinson(
  R: AnyInput,
  order?: number,
  options: ComputeOptions = {},
): Promise<unknown> {
  checkOptions(options, 'levinson(r, order)');
  const given = await vectorArgument(R, 'r', options);
  if (given.rows === 0) throw new ShapeError('r needs at least the entry r₀.');
  const p = order ?? given.rows - 1;
  checkInteger('order', p, 0, given.rows - 1);
  const [dtype, progress] = [resultDtype(options, given), rising(options.onProgress)];
  progress(0);
  const [unit, exponent] = normalized(partOfMatrix(given, [0, p + 1]));
  const [re, im] = [0, 1].map((part) => planeOf(unit, part).data);
  if (Math.abs(im[0]) > 32 * ROUNDOFF[given.dtype] * Math.abs(re[0]))
    throw new NotSymmetricError('The Toeplitz matrix of r', 0, 0, 'complex');
  const [x, y] = [0, 1].map(() => new Float64Array(p + 1));
  const reflection = zeros(p, 1, unit);
  let error = re[0];
  x[0] = 1;
  const refuse = (minor: number): never => {
    throw new NotPositiveDefiniteError(
      minor,
      'The Toeplitz matrix of r',
      'Take a lower order, or the biased autocorrelations, which are definite.',
    );
  };
  /** What rounding can do to the error of the model so far. */
  const noise = (of: Dtype): number => 8 * ROUNDOFF[of] * re[0] * (dot(x, x) + dot(y, y));
  await new Pacer(options.signal).each(spanned([1, p + 1]), (k) => {
    if (!(error > noise('f64'))) refuse(k);
    let [u, v] = [0, 0];
    for (let j = 0; j < k; j++) {
      u -= x[j] * re[k - j] - y[j] * im[k - j];
      v -= x[j] * im[k - j] + y[j] * re[k - j];
    }
    [u, v] = [u / error, v / error];
    for (let j = 0, other = k; j <= other; j++, other--) {
      const [a, b, c, d] = [x[j], y[j], x[other], y[other]];
      [x[j], y[j], x[other], y[other]] = [
        a + u * c + v * d,
        b + v * c - u * d,
        c + u * a + v * b,
        d + v * a - u * b,
      ];
    }
    setEntry(reflection, k - 1, 0, { re: u + 0, im: v + 0 });
    error *= (1 - hypotenuse(u, v)) * (1 + hypotenuse(u, v));
    progress((k / (p + 1)) ** 2);
  });
  if (error < -Math.abs(noise(given.dtype))) refuse(p + 1);
  progress(1);
  const [a, k] = [
    given.isComplex ? fromPlanes(vectorOf(x), vectorOf(y)) : vectorOf(x),
    reflection,
  ].map((vector) => publishedVector(copied(vector, dtype)));
  return { a, error: timesPowerOfTwo(Math.max(0, error), exponent), reflection: k };
}
