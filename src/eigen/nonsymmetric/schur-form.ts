import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { schurKernels } from '../../backend/cpu/wasm/schur.generated.js';
import { placeAt } from '../../matrix/arithmetic.js';
import { Block } from '../../matrix/block.js';
import { columnData, indices, roundUp } from '../../matrix/dense.js';
import { partsOf } from '../../matrix/planes.js';
import { readBack } from '../../transfer/download.js';
import { probeOf } from '../../transfer/probe.js';
import { checkLength, checkSimilar } from '../checks.js';
import { multiplyInPlace, type IteratedForm } from './iterated.js';
import { hostIdentity, pairsOf, SchurWindow } from './schur-window.js';

/** The largest window that any step opens. */
export const MAX_WINDOW = 200;

export interface SchurVectors {
  readonly backend: Backend;
  readonly z: Block;
  readonly fingerprint?: Fingerprint;
  /** With A itself on the backend, the host keeps only the active block of H right, until `complete`. */
  readonly a?: Block;
}

/**
 * A = Z·H·Zᴴ on its way to Schur form. H stays on the host, where every step must look at it; that
 * costs no readback. Z stays on the call's backend. Work is done in small windows of H, and reaches
 * the rest of H and Z by GEMM.
 */
export class SchurForm implements IteratedForm {
  readonly order: number;
  /** For the columns and the rows that a window meets, each laid out as it lies in H. */
  private readonly spares: Block[];
  private readonly vectorSpare?: Block;

  /** Without `vectors`, only the eigenvalues of H are kept right. */
  constructor(
    readonly cpu: Backend,
    readonly h: HostMatrix,
    readonly vectors?: SchurVectors,
  ) {
    this.order = h.rows;
    const most = Math.min(MAX_WINDOW, h.rows);
    this.spares = [cpu.allocate(h.rows, most), cpu.allocate(most, h.rows).adjoint];
    this.vectorSpare = vectors?.backend.allocate(h.rows, most);
  }

  split(end: number, stalled: number): number {
    return schurKernels(this.h).findSplit(this.order, this.h.address, end, stalled);
  }

  async open(from: number, to: number): Promise<SchurWindow> {
    const block = Block.of(this.h).view(from, from, to - from, to - from);
    return new SchurWindow(this.cpu.scope, await readBack(this.cpu, block, { toHeap: true }));
  }

  async commit(
    from: number,
    window: SchurWindow,
    active: [number, number] = [0, this.order],
  ): Promise<void> {
    const { cpu, order, vectors } = this;
    const [h, u] = [Block.of(this.h), Block.of(window.u)];
    const to = from + u.rows;
    const [first, end] = vectors && !vectors.a ? [0, order] : active;
    cpu.copy(Block.of(window.h), h.view(from, from, u.rows, u.rows));
    multiplyInPlace(cpu, h.rowRange(first, from).colRange(from, to), u, this.spares[0]);
    multiplyInPlace(cpu, h.rowRange(from, to).colRange(to, end).adjoint, u, this.spares[1]);
    if (vectors) await this.turnVectors(vectors, from, window.u);
    await cpu.finish();
    this.discard(window);
  }

  /** Z = Z·U in the columns from `from` on. A GPU packs both operands of a ragged sum, so for it U is widened to whole quads. */
  private async turnVectors(
    { backend, z }: SchurVectors,
    from: number,
    u: HostMatrix,
  ): Promise<void> {
    const { order } = this;
    const size = backend.engine.kind === 'gpu' ? Math.min(order, roundUp(u.rows, 4)) : u.rows;
    const first = Math.min(from, order - size);
    const wide = size > u.rows ? hostIdentity(backend.scope, size, u) : u;
    if (wide !== u) placeAt(wide, from - first, from - first, u);
    const uploaded = backend.allocate(size, size);
    backend.write(wide, uploaded);
    if (wide !== u) backend.scope.free(wide);
    multiplyInPlace(backend, z.colRange(first, first + size), uploaded, this.vectorSpare!);
    backend.free(uploaded);
    await backend.catchUp();
  }

  /**
   * After the iteration, fills in what it left out above the diagonal blocks, from Zᴴ·A·Z. Two products on a
   * device spare the host a third of its own. It frees A.
   */
  async complete(): Promise<void> {
    const { h, order, vectors } = this;
    if (!vectors?.a) return;
    const { backend, z, a } = vectors;
    const az = backend.allocate(order, order);
    backend.gemm(1, a, z, 0, az);
    backend.gemm(1, z.adjoint, az, 0, a, 'upper');
    const t = await readBack(backend, a, { toHeap: true });
    backend.free(a, az);
    const pairs = pairsOf(h);
    await backend.scope.each(indices(order), (j) => {
      const [from, to] = [columnData(t, j), columnData(h, j)];
      for (const part of partsOf(h))
        to.set(from.subarray(part * order, part * order + j - +(pairs[j] < 0)), part * order);
    });
    backend.scope.free(t);
  }

  /** If Z is on a device, checks A = Z·H·Zᴴ. It gives the fingerprint of Z, for the check of the eigenvectors. */
  async verify(): Promise<Fingerprint | undefined> {
    const { backend, z, fingerprint } = this.vectors ?? {};
    if (!(backend?.audit && z && fingerprint)) return undefined;
    const probe = probeOf(this.order);
    const [rotated, image] = [
      await backend.audit.fingerprint(probe, { block: z }),
      await backend.audit.fingerprint(fingerprint.values, { block: z }),
    ];
    checkLength(backend, rotated.values, probe);
    await checkSimilar(backend, 'Schur form', this.h, fingerprint, [rotated.values, image.values]);
    return rotated;
  }

  discard({ h, u }: SchurWindow): void {
    this.cpu.scope.free(h, u);
  }
}
