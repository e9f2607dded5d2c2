// The first step of every factorization: check the matrix, scale it, and put it on the backend.
import type { Backend, Triangle } from '../backend/backend.js';
import type { Scope } from '../backend/scope.js';
import { NotSymmetricError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkChoice } from '../matrix/checks.js';
import { maxAbs } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { readMatrixArgument } from '../matrix/input.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Scaling } from '../matrix/powers.js';
import { findAsymmetry, symmetryStrips, symmetryTolerance } from '../matrix/symmetry.js';
import { pacedMatrix } from '../panel/paced.js';
import { surveyInput, type Survey } from '../panel/survey.js';
import type { ComputeOptions } from './options.js';
import { residenceOf, type Source } from './resident.js';
import { copyOf, isSafeMagnitude, readMatrix, upload } from './staging.js';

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
}

export interface LoadOptions {
  /** Asked only if the magnitude of some column is not safe, or with `alwaysScale`. */
  scalingFor: (maxima: Float64Array, matrix: Matrix) => Scaling;
  symmetric?: Pick<SymmetricOptions, 'uplo'>;
  name?: string;
  alwaysScale?: boolean;
}

export async function load(
  backend: Backend,
  source: Source,
  options: LoadOptions,
): Promise<Loaded> {
  const { scalingFor, symmetric, name = 'A', alwaysScale } = options;
  checkChoice('uplo', symmetric?.uplo, ['lower', 'upper']);
  const resident = !alwaysScale && (await loadResident(backend, source, symmetric));
  if (resident) return resident;
  const given = await readMatrixArgument(source);
  const matrix = symmetric?.uplo
    ? await mirrorTriangle(backend.scope, given, symmetric.uplo)
    : given;
  const found = await surveyInput(backend.scope, matrix, name);
  if (symmetric && !symmetric.uplo) {
    const position = await asymmetryOf(backend.scope, matrix, found.maxima, backend.dtype);
    if (position) throw new NotSymmetricError(name, ...position);
  }
  const scaling =
    !alwaysScale && areSafe(found.maxima, backend.dtype) ? {} : scalingFor(found.maxima, matrix);
  return { block: await upload(backend, matrix, scaling), scaling, found };
}

/** Where `a` is further from symmetric than rounding explains; `sizes` are those of its rows. */
export async function asymmetryOf(
  scope: Scope,
  a: Matrix,
  sizes: Float64Array,
  dtype: Dtype,
): Promise<[number, number] | undefined> {
  const root = Math.sqrt(symmetryTolerance(a.rows, a.dtype, dtype));
  const limits = sizes.map((size) => root * Math.sqrt(size));
  for (const [from, to] of symmetryStrips(a.rows)) {
    const position = findAsymmetry(a, from, to, limits);
    if (position) return position;
    if (scope.isDueToPause) await scope.pace();
  }
  return undefined;
}

/** The symmetric matrix that has this triangle of `a`. */
function mirrorTriangle(
  scope: Scope,
  { rows: n, dtype, data }: Matrix,
  triangle: Triangle,
): Promise<Matrix> {
  const isLower = triangle === 'lower';
  return pacedMatrix(scope, n, n, dtype, (i, j) =>
    i > j === isLower ? data[i + j * n] : data[j + i * n],
  );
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
  const block = await residence.copyTo(backend);
  if (symmetric?.uplo) mirror(backend, symmetric.uplo === 'lower' ? block : block.transposed);
  const found = await surveyBlock(backend, block);
  const isFit =
    areSafe(found.maxima, backend.dtype) &&
    (!symmetric || (await isSymmetric(backend, block, found)));
  if (isFit) return { block, scaling: {}, found };
  backend.free(block);
  return undefined;
}

/** Copies the lower triangle onto the upper one. */
export function mirror(backend: Backend, a: Block): void {
  if (a.rows < 2) return;
  backend.copy(a.view(1, 0, a.rows - 1, a.rows - 1).transposed, a.view(0, 1, a.rows - 1), 'upper');
}

export async function surveyBlock(backend: Backend, block: Block): Promise<Survey> {
  const result = backend.allocate(2, block.cols);
  backend.survey(block, result);
  const { data } = await readMatrix(backend, result);
  backend.free(result);
  const maxima = new Float64Array(block.cols).map((_, j) => data[2 * j]);
  return { maxima, sums: maxima.map((max, j) => max && data[2 * j + 1] / max) };
}

async function isSymmetric(backend: Backend, a: Block, { maxima }: Survey): Promise<boolean> {
  const difference = copyOf(backend, a);
  backend.add(-1, a.transposed, 1, difference);
  const found = await surveyBlock(backend, difference);
  backend.free(difference);
  const worst = maxAbs(found.maxima.map((max, j) => max && max / maxima[j]));
  return worst <= symmetryTolerance(a.rows, backend.dtype);
}
