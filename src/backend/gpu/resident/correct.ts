import { columnData, denseColumns, copied } from '../../../matrix/dense.js';
import { warmed } from '../common-kernels.js';
import type { Kernel } from '../kernels.js';
import { correctShader } from '../shaders.generated.js';
import type { Gate, Sheet, Vectors } from './sheet.js';
import { trialOnSheet } from './trial.js';

export const CORRECT: Kernel<typeof correctShader> = /* @__PURE__ */ warmed({
  shader: correctShader,
  // The correction cancels all of y but a term that only double precision can see.
  trial: /* @__PURE__ */ trialOnSheet({
    expected: ([, second]) => second,
    async found(sheet, a) {
      const [d, small, tiny] = [denseColumns(a, 0, 1), columnData(a, 1), 2 ** -40];
      const start = copied(d, 'f64');
      small.forEach((entry, i) => (start.data[i] += tiny * entry));
      const y = sheet.written(start, sheet.result(a.rows, 1, 'f64'));
      correct(sheet, y, sheet.written(d), { isNegated: true });
      await sheet.read();
      return sheet.valuesOf(y).data.map((entry) => entry / tiny);
    },
  }),
});

interface Choices {
  readonly isNegated?: boolean;
  readonly gate?: Gate;
  /** Opened for each vector that then has an entry of at least `least`. */
  readonly nextGate?: Gate;
  readonly least?: number;
}

/** y += d, or y −= d, for a y in f64 and a d in f32. */
export function correct(
  sheet: Sheet,
  y: Vectors,
  d: Vectors,
  { isNegated = false, gate = sheet.openGate(y.cols), nextGate, least = 0 }: Choices = {},
): void {
  const { rows, cols, pitch } = y;
  sheet.gpu.work.stream.dispatch(
    CORRECT,
    {
      rows,
      pitch,
      y: y.at,
      d: d.at,
      isNegated: +isNegated,
      gate: gate.at,
      nextGate: nextGate?.at ?? -1,
      least,
    },
    { sheet: sheet.slab },
    { workgroups: [Math.ceil(rows / 64), cols], entries: 5 * rows * cols },
  );
}
