// The units in which a fit with constraints or stiff weights shows its ranks best.

import type { Scope } from '../../backend/scope.js';
import type { Algebra } from '../../factor/algebra.js';
import { columnLengths, columnMaxima } from '../../matrix/arithmetic.js';
import type { Dense } from '../../matrix/dense.js';
import { adjointOf, selectRows } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import { modulus } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { rescaled } from '../../transfer/convert.js';
import { pacedRescale } from '../../transfer/passes.js';
import { columnShifts } from '../../transfer/range.js';
import { unknownUnits, type Model } from './model.js';
import { pacedStack, pacedValues, perColumn, perRow } from './slices.js';
import { staircaseOf, type Staircase } from './staircase.js';

/** With no pivot below this, the units are good enough. */
const STRONG = 2 ** -8;

/** C above A, with its columns times 2^cols and its rows times 2^rows. */
export interface Scaled {
  readonly matrix: Dense;
  readonly rows: Int32Array;
  readonly cols: Int32Array;
  readonly levels: Float64Array;
  readonly steps: Staircase;
  /** The rank of C. */
  readonly fixed: number;
  /** The smallest pivot. */
  readonly weakest: number;
}

/** Poor units can only make the ranks look lower, so a few are tried. */
export async function bestScaled(
  algebra: Algebra,
  scope: Scope,
  model: Model,
  rtol: number,
): Promise<Scaled> {
  const { a, c, exponents } = model;
  const rowsFor = async (matrix: Dense, cols: Int32Array): Promise<Int32Array> =>
    new Int32Array(await perRow(scope, matrix, (part) => columnShifts(adjointOf(part), cols)));
  const colsFor = async (
    matrix: Dense,
    rows: Int32Array,
    otherwise: Int32Array,
  ): Promise<Int32Array> => {
    const shifts = await perColumn(scope, matrix, (part) => columnShifts(part, rows));
    const maxima = await perColumn(scope, matrix, columnMaxima);
    return otherwise.map((shift, j) => (maxima[j] > 0 ? shifts[j] : shift));
  };
  const none = new Int32Array(a.cols);
  const ofA = await unknownUnits(scope, model);
  const stacked = await pacedStack(scope, c, a);
  let best: Scaled | undefined;
  for (const units of [
    () => ofA,
    async () => colsFor(c, await rowsFor(c, ofA), ofA),
    () => colsFor(a, exponents, ofA),
    async () => colsFor(stacked, await rowsFor(stacked, none), none),
  ]) {
    const cols = await units();
    const rows = new Int32Array(
      await perRow(scope, stacked, (part) => {
        const across = adjointOf(part);
        const peaks = columnShifts(across, cols);
        const lengths = columnLengths(rescaled(across, { rows: cols, cols: peaks }));
        return peaks.map((peak, i) => peak - exponentOf(lengths[i]));
      }),
    );
    const levels = await pacedValues(scope, rows.length, (i) =>
      i < c.rows ? Infinity : exponents[i - c.rows] - rows[i],
    );
    const matrix = await pacedRescale(scope, stacked, { rows, cols });
    const steps = await staircaseOf(algebra, scope, matrix, levels, rtol);
    const [rank, fixed] = [steps.pivots.length, steps.pivots.filter((i) => i < c.rows).length];
    const weakest = diagonalScalars(selectRows(steps.l, steps.pivots)).reduce(
      (least: number, pivot) => Math.min(least, modulus(pivot)),
      1,
    );
    const gain = best
      ? fixed - best.fixed ||
        rank - best.steps.pivots.length ||
        Math.min(weakest, STRONG) - 4 * best.weakest
      : 1;
    // After a very weak pivot, rounding may have made up the next.
    if (!best || (gain > 0 && weakest > Math.min(Math.sqrt(rtol), best.weakest)))
      best = { matrix, rows, cols, levels, steps, fixed, weakest };
    const isFull =
      best.fixed === Math.min(c.rows, c.cols) &&
      best.steps.pivots.length === Math.min(matrix.rows, matrix.cols);
    if (isFull && best.weakest > STRONG) break;
  }
  return best!;
}
