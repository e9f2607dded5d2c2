import type { Scope } from '../../backend/scope.js';
import type { Bandwidths } from '../../matrix/banded.js';
import type { Dense } from '../../matrix/dense.js';
import { inColumnSteps, pacedPeaks } from '../../transfer/passes.js';

/** Past this many nonzeros the lists would take a large share of the memory. */
const MAX_ENTRIES = 2 ** 25;

/** The nonzeros of a square matrix by columns, with log₂ of their magnitudes. */
export interface EntryGraph {
  readonly order: number;
  /** Column j has the entries from starts[j] up to starts[j + 1]. */
  readonly starts: Int32Array;
  readonly rows: Int32Array;
  readonly logs: Float32Array;
}

/** Of a dense matrix, or with `widths` of a band in compact storage. Undefined if it is too large. */
export async function entryGraph(
  scope: Scope,
  given: Dense,
  widths?: Bandwidths,
): Promise<EntryGraph | undefined> {
  const a = await pacedPeaks(scope, given);
  const order = a.cols;
  const forEachNonzero = (visit: (i: number, j: number, value: number) => void): Promise<void> =>
    inColumnSteps(scope, a, (from, to) => {
      const { rows, data } = a;
      for (let j = from; j < to; j++) {
        const top = widths ? j - widths.upper : 0;
        for (let i = Math.max(0, top), end = Math.min(order, top + rows); i < end; i++) {
          const value = data[i - top + j * rows];
          if (value !== 0) visit(i, j, value);
        }
      }
    });

  const starts = new Int32Array(order + 1);
  await forEachNonzero((_, j) => starts[j + 1]++);
  for (let j = 0; j < order; j++) starts[j + 1] += starts[j];
  if (starts[order] > MAX_ENTRIES) return undefined;
  const [rows, logs] = [new Int32Array(starts[order]), new Float32Array(starts[order])];
  let at = 0;
  await forEachNonzero((i, _, value) => {
    rows[at] = i;
    logs[at++] = Math.log2(Math.abs(value));
  });
  return { order, starts, rows, logs };
}
