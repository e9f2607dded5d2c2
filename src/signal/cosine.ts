// The cosine transform of type II, by a Fourier transform of the same length (Makhoul 1980).

import type { Job } from '../context/job.js';
import { stage } from '../context/progress.js';
import { compose, runTask } from '../factor/composite/task.js';
import { columnMaxima } from '../matrix/arithmetic.js';
import { checkChoice, checkFinite } from '../matrix/checks.js';
import { denseOf } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, ResultDtype, WithPrecision } from '../matrix/known-dtype.js';
import type { ComplexSolutionOf, IfComplex, SolutionOf } from '../matrix/matrix.js';
import { columnScaling, negated } from '../matrix/powers.js';
import { rescaled } from '../transfer/convert.js';
import { finished } from '../transfer/download.js';
import type { AnyInput, MatrixLike } from '../transfer/source.js';
import { signalsOf, type TransformOptions } from './fourier.js';
import { pointsOf } from './plan.js';
import { forEachRoot } from './roots.js';
import { transformTask } from './transform.js';

/** The options of {@link dct} and {@link idct}. */
export interface CosineOptions extends TransformOptions {
  /** `'ortho'` makes the transform orthogonal. */
  norm?: 'backward' | 'ortho';
}

/** The place of entry k of n, where the even entries come first, and then the odd ones backwards. */
export function evensFirst(k: number, n: number): number {
  return k % 2 ? n - 1 - (k >> 1) : k >> 1;
}

export function cosineWeight(k: number, n: number, norm: CosineOptions['norm']): number {
  return norm === 'ortho' ? Math.sqrt((k ? 2 : 1) / n) : 2;
}

async function alongAxis(
  job: Job,
  x: Float64Array,
  shape: number[],
  axis: number,
  isInverse: boolean,
  norm: CosineOptions['norm'],
): Promise<Float64Array> {
  const [n, inner] = [shape[axis], pointsOf(shape.slice(axis + 1))];
  /** Visits entry k of every line, with the offset of entry `other` from it. */
  const forEachLine = (
    k: number,
    other: number,
    visit: (at: number, apart: number) => void,
  ): void => {
    for (let start = k * inner; start < x.length; start += n * inner)
      for (let i = 0; i < inner; i++) visit(start + i, (other - k) * inner);
  };
  const weightOf = (k: number): number => cosineWeight(k, n, norm);
  const [re, im, result] = [0, 1, 2].map(() => new Float64Array(x.length));
  if (isInverse)
    forEachRoot(4 * n, 1, n, (k, c, s) =>
      forEachLine(k, (n - k) % n, (at, apart) => {
        const [p, q] = [x[at] / weightOf(k), k && -x[at + apart] / weightOf(k)];
        [re[at], im[at]] = [p * c + q * s, q * c - p * s];
      }),
    );
  else
    for (let k = 0; k < n; k++)
      forEachLine(k, evensFirst(k, n), (at, apart) => (re[at + apart] = x[at]));
  const found = await runTask(
    job,
    ...transformTask(
      { re, im: isInverse ? im : undefined },
      { shape, axes: [axis], isInverse },
      job.engine.dtype,
    ),
    stage(job.progress, axis / shape.length, (axis + 1) / shape.length),
  );
  if (isInverse)
    for (let k = 0; k < n; k++)
      forEachLine(k, evensFirst(k, n), (at, apart) => (result[at] = found.re[at + apart]));
  else
    forEachRoot(4 * n, 1, n, (k, c, s) =>
      forEachLine(k, k, (at) => (result[at] = weightOf(k) * (found.re[at] * c - found.im[at] * s))),
    );
  return result;
}

async function cosineTransform(
  input: AnyInput,
  name: string,
  options: CosineOptions,
): Promise<never> {
  const given = await signalsOf(input, name, options, ['norm']);
  checkChoice('norm', options.norm, ['backward', 'ortho']);
  const { signals, shape, dtype } = given;
  const points = pointsOf(shape);
  return compose(options, dtype, async (job) => {
    const planes: RealArray[] = [];
    for (const plane of signals.im ? [signals.re, signals.im] : [signals.re]) {
      const columns = denseOf(points, points && plane.length / points, plane);
      checkFinite(columns, 'x');
      const { cols } = columnScaling(columnMaxima(columns));
      let x = rescaled(columns, { cols }).data as Float64Array;
      for (let axis = 0; axis < shape.length && points > 0; axis++)
        x = await alongAxis(job, x, shape, axis, name === 'idct', options.norm);
      planes.push(
        (await finished(job, denseOf(points, columns.cols, x), { cols: negated(cols) }, dtype))
          .data,
      );
    }
    return given.shaped({ re: planes[0], im: planes[1] }) as never;
  });
}

export function dct<X extends AnyInput, P extends Precision = undefined>(
  x: IfComplex<[X], X>,
  options?: CosineOptions & WithPrecision<P>,
): Promise<ComplexSolutionOf<X, ResultDtype<[X], P>>>;
/**
 * The cosine transform of type II, Xₖ = 2·Σ xⱼ·cos(πk·(2j + 1)/2n), as in SciPy.
 *
 * @example
 * await dct([1, 1, 1]); // => [6, 0, 0]
 * await dct([1, 1, 1, 1], { norm: 'ortho' }); // => [2, 0, 0, 0]
 */
export function dct<X extends MatrixLike | VectorLike, P extends Precision = undefined>(
  x: X,
  options?: CosineOptions & WithPrecision<P>,
): Promise<SolutionOf<X, ResultDtype<[X], P>>>;
export function dct(x: AnyInput, options: CosineOptions = {}): Promise<unknown> {
  return cosineTransform(x, 'dct', options);
}

export function idct<X extends AnyInput, P extends Precision = undefined>(
  x: IfComplex<[X], X>,
  options?: CosineOptions & WithPrecision<P>,
): Promise<ComplexSolutionOf<X, ResultDtype<[X], P>>>;
/**
 * The inverse of {@link dct} with the same options.
 *
 * @example
 * await idct([6, 0, 0]); // => [1, 1, 1]
 */
export function idct<X extends MatrixLike | VectorLike, P extends Precision = undefined>(
  x: X,
  options?: CosineOptions & WithPrecision<P>,
): Promise<SolutionOf<X, ResultDtype<[X], P>>>;
export function idct(x: AnyInput, options: CosineOptions = {}): Promise<unknown> {
  return cosineTransform(x, 'idct', options);
}
