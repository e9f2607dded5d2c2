// The first readback of a solve on the device: A is sent as it is, and there checked, classified and equilibrated.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import {
  residualVectors,
  type GivenMatrix,
  type RowSurvey,
} from '../../backend/gpu/resident/given-matrix.js';
import { largest, store, type Measures } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet, type Vectors } from '../../backend/gpu/resident/sheet.js';
import { copyDiagonal } from '../../backend/ops/diagonal.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import { inBadUnits, spreadOfScaling } from '../../factor/scaling/equilibrate.js';
import { bandwidths } from '../../matrix/banded.js';
import { diagonalOf, heightOf, maxAbs, spreadOf, type Dense } from '../../matrix/dense.js';
import { vectorOf } from '../../matrix/planes.js';
import { symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { probeOf } from '../../transfer/probe.js';
import { symmetryTolerance } from '../../matrix/triangle.js';
import type { Keeper } from '../system/given.js';
import { structureOfBand, type Structure } from '../system/structure.js';
import { MAX_EXPONENT, send, type Stored } from './stored.js';

/** Three surveys with what is made of them, and two products with their operands. */
const SHEET_ROOM = 3 * 7 + 11;
/** Cholesky has no pivots that units could mislead, so only the range of f32 limits their spread. */
const DEFINITE_SPREAD = 60;
/** That limit where the result is to stay on the device. It admits a penalty of 10³⁰. */
const WIDEST_SPREAD = 104;
/** A row's exponent and a column's share one f32 on their way to the host, the second times this. */
const RADIX = 4096;

export interface ResidentMatrix {
  readonly given: GivenMatrix;
  /** It is symmetric with a dominant positive diagonal, by which it was scaled. */
  readonly mayBeDefinite: boolean;
  readonly scaling: Required<Scaling>;
  /** By how many bits the units may have misled the pivoting. */
  readonly spread: number;
  /** The 1-norm and the largest entry of the scaled matrix. */
  readonly norm: number;
  readonly largestEntry: number;
  /** ‖A‖∞ */
  readonly originalNorm: number;
}

export interface LoadChoices {
  readonly assume?: Structure;
  /** The factors will not be refined, so one triangle has to tell all of a symmetric matrix. */
  readonly isStrict?: boolean;
  /** With one, the result is to stay on the device, whatever the cost model says. */
  readonly keeper?: Keeper<unknown>;
}

/** The matrix as it is to be factored first, and a way to scale it anew as a general one. */
export async function loadResident(
  gpu: GpuBackend,
  stored: Stored,
  { assume, isStrict, keeper }: LoadChoices,
): Promise<[ResidentMatrix, () => ResidentMatrix]> {
  const { entries } = stored;
  const [order, isThere] = [entries.rows, entries instanceof DeviceMatrix];
  // The zeros of a matrix on the device are not looked for.
  const special =
    assume ?? (isThere ? undefined : structureOfBand(bandwidths(entries as Dense), order));
  expectUsual(
    !special || ['general', 'symmetric', 'positive-definite'].includes(special),
    'the matrix is a triangle or a band',
  );
  const given = await send(gpu, stored);
  const tolerance = symmetryTolerance(order, entries.dtype) / (isStrict ? 8 : 1);
  const symmetric =
    (special ?? 'positive-definite') === 'positive-definite' &&
    (await scalingIfDefinite(gpu, stored, tolerance));

  const sheet = new Sheet(gpu, given.rows, SHEET_ROOM);
  const ofRows = usual(sheet, given.surveyRows(sheet, { equilibrates: true }));
  const ofCols = usual(sheet, given.transposed.surveyRows(sheet, { isScaled: true }));
  const shifts = [ofRows, ofCols].map(({ exponents }) =>
    store(sheet, [exponents, '*', sheet.one, -1], sheet.scratch(given.rows, 1)),
  );
  const both = store(sheet, [shifts[0], '+', shifts[1], RADIX], sheet.result(given.rows, 1));
  const [originalNorm, ofGeneral] = [
    largest(sheet, [ofRows.sums, '<<', ofRows.exponents]),
    scaledSizes(sheet, ofCols, shifts[1]),
  ];
  const ofDefinite = symmetric && enqueueDefiniteTest(sheet, given, symmetric);
  await sheet.read();

  // A definite matrix has no entry larger than those of its diagonal.
  const isLikely =
    !!ofDefinite && ofDefinite.asymmetry[0] <= tolerance && ofDefinite.largestEntry[0] < 4;
  const { data } = sheet.valuesOf(both);
  const cols = Int32Array.from(data, (sum) => Math.round(sum / RADIX));
  const rows = cols.map((exponent, i) => data[i] - RADIX * exponent);
  const scaled = (mayBeDefinite: boolean): ResidentMatrix => {
    const scaling = (mayBeDefinite && symmetric) || { rows, cols };
    const whole = spreadOfScaling(scaling);
    // Units of the rows alone, as with a penalty, leave no trace in the scaled matrix.
    const spread = mayBeDefinite ? 0 : keeper ? spreadOf(cols) : whole;
    const isTame =
      !inBadUnits(whole) ||
      (!inBadUnits(spread) && whole < (keeper ? WIDEST_SPREAD : isStrict ? 0 : DEFINITE_SPREAD));
    expectUsual(isTame && maxAbs([...rows, ...cols]) <= MAX_EXPONENT, 'the matrix is in bad units');
    given.scale(gpu, scaling);
    const { norm, largestEntry } = (mayBeDefinite && ofDefinite) || ofGeneral;
    return {
      given,
      mayBeDefinite,
      scaling,
      spread,
      norm: norm[0],
      largestEntry: largestEntry[0],
      originalNorm: originalNorm[0],
    };
  };
  return [scaled(isLikely), () => scaled(false)];
}

/** Leaves a line of zeros to the host, and a survey that went wrong. */
export function usual(sheet: Sheet, survey: RowSurvey, terms = survey.sums.rows): RowSurvey {
  const [most, overLeast] = [
    largest(sheet, survey.sums),
    largest(sheet, [sheet.one, '/', survey.sums]),
  ];
  sheet.afterRead(() =>
    expectUsual(
      most[0] <= 3 * terms && overLeast[0] < 2,
      'a row or a column is zero or not finite',
    ),
  );
  return survey;
}

interface Sizes {
  readonly norm: Measures;
  readonly largestEntry: Measures;
}

/** Of the columns that were surveyed, once each has its own shift. */
function scaledSizes(sheet: Sheet, survey: RowSurvey, shifts: Vectors): Sizes {
  const [sums, maxima] = [survey.sums, maximaOf(sheet, survey)];
  const units = store(sheet, [survey.exponents, '+', shifts], sheet.scratch(sums.rows, 1));
  return {
    norm: largest(sheet, [sums, '<<', units]),
    largestEntry: largest(sheet, [maxima, '<<', units]),
  };
}

/** In the units of the sums. */
export function maximaOf(sheet: Sheet, { tops, exponents }: RowSurvey): Vectors {
  return store(sheet, [tops, '+', exponents, -1], sheet.scratch(tops.rows, 1));
}

/** The diagonal, and the first row where it is at hand, rule out nearly all matrices that are not definite, in O(n). */
async function scalingIfDefinite(
  gpu: GpuBackend,
  { entries: a }: Stored,
  tolerance: number,
): Promise<Required<Scaling> | undefined> {
  const isThere = a instanceof DeviceMatrix;
  const diagonal = isThere ? await readDiagonal(gpu, a) : diagonalOf(a);
  const mayBe = diagonal.every(
    (entry, i) =>
      entry > 0 &&
      entry < Infinity &&
      (isThere ||
        Math.abs(a.data[i] - a.data[i * heightOf(a)]) <=
          tolerance * Math.sqrt(entry) * Math.sqrt(a.data[0])),
  );
  if (!mayBe) return undefined;
  return symmetricScaling(a.isComplex ? Float64Array.of(...diagonal, ...diagonal) : diagonal);
}

async function readDiagonal(
  { scope }: GpuBackend,
  { holding, block, rows }: DeviceMatrix,
): Promise<Float64Array> {
  const backend = holding.engine.open(scope);
  const column = backend.allocate(rows, 1);
  copyDiagonal(backend, block.planes[0], column.transposed);
  return Float64Array.from((await readBack(backend, column)).data);
}

/** A symmetric matrix and its transpose have the same product with a probe. */
function enqueueDefiniteTest(
  sheet: Sheet,
  given: GivenMatrix,
  scaling: Required<Scaling>,
): Sizes & { asymmetry: Measures } {
  given.scale(sheet.gpu, scaling);
  const survey = usual(sheet, given.transposed.surveyRows(sheet, { isScaled: true }));
  const probe = sheet.written(vectorOf(probeOf(given.rows)));
  const [own, mirrored] = [given, given.transposed].map((side) => {
    const vectors = residualVectors(sheet, given.rows, 1);
    side.subtractProduct(sheet, vectors.r, probe, vectors);
    return vectors.r;
  });
  return {
    ...scaledSizes(sheet, survey, sheet.listed(scaling.cols)),
    asymmetry: largest(sheet, [own, '+', mirrored, -1]),
  };
}
