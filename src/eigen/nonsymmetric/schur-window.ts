// The serial steps of the nonsymmetric QR algorithm, on one diagonal window in WebAssembly memory.
import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { schurKernels } from '../../backend/cpu/wasm/schur.generated.js';
import type { Scope } from '../../backend/scope.js';
import { ConvergenceError } from '../../errors.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import { imaginaryPart, realPart } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { withShifts, type FormWindow, type ShiftPair, type Spectrum } from './iterated.js';

/** The eigenvalues of the first `count` rows of a Schur form, each real pair's positive one first. */
export function spectrumOf(t: Dense, count = t.rows): Spectrum {
  if (t.isComplex) {
    const values = diagonalScalars(t).slice(0, count);
    return {
      re: Float64Array.from(values, realPart),
      im: Float64Array.from(values, imaginaryPart),
    };
  }
  const { rows, data } = t;
  const [re, im] = [new Float64Array(count), new Float64Array(count)];
  for (let k = 0, at = 0; k < count; k++, at += rows + 1) {
    re[k] = data[at];
    if (k + 1 === count || data[at + 1] === 0) continue;
    im[k] = Math.sqrt(Math.abs(data[at + 1])) * Math.sqrt(Math.abs(data[at + rows]));
    im[k + 1] = -im[k];
  }
  return { re, im };
}

/** Positive in the first row of each 2×2 block, negative in its second, and else 0. */
export function pairsOf(t: Dense): Float64Array {
  return t.isComplex ? new Float64Array(t.rows) : spectrumOf(t).im;
}

export function hostIdentity(scope: Scope, order: number, format: Format): HostMatrix {
  const identity = scope.host(order, order, format);
  const entries = identity.data.fill(0);
  for (let i = 0; i < order; i++) entries[i * (heightOf(identity) + 1)] = 1;
  return identity;
}

export class SchurWindow implements FormWindow {
  /** All that was done to the window: it is now Uᵀ·(what it was)·U. */
  readonly u: HostMatrix;
  private readonly kernels: ReturnType<typeof schurKernels>;
  private readonly matrices: [order: number, h: number, u: number];

  constructor(
    private readonly scope: Scope,
    readonly h: HostMatrix,
  ) {
    this.u = hostIdentity(scope, h.rows, h);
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

  spectrum(rows: number): Spectrum {
    return spectrumOf(this.h, rows);
  }
  deflateSpike(coupling: number): number {
    hostWork.flops += 4 * this.h.rows ** 3;
    return this.kernels.deflateSpike(...this.matrices, coupling);
  }

  foldSpike(kept: number, coupling: number): void {
    const work = this.scope.host(this.h.rows, 2, this.h);
    this.kernels.foldSpike(...this.matrices, kept, coupling, work.address);
    hostWork.flops += 5 * this.h.rows * kept ** 2;
    this.scope.free(work);
  }

  chase(active: [number, number], rows: [number, number], shifts: ShiftPair[]): void {
    withShifts(this.scope, shifts, (...list) =>
      this.kernels.chaseChain(...this.matrices, ...active, ...rows, ...list),
    );
    hostWork.flops += 17 * this.h.rows * shifts.length * (rows[1] - rows[0]);
  }

  gather(flags: Int32Array): number | undefined {
    const stuck = withIntegers(flags, (list) => this.kernels.gatherFlagged(...this.matrices, list));
    return stuck < 0 ? undefined : stuck;
  }
}
