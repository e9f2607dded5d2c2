import { compute } from '../context/job.js';
import { NO_PROGRESS } from '../context/progress.js';
import { ArgumentError } from '../errors.js';
import { matmul } from '../factor/matmul.js';
import { factorQr } from '../factor/qr/blocked.js';
import { formQ } from '../factor/qr/reflectors.js';
import { checkChoice, checkDimensions, checkInteger } from '../matrix/checks.js';
import { Matrix, type DtypeOptions } from '../matrix/matrix.js';
import { acceptOptions } from '../matrix/option-checks.js';
import { Random } from '../matrix/random.js';
import { readBack } from '../transfer/download.js';
import { upload } from '../transfer/upload.js';

/** The same seed gives the same matrix, up to rounding between engines. */
export interface GalleryOptions extends DtypeOptions {
  /** A whole number; 1 by default. */
  seed?: number;
}

export const SPREADS = ['geometric', 'arithmetic', 'one-large', 'one-small'] as const;

/** How singular values or eigenvalues lie between 1 and 1 / condition. */
export type Spread = (typeof SPREADS)[number];

/** The options of the matrices with a prescribed condition number. */
export interface ConditionOptions extends GalleryOptions {
  /** `'geometric'` by default. */
  spread?: Spread;
}

export function generatorOf(options: GalleryOptions): Random {
  acceptOptions(options, 'the gallery with fewer arguments', [
    'seed',
    'dtype',
    'spread',
    'distribution',
    'rows',
    'cols',
  ]);
  const { seed = 1 } = options;
  checkInteger('seed', seed, 0, Number.MAX_SAFE_INTEGER);
  return new Random(seed);
}

/** From 1 down to 1 / condition. */
export function spreadValues(
  order: number,
  condition: number,
  spread: Spread = 'geometric',
): number[] {
  checkDimensions(order, order);
  checkChoice('spread', spread, SPREADS);
  if (!(condition >= 1))
    throw new ArgumentError(`A condition number is at least 1, not ${condition}.`);
  return Array.from({ length: order }, (_, i) => {
    const position = i / (order - 1 || 1);
    if (spread === 'geometric') return condition ** -position;
    if (spread === 'arithmetic') return 1 - position + position / condition;
    return (spread === 'one-large' ? position > 0 : position === 1) ? 1 / condition : 1;
  });
}

/** Uniformly distributed orthonormal columns, each multiplied by its weight. */
export function weightedBasis(
  source: Random,
  rows: number,
  weights: ArrayLike<number>,
): Promise<Matrix> {
  const gaussian = Matrix.fromFunction(rows, weights.length, () => source.normal());
  return compute({}, { dtype: 'f64' }, async ({ backend }) => {
    const factors = await factorQr(backend, await upload(backend, gaussian), NO_PROGRESS);
    const q = await readBack(
      backend,
      formQ(backend, factors, backend.allocate(rows, weights.length)),
    );
    // Only with a positive diagonal in R is the distribution uniform.
    const signed = factors.diagonal.map((entry, j) => (entry < 0 ? -weights[j] : weights[j]));
    return Matrix.fromFunction(rows, q.cols, (i, j) => q.data[i + j * rows] * signed[j]);
  });
}

export function ones(length: number): Float64Array {
  return new Float64Array(length).fill(1);
}

/**
 * Entries uniform on [−1, 1), or standard normal.
 *
 * @example
 * random(2, 3, { seed: 7 }).data; // => random(2, 3, { seed: 7 }).data
 */
export function random(
  rows: number,
  cols = rows,
  options: GalleryOptions & { distribution?: 'uniform' | 'normal' } = {},
): Matrix {
  checkChoice('distribution', options.distribution, ['uniform', 'normal']);
  const source = generatorOf(options);
  const draw = options.distribution === 'normal' ? () => source.normal() : () => source.symmetric();
  return Matrix.fromFunction(rows, cols, draw, options);
}

/**
 * An orthogonal matrix drawn uniformly.
 *
 * @example
 * Math.abs(await det(await randomOrthogonal(5))); // => 1
 */
export async function randomOrthogonal(
  order: number,
  options: GalleryOptions = {},
): Promise<Matrix> {
  checkDimensions(order, order);
  return Matrix.from(await weightedBasis(generatorOf(options), order, ones(order)), options);
}

/**
 * A matrix with these singular values and random singular vectors; square unless told otherwise.
 *
 * @example
 * await norm(await withSingularValues([4, 3], { rows: 5 })); // => 5
 */
export async function withSingularValues(
  values: ArrayLike<number>,
  options: GalleryOptions & { rows?: number; cols?: number } = {},
): Promise<Matrix> {
  const { rows = values.length, cols = values.length } = options;
  checkInteger('rows', rows, values.length);
  checkInteger('cols', cols, values.length);
  const source = generatorOf(options);
  const left = await weightedBasis(source, rows, values);
  const right = await weightedBasis(source, cols, ones(values.length));
  return Matrix.from(await matmul(left, right.transpose()), options);
}

/**
 * A symmetric matrix with these eigenvalues and random eigenvectors.
 *
 * @example
 * await det(await withEigenvalues([2, -3])); // => -6
 */
export async function withEigenvalues(
  values: ArrayLike<number>,
  options: GalleryOptions = {},
): Promise<Matrix> {
  const order = values.length;
  const q = await randomOrthogonal(order, { seed: options.seed });
  const weighted = Matrix.fromFunction(order, order, (i, j) => q.data[j + i * order] * values[i]);
  const { data } = await matmul(q, weighted);
  return Matrix.fromFunction(
    order,
    order,
    (i, j) => data[Math.max(i, j) + Math.min(i, j) * order],
    options,
  );
}

/**
 * A square matrix with this condition number in the 2-norm.
 *
 * @example
 * Math.abs(await det(await withCondition(2, 100))); // => 0.01
 */
export async function withCondition(
  order: number,
  condition: number,
  options: ConditionOptions = {},
): Promise<Matrix> {
  return withSingularValues(spreadValues(order, condition, options.spread), options);
}

/**
 * A symmetric positive definite matrix whose condition number is 100, or as given.
 *
 * @example
 * (await ldl(await positiveDefinite(6))).inertia.positive; // => 6
 */
export async function positiveDefinite(
  order: number,
  options: ConditionOptions & { condition?: number } = {},
): Promise<Matrix> {
  return withEigenvalues(spreadValues(order, options.condition ?? 100, options.spread), options);
}
