// The check of a device's residuals (Freivalds 1977). Aᵀ times a probe sums the same entries the other way round, and the
// host works out a sample of that product from the caller's own array, if there is one.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import {
  residualVectors,
  type GivenMatrix,
  type ResidualVectors,
} from '../../backend/gpu/resident/given-matrix.js';
import { largest, measure, store } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { colsOf, Sheet, type Saved, type Vectors } from '../../backend/gpu/resident/sheet.js';
import { writeRanges } from '../../backend/gpu/transfer.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import type { Block } from '../../matrix/block.js';
import type { Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { asRows, readerOf, vectorOf } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { expectNear, probeOf } from '../../transfer/probe.js';
import type { Stored } from './stored.js';

/** What two sums of the same terms may differ by, against the sizes of those terms. */
const TOLERANCE = 8 * ROUNDOFF.f64;
const SAMPLE_PERIOD = 128;
/** Keeps the grid of a sample within its limit. */
const MAX_SAMPLES = 2 ** 15;

/** On a sheet: the probe in f64, and a residual. */
export const CHECK_ROOM = 6;
/** Likewise for {@link ResidualCheck.on}: the probe and its image. */
export const VERIFIER_ROOM = 3;

/** Enqueues the check of r = b − A·y, with no b for a zero. The sheet's `read` throws if it fails. */
export type Verifier = (b: Vectors | undefined, y: Vectors, residual: ResidualVectors) => void;

/** Powers of two that need not be known until the sheet is read. */
interface LateScaling {
  readonly rows?: ArrayLike<number>;
  readonly cols?: ArrayLike<number>;
}

export class ResidualCheck {
  readonly probe: Float64Array;
  /** −Aᵀ times the probe, and the sizes of its terms. */
  readonly saved: readonly Saved[];

  /** `given` is `stored` under this scaling. */
  constructor(
    sheet: Sheet,
    given: GivenMatrix,
    { entries, isTransposed }: Stored,
    scaling: LateScaling,
  ) {
    this.probe = probeOf(given.rows);
    const image = residualVectors(sheet, given.cols, 1);
    given.transposed.subtractProduct(sheet, image.r, sheet.written(vectorOf(this.probe)), image);
    this.saved = [image.r, image.sizes].map((vectors) => sheet.save(vectors));
    if (!(entries instanceof DeviceMatrix))
      this.verifySample(sheet, image, { entries, isTransposed }, scaling);
  }

  on(sheet: Sheet): Verifier {
    const [probe, image] = [sheet.listed(this.probe), sheet.restore(this.saved[0])];
    return (b, y, { r, sizes }) => {
      const [ofB, ofR] = [b, r].map((side) => side && measure(sheet, 'sum', [side, '*', probe]));
      const [ofY, size] = [measure(sheet, 'sum', [y, '*', image]), measure(sheet, 'sum', sizes)];
      sheet.afterRead(() =>
        size.forEach((terms, j) => expectWithin((ofB?.[j] ?? 0) - ofR![j] + ofY[j], terms)),
      );
    };
  }

  /** Counted from the last column, the sample has a part in each write that sent the matrix. */
  private verifySample(
    sheet: Sheet,
    { r, sizes }: ResidualVectors,
    { entries, isTransposed }: Stored<Dense>,
    scaling: LateScaling,
  ): void {
    const widest = isTransposed
      ? SAMPLE_PERIOD
      : Math.min(SAMPLE_PERIOD, writeRanges(asRows(entries))[0][1]);
    const period = Math.max(widest, Math.ceil(r.rows / MAX_SAMPLES));
    const [first, count] = [(r.rows - 1) % period, Math.ceil(r.rows / period)];
    const [values, terms] = [r, sizes].map((all) =>
      measure(sheet, 'sum', {
        ...all,
        at: all.at + first * (all === r ? 2 : 1),
        rows: 1,
        cols: count,
        pitch: period,
      }),
    );
    sheet.afterRead(() => {
      const weights = this.probe.map((weight, i) =>
        timesPowerOfTwo(weight, scaling.rows?.[i] ?? 0),
      );
      const entry = realFormOf(entries);
      values.forEach((value, k) => {
        const j = first + k * period;
        const sum = compensatedDot(weights, (i) => (isTransposed ? entry(j, i) : entry(i, j)));
        expectWithin((sum && timesPowerOfTwo(sum, scaling.cols?.[j] ?? 0)) + value, terms[k]);
      });
    });
  }
}

/**
 * As `expectFingerprint`, for a fingerprint of the factors that lies on the device. `sizesOfA` are the sizes of the
 * matrix's own. Gives the largest size of the factors' terms.
 */
export async function verifyFingerprint(
  gpu: GpuBackend,
  { saved }: ResidualCheck,
  fingerprint: Block,
  sizesOfA: (sheet: Sheet) => Vectors,
  roundings: number,
): Promise<number> {
  const sheet = new Sheet(gpu, fingerprint.cols, 8);
  const found = sheet.scratch(fingerprint.cols, 2);
  gpu.copy(fingerprint.rowRange(0, 2).transposed, sheet.blockOf(found));
  const [values, sizes] = [colsOf(found, 0, 1), colsOf(found, 1)];
  const most = largest(sheet, sizes);
  store(sheet, [values, '+', sheet.restore(saved[0])], values);
  store(sheet, [sizes, '+', sizesOfA(sheet), 2], sizes);
  const worst = largest(sheet, [values, '/', sizes]);
  await sheet.read();
  expectNear(gpu, 'factorization', worst, [0], () => roundings);
  return most[0];
}

/** Reads [Re −Im; Im Re], whose first block is all of a real matrix. */
function realFormOf(a: Dense): (i: number, j: number) => number {
  const [{ rows, cols }, entry] = [a, readerOf(a)];
  return (i, j) => {
    const sign = +(i >= rows) - +(j >= cols);
    if (!sign) return entry(i % rows, j % cols, 0);
    return a.isComplex ? sign * entry(i % rows, j % cols, 1) : 0;
  };
}

function expectWithin(gap: number, size: number): void {
  expectUsual(Math.abs(gap) <= TOLERANCE * size && size < Infinity, 'a product failed its check');
}

/** Kahan's sum, whose error does not grow with its length. */
function compensatedDot(x: Float64Array, y: (i: number) => number): number {
  let sum = 0;
  let lost = 0;
  for (let i = 0; i < x.length; i++) {
    const term = x[i] * y(i) - lost;
    const next = sum + term;
    lost = next - sum - term;
    sum = next;
  }
  return sum;
}
