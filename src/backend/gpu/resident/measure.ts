// Arithmetic on the vectors of a sheet, entry by entry, of which only one number for each vector comes to the host.

import { columnData, denseOf, indices, maxAbs } from '../../../matrix/dense.js';
import { BYTES } from '../../../matrix/dtype.js';
import { warmed } from '../common-kernels.js';
import type { Kernel } from '../kernels.js';
import { measureShader } from '../shaders.generated.js';
import { expectUsual } from './needs-host.js';
import { CHUNK, type Sheet, type Vectors } from './sheet.js';
import { trialOnSheet } from './trial.js';

/**
 * `<<` multiplies by a power of two. `/`, `hypot` and `mean`, the geometric one, give a magnitude with the digits of f32; 0 / 0 is 0.
 * `pairs` multiplies each left vector by each right one, the left ones changing first.
 */
const OPERATIONS = ['*', '+', '<<', '/', 'pairs', 'mean', 'hypot'] as const;
/** `least` passes over zeros. */
const REDUCTIONS = ['sum', 'oneNorm', 'largest', 'least'] as const;

/** An operand with one row or one vector stands for as many as the other has. The factor is an f32. */
export type Term =
  | Vectors
  | readonly [
      left: Vectors,
      operation: (typeof OPERATIONS)[number],
      right: Vectors,
      factorOfRight?: number,
    ];

/** A number for each vector, once the sheet is read. */
export type Measures = readonly number[];

export const MEASURE: Kernel<typeof measureShader> = /* @__PURE__ */ warmed({
  shader: measureShader,
  // The second term of each sum is one that only double precision can see.
  trial: /* @__PURE__ */ trialOnSheet({
    expected: (a) => [...a.map((column) => column.reduce((sum, x) => sum + x)), ...a.map(maxAbs)],
    async found(sheet, a) {
      const [given, sums] = [sheet.written(a), sheet.scratch(a.rows, a.cols, 'f64')];
      const largest = store(sheet, [given, '+', given, 2 ** -40], sums).largest;
      const tiny = measure(sheet, 'sum', [sums, '+', given, -1]);
      await sheet.read();
      return [...tiny.map((sum) => sum * 2 ** 40), ...largest];
    },
  }),
});

/** With an `into` of one vector, each entry is the largest of its row. */
export function measure(
  sheet: Sheet,
  reduction: (typeof REDUCTIONS)[number],
  term: Term,
  into?: Vectors,
): Measures {
  const [left, operation, right, factor = 1] =
    'rows' in term ? [term, '*' as const, sheet.one] : term;
  const period = operation === 'pairs' ? left.cols : 0;
  const [rows, all] = [
    Math.max(left.rows, right.rows),
    period * right.cols || Math.max(left.cols, right.cols),
  ];
  const [chunks, count] = [Math.ceil(rows / CHUNK), into?.cols ?? all];
  const totals = sheet.result(2 * chunks * count, 1);
  sheet.gpu.work.stream.dispatch(
    MEASURE,
    {
      left: operandOf(left),
      right: operandOf(right),
      result: into ? operandOf(into) : [0, 0, 0, 0],
      rows,
      span: CHUNK,
      operation: OPERATIONS.indexOf(operation),
      factor,
      period,
      depth: all / count,
      reduction: REDUCTIONS.indexOf(reduction),
      totals: totals.at,
    },
    { sheet: sheet.slab },
    { workgroups: [chunks, count], entries: 4 * rows * all },
  );
  const measures: number[] = [];
  sheet.afterRead(() => {
    const bits = new Int32Array(sheet.wordsIn(totals).slice().buffer).map((word) => ~word);
    const parts = denseOf(chunks, count, new Float64Array(bits.buffer));
    for (const j of indices(count))
      measures[j] = Array.from(columnData(parts, j)).reduce((x, y) =>
        reduction === 'largest'
          ? Math.max(x, y)
          : reduction === 'least' && x && y
            ? Math.min(x, y)
            : x + y,
      );
    expectUsual(!measures.some(Number.isNaN), 'a measure is missing or not finite');
  });
  return measures;
}

export function largest(sheet: Sheet, term: Term): Measures {
  return measure(sheet, 'largest', term);
}

export function store(sheet: Sheet, term: Term, into: Vectors): Vectors & { largest: Measures } {
  return { ...into, largest: measure(sheet, 'largest', term, into) };
}

/** The entries of one vector, each as a vector of its own. */
export function across(vector: Vectors): Vectors {
  return { ...vector, rows: 1, cols: vector.rows, pitch: 1 };
}

function operandOf({ at, rows, cols, pitch, dtype }: Vectors): number[] {
  return [at, +(rows > 1), cols > 1 ? pitch : 0, BYTES[dtype] / 4];
}
