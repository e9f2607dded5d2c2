// One way to walk the stored entries of a dense, band or sparse matrix.

import type { Scope } from '../../backend/scope.js';
import type { Bandwidths } from '../../matrix/banded.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { inColumnSteps } from '../../transfer/passes.js';

/** The real parts, and for a complex matrix the imaginary parts at the same indices. */
type Planes = readonly RealArray[];

/**
 * Column j has the indices from `start(j)` up to `end(j)` of the planes. All storages share this one
 * class, so that the engine inlines its methods in the loops.
 */
export class Entries {
  /** Of a dense matrix, or with `widths` of a square band in compact storage. */
  static dense(a: Dense, widths?: Bandwidths): Entries {
    const planes = (): Planes => (a.isComplex ? [a.data, a.data.subarray(a.rows)] : [a.data]);
    const [rows, slope, upper] = widths ? [a.cols, 1, widths.upper] : [a.rows, 0, 0];
    return new Entries(
      rows,
      a.cols,
      planes,
      undefined,
      undefined,
      a.rows,
      heightOf(a),
      slope,
      upper,
    );
  }

  /** Of compressed columns. */
  static sparse(a: {
    rows: number;
    cols: number;
    starts: Int32Array;
    rowIndices: Int32Array;
    planes: Planes;
  }): Entries {
    return new Entries(a.rows, a.cols, () => a.planes, a.starts, a.rowIndices);
  }

  private constructor(
    readonly rows: number,
    readonly cols: number,
    /** Call it again after an allocation or an await: WebAssembly memory may have moved. */
    readonly planes: () => Planes,
    private readonly starts?: Int32Array,
    readonly rowIndices?: Int32Array,
    /** Without those two, column j has this many entries from index j·stride on, the first for row slope·j − upper. */
    private readonly length = 0,
    private readonly stride = 0,
    private readonly slope = 0,
    private readonly upper = 0,
  ) {}

  start(j: number): number {
    return this.starts
      ? this.starts[j]
      : j * this.stride + Math.max(0, this.upper - this.slope * j);
  }

  end(j: number): number {
    if (this.starts) return this.starts[j + 1];
    return j * this.stride + Math.min(this.length, this.rows + this.upper - this.slope * j);
  }

  /** The row of the entry at this index, which is in column j. */
  rowOf(at: number, j: number): number {
    return this.rowIndices ? this.rowIndices[at] : at - j * (this.stride - this.slope) - this.upper;
  }

  /** Hands `step` the columns a range at a time, and pauses in between. */
  inRanges(scope: Scope, step: (from: number, to: number, planes: Planes) => void): Promise<void> {
    const { cols, rowIndices, length } = this;
    const shape = { rows: rowIndices ? 1 + rowIndices.length / cols : length, cols };
    return inColumnSteps(scope, shape, (from, to) => step(from, to, this.planes()));
  }
}

/** The magnitude of an entry; within a factor √2 if it is complex, so that it cannot overflow. */
export function peakAt(re: RealArray, im: RealArray | undefined, at: number): number {
  return im ? Math.max(Math.abs(re[at]), Math.abs(im[at])) : Math.abs(re[at]);
}
