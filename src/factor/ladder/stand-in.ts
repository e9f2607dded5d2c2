// `lu` and `qr` hand out the textbook's factors, with pivots chosen in the caller's units. Where
// rows differ widely in size, or entries grow, those factors lose what a solve needs. A standIn is a
// second factorization, scaled and ordered as `solve` would, that answers in their place.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { columnData, indices, inverseOf, spreadOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { LAYER_BITS } from '../../matrix/layers.js';
import { selectRows } from '../../matrix/planes.js';
import { columnScaling, exponentOf } from '../../matrix/powers.js';
import { inColumnSteps } from '../../transfer/passes.js';
import { columnShifts, isSafeMagnitude } from '../../transfer/range.js';
import { surveyBlock, type Survey } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { columnUnits, FRESH, WEAK, type Factored, type StandIn } from '../factored.js';
import { inColumnOrder, type Factors } from '../factors.js';
import { factorLu, LU, type LuFactors } from '../lu/blocked.js';
import { luWithProduct } from '../lu/update.js';
import { selectColumns } from '../permutation.js';
import { factorQr } from '../qr/blocked.js';
import { qrWithProduct } from '../qr/changes.js';
import { qrFactors, type QrFactors } from '../qr/factors.js';
import { columnOrder, inBadUnits } from '../scaling/column-order.js';
import { entryGraph } from '../scaling/entry-graph.js';
import { ALIKE, naturalRows } from '../scaling/natural-rows.js';
import { growthOf, hasGrown } from './growth.js';
import { smallestSingularValue } from './solvability.js';

export function standInFrom(inner: Factored, order: number[]): StandIn {
  const { factors, scaling, units } = inner;
  const places = inverseOf(order);
  return {
    reordered: { factored: inner, order },
    factors: { ...inColumnOrder(factors, order), terms: factors.terms.slice() },
    scaling: { ...scaling, cols: Int32Array.from(places, (k) => scaling.cols![k]) },
    units: { ...units, sizes: Float64Array.from(places, (k) => units.sizes[k]) },
  };
}

/** Whether the columns are in units so different that the rows may be too. */
export function hasBadUnits({ maxima }: Survey): boolean {
  return inBadUnits(spreadOf(maxima.filter(Boolean).map(exponentOf)));
}

/** LU unless that grows, or the matrix is tall. */
async function factored(
  cpu: Backend,
  a: Dense,
  rows: Int32Array,
  order: number[],
): Promise<StandIn> {
  const columns = selectColumns(a, order);
  const scaling = { rows, cols: columnShifts(columns, rows) };
  const block = await upload(cpu, columns, scaling);
  const found = await surveyBlock(cpu, block);
  let factors: Factors | false = a.rows === a.cols && (await factorLu(cpu, block, NO_PROGRESS));
  if (
    !factors ||
    hasGrown(growthOf(await surveyBlock(cpu, block, 'upper'), found.maxima), a.rows)
  ) {
    factors = qrFactors(
      await factorQr(cpu, await upload(cpu, columns, scaling, block), NO_PROGRESS),
    );
    await cpu.finish();
  }
  return standInFrom({ factors, scaling, units: columnUnits(found) }, order);
}

/** `smallest` is the estimate for the factors as they are. */
export async function findStandIn(
  job: Job,
  a: Dense,
  { factors, units }: Factored,
  smallest: number,
): Promise<StandIn | undefined> {
  const cpu = job.cpu(job.engine.dtype);
  const { scope, dtype } = cpu;
  const isUnfit = units.noise > FRESH || !units.sizes.every((size) => isSafeMagnitude(size, dtype));
  if (a.rows > a.cols)
    return isUnfit ? factored(cpu, a, new Int32Array(a.rows), indices(a.cols)) : undefined;

  const maxima = new Float64Array(a.rows);
  await inColumnSteps(scope, a, (from, to) => {
    const entries = columnData(a, from, to);
    for (let at = 0; at < entries.length;)
      for (let i = 0; i < maxima.length; i++)
        maxima[i] = Math.max(maxima[i], Math.abs(entries[at++]));
  });
  const rows = columnScaling(maxima).cols;
  const spread = spreadOf(rows) + spreadOf(columnShifts(a, rows));
  // Reflectors mix blocks in any units.
  const found =
    inBadUnits(spread) || factors.kind !== LU ? await columnOrder(scope, a, rows) : undefined;
  const order = Array.isArray(found) ? found : indices(a.cols);
  const first =
    isUnfit || found || spreadOf(rows) > ALIKE ? await factored(cpu, a, rows, order) : undefined;
  if (found === 'singular') first!.factors.terms.fill(0);

  const best = first ? await smallestSingularValue(cpu, first) : smallest;
  // Scaling by maxima may also have flushed entries that are large in the caller's units.
  const mayFlush = spread > LAYER_BITS[dtype];
  const natural =
    (best < (inBadUnits(spread) ? 1 / (8 * a.rows) : WEAK[dtype]) || mayFlush) &&
    (await naturalRows(scope, await entryGraph(scope, a), first && rows));
  const keepsBlocksApart = Array.isArray(found);
  if (!natural) return first && { ...first, keepsBlocksApart };
  const second = await factored(cpu, a, natural, order);
  const other = await smallestSingularValue(cpu, second);
  const isBetter =
    other > 4 * best || best < 256 * ROUNDOFF[dtype] || (mayFlush && other > WEAK[dtype]);
  const chosen = isBetter ? second : first;
  return chosen && { ...chosen, keepsBlocksApart };
}

/** The stand-in of A + x·yᴴ. */
export async function standInWithProduct(
  cpu: Backend,
  standIn: StandIn,
  x: Dense,
  y: Dense,
): Promise<StandIn> {
  const { factored: inner, order } = standIn.reordered!;
  const ordered = selectRows(y, order);
  const changed = await (inner.factors.kind !== LU
    ? qrWithProduct(cpu, inner as Factored<QrFactors>, x, ordered)
    : luWithProduct(cpu, inner as Factored<LuFactors>, x, ordered, NO_PROGRESS));
  return standInFrom(changed, order);
}
