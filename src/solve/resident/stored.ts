// The caller's matrix as the host sees it on the way to the device: its array, and one pass over that for a check.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { GivenMatrix, type RowSurvey } from '../../backend/gpu/resident/given-matrix.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import type { Scope } from '../../backend/scope.js';
import { columnData, oneNorm, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { timesPowerOfTwo, type Scaling } from '../../matrix/powers.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { probeOf } from '../../transfer/probe.js';
import type { Residual } from '../system/residual.js';

/** With a scaling within this many bits, the host's pass cannot leave the range. */
const MAX_EXPONENT = 900;
/** The roundings of the host's own sums, against the sizes of all terms. */
const CHECK_ROUNDINGS = 8;

/** A real matrix whose array has its columns, or else its rows, one after another. */
export interface Stored {
  readonly entries: Dense;
  readonly isTransposed: boolean;
}

export function storedOf(a: Dense): Stored {
  return { entries: a.byRows ?? a, isTransposed: !!a.byRows };
}

export function transposedOf({ entries, isTransposed }: Stored): Stored {
  return { entries, isTransposed: !isTransposed };
}

export async function send(
  gpu: GpuBackend,
  { entries, isTransposed }: Stored,
): Promise<GivenMatrix> {
  const given = await GivenMatrix.upload(gpu, entries);
  return isTransposed ? given.transposed : given;
}

/** Leaves a line of zeros, an entry that is not finite, and the ends of the range to the host. */
export function usualSurvey(survey: RowSurvey, terms: number): RowSurvey {
  const { exponents, sums } = survey;
  const isUsual = sums.every(
    (sum, i) => sum >= 1 && sum <= 3 * terms && Math.abs(exponents[i]) <= MAX_EXPONENT,
  );
  expectUsual(isUsual, 'the matrix has an unusual row or column');
  return survey;
}

/** Ties the residuals that a device computes to the caller's own array (Freivalds 1977). */
export class ResidualCheck {
  /** For the matrix under this scaling. */
  static async of(
    scope: Scope,
    { entries, isTransposed }: Stored,
    { rows, cols }: Scaling,
  ): Promise<ResidualCheck> {
    const probe = probeOf(isTransposed ? entries.cols : entries.rows);
    const weights = probe.map((weight, i) => timesPowerOfTwo(weight, rows?.[i] ?? 0));
    const image = new Float64Array(isTransposed ? entries.rows : entries.cols);
    const pass = isTransposed ? addColumns : weighColumns;
    await inColumnSteps(scope, entries, (from, to) =>
      pass(entries.data, entries.rows, from, to, weights, image),
    );
    return new ResidualCheck(
      probe,
      image.map((sum, j) => timesPowerOfTwo(sum, cols?.[j] ?? 0)),
    );
  }

  private constructor(
    readonly probe: Float64Array,
    /** Aᵀ times the probe. */
    readonly image: Float64Array,
  ) {}

  /** For r = b − A·y. */
  verify(b: Dense, y: Dense, { r, size }: Residual): void {
    for (let j = 0; j < b.cols; j++) {
      const [target, solution, residual, sizes] = [b, y, r, size].map((vectors) =>
        columnData(vectors, j),
      );
      const gap =
        compensatedDot(this.probe, target) -
        compensatedDot(this.probe, residual) -
        compensatedDot(this.image, solution);
      const allowed = CHECK_ROUNDINGS * ROUNDOFF.f64 * oneNorm(sizes);
      expectUsual(Math.abs(gap) <= allowed && allowed < Infinity, 'a residual failed its check');
    }
  }
}

/** Kahan's sum, whose error does not grow with its length. */
function compensatedDot(x: RealArray, y: RealArray): number {
  let [sum, lost] = [0, 0];
  for (let i = 0; i < x.length; i++) {
    const term = x[i] * y[i] - lost;
    const next = sum + term;
    lost = next - sum - term;
    sum = next;
  }
  return sum;
}

// These two loops are all the O(n²) arithmetic of the host. Each takes four columns at a time, of which the last may repeat.

/** image[j] = weights · column j */
function weighColumns(
  data: RealArray,
  rows: number,
  from: number,
  to: number,
  weights: Float64Array,
  image: Float64Array,
): void {
  for (let j = from; j < to; j += 4) {
    const [k, l, m] = [Math.min(j + 1, to - 1), Math.min(j + 2, to - 1), Math.min(j + 3, to - 1)];
    const [p, q, r, s] = [j, k, l, m].map((col) => data.subarray(col * rows));
    let [first, second, third, fourth] = [0, 0, 0, 0];
    for (let i = 0; i < rows; i++) {
      const weight = weights[i];
      first += weight * p[i];
      second += weight * q[i];
      third += weight * r[i];
      fourth += weight * s[i];
    }
    [image[j], image[k], image[l], image[m]] = [first, second, third, fourth];
  }
}

/** image += weights[j] · column j */
function addColumns(
  data: RealArray,
  rows: number,
  from: number,
  to: number,
  weights: Float64Array,
  image: Float64Array,
): void {
  for (let j = from; j < to; j += 4) {
    const [p, q, r, s] = [0, 1, 2, 3].map((k) => data.subarray(Math.min(j + k, to - 1) * rows));
    const [first, second, third, fourth] = [0, 1, 2, 3].map((k) =>
      j + k < to ? weights[j + k] : 0,
    );
    for (let i = 0; i < rows; i++)
      image[i] += first * p[i] + second * q[i] + third * r[i] + fourth * s[i];
  }
}
