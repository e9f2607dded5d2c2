// The first readback of a solve on the device: A is sent as it is, and there checked, classified and equilibrated.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import {
  residualVectors,
  type GivenMatrix,
  type RowSurvey,
} from '../../backend/gpu/resident/given-matrix.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import {
  inBadUnits,
  spreadOfScaling,
  type Equilibration,
} from '../../factor/scaling/equilibrate.js';
import { bandwidths } from '../../matrix/banded.js';
import { diagonalOf, maxAbs, type Dense } from '../../matrix/dense.js';
import { vectorOf } from '../../matrix/planes.js';
import {
  negated,
  relativePowers,
  symmetricScaling,
  timesPowerOfTwo,
  type Scaling,
} from '../../matrix/powers.js';
import { probeOf } from '../../transfer/probe.js';
import { symmetryTolerance } from '../../transfer/symmetry.js';
import { structureOfBand, type Structure } from '../system/structure.js';
import { send, usualSurvey, type Stored } from './stored.js';

/** Three surveys, and two products with their operands. */
const SHEET_ROOM = 9 + 12;
/** Cholesky has no pivots that units could mislead, so only the range of f32 limits their spread. */
const DEFINITE_SPREAD = 60;

export interface ResidentMatrix extends Equilibration {
  readonly given: GivenMatrix;
  /** It is symmetric with a dominant positive diagonal, by which it was scaled. */
  readonly mayBeDefinite: boolean;
  /** The 1-norms of the scaled columns. */
  readonly sums: Float64Array;
}

export interface LoadChoices {
  readonly assume?: Structure;
  /** The factors will not be refined, so one triangle has to tell all of a symmetric matrix. */
  readonly isStrict?: boolean;
}

export async function loadResident(
  gpu: GpuBackend,
  stored: Stored,
  { assume, isStrict }: LoadChoices,
): Promise<ResidentMatrix> {
  const { entries } = stored;
  const order = entries.rows;
  const special = assume ?? structureOfBand(bandwidths(entries), order);
  expectUsual(
    !special || ['general', 'symmetric', 'positive-definite'].includes(special),
    'the matrix has a structure',
  );
  const tolerance = symmetryTolerance(order, entries.dtype) / (isStrict ? 8 : 1);
  const symmetric =
    (special ?? 'positive-definite') === 'positive-definite' &&
    scalingIfDefinite(entries, tolerance);

  const given = await send(gpu, stored);
  const sheet = new Sheet(gpu, order, SHEET_ROOM);
  const rowSurvey = given.surveyRows(sheet, { equilibrates: true });
  const colSurvey = given.transposed.surveyRows(sheet, { isScaled: true });
  const definiteSurvey = symmetric && enqueueDefiniteTest(sheet, given, symmetric, tolerance);
  await sheet.read();

  const rows = usualSurvey(rowSurvey(), order);
  const ofDefinite = definiteSurvey && definiteSurvey();
  const cols = usualSurvey(ofDefinite || colSurvey(), order);
  const scaling = (ofDefinite && symmetric) || {
    rows: negated(rows.exponents)!,
    cols: negated(cols.exponents)!,
  };
  const spread = spreadOfScaling(scaling);
  const isTame = !inBadUnits(spread) || (ofDefinite && !isStrict && spread < DEFINITE_SPREAD);
  expectUsual(isTame, 'the matrix is in bad units');
  given.scale(gpu, scaling);

  const [sums, maxima] = [cols.sums, cols.maxima].map((sizes) =>
    scaledSizes(sizes, cols, scaling.cols),
  );
  const { powers, top } = relativePowers(rows.exponents);
  const originalNorm = { value: maxAbs(rows.sums.map((sum, i) => sum * powers[i])), exponent: top };
  const norms = { norm: maxAbs(sums), largestEntry: maxAbs(maxima), originalNorm };
  return { given, mayBeDefinite: !!ofDefinite, sums, scaling, ...norms };
}

function scaledSizes(
  sizes: Float64Array,
  { exponents }: RowSurvey,
  shifts: Int32Array,
): Float64Array {
  return sizes.map((size, j) => timesPowerOfTwo(size, exponents[j] + shifts[j]));
}

/** The diagonal and the first row rule out nearly all matrices that are not definite, in O(n). */
function scalingIfDefinite(a: Dense, tolerance: number): Required<Scaling> | undefined {
  const [diagonal, { data, rows }] = [diagonalOf(a), a];
  const mayBe = diagonal.every(
    (entry, i) =>
      entry > 0 &&
      entry < Infinity &&
      Math.abs(data[i] - data[i * rows]) <= tolerance * Math.sqrt(entry) * Math.sqrt(data[0]),
  );
  return mayBe ? symmetricScaling(diagonal) : undefined;
}

/**
 * A symmetric matrix and its transpose have the same product with a probe. What this returns gives the survey of the
 * columns under the scaling, if A passes that and has no entry too large for a definite matrix.
 */
function enqueueDefiniteTest(
  sheet: Sheet,
  given: GivenMatrix,
  scaling: Required<Scaling>,
  tolerance: number,
): () => RowSurvey | undefined {
  given.scale(sheet.gpu, scaling);
  const survey = given.transposed.surveyRows(sheet, { isScaled: true });
  const [zero, probe] = [
    sheet.scratch(given.rows, 1, 'f64'),
    sheet.written(vectorOf(probeOf(given.rows))),
  ];
  const products = [given, given.transposed].map((side) => {
    const vectors = residualVectors(sheet, given.rows, 1);
    side.subtractProduct(sheet, zero, probe, vectors);
    return vectors.r;
  });
  return () => {
    const [cols, [own, mirrored]] = [
      survey(),
      products.map((product) => sheet.valuesOf(product).data),
    ];
    const isSymmetric = maxAbs(own.map((entry, i) => entry - mirrored[i])) <= tolerance;
    return isSymmetric && maxAbs(scaledSizes(cols.maxima, cols, scaling.cols)) < 4
      ? cols
      : undefined;
  };
}
