// The check of a device's residuals (Freivalds 1977). Aᵀ times a probe sums the same entries the other way round, and the
// host works out a sample of that product from the caller's own array.

import { residualVectors, type GivenMatrix } from '../../backend/gpu/resident/given-matrix.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import type { Sheet } from '../../backend/gpu/resident/sheet.js';
import { writeRanges } from '../../backend/gpu/transfer.js';
import { columnData, oneNorm, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { timesPowerOfTwo, type Scaling } from '../../matrix/powers.js';
import { probeOf } from '../../transfer/probe.js';
import type { Residual } from '../system/residual.js';
import type { Stored } from './stored.js';

/** What two sums of the same terms may differ by, against the sizes of those terms. */
const TOLERANCE = 8 * ROUNDOFF.f64;
const SAMPLE_PERIOD = 128;

/** On a sheet: the probe and a zero in f64, and a residual. */
export const CHECK_ROOM = 8;

export class ResidualCheck {
  /** `given` is `stored` under this scaling. What this returns gives the check once the sheet is read. */
  static enqueue(
    sheet: Sheet,
    given: GivenMatrix,
    stored: Stored,
    scaling: Scaling,
  ): () => ResidualCheck {
    const [probe, vectors] = [probeOf(given.rows), residualVectors(sheet, given.cols, 1)];
    const zero = sheet.scratch(given.cols, 1, 'f64');
    given.transposed.subtractProduct(sheet, zero, sheet.written(vectorOf(probe)), vectors);
    return () => {
      const image = Float64Array.from(sheet.valuesOf(vectors.r).data, (entry) => -entry);
      const check = new ResidualCheck(probe, image);
      check.verifySample(stored, scaling, sheet.valuesOf(vectors.sizes).data);
      return check;
    };
  }

  private constructor(
    readonly probe: Float64Array,
    /** Aᵀ times the probe. */
    readonly image: Float64Array,
  ) {}

  /** For r = b − A·y. */
  verify(b: Dense, y: Dense, { r, size }: Residual): void {
    const { probe, image } = this;
    for (let j = 0; j < b.cols; j++) {
      const [target, solution, residual, sizes] = [b, y, r, size].map((vectors) =>
        columnData(vectors, j),
      );
      const gap =
        compensatedDot(probe, target) -
        compensatedDot(probe, residual) -
        compensatedDot(image, solution);
      expectWithin(gap, oneNorm(sizes));
    }
  }

  /** The sample has a part in each write that sent the matrix. */
  private verifySample(
    { entries, isTransposed }: Stored,
    { rows, cols }: Scaling,
    sizes: RealArray,
  ): void {
    const weights = this.probe.map((weight, i) => timesPowerOfTwo(weight, rows?.[i] ?? 0));
    const [down, across] = isTransposed ? [entries.rows, 1] : [1, entries.rows];
    for (const [from, to] of isTransposed ? [[0, entries.rows]] : writeRanges(entries)) {
      for (let j = from; j < to; j += SAMPLE_PERIOD) {
        const sum = compensatedDot(weights, entries.data.subarray(j * across), down);
        expectWithin(timesPowerOfTwo(sum, cols?.[j] ?? 0) - this.image[j], sizes[j]);
      }
    }
  }
}

function expectWithin(gap: number, size: number): void {
  expectUsual(Math.abs(gap) <= TOLERANCE * size && size < Infinity, 'a product failed its check');
}

/** Kahan's sum, whose error does not grow with its length. The entries of y lie `step` apart. */
function compensatedDot(x: RealArray, y: RealArray, step = 1): number {
  let sum = 0;
  let lost = 0;
  for (let i = 0; i < x.length; i++) {
    const term = x[i] * y[i * step] - lost;
    const next = sum + term;
    lost = next - sum - term;
    sum = next;
  }
  return sum;
}
