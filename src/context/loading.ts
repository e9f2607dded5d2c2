// The first step of every factorization: check the matrix, scale it, and put it on the backend.
import { CheckFailure, type Audit, type Sketch } from '../backend/audit.js';
import type { Backend, Triangle } from '../backend/backend.js';
import type { Scope } from '../backend/scope.js';
import { NotSymmetricError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkChoice } from '../matrix/checks.js';
import { diagonalOf, euclidean, maxAbs, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { readMatrixArgument } from '../matrix/input.js';
import { Matrix } from '../matrix/matrix.js';
import { timesPowerOfTwo, type Scaling } from '../matrix/powers.js';
import { findAsymmetry, symmetryStrips, symmetryTolerance } from '../matrix/symmetry.js';
import { pacedMatrix, pacedRescale } from '../panel/paced.js';
import { surveyInput, type Survey } from '../panel/survey.js';
import type { ComputeOptions } from './options.js';
import { probeFor, probeOf, sketchFrom, sketchOf, sumOf } from './probe.js';
import { residenceOf, type Source } from './resident.js';
import { copyOf, isSafeMagnitude, upload } from './staging.js';

/** The options of the functions for symmetric matrices. */
export interface SymmetricOptions extends ComputeOptions {
  /** Read only this triangle. Without it, A must be symmetric up to rounding. */
  uplo?: Triangle;
}

export interface Loaded {
  block: Block;
  scaling: Scaling;
  /** Of the matrix before its scaling. */
  found: Survey;
  /** The probe times `block`, where the backend's results have to be checked. */
  sketch?: Sketch;
  /** The entries before their scaling, unless they came from the device. */
  matrix?: Matrix;
}

export interface LoadOptions {
  /** Asked only if the magnitude of some column is not safe, or with `alwaysScale`. */
  scalingFor: (maxima: Float64Array, matrix: Matrix) => Scaling;
  symmetric?: Pick<SymmetricOptions, 'uplo'>;
  name?: string;
  alwaysScale?: boolean;
  /** The matrix is meant to be positive definite, so its diagonal gives the units of its rows. */
  isDefinite?: boolean;
}

/** A definite matrix's asymmetry is measured against no more than this multiple of its diagonal. */
const DIAGONAL_SLACK = 256;

export async function load(
  backend: Backend,
  source: Source,
  options: LoadOptions,
): Promise<Loaded> {
  const { scalingFor, symmetric, name = 'A', alwaysScale } = options;
  checkChoice('uplo', symmetric?.uplo, ['lower', 'upper']);
  const resident = !alwaysScale && (await loadResident(backend, source, symmetric));
  if (resident) return resident;
  const { scope, dtype } = backend;
  const probe = probeFor(backend, source.rows);
  let matrix = await readMatrixArgument(source);
  if (symmetric?.uplo) matrix = await mirrorTriangle(scope, matrix, symmetric.uplo);
  const found = await surveyInput(scope, matrix, name, probe);
  let rowSizes: Float64Array | undefined;
  if (symmetric && !symmetric.uplo) {
    const diagonal = diagonalOf(matrix);
    rowSizes = found.maxima.map((max, i) =>
      options.isDefinite && diagonal[i] > 0 ? Math.min(max, DIAGONAL_SLACK * diagonal[i]) : max,
    );
    const position = await asymmetryOf(
      scope,
      matrix,
      rowSizes,
      dtype === 'f32' ? dtype : matrix.dtype,
    );
    if (position) throw new NotSymmetricError(name, ...position);
    // What is rounding to f32 input would cost a double answer half of its digits.
    if (matrix.dtype === 'f32' && dtype === 'f64') matrix = await symmetricPart(scope, matrix);
  }

  const isSafe =
    areSafe(found.maxima, dtype) && (!options.isDefinite || areSafe(diagonalOf(matrix), dtype));
  const scaling = !alwaysScale && isSafe ? {} : scalingFor(found.maxima, matrix);
  const block = await upload(backend, matrix, scaling);
  if (!probe) return { block, scaling, found, matrix };
  const isScaled = scaling.rows ?? scaling.cols;
  const sketch = isScaled
    ? await sketchOf(scope, await pacedRescale(scope, matrix, scaling))
    : sketchFrom(found);
  if (rowSizes) allowAsymmetry(sketch, rowSizes, scaling);
  return { block, scaling, found, matrix, sketch };
}

/** The sketch is of both triangles, while the factors are of one. */
function allowAsymmetry({ sizes }: Sketch, rowSizes: Float64Array, { rows, cols }: Scaling): void {
  const roots = rowSizes.map(Math.sqrt);
  const total = euclidean(roots.map((root, i) => timesPowerOfTwo(root, rows?.[i] ?? 0)));
  roots.forEach((root, j) => (sizes[j] += timesPowerOfTwo(root, cols?.[j] ?? 0) * total));
}

/** Where `a` is further from symmetric than rounding to `dtype` explains; `sizes` are those of its rows. */
export async function asymmetryOf(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<[number, number] | undefined> {
  const root = Math.sqrt(symmetryTolerance(a.rows, dtype));
  const limits = sizes.map((size) => root * Math.sqrt(size));
  for (const [from, to] of symmetryStrips(a.rows)) {
    const position = findAsymmetry(a, from, to, limits);
    if (position) return position;
    if (scope.isDueToPause) await scope.pace();
  }
  return undefined;
}

/** A stricter test, for where nobody has said that the matrix is meant to be symmetric. */
export async function isNearlySymmetric(
  scope: Scope,
  a: Dense,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<boolean> {
  return !(await asymmetryOf(
    scope,
    a,
    sizes.map((size) => size / 8),
    dtype,
  ));
}

/** The symmetric matrix that has this triangle of `a`. */
export function mirrorTriangle(
  scope: Scope,
  { rows: n, dtype, data }: Matrix,
  triangle: Triangle,
): Promise<Matrix> {
  const isLower = triangle === 'lower';
  return pacedMatrix(scope, n, n, dtype, (i, j) =>
    i > j === isLower ? data[i + j * n] : data[j + i * n],
  );
}

function symmetricPart(scope: Scope, { rows: n, data }: Matrix): Promise<Matrix> {
  return pacedMatrix(scope, n, n, 'f64', (i, j) => (data[i + j * n] + data[j + i * n]) / 2);
}

function areSafe(maxima: Float64Array, dtype: Dtype): boolean {
  return maxima.every((magnitude) => isSafeMagnitude(magnitude, dtype));
}

/**
 * Checks on the device. Anything unusual is left to the host, which can scale it or name the fault.
 */
async function loadResident(
  backend: Backend,
  source: Source,
  symmetric: LoadOptions['symmetric'],
): Promise<Loaded | undefined> {
  const residence = residenceOf(source);
  if (residence?.engine !== backend.engine) return undefined;
  const [block, sketch] = await residence.lend(async (entries) => {
    const copy = copyOf(backend, entries);
    const [sketch] = await Promise.all([
      sketchResident(backend, entries, symmetric?.uplo),
      backend.finish(),
    ]);
    return [copy, sketch] as const;
  }, backend.scope.signal);
  if (symmetric?.uplo) mirror(backend, symmetric.uplo === 'lower' ? block : block.transposed);
  const found = await surveyBlock(backend, block);
  const isFit =
    areSafe(found.maxima, backend.dtype) &&
    (!symmetric || (await isSymmetric(backend, block, found)));
  if (!isFit) return void backend.free(block);
  if (sketch && symmetric && !symmetric.uplo) allowAsymmetry(sketch, found.maxima, {});
  return { block, scaling: {}, found, sketch };
}

async function sketchResident(
  { audit }: Backend,
  block: Block,
  uplo?: Triangle,
): Promise<Sketch | undefined> {
  if (!uplo || !audit) return audit?.sketch(probeOf(block.rows), { block });
  return sketchSymmetric(audit, probeOf(block.rows), uplo === 'lower' ? block : block.transposed);
}

/** Of the symmetric matrix that has the lower triangle of `block`. */
export async function sketchSymmetric(
  audit: Audit,
  weights: Float64Array,
  block: Block,
): Promise<Sketch> {
  return sumOf(
    await audit.sketch(weights, { block, triangle: 'lower' }),
    await audit.sketch(weights, { block: block.transposed, triangle: 'upper', diagonal: 0 }),
  );
}

/** Copies the lower triangle onto the upper one. */
export function mirror(backend: Backend, a: Block): void {
  if (a.rows < 2) return;
  backend.copy(a.view(1, 0, a.rows - 1, a.rows - 1).transposed, a.view(0, 1, a.rows - 1), 'upper');
}

export async function surveyBlock(
  backend: Backend,
  block: Block,
  triangle?: 'upper',
): Promise<Survey> {
  // Four rows move with no kernel, and a maximum that stays negative was never computed.
  const result = backend.allocate(4, block.cols);
  const found = Matrix.zeros(4, block.cols, backend);
  const data = found.data.fill(-1);
  backend.write(found, result);
  backend.survey(block, result.rowRange(0, 2), triangle);
  await backend.read(result, found);
  backend.free(result);
  const maxima = new Float64Array(block.cols).map((_, j) => data[4 * j]);
  if (maxima.includes(-1)) throw new CheckFailure('The GPU skipped part of its work.');
  return { maxima, sums: maxima.map((max, j) => max && data[4 * j + 1] / max) };
}

async function isSymmetric(backend: Backend, a: Block, { maxima }: Survey): Promise<boolean> {
  const difference = copyOf(backend, a);
  backend.add(-1, a.transposed, 1, difference);
  const found = await surveyBlock(backend, difference);
  backend.free(difference);
  const worst = maxAbs(found.maxima.map((max, j) => max && max / maxima[j]));
  return worst <= symmetryTolerance(a.rows, backend.dtype);
}
