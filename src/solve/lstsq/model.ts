// Reads the weights, the covariance and the constraints of a fit, and brings them to one form.

import type { Scope } from '../../backend/scope.js';
import type { Job } from '../../context/job.js';
import { resultFormat, type ComputeOptions } from '../../context/options.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { ArgumentError, NotPositiveDefiniteError, ShapeError } from '../../errors.js';
import { factorSemidefinite, withoutLostPivots } from '../../factor/cholesky/pivoted.js';
import { finiteArgument } from '../../factor/composite/arguments.js';
import { solveTriangular } from '../../factor/composite/explicit-qr.js';
import { runTask } from '../../factor/composite/task.js';
import { permutationOf, selectColumns } from '../../factor/permutation.js';
import { rankTolerance } from '../../factor/rank.js';
import { trailingUpdates } from '../../factor/trailing.js';
import { columnMaxima } from '../../matrix/arithmetic.js';
import { bandwidths } from '../../matrix/banded.js';
import { checkFinite, checkRows, shapeText } from '../../matrix/checks.js';
import {
  columnData,
  denseColumns,
  diagonalOf,
  indices,
  maxAbs,
  spreadOf,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { doubleLike, type Format } from '../../matrix/dtype.js';
import type { VectorLike } from '../../matrix/host-input.js';
import {
  adjointReader,
  peaksOf,
  promoted,
  readerOf,
  selectRows,
  weightedRows,
} from '../../matrix/planes.js';
import {
  columnScaling,
  exponentOf,
  relativePowers,
  symmetricScaling,
  timesPowerOfTwo,
} from '../../matrix/powers.js';
import { orElse } from '../../matrix/waiting.js';
import { load } from '../../transfer/load.js';
import { pacedMatrix, pacedRescale } from '../../transfer/passes.js';
import { readOperand, sourceOf, type Abortable, type AnyInput } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { checkSymmetric } from '../../transfer/symmetry.js';
import { downloadTriangle } from '../../transfer/triangles.js';
import {
  byColumns,
  pacedColumns,
  pacedIndices,
  pacedRows,
  pacedStack,
  pacedValues,
  perColumn,
} from './slices.js';

/** Plain QR serves rows whose weights have roots within this many bits. */
const MILD_BITS = 4;

/** Minimize Σ |2^exponents[i]·(b − A·x)ᵢ|², subject to C·x = d. The matrices are in f64, and all real or all complex. */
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
  job: Job,
  given: readonly [a: Dense, b: Dense],
  options: ModelOptions & ComputeOptions,
): Promise<[Model, Format]> {
  const [{ scope }, { equal, weights, covariance }] = [job, options];
  const [{ rows: m, cols: n }, { cols: count }] = given;
  for (const [k, matrix] of given.entries()) await surveyInput(scope, matrix, 'Ab'[k]);
  if (weights !== undefined && covariance !== undefined)
    throw new ArgumentError('Set weights or covariance, but not both.');
  const constraints = equal === undefined ? [] : await constraintsOf(equal, n, count, options);
  const spread =
    covariance === undefined ? [] : [await finiteArgument(covariance, 'covariance', options)];
  const format = resultFormat(options, ...given, ...constraints, ...spread);
  const parts: Dense[] = [];
  for (const matrix of [...given, ...constraints])
    parts.push(
      await byColumns(
        scope,
        matrix,
        matrix.rows,
        (part) => promoted(part, format),
        doubleLike(format),
      ),
    );
  const [a, b, c = zeros(0, n, doubleLike(format)), d = zeros(0, count, doubleLike(format))] =
    parts;
  const model: Model = { a, b, exponents: new Int32Array(m), c, d };
  if (spread.length > 0) return [await withCovariance(job, model, spread[0]), format];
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
  const { data } = matrix;
  const rows = await pacedIndices(scope, m, (i) => data[i] > 0);
  return [await withRoots(scope, model, rows, (i) => Math.sqrt(data[i])), format];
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
async function withCovariance(job: Job, model: Model, covariance: Dense): Promise<Model> {
  const [{ scope }, m] = [job, model.a.rows];
  if (covariance.rows !== m || covariance.cols !== m)
    throw new ShapeError(`covariance is ${shapeText(covariance)}, but b has ${m} rows.`);
  const variances = diagonalOf(covariance);
  const scaling = symmetricScaling(variances);
  const correlation = await pacedRescale(scope, covariance, scaling);
  const maxima = await perColumn(scope, correlation, columnMaxima);
  await checkSymmetric(scope, correlation, 'covariance', maxima, covariance.dtype);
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
    await pacedStack(scope, model.c, await pacedRows(scope, model.a, exact)),
    await pacedStack(scope, model.d, await pacedRows(scope, model.b, exact)),
  ];
  const { lower, upper } = bandwidths(covariance);
  if (lower + upper === 0)
    return withRoots(scope, { ...model, c, d }, rows, (i) => 1 / Math.sqrt(variances[i]));

  const rtol = covariance.dtype === 'f32' ? rankTolerance({}, covariance, 'f32') : undefined;
  const [entry, mirrored] = [readerOf(correlation), adjointReader(correlation)];
  const noisy = await pacedMatrix(
    scope,
    rows.length,
    rows.length,
    correlation,
    (i, j, part) => (entry(rows[i], rows[j], part) + mirrored(rows[i], rows[j], part)) / 2,
  );
  const { l, pivots, rank } = await orElse(
    () => semidefiniteRoot(job, noisy, rtol),
    (error) => {
      throw error instanceof NotPositiveDefiniteError ? indefinite(error.order) : error;
    },
  );
  const order = permutationOf(pivots, rows.length).map((k) => rows[k]);
  // Multiplying by L⁻¹ makes it an ordinary fit. That is safe only if L is regular, and the weights that it implies are mild.
  const [a, b] = [await pacedRows(scope, model.a, order), await pacedRows(scope, model.b, order)];
  const exponents = Int32Array.from(order, (i) => scaling.rows[i]);
  if (
    rank < rows.length ||
    spreadOf(diagonalOf(l).map((pivot, k) => exponents[k] - exponentOf(pivot))) > MILD_BITS
  )
    return { a, b, exponents, c, d, correlation: promoted(denseColumns(l, 0, rank), a) };
  const [left, right, top] = await weightedSides(scope, { a, b, exponents, c, d });
  return {
    a: await solveTriangular(job, l, 'lower', left),
    b: await solveTriangular(job, l, 'lower', right),
    exponents: exponents.fill(top),
    c,
    d,
  };
}

/** The pivoted Cholesky factorization of a Hermitian matrix. */
export function semidefiniteRoot(
  job: Job,
  a: Dense,
  rtol?: number,
): Promise<{ l: Dense; pivots: Int32Array; rank: number }> {
  return runTask(job, { dtype: 'f64', isComplex: a.isComplex, cpuOnly: true }, async (own) => {
    const [cpu, source] = [own.cpu('f64'), sourceOf(a)];
    // The variances are scaled to about 1 already, and another scaling would change the pivots.
    const loaded = await load(cpu, source, { scalingFor: () => ({}) });
    const updates = await trailingUpdates(own, a.rows);
    const limit = rankTolerance({ rtol }, a, 'f64');
    const found = await factorSemidefinite(cpu, updates, loaded.block, limit, NO_PROGRESS);
    const { pivots } = found;
    const rank =
      rtol === undefined
        ? await withoutLostPivots(own, source, loaded, pivots, found.rank)
        : found.rank;
    return { l: await downloadTriangle(cpu, loaded.block, 'lower'), pivots, rank };
  });
}

/** Keeps these rows, and weights them. `rootOf` gives the square root of a weight; its power of two goes to `exponents`. */
async function withRoots(
  scope: Scope,
  model: Model,
  rows: number[],
  rootOf: (i: number) => number,
): Promise<Model> {
  const exponents = new Int32Array(rows.length);
  const shares = await pacedValues(scope, rows.length, (k) => {
    const root = rootOf(rows[k]);
    exponents[k] = Math.ceil(Math.log2(root));
    return timesPowerOfTwo(root, -exponents[k]);
  });
  const weighted = (whole: Dense): Promise<Dense> =>
    byColumns(scope, whole, rows.length, (part) => weightedRows(selectRows(part, rows), shares));
  return { ...model, a: await weighted(model.a), b: await weighted(model.b), exponents };
}

/** Whether plain QR of the weighted rows would not serve. */
export function isStiff({ c, exponents, correlation }: Model): boolean {
  return c.rows > 0 || !!correlation || spreadOf(exponents) > MILD_BITS;
}

/** For some of the unknowns, and some columns of b. */
export async function partOfModel(
  scope: Scope,
  model: Model,
  unknowns: number[],
  columns: number[],
): Promise<Model> {
  return {
    ...model,
    a: await pacedColumns(scope, model.a, unknowns),
    b: await pacedColumns(scope, model.b, columns),
    c: await pacedColumns(scope, model.c, unknowns),
    d: await pacedColumns(scope, model.d, columns),
  };
}

/** A and b with their rows weighted, but for a common factor 2^top. */
export async function weightedSides(
  scope: Scope,
  { a, b, exponents }: Model,
): Promise<[a: Dense, b: Dense, top: number]> {
  const { top } = relativePowers(exponents);
  const rows = exponents.map((exponent) => exponent - top);
  return [await pacedRescale(scope, a, { rows }), await pacedRescale(scope, b, { rows }), top];
}

/** The exponents that bring the columns of A to about 1. A zero column takes its scale from the unknowns that the constraints tie it to. */
export async function unknownUnits(scope: Scope, { a, c: given }: Model): Promise<Int32Array> {
  const c = peaksOf(given);
  const maxima = await perColumn(scope, a, columnMaxima);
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
