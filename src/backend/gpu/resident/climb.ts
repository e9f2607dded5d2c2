// The steps of the norm estimator between its products, for four climbs side by side.

import { denseColumns, indices } from '../../../matrix/dense.js';
import { warmed } from '../common-kernels.js';
import type { Kernel } from '../kernels.js';
import { climbShader } from '../shaders.generated.js';
import type { Sheet, Vectors } from './sheet.js';
import { trialOnSheet } from './trial.js';

export const CLIMBS = 4;

export const CLIMB: Kernel<typeof climbShader> = /* @__PURE__ */ warmed({
  shader: climbShader,
  // The weights grow so fast that the last column of each class wins.
  trial: /* @__PURE__ */ trialOnSheet({
    expected: (a) => [
      ...a.slice(0, CLIMBS).flat().map(Math.sign),
      ...[3, 2, 1, 0].map((k) => a.length - k),
    ],
    async found(sheet, a) {
      const vector = (entry: (i: number) => number): Vectors =>
        sheet.listed(indices(a.rows).map(entry));
      const [columns, signs] = [
        sheet.written(denseColumns(a, 0, CLIMBS)),
        sheet.result(a.rows, CLIMBS),
      ];
      takeSigns(
        sheet,
        columns,
        vector(() => 1),
        vector(() => 0),
        signs,
      );
      const { picks } = pickColumns(
        sheet,
        columns,
        vector((i) => 1.5 ** i),
      );
      await sheet.read();
      return [
        ...sheet.valuesOf(signs).data,
        ...new Int32Array(sheet.wordsIn(picks).slice().buffer),
      ];
    },
  }),
});

/**
 * Picks four columns at which the `gradients` times the `weights` are large, and gives their unit vectors. There
 * may be two vectors of weights, and each then gets two picks. A climb never repeats its `earlier` pick.
 */
export function pickColumns(
  sheet: Sheet,
  gradients: Vectors,
  weights: Vectors,
  earlier = sheet.scratch(CLIMBS, 1),
): { picks: Vectors; units: Vectors } {
  const [picks, units] = [sheet.result(CLIMBS, 1), sheet.scratch(gradients.rows, CLIMBS)];
  const own = { classes: CLIMBS / weights.cols, picks: picks.at, earlier: earlier.at, random: 0 };
  dispatch(sheet, gradients, weights, units, own);
  return { picks, units };
}

/** `result` gets the `weights` times the signs of the `columns`, or where those are free the entries of `random`. */
export function takeSigns(
  sheet: Sheet,
  columns: Vectors,
  weights: Vectors,
  random: Vectors,
  result: Vectors,
): void {
  dispatch(sheet, columns, weights, result, {
    classes: 0,
    picks: 0,
    earlier: 0,
    random: random.at,
  });
}

function dispatch(
  sheet: Sheet,
  { at: source, rows, pitch }: Vectors,
  weights: Vectors,
  result: Vectors,
  own: Record<'classes' | 'picks' | 'earlier' | 'random', number>,
): void {
  sheet.gpu.work.stream.dispatch(
    CLIMB,
    { ...own, rows, pitch, source, weights: weights.at, result: result.at },
    { sheet: sheet.slab },
    { workgroups: [CLIMBS], entries: 4 * CLIMBS * rows },
  );
}
