// The norm estimator of factor/norm-estimate.ts with no host between its steps. It has the same starts. Four
// climbs take two rounds side by side, which costs a device no more than one would.

import { SOLVER_ROOM, type BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import { CLIMBS, pickColumns, picksIn, takeSigns } from '../../backend/gpu/resident/climb.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import type { Sheet, Vectors } from '../../backend/gpu/resident/sheet.js';
import {
  normsFromClimb,
  startingVectors,
  type Visit,
  type Weights,
} from '../../factor/norm-estimate.js';
import { columnData, denseColumns, denseOf, dot, maxAbs, type Dense } from '../../matrix/dense.js';
import { weightedRows } from '../../matrix/planes.js';

const ROUNDS = 2;
/** The share of the largest gradient by which a solve and its adjoint may disagree. */
const MISMATCH = 0.25;

/** On a sheet: the solver's own, four sets of vectors for each round, and the weights. */
export const ESTIMATE_ROOM = CLIMBS * (SOLVER_ROOM + 4 * ROUNDS) + 4;

/** For M = A⁻¹, or A⁻ᵀ, and at most two right weightings. What it returns gives the estimates once the sheet is read. */
export function enqueueEstimate(
  sheet: Sheet,
  inverse: BlockInverse,
  order: number,
  adjoint: boolean,
  { left: given, rights = [undefined] }: Weights = {},
): () => number[] {
  const unit = given ? maxAbs(given) : 1;
  if (unit === 0) return () => rights.map(() => 0);
  const left = relativeWeights(given, order);
  const written = (vectors: Dense): Vectors =>
    sheet.written(vectors, sheet.scratch(order, vectors.cols));
  const all = startingVectors(order, CLIMBS + 1);
  const starts = weightedRows(denseColumns(all, 0, CLIMBS), left);
  const [onLeft, random] = [denseOf(order, 1, left), denseColumns(all, CLIMBS, CLIMBS + 1)].map(
    written,
  );
  const ofColumns = new Float64Array(order * rights.length);
  rights.forEach((right, k) => ofColumns.set(relativeWeights(right, order), k * order));
  const onRight = written(denseOf(order, rights.length, ofColumns));

  const solve = inverse.solver(sheet, CLIMBS);
  const first = sheet.result(order, CLIMBS);
  const rounds: Record<keyof Visit, Vectors>[] = [];
  while (rounds.length < ROUNDS) {
    const last = rounds.at(-1);
    const [signs, gradients] = last
      ? [0, 1].map(() => sheet.scratch(order, CLIMBS))
      : [written(starts), first];
    if (last) takeSigns(sheet, last.columns, onLeft, random, signs);
    solve(signs, gradients, { adjoint: !adjoint });
    const { picks, units } = pickColumns(sheet, gradients, onRight, last?.picks);
    const columns = sheet.result(order, CLIMBS);
    solve(units, columns, { adjoint });
    rounds.push({ picks, columns });
  }
  return () => {
    const gradients = sheet.valuesOf(first);
    const visits = rounds.map(({ picks, columns }) => ({
      picks: picksIn(sheet, picks),
      columns: sheet.valuesOf(columns),
    }));
    for (const visit of visits) verifyVisit(visit, starts, gradients);
    return normsFromClimb(gradients, visits, { left, rights }).map((norm) => norm * unit);
  };
}

/** With a largest of 1, so that f32 can hold them. */
function relativeWeights(weights: Float64Array | undefined, order: number): Float64Array {
  const largest = (weights && maxAbs(weights)) || 1;
  return weights?.map((weight) => weight / largest) ?? new Float64Array(order).fill(1);
}

/** Entry j of a gradient is its start times column j. One comes from a solve and the other from its adjoint. */
function verifyVisit({ picks, columns }: Visit, starts: Dense, gradients: Dense): void {
  const allowed = MISMATCH * maxAbs(gradients.data);
  for (let k = 0; k < starts.cols; k++) {
    const [start, gradient] = [columnData(starts, k), columnData(gradients, k)];
    const agrees = picks.every(
      (j, climb) => Math.abs(dot(start, columnData(columns, climb)) - gradient[j]) < allowed,
    );
    expectUsual(agrees, 'the solves disagree with their adjoints');
  }
}
