// `lu` and `qr` hand out the textbook's factors, with pivots chosen in the caller's units. Where rows
// differ widely in size, or entries grow, those factors lose what a solve needs. A stand-in is a second
// factorization on the CPU, scaled and ordered as `solve` would, that solves in their place.

import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { indices, inverseOf, spreadOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { LAYER_BITS } from '../../matrix/layers.js';
import { selectRows } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import { columnShifts, isSafeMagnitude } from '../../transfer/range.js';
import { surveyBlock, type Survey } from '../../transfer/survey.js';
import { upload } from '../../transfer/upload.js';
import { columnUnits, FRESH, WEAK, type Factored, type StandIn } from '../factored.js';
import { inColumnOrder, resourcesOf } from '../factors.js';
import { factorLu, LU, type LuFactors } from '../lu/blocked.js';
import { luWithProduct } from '../lu/update.js';
import { selectColumns } from '../permutation.js';
import { factorQr } from '../qr/blocked.js';
import { qrWithProduct } from '../qr/changes.js';
import { qrFactors, type QrFactors } from '../qr/factors.js';
import { columnOrder } from '../scaling/column-order.js';
import { Entries } from '../scaling/entries.js';
import { entryGraph } from '../scaling/entry-graph.js';
import { equilibrating, inBadUnits, spreadOfScaling } from '../scaling/equilibrate.js';
import { ALIKE, naturalRows } from '../scaling/natural-rows.js';
import { growthOf, hasGrown } from './growth.js';
import { climb, isClearlyBetter, type Ladder, type Method } from './ladder.js';
import { smallestSingularValue } from './solvability.js';

/** From the factors of A's columns in this order. */
export function standInFrom(factored: Factored, order: number[]): StandIn {
  const { factors, scaling, units } = factored;
  const places = inverseOf(order);
  return {
    reordered: { factored, order },
    factors: { ...inColumnOrder(factors, order), pivotValues: factors.pivotValues.slice() },
    scaling: { ...scaling, cols: Int32Array.from(places, (k) => scaling.cols![k]) },
    units: { ...units, sizes: Float64Array.from(places, (k) => units.sizes[k]) },
  };
}

/** Whether the columns are in units so different that the rows may be too. */
export function hasBadUnits({ maxima }: Survey): boolean {
  return inBadUnits(spreadOf(maxima.filter(Boolean).map(exponentOf)));
}

/** LU and then QR, under these row exponents. `blocks` is what `columnOrder` found. */
function ladderOf(
  job: Job,
  a: Dense,
  rows: Int32Array,
  blocks?: number[] | 'singular',
): Ladder<StandIn> {
  const cpu = job.cpu(job.engine.dtype);
  const keepsBlocksApart = Array.isArray(blocks);
  // The columns are ordered here, and not by the attempts, since updates need the factors in that order.
  const order = keepsBlocksApart ? blocks : indices(a.cols);
  const columns = keepsBlocksApart ? selectColumns(a, order) : a;
  const scaling = { rows, cols: columnShifts(columns, rows) };
  let found: Survey;
  const load = async (): Promise<Block> => {
    const block = await upload(cpu, columns, scaling);
    found ??= await surveyBlock(cpu, block);
    return block;
  };
  const byLu: Method = { name: 'lu', factor: async () => factorLu(cpu, await load(), NO_PROGRESS) };
  // Unlike those of `solve`, these QR factors can be updated, and may be tall.
  const byQr: Method = {
    name: 'qr',
    async factor() {
      const factors = qrFactors(await factorQr(cpu, await load(), NO_PROGRESS));
      await cpu.finish();
      return factors;
    },
  };
  const methods = a.rows === a.cols ? [byLu, byQr] : [byQr];
  return {
    attempts: methods.map((method) => ({ matrix: columns, method, engine: cpu.engine })),
    resources: [],
    async examine(factors, { method }) {
      const standIn = standInFrom({ factors, scaling, units: columnUnits(found) }, order);
      if (blocks === 'singular') standIn.factors.pivotValues.fill(0);
      const upper = method === byLu && (await surveyBlock(cpu, factors.blocks[0], 'upper'));
      const isGrown = upper && hasGrown(growthOf(upper, found.maxima), a.rows);
      const smallest = isGrown ? 0 : await smallestSingularValue(cpu, standIn);
      return {
        value: { ...standIn, keepsBlocksApart, smallest },
        flaw: isGrown ? 'the pivots grew' : undefined,
        margin: smallest,
        resources: resourcesOf(factors),
      };
    },
  };
}

/** Undefined if the object's `own` factors, whose smallest singular value is given, would do as well. */
export async function findStandIn(
  job: Job,
  a: Dense,
  own: Factored,
  smallest: number,
): Promise<StandIn | undefined> {
  const [{ scope }, { dtype }, { noise, sizes }] = [job, job.engine, own.units];
  const isUnfit = noise > FRESH || !sizes.every((size) => isSafeMagnitude(size, dtype));
  if (a.rows > a.cols) {
    // Scaling the rows would change the least-squares problem.
    const ladder = isUnfit && ladderOf(job, a, new Int32Array(a.rows));
    return ladder ? (await climb(job, ladder, NO_PROGRESS)).value : undefined;
  }

  const byMaxima = await equilibrating(scope, Entries.dense(a));
  const [{ rows }, spread] = [byMaxima, spreadOfScaling(byMaxima)];
  // Pivots mix blocks only in bad units, but reflectors do so in any.
  const mayMix = inBadUnits(spread) || own.factors.kind !== LU;
  const blocks = mayMix ? await columnOrder(scope, a, rows) : undefined;
  // Scaling by maxima may flush entries that are large in the caller's units.
  const mayFlush = spread > LAYER_BITS[dtype];
  const poor = inBadUnits(spread) ? 1 / (8 * a.rows) : WEAK[dtype];
  const natural = async (
    margin: number,
    tried?: Int32Array,
  ): Promise<Ladder<StandIn> | undefined> => {
    if (margin >= poor && !mayFlush) return undefined;
    const other = await naturalRows(scope, await entryGraph(scope, Entries.dense(a)), tried);
    return other && ladderOf(job, a, other, blocks);
  };
  const prefers = (second: number, first: number): boolean =>
    isClearlyBetter(second, first) ||
    first < 256 * ROUNDOFF[dtype] ||
    (mayFlush && second > WEAK[dtype]);

  if (isUnfit || blocks || spreadOf(rows) > ALIKE) {
    const ladder = ladderOf(job, a, rows, blocks);
    const rescaling = { ladder: (margin: number) => natural(margin, rows), prefers };
    return (await climb(job, ladder, NO_PROGRESS, [], rescaling)).value;
  }
  // The object's own factors are much the same as those under the scaling by maxima.
  const ladder = await natural(smallest);
  const rung = ladder && (await climb(job, ladder, NO_PROGRESS));
  return rung && prefers(rung.margin, smallest) ? rung.value : undefined;
}

/** The stand-in for A + x·yᴴ. */
export async function standInWithProduct(
  cpu: Backend,
  standIn: StandIn,
  x: Dense,
  y: Dense,
): Promise<StandIn> {
  const { factored, order } = standIn.reordered!;
  const ordered = selectRows(y, order);
  const changed = await (factored.factors.kind === LU
    ? luWithProduct(cpu, factored as Factored<LuFactors>, x, ordered, NO_PROGRESS)
    : qrWithProduct(cpu, factored as Factored<QrFactors>, x, ordered));
  return standInFrom(changed, order);
}
