// The first step of every factorization: check the matrix, scale it, and put it on the backend.
import type { Backend, Fingerprint } from '../backend/backend.js';
import type { Block, Storage } from '../matrix/block.js';
import { checkChoice } from '../matrix/checks.js';
import { diagonalOf, euclidean, maxAbs, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { promoted } from '../matrix/planes.js';
import { timesPowerOfTwo, type Scaling } from '../matrix/powers.js';
import type { Triangle } from '../matrix/triangle.js';
import { allOf } from '../matrix/waiting.js';
import { pacedRescale } from './passes.js';
import {
  probeFor,
  probeOf,
  fingerprintFrom,
  fingerprintOf,
  fingerprintSymmetric,
} from './probe.js';
import { isSafeMagnitude } from './range.js';
import { HOME, type Source } from './source.js';
import { surveyBlock, surveyInput, type Survey } from './survey.js';
import {
  checkSymmetric,
  isPlainlySymmetric,
  isPlainSkew,
  largestSkew,
  mirror,
  mirrorTriangle,
  symmetricPart,
} from './symmetry.js';
import { copyOf, upload } from './upload.js';

export interface Loaded<S extends Storage = Storage> {
  block: Block<S>;
  scaling: Scaling;
  /** Of the matrix before its scaling. */
  found: Survey;
  /** The probe times `block`, where the backend's results have to be checked. */
  fingerprint?: Fingerprint;
  /** The entries before their scaling, unless they came from the device. */
  matrix?: Dense;
  /** Fills `block` from `matrix` once more, if there is that. */
  reload?: () => Promise<unknown>;
}

export interface LoadOptions {
  /** Asked only if the magnitude of some column is not safe, or with `alwaysScale`. */
  scalingFor: (maxima: Float64Array, matrix: Dense) => Scaling;
  symmetric?: { uplo?: Triangle };
  name?: string;
  alwaysScale?: boolean;
  /** The matrix is meant to be positive definite, so its diagonal gives the units of its rows. */
  isDefinite?: boolean;
  /** Lets a complex matrix stay on its device, whose survey gives only a bound on the norm. */
  needsNoNorm?: boolean;
}

/** A definite matrix's asymmetry is measured against no more than this multiple of its diagonal. */
const DIAGONAL_SLACK = 8;

export async function load<S extends Storage>(
  backend: Backend<S>,
  source: Source,
  options: LoadOptions,
): Promise<Loaded<S>> {
  const { scalingFor, symmetric, name = 'A', alwaysScale } = options;
  checkChoice('uplo', symmetric?.uplo, ['lower', 'upper']);
  const copied = source[HOME] && !alwaysScale && (await loadFromDevice(backend, source, options));
  if (copied) return copied;
  const { scope, dtype } = backend;
  const probe = probeFor(backend, source.rows);
  let matrix = promoted(await source.download(), backend);
  const isLarge = matrix.rows >= backend.engine.largeOrder;
  const unseen =
    isLarge && symmetric && !alwaysScale && (await loadUnseen(backend, matrix, options));
  if (unseen) return unseen;
  if (symmetric?.uplo) matrix = await mirrorTriangle(scope, matrix, symmetric.uplo);
  const found = await surveyInput(scope, matrix, name, probe);
  const diagonal = diagonalOf(matrix);
  // Even one triangle has to have a real diagonal.
  const rowSizes =
    symmetric && (!symmetric.uplo || backend.isComplex)
      ? rowSizesOf(found, diagonal, options)
      : undefined;
  // What is rounding to f32 input would cost a double answer half of its digits.
  const isWidened = matrix.dtype === 'f32' && dtype === 'f64';
  const isPlain = !alwaysScale && needsNoScaling(found, diagonal, dtype, options);
  let block = isPlain && !isWidened ? await upload(backend, matrix) : undefined;
  if (rowSizes && !(block && isLarge && (await isPlainlySymmetric(backend, block, rowSizes)))) {
    await checkSymmetric(scope, matrix, name, rowSizes, dtype === 'f32' ? dtype : matrix.dtype);
    if (isWidened) matrix = await symmetricPart(scope, matrix);
  }
  const scaling = isPlain ? {} : scalingFor(found.maxima, matrix);
  block ??= await upload(backend, matrix, scaling);
  if (!probe) return { block, scaling, found, matrix };
  const isScaled = scaling.rows ?? scaling.cols;
  const fingerprint =
    isScaled || (isWidened && rowSizes)
      ? await fingerprintOf(scope, await pacedRescale(scope, matrix, scaling))
      : fingerprintFrom(found);
  if (rowSizes) allowAsymmetry(fingerprint, rowSizes, scaling);
  const reload = (): Promise<unknown> => upload(backend, matrix, scaling, block);
  return { block, scaling, found, matrix, fingerprint, reload };
}

/** What the asymmetry of each row is measured against. */
function rowSizesOf(
  { maxima }: Survey,
  diagonal: Float64Array,
  { isDefinite }: LoadOptions,
): Float64Array {
  return maxima.map((max, i) =>
    isDefinite && diagonal[i] > 0 ? Math.min(max, DIAGONAL_SLACK * diagonal[i]) : max,
  );
}

/**
 * A large symmetric matrix needs a readback for its check in any case. So it goes up before the host has looked at
 * it, and the same readback brings its survey and its fingerprint. Anything unusual is left to the host.
 */
async function loadUnseen<S extends Storage>(
  backend: Backend<S>,
  matrix: Dense,
  options: LoadOptions,
): Promise<Loaded<S> | undefined> {
  const [{ audit, dtype }, order] = [backend, matrix.rows];
  if (
    !audit ||
    backend.isComplex ||
    dtype !== 'f32' ||
    matrix.dtype !== 'f32' ||
    options.symmetric?.uplo
  )
    return undefined;
  const written = (await audit.write(matrix)) as Block<S>;
  const block = order % 4 === 0 ? written : copyOf(backend, written);
  const [found, fingerprint, skew] = await audit.together(10 * order, () =>
    allOf([
      surveyBlock(backend, block),
      audit.fingerprint(probeOf(order), { block: written }),
      largestSkew(backend, block),
    ]),
  );
  if (written !== block) backend.free(written);
  const diagonal = diagonalOf(matrix);
  const rowSizes = rowSizesOf(found, diagonal, options);
  if (!(needsNoScaling(found, diagonal, dtype, options) && isPlainSkew(skew, rowSizes, dtype)))
    return void backend.free(block);
  allowAsymmetry(fingerprint, rowSizes, {});
  const reload = (): Promise<unknown> => upload(backend, matrix, {}, block);
  return { block, scaling: {}, found, matrix, fingerprint, reload };
}

/** The fingerprint is of both triangles, while the factors are of one. */
function allowAsymmetry(
  { sizes }: Fingerprint,
  rowSizes: Float64Array,
  { rows, cols }: Scaling,
): void {
  const roots = rowSizes.map(Math.sqrt);
  const total = euclidean(roots.map((root, i) => timesPowerOfTwo(root, rows?.[i] ?? 0)));
  roots.forEach((root, j) => (sizes[j] += timesPowerOfTwo(root, cols?.[j] ?? 0) * total));
}

function needsNoScaling(
  { maxima }: Survey,
  diagonal: Float64Array,
  dtype: Dtype,
  { isDefinite }: LoadOptions,
): boolean {
  return areSafe(maxima, dtype) && (!isDefinite || areSafe(diagonal, dtype));
}

function areSafe(maxima: Float64Array, dtype: Dtype): boolean {
  return maxima.every((magnitude) => isSafeMagnitude(magnitude, dtype));
}

/**
 * Checks on the device. Anything unusual is left to the host, which can scale it or name the fault.
 */
async function loadFromDevice<S extends Storage>(
  backend: Backend<S>,
  source: Source,
  { symmetric, isDefinite, needsNoNorm }: LoadOptions,
): Promise<Loaded<S> | undefined> {
  const home = source[HOME];
  if (home?.engine !== backend.engine || (backend.isComplex && !(needsNoNorm && source.isComplex)))
    return undefined;
  const [block, fingerprint] = await home.lend(async (entries) => {
    const copy = copyOf(backend, entries as Block<S>);
    const [fingerprint] = await allOf([
      fingerprintResident(backend, entries, symmetric?.uplo),
      backend.finish(),
    ]);
    return [copy, fingerprint] as const;
  }, backend.scope.signal);
  if (symmetric?.uplo) mirror(backend, symmetric.uplo === 'lower' ? block : block.adjoint);
  const found = await surveyBlock(backend, block);
  // A definite matrix's diagonal entry is at least this, without the slack.
  const top = maxAbs(found.maxima);
  const sizes = found.maxima.map((max) =>
    isDefinite ? max * Math.min(1, (DIAGONAL_SLACK * max) / top) : max,
  );
  const isMirrored = backend.isComplex ? isPlainlyHermitian : isPlainlySymmetric;
  const isFit =
    areSafe(found.maxima, backend.dtype) &&
    (!symmetric || (await isMirrored(backend, block, sizes)));
  if (!isFit) return void backend.free(block);
  if (fingerprint && symmetric && !symmetric.uplo) allowAsymmetry(fingerprint, found.maxima, {});
  return { block, scaling: {}, found, fingerprint };
}

async function isPlainlyHermitian(
  backend: Backend,
  a: Block,
  sizes: Float64Array,
): Promise<boolean> {
  const skew = copyOf(backend, a);
  backend.add(-1, a.adjoint, 1, skew);
  const { maxima } = await surveyBlock(backend, skew);
  backend.free(skew);
  return isPlainSkew(Math.SQRT2 * maxAbs(maxima), sizes, backend.dtype);
}

async function fingerprintResident(
  { audit }: Backend,
  block: Block,
  uplo?: Triangle,
): Promise<Fingerprint | undefined> {
  if (!uplo || !audit) return audit?.fingerprint(probeOf(block.rows), { block });
  return fingerprintSymmetric(audit, probeOf(block.rows), uplo === 'lower' ? block : block.adjoint);
}
