// Chooses the scaling of a fit with constraints or widely spread weights, so that its rank decisions are reliable.

import type { Job } from '../../context/job.js';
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

/** A scaling that leaves no pivot below this is good enough. */
const STRONG = 2 ** -8;

/** C above A, with its columns times 2^cols and its rows times 2^rows. */
export interface Scaled {
  readonly matrix: Dense;
  readonly rows: Int32Array;
  readonly cols: Int32Array;
  /** Row i counts with the weight 2^levels[i]. The constraints have level Infinity. */
  readonly levels: Float64Array;
  readonly steps: Staircase;
  /** The rank of C. */
  readonly fixed: number;
  /** The smallest pivot. */
  readonly weakest: number;
}

/** A poor scaling of the columns can only make the ranks look lower. So up to four are tried, and the highest ranks win. */
export async function bestScaled(job: Job, model: Model, rtol: number): Promise<Scaled> {
  const [{ scope }, { a, c, exponents }] = [job, model];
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
    const steps = await staircaseOf(job, matrix, levels, rtol);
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
    // A higher rank is not believed with a very small pivot, which may be rounding error.
    if (!best || (gain > 0 && weakest > Math.min(Math.sqrt(rtol), best.weakest)))
      best = { matrix, rows, cols, levels, steps, fixed, weakest };
    const isFull =
      best.fixed === Math.min(c.rows, c.cols) &&
      best.steps.pivots.length === Math.min(matrix.rows, matrix.cols);
    if (isFull && best.weakest > STRONG) break;
  }
  return best!;
}
