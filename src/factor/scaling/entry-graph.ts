import type { Scope } from '../../backend/scope.js';
import type { RealArray } from '../../matrix/dtype.js';
import { peakAt, type Entries } from './entries.js';

/** Past this many nonzeros the lists would take a large share of the memory. */
const MAX_ENTRIES = 2 ** 25;

/** The nonzeros of a square matrix by columns, with log₂ of their magnitudes. */
export interface EntryGraph {
  readonly order: number;
  /** Column j has the entries from starts[j] up to starts[j + 1]. */
  readonly starts: Int32Array;
  readonly rows: Int32Array;
  readonly logs: RealArray;
}

/** Undefined if a dense or band matrix has too many nonzeros. */
export async function entryGraph(scope: Scope, a: Entries): Promise<EntryGraph | undefined> {
  const order = a.cols;
  const forEachNonzero = (visit: (i: number, j: number, size: number) => void): Promise<void> =>
    a.inRanges(scope, (from, to, [re, im]) => {
      for (let j = from; j < to; j++) {
        for (let at = a.start(j), end = a.end(j); at < end; at++) {
          const size = peakAt(re, im, at);
          if (size !== 0) visit(a.rowOf(at, j), j, size);
        }
      }
    });

  const starts = new Int32Array(order + 1);
  await forEachNonzero((_, j) => starts[j + 1]++);
  for (let j = 0; j < order; j++) starts[j + 1] += starts[j];
  if (starts[order] > MAX_ENTRIES && !a.rowIndices) return undefined;
  const [rows, logs] = [new Int32Array(starts[order]), new Float32Array(starts[order])];
  let at = 0;
  await forEachNonzero((i, _, size) => {
    rows[at] = i;
    logs[at++] = Math.log2(size);
  });
  return { order, starts, rows, logs };
}
