// The norm estimator of factor/norm-estimate.ts with no host between its steps. It has the same starts. Four
// climbs take two rounds side by side, which costs a device no more than one would.

import { SOLVER_ROOM, type BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import { CLIMBS, pickColumns, takeSigns } from '../../backend/gpu/resident/climb.js';
import { largest, measure, store, type Measures } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { colsOf, type Sheet, type Vectors } from '../../backend/gpu/resident/sheet.js';
import { startingVectors } from '../../factor/norm-estimate.js';
import { indices, maxAbs } from '../../matrix/dense.js';

const ROUNDS = 2;
/** The share of the largest gradient by which a solve and its adjoint may disagree. */
const MISMATCH = 0.25;

/** On a sheet: the solver's own, the starts, four sets of vectors, one more for each round, and the weights. */
export const ESTIMATE_ROOM = CLIMBS * (SOLVER_ROOM + 5 + ROUNDS) + 4;

/**
 * For M = A⁻¹, or A⁻ᵀ, between the weights `left` and each of one or two `rights`. None is much above 1. What it
 * returns gives the estimates once the sheet is read.
 */
export function enqueueEstimate(
  sheet: Sheet,
  inverse: BlockInverse,
  adjoint: boolean,
  left: Vectors,
  rights = left,
): () => number[] {
  const all = sheet.written(
    startingVectors(left.rows, CLIMBS + 1),
    sheet.scratch(left.rows, CLIMBS + 1),
  );
  const [starts, random] = [colsOf(all, 0, CLIMBS), colsOf(all, CLIMBS)];
  const [signs, first, later, columns] = indices(4).map(() => sheet.scratch(left.rows, CLIMBS));
  const solve = inverse.solver(sheet, CLIMBS);
  store(sheet, [starts, '*', left], signs);
  solve(signs, first, { adjoint: !adjoint });
  const [steepest, foreseen] = [largest(sheet, first), largest(sheet, [first, 'pairs', rights])];

  const visits: { weights: Measures; norms: Measures }[] = [];
  let earlier: Vectors | undefined;
  while (visits.length < ROUNDS) {
    if (earlier) {
      takeSigns(sheet, columns, left, random, signs);
      solve(signs, later, { adjoint: !adjoint });
    }
    const { picks, units } = pickColumns(sheet, earlier ? later : first, rights, earlier);
    const [weights, gradients] = [rights, first].map((side) =>
      measure(sheet, 'sum', [units, 'pairs', side]),
    );
    solve(units, columns, { adjoint });
    visits.push({ weights, norms: measure(sheet, 'oneNorm', [columns, '*', left], signs) });
    // Entry j of a gradient is its start times column j. One comes from a solve and the other from its adjoint.
    const products = measure(sheet, 'sum', [signs, 'pairs', starts]);
    sheet.afterRead(() =>
      expectUsual(
        maxAbs(products.map((product, k) => product - gradients[k])) < MISMATCH * maxAbs(steepest),
        'the solves disagree with their adjoints',
      ),
    );
    earlier = picks;
  }
  return () =>
    indices(rights.cols).map((right) =>
      maxAbs(
        indices(CLIMBS).flatMap((climb) => {
          const k = right * CLIMBS + climb;
          return [foreseen[k], ...visits.map(({ weights, norms }) => weights[k] * norms[climb])];
        }),
      ),
    );
}
