// The serial steps of the nonsymmetric QR algorithm, on one diagonal window in WebAssembly memory.
import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { schurKernels } from '../../backend/cpu/wasm/schur.generated.js';
import type { Scope } from '../../backend/scope.js';
import { ConvergenceError } from '../../errors.js';
import { heightOf } from '../../matrix/dense.js';

/** Two real shifts, or re ± i·im with both real parts equal. A complex matrix takes re + i·im alone. */
export type ShiftPair = [re1: number, re2: number, im: number];

/** The first row of the unreduced block of `h` that ends before `end`. */
export function findSplit(h: HostMatrix, end: number, stalled: number): number {
  return schurKernels(h).findSplit(h.rows, h.address, end, stalled);
}

export class SchurWindow {
  /** All that was done to the window: it is now Uᵀ·(what it was)·U. */
  readonly u: HostMatrix;
  private readonly kernels: ReturnType<typeof schurKernels>;
  private readonly matrices: [order: number, h: number, u: number];

  constructor(
    private readonly scope: Scope,
    readonly h: HostMatrix,
  ) {
    this.u = scope.host(h.rows, h.cols, h);
    const identity = this.u.data.fill(0);
    for (let i = 0; i < h.rows; i++) identity[i * (heightOf(h) + 1)] = 1;
    this.kernels = schurKernels(h);
    this.matrices = [h.rows, h.address, this.u.address];
  }

  toSchurForm(): void {
    hostWork.flops += 20 * this.h.rows ** 3;
    if (this.kernels.schurOfWindow(...this.matrices)) return;
    throw new ConvergenceError(
      `The QR iteration on a block of order ${this.h.rows} did not converge.`,
    );
  }

  /**
   * Sorts the Schur form by whether the entry at the address `coupling` still ties a block to the rest; returns the rows
   * tied.
   */
  deflateSpike(coupling: number): number {
    hostWork.flops += 4 * this.h.rows ** 3;
    return this.kernels.deflateSpike(...this.matrices, coupling);
  }

  /** Restores Hessenberg form in the first `kept` rows, and renews the entry at `coupling`. */
  foldSpike(kept: number, coupling: number): void {
    const work = this.scope.host(this.h.rows, 2, this.h);
    this.kernels.foldSpike(...this.matrices, kept, coupling, work.address);
    hostWork.flops += 5 * this.h.rows * kept ** 2;
    this.scope.free(work);
  }

  /**
   * Moves the head of a chain of bulges over `rows`, within the `active` block; both count from the
   * window.
   */
  chase(active: [number, number], rows: [number, number], shifts: ShiftPair[]): void {
    const list = this.scope.host(3, shifts.length, 'f64');
    list.data.set(shifts.flat());
    this.kernels.chaseChain(...this.matrices, ...active, ...rows, shifts.length, list.address);
    hostWork.flops += 17 * this.h.rows * shifts.length * (rows[1] - rows[0]);
    this.scope.free(list);
  }

  /**
   * Moves the flagged rows' blocks to the top. Returns the row of one that could not pass, if any.
   */
  gather(flags: Int32Array): number | undefined {
    const stuck = withIntegers(flags, (list) => this.kernels.gatherFlagged(...this.matrices, list));
    return stuck < 0 ? undefined : stuck;
  }
}
