import { compute } from '../context/job.js';
import { NO_PROGRESS } from '../context/progress.js';
import { ArgumentError } from '../errors.js';
import { multiplied } from '../factor/matmul.js';
import { factorQr } from '../factor/qr/blocked.js';
import type { DtypeChoice, WithDtype } from '../matrix/known-dtype.js';
import { orgqr } from '../routines/reflectors.js';
import { checkChoice, checkDimensions, checkInteger } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import {
  ComplexMatrix,
  Matrix,
  published,
  wrapped,
  type ComplexMatrixFor,
  type DtypeOptions,
  type MatrixFor,
} from '../matrix/matrix.js';
import { acceptOptions } from '../matrix/option-checks.js';
import { adjointOf, adjointReader, readerOf, tabulated, weightedRows } from '../matrix/planes.js';
import { Random } from '../matrix/random.js';
import { readBack } from '../transfer/download.js';
import { upload } from '../transfer/upload.js';

/** The same seed gives the same matrix, up to rounding between engines. */
export interface GalleryOptions extends DtypeOptions {
  /** A whole number; 1 by default. */
  seed?: number;
}

/** Makes a matrix complex. Orthogonal then means unitary, and symmetric means Hermitian. */
export interface ComplexChoice {
  complex: true;
}

export type AnyOptions = GalleryOptions & { complex?: boolean };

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
    'complex',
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
  isComplex = false,
): Promise<Dense> {
  checkDimensions(rows, weights.length);
  const gaussian = tabulated(rows, weights.length, { dtype: 'f64', isComplex }, () =>
    source.normal(),
  );
  return compute({}, gaussian, async ({ backend }) => {
    const factors = await factorQr(backend, await upload(backend, gaussian), NO_PROGRESS);
    const q = readerOf(
      await readBack(backend, orgqr(backend, factors, backend.allocate(rows, weights.length))),
    );
    // Only with a positive diagonal in R is the distribution uniform.
    const signed = factors.diagonal.map((entry, j) => (entry < 0 ? -weights[j] : weights[j]));
    return tabulated(rows, weights.length, backend, (i, j, part) => q(i, j, part) * signed[j]);
  });
}

export function inDtype(a: Dense, options: DtypeOptions): Matrix | ComplexMatrix {
  return a.isComplex ? ComplexMatrix.from(published(a), options) : Matrix.from(wrapped(a), options);
}

export function ones(length: number): Float64Array {
  return new Float64Array(length).fill(1);
}

interface RandomOptions extends GalleryOptions {
  distribution?: 'uniform' | 'normal';
}

export function random<C extends DtypeChoice = undefined>(
  rows: number,
  cols: number,
  options: RandomOptions & ComplexChoice & WithDtype<C>,
): ComplexMatrixFor<[], C>;
/**
 * Entries, or both parts of complex ones, uniform on [−1, 1) or standard normal.
 *
 * @example
 * random(2, 3, { seed: 7 }).data; // => random(2, 3, { seed: 7 }).data
 */
export function random<C extends DtypeChoice = undefined>(
  rows: number,
  cols?: number,
  options?: RandomOptions & WithDtype<C>,
): MatrixFor<[], C>;
export function random(
  rows: number,
  cols = rows,
  options: RandomOptions & AnyOptions = {},
): Matrix | ComplexMatrix {
  checkChoice('distribution', options.distribution, ['uniform', 'normal']);
  const source = generatorOf(options);
  const draw = options.distribution === 'normal' ? () => source.normal() : () => source.symmetric();
  const plane = (): Matrix => Matrix.fromFunction(rows, cols, draw, options);
  return options.complex ? new ComplexMatrix(plane(), plane()) : plane();
}

export function randomOrthogonal<C extends DtypeChoice = undefined>(
  order: number,
  options: GalleryOptions & ComplexChoice & WithDtype<C>,
): Promise<ComplexMatrixFor<[], C>>;
/**
 * An orthogonal matrix drawn uniformly.
 *
 * @example
 * Math.abs(await det(await randomOrthogonal(5))); // => 1
 */
export function randomOrthogonal<C extends DtypeChoice = undefined>(
  order: number,
  options?: GalleryOptions & WithDtype<C>,
): Promise<MatrixFor<[], C>>;
export async function randomOrthogonal(order: number, options: AnyOptions = {}): Promise<unknown> {
  checkDimensions(order, order);
  return inDtype(
    await weightedBasis(generatorOf(options), order, ones(order), options.complex),
    options,
  );
}

function checkReal(values: ArrayLike<number>): void {
  if (values?.length === undefined || !Array.from(values, Number).every(Number.isFinite))
    throw new ArgumentError('The values must be a list of real, finite numbers.');
}

interface ShapeOptions extends GalleryOptions {
  rows?: number;
  cols?: number;
}

export function withSingularValues<C extends DtypeChoice = undefined>(
  values: ArrayLike<number>,
  options: ShapeOptions & ComplexChoice & WithDtype<C>,
): Promise<ComplexMatrixFor<[], C>>;
/**
 * A matrix with these singular values and random singular vectors; square unless told otherwise.
 *
 * @example
 * await norm(await withSingularValues([4, 3], { rows: 5 })); // => 5
 */
export function withSingularValues<C extends DtypeChoice = undefined>(
  values: ArrayLike<number>,
  options?: ShapeOptions & WithDtype<C>,
): Promise<MatrixFor<[], C>>;
export async function withSingularValues(
  values: ArrayLike<number>,
  options: ShapeOptions & AnyOptions = {},
): Promise<unknown> {
  checkReal(values);
  const { rows = values.length, cols = values.length } = options;
  checkInteger('rows', rows, values.length);
  checkInteger('cols', cols, values.length);
  const source = generatorOf(options);
  const left = await weightedBasis(source, rows, values, options.complex);
  const right = await weightedBasis(source, cols, ones(values.length), options.complex);
  return inDtype(await multiplied(left, adjointOf(right), {}), options);
}

export function withEigenvalues<C extends DtypeChoice = undefined>(
  values: ArrayLike<number>,
  options: GalleryOptions & ComplexChoice & WithDtype<C>,
): Promise<ComplexMatrixFor<[], C>>;
/**
 * A symmetric matrix with these eigenvalues and random eigenvectors.
 *
 * @example
 * await det(await withEigenvalues([2, -3])); // => -6
 */
export function withEigenvalues<C extends DtypeChoice = undefined>(
  values: ArrayLike<number>,
  options?: GalleryOptions & WithDtype<C>,
): Promise<MatrixFor<[], C>>;
export async function withEigenvalues(
  values: ArrayLike<number>,
  options: AnyOptions = {},
): Promise<unknown> {
  checkReal(values);
  const order = values.length;
  const q = await weightedBasis(
    generatorOf({ seed: options.seed }),
    order,
    ones(order),
    options.complex,
  );
  const product = await multiplied(q, weightedRows(adjointOf(q), values), {});
  const [own, mirrored] = [readerOf(product), adjointReader(product)];
  return inDtype(
    tabulated(order, order, q, (i, j, part) =>
      i < j ? mirrored(i, j, part) : i === j && part ? 0 : own(i, j, part),
    ),
    options,
  );
}

export function withCondition<C extends DtypeChoice = undefined>(
  order: number,
  condition: number,
  options: ConditionOptions & ComplexChoice & WithDtype<C>,
): Promise<ComplexMatrixFor<[], C>>;
/**
 * A square matrix with this condition number in the 2-norm.
 *
 * @example
 * Math.abs(await det(await withCondition(2, 100))); // => 0.01
 */
export function withCondition<C extends DtypeChoice = undefined>(
  order: number,
  condition: number,
  options?: ConditionOptions & WithDtype<C>,
): Promise<MatrixFor<[], C>>;
export async function withCondition(
  order: number,
  condition: number,
  options: ConditionOptions = {},
): Promise<unknown> {
  return withSingularValues(spreadValues(order, condition, options.spread), options);
}

interface DefiniteOptions extends ConditionOptions {
  condition?: number;
}

export function positiveDefinite<C extends DtypeChoice = undefined>(
  order: number,
  options: DefiniteOptions & ComplexChoice & WithDtype<C>,
): Promise<ComplexMatrixFor<[], C>>;
/**
 * A symmetric positive definite matrix whose condition number is 100, or as given.
 *
 * @example
 * (await ldl(await positiveDefinite(6))).inertia.positive; // => 6
 */
export function positiveDefinite<C extends DtypeChoice = undefined>(
  order: number,
  options?: DefiniteOptions & WithDtype<C>,
): Promise<MatrixFor<[], C>>;
export async function positiveDefinite(
  order: number,
  options: DefiniteOptions = {},
): Promise<unknown> {
  return withEigenvalues(spreadValues(order, options.condition ?? 100, options.spread), options);
}
