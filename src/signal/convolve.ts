import type { Job } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { stage, type Progress } from '../context/progress.js';
import { compose, runTask } from '../factor/composite/task.js';
import { normalized, widened, type Span } from '../matrix/arithmetic.js';
import { checkChoice } from '../matrix/checks.js';
import { ranges, zeros, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, VectorFor, WithPrecision } from '../matrix/known-dtype.js';
import type { IfComplex } from '../matrix/matrix.js';
import type { Pacer } from '../matrix/pacer.js';
import { fromPlanes, partsOf, vectorOf } from '../matrix/planes.js';
import type { Complex } from '../matrix/scalar.js';
import { finished } from '../transfer/download.js';
import { uniformScaling } from '../transfer/range.js';
import type { AnyInput } from '../transfer/source.js';
import { fastLength } from './plan.js';
import { transformTask, type Signals } from './transform.js';
import { publishedVector, reversedConjugate, vectorArgument } from './vectors.js';

/** The options of {@link convolve} and {@link correlate}. */
export interface ConvolveOptions extends ComputeOptions {
  /** As in NumPy: all overlaps, the middle ones to the length of the longer input, or the complete ones. */
  mode?: 'full' | 'same' | 'valid';
  /** By default the faster. The direct sum rounds each entry beside its own terms, and the FFT beside the largest. */
  method?: 'direct' | 'fft';
}

/** What a point of the three transforms costs, and what they cost at least, in terms of the direct sum. */
const [POINT_COST, LEAST_COST] = [60, 2e5];

async function directSum(
  pacer: Pacer,
  long: Dense,
  short: Dense,
  [from, to]: Span,
): Promise<Dense> {
  const result = zeros(to - from, 1, {
    dtype: 'f64',
    isComplex: long.isComplex || short.isComplex,
  });
  const plane = ({ data, rows }: Dense, part: number): RealArray =>
    data.subarray(part * rows, (part + 1) * rows);
  await pacer.each(ranges(to - from, Math.ceil(2 ** 20 / short.rows)), ([first, end]) => {
    for (const p of partsOf(long)) {
      for (const q of partsOf(short)) {
        const [x, y, sums] = [plane(long, p), plane(short, q), plane(result, p ^ q)];
        for (let at = first, k = from + first; at < end; at++, k++) {
          let sum = 0;
          for (
            let j = Math.max(0, k + 1 - x.length), stop = Math.min(y.length, k + 1);
            j < stop;
            j++
          )
            sum += x[k - j] * y[j];
          sums[at] += p & q ? -sum : sum;
        }
      }
    }
  });
  return result;
}

async function byTransforms(job: Job, pair: Dense[], span: Span): Promise<Dense> {
  const length = fastLength(pair[0].rows + pair[1].rows - 1);
  const [re, im] = [0, 1].map((part) => {
    const both = new Float64Array(2 * length);
    pair.forEach(({ data, rows }, k) =>
      both.set(data.subarray(part * rows, (part + 1) * rows), k * length),
    );
    return both;
  });
  const transformed = (
    signals: Signals,
    isInverse: boolean,
    progress: Progress,
  ): Promise<Complex<RealArray>> =>
    runTask(
      job,
      ...transformTask(signals, { shape: [length], isInverse }, job.engine.dtype),
      progress,
    );
  const spectra = await transformed({ re, im }, false, stage(job.progress, 0, 0.6));
  for (let k = 0; k < length; k++) {
    const [p, q, u, v] = [
      spectra.re[k],
      spectra.im[k],
      spectra.re[length + k],
      spectra.im[length + k],
    ];
    [re[k], im[k]] = [p * u - q * v, p * v + q * u];
  }
  const product = { re: re.subarray(0, length), im: im.subarray(0, length) };
  const found = await transformed(product, true, stage(job.progress, 0.6, 0.99));
  const [real, imaginary] = [found.re, found.im].map((plane) => vectorOf(plane.slice(...span)));
  return pair.some(({ isComplex }) => isComplex) ? fromPlanes(real, imaginary) : real;
}

async function overlaps(
  A: AnyInput,
  V: AnyInput,
  name: 'convolve' | 'correlate',
  options: ConvolveOptions,
): Promise<unknown> {
  checkOptions(options, `${name}(a, v, { mode })`, ['mode', 'method']);
  const { mode = name === 'convolve' ? 'full' : 'valid' } = options;
  checkChoice('mode', mode, ['full', 'same', 'valid']);
  checkChoice('method', options.method, ['direct', 'fft']);
  const [a, v] = [await vectorArgument(A, 'a', options), await vectorArgument(V, 'v', options)];
  const dtype = resultDtype(options, a, v);
  const [short, long] = [a, name === 'convolve' ? v : reversedConjugate(v)].sort(
    (p, q) => p.rows - q.rows,
  );
  const [m, n] = [short.rows, long.rows];
  const middle = name === 'correlate' && a.rows < v.rows ? m >> 1 : (m - 1) >> 1;
  const span: Span =
    m === 0
      ? [0, 0]
      : ({ full: [0, m + n - 1], same: [middle, middle + n], valid: [m - 1, n] } as const)[mode];
  const terms = (span[1] - span[0]) * m * partsOf(a).length * partsOf(v).length;
  const { method = terms <= POINT_COST * (m + n) + LEAST_COST ? 'direct' : 'fft' } = options;
  const [[x, p], [y, q]] = [long, short].map((vector): [Dense, number] =>
    method === 'fft' ? normalized(vector) : [widened(vector), 0],
  );
  return compose(options, dtype, async (job) => {
    const sums = await (method === 'fft' && m > 0
      ? byTransforms(job, [x, y], span)
      : directSum(job.scope, x, y, span));
    return publishedVector(await finished(job, sums, uniformScaling(1, p + q), dtype));
  });
}

export function convolve<A extends AnyInput, V extends AnyInput, P extends Precision = undefined>(
  a: IfComplex<[A, V], A>,
  v: V,
  options?: ConvolveOptions & WithPrecision<P>,
): Promise<Complex<VectorFor<[A, V], P>>>;
/**
 * The convolution cₖ = Σ aₖ₋ⱼ·vⱼ of two vectors. The default mode is `'full'`.
 *
 * @example
 * await convolve([1, 2, 3], [0, 1, 0.5]); // => [0, 1, 2.5, 4, 1.5]
 */
export function convolve<
  A extends VectorLike,
  V extends VectorLike,
  P extends Precision = undefined,
>(a: A, v: V, options?: ConvolveOptions & WithPrecision<P>): Promise<VectorFor<[A, V], P>>;
export function convolve(
  a: AnyInput,
  v: AnyInput,
  options: ConvolveOptions = {},
): Promise<unknown> {
  return overlaps(a, v, 'convolve', options);
}

export function correlate<A extends AnyInput, V extends AnyInput, P extends Precision = undefined>(
  a: IfComplex<[A, V], A>,
  v: V,
  options?: ConvolveOptions & WithPrecision<P>,
): Promise<Complex<VectorFor<[A, V], P>>>;
/**
 * The correlation cₖ = Σ aⱼ₊ₖ·v̄ⱼ of two vectors. The default mode is `'valid'`.
 *
 * @example
 * await correlate([1, 2, 3], [0, 1, 0.5], { mode: 'same' }); // => [2, 3.5, 3]
 */
export function correlate<
  A extends VectorLike,
  V extends VectorLike,
  P extends Precision = undefined,
>(a: A, v: V, options?: ConvolveOptions & WithPrecision<P>): Promise<VectorFor<[A, V], P>>;
export function correlate(
  a: AnyInput,
  v: AnyInput,
  options: ConvolveOptions = {},
): Promise<unknown> {
  return overlaps(a, v, 'correlate', options);
}
