import { compute } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { ArgumentError, ShapeError } from '../errors.js';
import { checkFinite } from '../matrix/checks.js';
import { denseOf, isList } from '../matrix/dense.js';
import { allocateEntries, dtypeOf, type Dtype, type RealArray } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, VectorFor, WithPrecision } from '../matrix/known-dtype.js';
import { ComplexMatrix, Matrix, type ComplexSolutionOf, type MatrixFor } from '../matrix/matrix.js';
import { planeOf } from '../matrix/planes.js';
import type { Complex, Scalar } from '../matrix/scalar.js';
import { readOperand, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { pointsOf } from './plan.js';
import { transformTask, type Signals } from './transform.js';

/** The options of the transforms. */
export interface TransformOptions extends ComputeOptions {
  /** A flat array is a grid of this shape in row-major order, and is transformed along all its axes. For `irfft` it is that of the result. */
  shape?: readonly number[];
}

/** A user's signals: one for each column. */
export interface Given {
  readonly signals: Signals;
  readonly shape: number[];
  readonly dtype: Dtype;
  /** The result in the form that the input came in. */
  shaped(result: Signals): unknown;
}

export const halfOf = (n: number): number => n && (n >> 1) + 1;

/** That of each signal, for the call `name` on an x with so many rows. */
export function checkedShape(
  name: string,
  options: TransformOptions,
  rows: number,
  isVector: boolean,
): number[] {
  const { shape = [name === 'irfft' ? Math.max(0, 2 * rows - 2) : rows] } = options;
  if (
    !isList(shape) ||
    shape.length < 1 ||
    shape.length > 3 ||
    !Array.from(shape).every((n) => Number.isInteger(n) && n >= 0)
  )
    throw new ArgumentError('shape must be a list of one to three whole numbers.');
  const dimensions = Array.from(shape);
  const last = dimensions.at(-1)!;
  const needed = pointsOf(dimensions.slice(0, -1)) * (name === 'irfft' ? halfOf(last) : last);
  if (needed !== rows) {
    const advice = isVector
      ? options.shape
        ? ''
        : ' One entry is the transform of the shape [1]; pass that.'
      : ' A matrix is transformed column by column; pass a grid as one flat array.';
    throw new ShapeError(
      `The shape [${dimensions.join(', ')}] calls for ${needed} entries, but x has ${rows}${isVector ? '' : ' rows'}.${advice}`,
    );
  }
  return dimensions;
}

export async function signalsOf(
  input: AnyInput,
  name: string,
  options: TransformOptions,
  keys: string[] = [],
): Promise<Given> {
  checkOptions(options, `${name}(x, { shape })`, ['shape', ...keys]);
  const { matrix, isVector } = await readOperand(input, 'x', options);
  const [re, im] = (matrix.apart ?? [matrix]).map(({ data }) => data);
  const signals =
    matrix.isComplex && !matrix.apart
      ? { re: planeOf(matrix, 0).data, im: planeOf(matrix, 1).data }
      : { re, im };
  const shape = checkedShape(name, options, matrix.rows, isVector);
  const asMatrix = (data: RealArray): Matrix =>
    new Matrix(matrix.cols && data.length / matrix.cols, matrix.cols, data);
  return {
    signals,
    shape,
    dtype: resultDtype(options, matrix),
    shaped: (result) =>
      isVector
        ? result.im
          ? result
          : result.re
        : result.im
          ? new ComplexMatrix(asMatrix(result.re), asMatrix(result.im))
          : asMatrix(result.re),
  };
}

async function complexTransform(
  input: AnyInput,
  name: string,
  options: TransformOptions,
): Promise<never> {
  const given = await signalsOf(input, name, options);
  const task = transformTask(
    given.signals,
    { shape: given.shape, isInverse: name === 'ifft' },
    given.dtype,
  );
  return given.shaped(await compute(options, ...task)) as never;
}

/**
 * The discrete Fourier transform Xₖ = Σ xⱼ·e^(−2πi·jk/n), of any length, in O(n log n). A matrix is transformed column by column.
 *
 * @example
 * const { re, im } = await fft([1, 2, 3, 4]);
 * [re, im]; // => [[10, -2, -2, -2], [0, 2, 0, -2]]
 * (await fft([1, 2, 3, 4], { shape: [2, 2] })).re; // => [10, -2, -4, 0]
 */
export function fft<X extends AnyInput, P extends Precision = undefined>(
  x: X,
  options?: TransformOptions & WithPrecision<P>,
): Promise<ComplexSolutionOf<X, ResultDtype<[X], P>>>;
export function fft<X extends AnyInput>(
  x: X,
  options: TransformOptions = {},
): Promise<ComplexSolutionOf<X>> {
  return complexTransform(x, 'fft', options);
}

/**
 * The inverse of {@link fft}, which divides by the number of points.
 *
 * @example
 * (await ifft({ re: [10, -2, -2, -2], im: [0, 2, 0, -2] })).re; // => [1, 2, 3, 4]
 */
export function ifft<X extends AnyInput, P extends Precision = undefined>(
  x: X,
  options?: TransformOptions & WithPrecision<P>,
): Promise<ComplexSolutionOf<X, ResultDtype<[X], P>>>;
export function ifft<X extends AnyInput>(
  x: X,
  options: TransformOptions = {},
): Promise<ComplexSolutionOf<X>> {
  return complexTransform(x, 'ifft', options);
}

/** The line of a grid whose indices along the two axes before the last are the negatives of this one's. Grids may follow each other. */
export function oppositeLine(line: number, first: number, middle: number): number {
  const j = line % middle;
  const i = Math.floor(line / middle) % first;
  return line - j - i * middle + ((middle - j) % middle) + ((first - i) % first) * middle;
}

function meanOf(x: number, y: number): number {
  return Number.isFinite(x + y) ? (x + y) / 2 : x / 2 + y / 2;
}

/**
 * The transform of real input, with only the first ⌊n/2⌋ + 1 entries of the last axis; the rest are their conjugates.
 *
 * @example
 * (await rfft([1, 2, 3, 4])).re; // => [10, -2, -2]
 */
export function rfft<X extends MatrixLike | VectorLike, P extends Precision = undefined>(
  x: X,
  options?: TransformOptions & WithPrecision<P>,
): Promise<ComplexSolutionOf<X, ResultDtype<[X], P>>>;
export async function rfft<X extends MatrixLike | VectorLike>(
  x: X,
  options: TransformOptions = {},
): Promise<ComplexSolutionOf<X>> {
  const given = await signalsOf(x, 'rfft', options);
  const { signals, shape, dtype } = given;
  if (signals.im) throw new ArgumentError('rfft is for real input. Use fft.');
  const [whole, n] = [
    await compute(options, ...transformTask(signals, { shape, isInverse: false }, dtype)),
    shape.at(-1)!,
  ];
  const [re, im] = [whole.re, whole.im].map((plane) => {
    const half = allocateEntries(halfOf(n), n && plane.length / n, dtype);
    for (let line = 0; line * n < plane.length; line++)
      half.set(plane.subarray(line * n, line * n + halfOf(n)), line * halfOf(n));
    return half;
  });
  for (let start = 0; shape.length === 1 && start < im.length; start += halfOf(n))
    im[start] = im[start + (n % 2 ? 0 : n / 2)] = 0;
  return given.shaped({ re, im }) as ComplexSolutionOf<X>;
}

/**
 * The inverse of {@link rfft}. From m entries it gives 2·(m − 1), unless `shape` says otherwise, as it must for an odd length.
 * As in NumPy, it ignores what no real signal can give, such as the imaginary part of the first entry.
 *
 * @example
 * await irfft(await rfft([1, 2, 3]), { shape: [3] }); // => [1, 2, 3]
 */
export function irfft<X extends AnyInput, P extends Precision = undefined>(
  x: X,
  options?: TransformOptions & WithPrecision<P>,
): Promise<
  X extends Complex<VectorLike> | readonly Scalar[] | VectorLike
    ? VectorFor<[X], P>
    : MatrixFor<[X], P>
>;
export async function irfft<X extends AnyInput>(
  x: X,
  options: TransformOptions = {},
): Promise<X extends Complex<VectorLike> | readonly Scalar[] | VectorLike ? RealArray : Matrix> {
  const given = await signalsOf(x, 'irfft', options);
  const { signals, shape, dtype } = given;
  const [n, half] = [shape.at(-1)!, halfOf(shape.at(-1)!)];
  const lines = half && signals.re.length / half;
  const rows = half * pointsOf(shape.slice(0, -1)) || 1;
  const [middle = 1, first = 1] = shape.slice(0, -1).reverse();
  const [re, im] = [signals.re, signals.im].map((plane, part) => {
    const whole = allocateEntries(n, lines, plane && dtype === 'f32' ? dtypeOf(plane) : dtype);
    const sign = part ? -1 : 1;
    if (plane) checkFinite(denseOf(rows, plane.length / rows, plane), 'x');
    for (let line = 0; plane && line < lines; line++) {
      const opposite = oppositeLine(line, first, middle);
      whole.set(plane.subarray(line * half, (line + 1) * half), line * n);
      for (let k = half; k < n; k++) whole[line * n + k] = sign * plane[opposite * half + n - k];
      // These two have their conjugates among the given entries. What is not conjugate would only give an
      // imaginary part, but its rounding errors would reach the real one.
      for (const k of n % 2 ? [0] : [0, n / 2])
        whole[line * n + k] = meanOf(plane[line * half + k], sign * plane[opposite * half + k]);
    }
    return whole;
  });
  return given.shaped({
    re: (await compute(options, ...transformTask({ re, im }, { shape, isInverse: true }, dtype)))
      .re,
  }) as never;
}
