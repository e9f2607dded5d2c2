import { checkOptions, partOf, resultDtype, type ComputeOptions } from '../context/options.js';
import { Algebra } from '../factor/algebra.js';
import { normalized, widened, type Span } from '../matrix/arithmetic.js';
import { checkChoice } from '../matrix/checks.js';
import { ranges, zeros, type Dense } from '../matrix/dense.js';
import type { Dtype, RealArray } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { IfComplex } from '../matrix/matrix.js';
import { Pacer } from '../matrix/pacer.js';
import { fromPlanes, partsOf, vectorOf } from '../matrix/planes.js';
import type { Complex } from '../matrix/scalar.js';
import { uniformScaling } from '../transfer/range.js';
import type { AnyInput } from '../transfer/source.js';
import { fastLength } from './plan.js';
import { transformSignals } from './transform.js';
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

function directSum(pacer: Pacer, long: Dense, short: Dense, [from, to]: Span): Promise<Dense> {
  const result = zeros(to - from, 1, {
    dtype: 'f64',
    isComplex: long.isComplex || short.isComplex,
  });
  const plane = ({ data, rows }: Dense, part: number): RealArray =>
    data.subarray(part * rows, (part + 1) * rows);
  const steps = pacer.each(ranges(to - from, Math.ceil(2 ** 20 / short.rows)), ([first, end]) => {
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
  return steps.then(() => result);
}

async function byTransforms(
  pair: Dense[],
  span: Span,
  dtype: Dtype,
  options: ComputeOptions,
): Promise<Dense> {
  const length = fastLength(pair[0].rows + pair[1].rows - 1);
  const [re, im] = [0, 1].map((part) => {
    const both = new Float64Array(2 * length);
    pair.forEach(({ data, rows }, k) =>
      both.set(data.subarray(part * rows, (part + 1) * rows), k * length),
    );
    return both;
  });
  const spectra = await transformSignals(
    { re, im },
    { shape: [length], isInverse: false },
    dtype,
    partOf(options, 0, 0.6),
  );
  for (let k = 0; k < length; k++) {
    const [p, q, u, v] = [
      spectra.re[k],
      spectra.im[k],
      spectra.re[length + k],
      spectra.im[length + k],
    ];
    [re[k], im[k]] = [p * u - q * v, p * v + q * u];
  }
  const found = await transformSignals(
    { re: re.subarray(0, length), im: im.subarray(0, length) },
    { shape: [length], isInverse: true },
    dtype,
    partOf(options, 0.6, 1),
  );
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
  const algebra = new Algebra(options, dtype);
  const [[x, p], [y, q]] = [long, short].map((vector): [Dense, number] =>
    method === 'fft' ? normalized(vector) : [widened(vector), 0],
  );
  const sums =
    method === 'fft' && m > 0
      ? await byTransforms([x, y], span, dtype, algebra.during(0, 0.99))
      : await directSum(new Pacer(options.signal), x, y, span);
  const result = await algebra.result(sums, uniformScaling(1, p + q));
  algebra.progress(1);
  return publishedVector(result);
}

export function convolve<A extends AnyInput, V extends AnyInput>(
  a: IfComplex<[A, V], A>,
  v: V,
  options?: ConvolveOptions,
): Promise<Complex<RealArray>>;
/**
 * The convolution cₖ = Σ aₖ₋ⱼ·vⱼ of two vectors. The default mode is `'full'`.
 *
 * @example
 * await convolve([1, 2, 3], [0, 1, 0.5]); // => [0, 1, 2.5, 4, 1.5]
 */
export function convolve(
  a: VectorLike,
  v: VectorLike,
  options?: ConvolveOptions,
): Promise<RealArray>;
export function convolve(
  a: AnyInput,
  v: AnyInput,
  options: ConvolveOptions = {},
): Promise<unknown> {
  return overlaps(a, v, 'convolve', options);
}

export function correlate<A extends AnyInput, V extends AnyInput>(
  a: IfComplex<[A, V], A>,
  v: V,
  options?: ConvolveOptions,
): Promise<Complex<RealArray>>;
/**
 * The correlation cₖ = Σ aⱼ₊ₖ·v̄ⱼ of two vectors. The default mode is `'valid'`.
 *
 * @example
 * await correlate([1, 2, 3], [0, 1, 0.5], { mode: 'same' }); // => [2, 3.5, 3]
 */
export function correlate(
  a: VectorLike,
  v: VectorLike,
  options?: ConvolveOptions,
): Promise<RealArray>;
export function correlate(
  a: AnyInput,
  v: AnyInput,
  options: ConvolveOptions = {},
): Promise<unknown> {
  return overlaps(a, v, 'correlate', options);
}
