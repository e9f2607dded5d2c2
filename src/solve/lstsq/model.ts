// Weights, a covariance and constraints, brought to one form.

import { onHost } from '../../context/job.js';
import { resultFormat, type ComputeOptions } from '../../context/options.js';
import { ArgumentError, NotPositiveDefiniteError, ShapeError } from '../../errors.js';
import { Algebra, finiteArgument, held } from '../../factor/algebra.js';
import { cholesky } from '../../factor/cholesky/cholesky.js';
import { selectColumns } from '../../factor/permutation.js';
import { rankTolerance } from '../../factor/rank.js';
import { columnMaxima, fromBlocks, hermitianPart } from '../../matrix/arithmetic.js';
import { bandwidths } from '../../matrix/banded.js';
import { checkFinite, checkRows, shapeText } from '../../matrix/checks.js';
import {
  columnData,
  copied,
  denseColumns,
  diagonalOf,
  indices,
  maxAbs,
  spreadOf,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import { published, type Matrix } from '../../matrix/matrix.js';
import { peaksOf, promoted, readerOf, selectRows, weightedRows } from '../../matrix/planes.js';
import {
  columnScaling,
  exponentOf,
  relativePowers,
  symmetricScaling,
  timesPowerOfTwo,
} from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { readOperand, type Abortable, type AnyInput } from '../../transfer/source.js';
import { checkSymmetric } from '../../transfer/symmetry.js';

/** Plain QR serves rows whose weights have roots within this many bits. */
const MILD_BITS = 4;

/** Minimize Σ |2^exponents[i]·(b − A·x)ᵢ|², subject to C·x = d. All of it is in f64, and of one kind. */
export interface Model {
  readonly a: Dense;
  readonly b: Dense;
  readonly exponents: Int32Array;
  readonly c: Dense;
  readonly d: Dense;
  /** If the weighted residual is L·v and it is ‖v‖ that counts, this is L. */
  readonly correlation?: Dense;
}

export interface ModelOptions {
  equal?: { C: AnyInput; d: AnyInput };
  weights?: VectorLike;
  covariance?: AnyInput;
}

/** Also gives the format that the inputs call for. */
export async function modelOf(
  given: readonly [a: Dense, b: Dense],
  options: ModelOptions & ComputeOptions,
): Promise<[Model, Format]> {
  const { equal, weights, covariance } = options;
  const [{ rows: m, cols: n }, { cols: count }] = given;
  given.forEach((matrix, k) => checkFinite(matrix, 'Ab'[k]));
  if (weights !== undefined && covariance !== undefined)
    throw new ArgumentError('Set weights or covariance, but not both.');
  const constraints = equal === undefined ? [] : await constraintsOf(equal, n, count, options);
  const spread =
    covariance === undefined ? [] : [await finiteArgument(covariance, 'covariance', options)];
  const format = resultFormat(options, ...given, ...constraints, ...spread);
  const [a, b, c = zeros(0, n, format), d = zeros(0, count, format)] = [
    ...given,
    ...constraints,
  ].map((matrix) => promoted(copied(matrix, 'f64'), format));
  const model: Model = { a, b, exponents: new Int32Array(m), c, d };
  if (spread.length > 0) return [await withCovariance(model, spread[0], options), format];
  if (weights === undefined) return [model, format];

  const { matrix } = await readOperand(weights, 'weights', options);
  if (matrix.rows !== m || matrix.cols !== 1 || matrix.isComplex)
    throw new ShapeError(
      `weights must be a real vector of ${m} entries, but is ${shapeText(matrix)}${matrix.isComplex ? ' and complex' : ''}.`,
    );
  checkFinite(matrix, 'weights');
  const wrong = matrix.data.findIndex((weight) => weight < 0);
  if (wrong >= 0)
    throw new ArgumentError(
      `A weight cannot be negative, but weights[${wrong}] is ${matrix.data[wrong]}.`,
    );
  const rows = indices(m).filter((i) => matrix.data[i] > 0);
  return [
    withRoots(
      model,
      rows,
      rows.map((i) => Math.sqrt(matrix.data[i])),
    ),
    format,
  ];
}

async function constraintsOf(
  equal: ModelOptions['equal'],
  cols: number,
  count: number,
  options: Abortable,
): Promise<Dense[]> {
  if (equal?.C === undefined || equal.d === undefined)
    throw new ArgumentError('equal must be { C, d }, for the constraints C·x = d.');
  const [given, d] = [
    await finiteArgument(equal.C, 'C', options),
    (await readOperand(equal.d, 'd', options)).matrix,
  ];
  const c = given.rows + given.cols === 0 ? zeros(0, cols, given) : given;
  checkFinite(d, 'd');
  if (c.cols !== cols)
    throw new ShapeError(
      `C is ${shapeText(c)}, but needs a column for each of the ${cols} unknowns.`,
    );
  checkRows(d, c.rows, 'd');
  if (d.cols !== count && d.cols !== 1)
    throw new ShapeError(`d has ${d.cols} columns, but b has ${count}.`);
  return [c, d.cols === count ? d : selectColumns(d, new Array<number>(count).fill(0))];
}

/** Rows without variance become constraints. The others are weighted to a variance of about 1. */
async function withCovariance(
  model: Model,
  covariance: Dense,
  options: ComputeOptions,
): Promise<Model> {
  const m = model.a.rows;
  if (covariance.rows !== m || covariance.cols !== m)
    throw new ShapeError(`covariance is ${shapeText(covariance)}, but b has ${m} rows.`);
  const algebra = new Algebra({ ...options, onProgress: undefined }, 'f64');
  const variances = diagonalOf(covariance);
  const scaling = symmetricScaling(variances);
  const correlation = rescaled(covariance, scaling);
  await onHost(options, (scope) =>
    checkSymmetric(scope, correlation, 'covariance', columnMaxima(correlation), covariance.dtype),
  );
  const indefinite = (order: number): Error =>
    new NotPositiveDefiniteError(
      order,
      'The pivoted covariance',
      'Nor is it semidefinite, as a covariance has to be.',
    );
  const [rows, exact] = [true, false].map((isNoisy) =>
    indices(m).filter((i) => variances[i] > 0 === isNoisy),
  );
  if (exact.some((i) => columnData(covariance, i).some(Boolean))) throw indefinite(rows.length + 1);
  const [c, d] = [
    fromBlocks([model.c], [selectRows(model.a, exact)]),
    fromBlocks([model.d], [selectRows(model.b, exact)]),
  ];
  const { lower, upper } = bandwidths(covariance);
  if (lower + upper === 0)
    return withRoots(
      { ...model, c, d },
      rows,
      rows.map((i) => 1 / Math.sqrt(variances[i])),
    );

  const rtol = covariance.dtype === 'f32' ? rankTolerance({}, covariance, 'f32') : undefined;
  const noisy = published(
    hermitianPart(selectRows(selectColumns(correlation, rows), rows)),
  ) as Matrix;
  const factors = await cholesky(noisy, { ...algebra.options, pivoting: true, rtol }).catch(
    (error) => {
      throw error instanceof NotPositiveDefiniteError ? indefinite(error.order) : error;
    },
  );
  const l = await held(await factors.L().finally(() => factors.dispose()));
  const order = factors.permutation.map((k) => rows[k]);
  const [a, b] = [model.a, model.b].map((whole) => selectRows(whole, order));
  const exponents = Int32Array.from(order, (i) => scaling.rows[i]);
  if (
    factors.rank < rows.length ||
    spreadOf(diagonalOf(l).map((pivot, k) => exponents[k] - exponentOf(pivot))) > MILD_BITS
  )
    return { a, b, exponents, c, d, correlation: promoted(denseColumns(l, 0, factors.rank), a) };
  const [left, right, top] = weightedSides({ a, b, exponents, c, d });
  return {
    a: await algebra.substitute(l, 'lower', left),
    b: await algebra.substitute(l, 'lower', right),
    exponents: exponents.fill(top),
    c,
    d,
  };
}

/** Keeps these rows, with these roots of their weights. */
function withRoots(model: Model, rows: number[], roots: number[]): Model {
  const exponents = Int32Array.from(roots, (root) => Math.ceil(Math.log2(root)));
  const shares = roots.map((root, i) => timesPowerOfTwo(root, -exponents[i]));
  const [a, b] = [model.a, model.b].map((whole) => weightedRows(selectRows(whole, rows), shares));
  return { ...model, a, b, exponents };
}

/** Whether it is beyond plain QR. */
export function isStiff({ c, exponents, correlation }: Model): boolean {
  return c.rows > 0 || !!correlation || spreadOf(exponents) > MILD_BITS;
}

/** For some of the unknowns, and some columns of b. */
export function partOfModel(model: Model, unknowns: number[], columns: number[]): Model {
  const [a, c] = [model.a, model.c].map((matrix) => selectColumns(matrix, unknowns));
  const [b, d] = [model.b, model.d].map((matrix) => selectColumns(matrix, columns));
  return { ...model, a, b, c, d };
}

/** A and b with their rows weighted, but for a common factor 2^top. */
export function weightedSides({ a, b, exponents }: Model): [a: Dense, b: Dense, top: number] {
  const { top } = relativePowers(exponents);
  const rows = exponents.map((exponent) => exponent - top);
  return [rescaled(a, { rows }), rescaled(b, { rows }), top];
}

/** The exponents that bring the columns of A to about 1. Those that are zero follow the others through the constraints. */
export function unknownUnits({ a, c: given }: Model): Int32Array {
  const c = peaksOf(given);
  const maxima = columnMaxima(a);
  const [{ cols }, entry] = [columnScaling(maxima), readerOf(c)];
  let open = indices(a.cols).filter((j) => maxima[j] === 0 && columnData(c, j).some(Boolean));
  while (open.length > 0) {
    const top = (count: number, exponent: (k: number) => number): number =>
      indices(count).reduce((most, k) => Math.max(most, exponent(k)), -Infinity);
    const unknown = new Set(open);
    const rows = indices(c.rows).map((i) =>
      top(c.cols, (j) =>
        entry(i, j, 0) && !unknown.has(j) ? exponentOf(entry(i, j, 0)) + cols[j] : -Infinity,
      ),
    );
    const sizes = open.map((j) =>
      top(c.rows, (i) =>
        entry(i, j, 0) && rows[i] > -Infinity ? exponentOf(entry(i, j, 0)) - rows[i] : -Infinity,
      ),
    );
    if (!sizes.some(Number.isFinite)) sizes[0] = exponentOf(maxAbs(columnData(c, open[0])));
    open.forEach((j, k) => sizes[k] > -Infinity && (cols[j] = -sizes[k]));
    open = open.filter((_, k) => sizes[k] === -Infinity);
  }
  return cols;
}
