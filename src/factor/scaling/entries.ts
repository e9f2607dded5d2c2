// One way to walk the stored entries of a dense, band or sparse matrix.

import type { Scope } from '../../backend/scope.js';
import type { Bandwidths } from '../../matrix/banded.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { inColumnSteps } from '../../transfer/passes.js';

/** The real parts, and for a complex matrix the imaginary parts at the same indices. */
export type Planes = readonly RealArray[];

/** Column j has the indices from `start(j)` up to `end(j)` of the planes. */
export interface Entries {
  readonly rows: number;
  readonly cols: number;
  /** How many entries are stored. */
  readonly count: number;
  /** Call it again after an allocation or an await: WebAssembly memory may have moved. */
  planes(): Planes;
  start(j: number): number;
  end(j: number): number;
  /** The row of the entry at this index, which is in column j. */
  rowOf(at: number, j: number): number;
}

/** Of a dense matrix, or with `widths` of a square band in compact storage. */
export function denseEntries(a: Dense, widths?: Bandwidths): Entries {
  const [{ rows: stored, cols, isComplex }, height] = [a, heightOf(a)];
  // The first stored entry of column j stands for row slope·j − upper.
  const [rows, slope, upper] = widths ? [cols, 1, widths.upper] : [stored, 0, 0];
  return {
    rows,
    cols,
    count: stored * cols,
    planes: () => (isComplex ? [a.data, a.data.subarray(stored)] : [a.data]),
    start: (j) => j * height + Math.max(0, upper - slope * j),
    end: (j) => j * height + Math.min(stored, rows + upper - slope * j),
    rowOf: (at, j) => at - j * (height - slope) - upper,
  };
}

/** Hands `step` the columns a range at a time, and pauses in between. */
export function inRanges(
  scope: Scope,
  a: Entries,
  step: (from: number, to: number, planes: Planes) => void,
): Promise<void> {
  const shape = { rows: 1 + a.count / a.cols, cols: a.cols };
  return inColumnSteps(scope, shape, (from, to) => step(from, to, a.planes()));
}

/** The magnitude of an entry; within a factor √2 if it is complex, so that it cannot overflow. */
export function peakAt(re: RealArray, im: RealArray | undefined, at: number): number {
  return im ? Math.max(Math.abs(re[at]), Math.abs(im[at])) : Math.abs(re[at]);
}
