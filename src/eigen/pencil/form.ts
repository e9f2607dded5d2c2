import type { Backend } from '../../backend/backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { withIntegers } from '../../backend/cpu/heap.js';
import type { HostBlock, HostMatrix } from '../../backend/cpu/host-matrix.js';
import { hostWork } from '../../backend/cpu/step.js';
import { qzKernels } from '../../backend/cpu/wasm/qz.generated.js';
import { ConvergenceError } from '../../errors.js';
import { Block } from '../../matrix/block.js';
import { denseColumns, indices, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Format } from '../../matrix/dtype.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import {
  complexOf,
  conj,
  imaginaryPart,
  mapParts,
  modulus,
  peakOf,
  phaseOf,
  realPart,
  shiftedBy,
  times,
  type Complex,
} from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import {
  multiplyInPlace,
  withShifts,
  type FormWindow,
  type IteratedForm,
  type ShiftPair,
  type Spectrum,
} from '../nonsymmetric/iterated.js';
import { MAX_WINDOW } from '../nonsymmetric/schur-form.js';

/** The eigenvalue 2^shift·alpha/beta, where beta is at least 0. */
export interface Ratio {
  readonly alpha: Complex<number>;
  readonly beta: number;
  readonly shift: number;
}

/** The eigenvalues of the first rows of a generalized Schur form, each real pair's positive one first. */
export function ratiosOf(s: Dense, t: Dense, shift = 0, rows = s.rows): Ratio[] {
  const ratios: Ratio[] = [];
  for (let k = 0; k < rows; k = ratios.length) {
    const own = entryOf(t, k, k);
    if (k + 1 === rows || peakOf(entryOf(s, k + 1, k)) === 0) {
      ratios.push({
        alpha: complexOf(times(entryOf(s, k, k), conj(phaseOf(own)))),
        beta: modulus(own),
        shift,
      });
      continue;
    }
    // T's block is diagonal.
    const diagonal = [own, entryOf(t, k + 1, k + 1)] as number[];
    const beta = Math.sqrt(Math.abs(diagonal[0])) * Math.sqrt(Math.abs(diagonal[1]));
    const [a, c, b, d] = indices(4).map(
      (at) => (entryOf(s, k + (at & 1), k + (at >> 1)) as number) * (beta / diagonal[at >> 1]),
    );
    const [half, mean] = [Math.abs(a - d) / 2, Math.sqrt(Math.abs(b)) * Math.sqrt(Math.abs(c))];
    const im = Math.sqrt(Math.max(mean - half, ROUNDOFF.f64 * mean)) * Math.sqrt(mean + half);
    for (const sign of [1, -1])
      ratios.push({ alpha: { re: (a + d) / 2, im: sign * im }, beta, shift });
  }
  return ratios;
}

export function quotientOf({ alpha, beta, shift }: Ratio): Complex<number> {
  if (beta === 0) return { re: Infinity, im: 0 };
  const size = exponentOf(beta);
  return complexOf(
    mapParts(
      alpha,
      (part) => timesPowerOfTwo(part / timesPowerOfTwo(beta, -size), shift - size) + 0,
    ),
  );
}

/** How many eigenvalues this one stands for: a real pencil's conjugates go together. */
export function widthOf({ alpha }: Ratio, { isComplex }: Format): number {
  return isComplex ? 1 : 1 + Math.sign(alpha.im);
}

/** log₂ of the modulus. */
export function logSizeOf({ alpha, beta, shift }: Ratio): number {
  return beta === 0 ? Infinity : Math.log2(modulus(alpha)) - Math.log2(beta) + shift;
}

/** The eigenvalue times 2^−exponent, as two numbers of which the larger is about 1. */
export function homogeneous(
  { alpha, beta, shift }: Ratio,
  exponent = 0,
): [alpha: Complex<number>, beta: number] {
  const peak = peakOf(alpha);
  if (beta === 0 || peak === 0) return [{ re: +(beta === 0), im: 0 }, +(beta > 0)];
  const top = Math.max(exponentOf(peak) + shift - exponent, exponentOf(beta));
  return [complexOf(shiftedBy(alpha, shift - exponent - top)), timesPowerOfTwo(beta, -top)];
}

class PencilWindow implements FormWindow {
  /** H, T, Q and Z, side by side. */
  readonly all: HostMatrix;
  readonly parts: HostBlock[];
  readonly kernels: ReturnType<typeof qzKernels>;
  readonly place: [order: number, address: number];

  constructor(
    private readonly cpu: HostBackend,
    private readonly order: number,
  ) {
    this.all = cpu.scope.host(order, 4 * order, cpu);
    this.parts = indices(4).map((k) => Block.of(this.all).colRange(k * order, (k + 1) * order));
    for (const basis of this.parts.slice(2)) cpu.fill(basis, 0, 1);
    this.kernels = qzKernels(cpu);
    this.place = [order, this.all.address];
  }

  toSchurForm(): void {
    hostWork.flops += 46 * this.order ** 3;
    if (this.kernels.schurOfWindow(...this.place)) return;
    throw new ConvergenceError(
      `The QZ iteration on a block of order ${this.order} did not converge.`,
    );
  }

  spectrum(rows: number): Spectrum {
    const [h, t] = [0, 1].map((k) => denseColumns(this.all, k * this.order, (k + 1) * this.order));
    const values = ratiosOf(h, t, 0, rows)
      .map(quotientOf)
      .filter((value) => peakOf(value) < 1e30);
    return {
      re: Float64Array.from(values, realPart),
      im: Float64Array.from(values, imaginaryPart),
    };
  }

  deflateSpike(coupling: number): number {
    return this.kernels.deflateSpike(...this.place, coupling);
  }

  foldSpike(kept: number, coupling: number): void {
    this.kernels.foldSpike(...this.place, kept, coupling);
  }

  chase(active: [number, number], rows: [number, number], shifts: ShiftPair[]): void {
    withShifts(this.cpu.scope, shifts, (...list) =>
      this.kernels.chaseChain(...this.place, ...active, ...rows, ...list),
    );
  }

  gather(flags: Int32Array): number | undefined {
    const stuck = withIntegers(flags, (list) => this.kernels.gatherFlagged(...this.place, list));
    return stuck < 0 ? undefined : stuck;
  }
}

/** (Q·H·Zᴴ, Q·T·Zᴴ) on its way to generalized Schur form. As in a `SchurForm`, only Q and Z are on the call's backend. */
export class PencilForm implements IteratedForm {
  readonly order: number;
  private readonly spare: Block;
  private readonly basisWork: Block[];

  /** Without `bases`, only the eigenvalues are kept right. */
  constructor(
    readonly cpu: HostBackend,
    readonly h: HostMatrix,
    readonly t: HostMatrix,
    readonly bases?: { backend: Backend; blocks: Block[] },
  ) {
    this.order = h.rows;
    const most = Math.min(MAX_WINDOW, h.rows);
    this.spare = cpu.allocate(h.rows, most);
    this.basisWork = bases ? [h.rows, most].map((rows) => bases.backend.allocate(rows, most)) : [];
  }

  /** Sweeps drive a zero on T's diagonal to the top of its block, where it is split off. */
  async split(end: number, stalled: number): Promise<number> {
    for (;;) {
      const first = qzKernels(this.h).findSplit(this.order, this.h.address, end, stalled);
      if (modulus(entryOf(this.t, first, first)) > 2 * ROUNDOFF[this.t.dtype]) return first;
      setEntry(this.t, first, first, 0);
      if (end - first === 1) return first;
      const window = await this.open(first, first + 2);
      window.kernels.deflateTop(...window.place);
      await this.commit(first, window, [first, end]);
    }
  }

  async open(from: number, to: number): Promise<PencilWindow> {
    const window = new PencilWindow(this.cpu, to - from);
    [this.h, this.t].forEach((whole, k) =>
      this.cpu.copy(Block.of(whole).view(from, from, to - from, to - from), window.parts[k]),
    );
    await this.cpu.finish();
    return window;
  }

  async commit(
    from: number,
    window: PencilWindow,
    active: [number, number] = [0, this.order],
  ): Promise<void> {
    const [, , q, z] = window.parts;
    const to = from + q.rows;
    const [first, end] = this.bases ? [0, this.order] : active;
    [this.h, this.t].forEach((storage, k) => {
      const whole = Block.of(storage);
      this.cpu.copy(window.parts[k], whole.view(from, from, q.rows, q.rows));
      this.turn(whole.rowRange(first, from).colRange(from, to), z);
      this.turn(whole.rowRange(from, to).colRange(to, end).adjoint, q);
    });
    for (const side of [0, 1])
      this.turnBasis(
        side,
        from,
        denseColumns(window.all, (2 + side) * q.rows, (3 + side) * q.rows),
      );
    await this.finish();
    this.discard(window);
  }

  discard({ all }: PencilWindow): void {
    this.cpu.scope.free(all);
  }

  /** Multiplies a block of H or T by U. */
  turn(block: Block, u: Block): void {
    multiplyInPlace(this.cpu, block, u, this.spare);
  }

  /** Likewise the columns from `from` on of Q, which is side 0, or of Z. They are zero above row `top`. */
  turnBasis(side: number, from: number, u: Dense, top = 0): void {
    if (!this.bases) return;
    const { backend, blocks } = this.bases;
    const uploaded = this.basisWork[1].view(0, 0, u.rows, u.rows);
    backend.write(u, uploaded);
    multiplyInPlace(
      backend,
      blocks[side].rowRange(top).colRange(from, from + u.rows),
      uploaded,
      this.basisWork[0],
    );
  }

  async finish(): Promise<void> {
    await this.bases?.backend.catchUp();
    await this.cpu.finish();
  }
}
