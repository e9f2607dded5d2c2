import type { Backend, Fingerprint } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import { schurKernels } from '../../backend/cpu/wasm/schur.generated.js';
import { Block } from '../../matrix/block.js';
import { readBack } from '../../transfer/download.js';
import { probeOf } from '../../transfer/probe.js';
import { checkLength, checkSimilar } from '../checks.js';
import { multiplyInPlace, type IteratedForm } from './iterated.js';
import { SchurWindow } from './schur-window.js';

/** The largest window that any step opens. */
export const MAX_WINDOW = 200;

/**
 * A = Z·H·Zᴴ on its way to Schur form. H stays on the host, where every step must look at it; that
 * costs no readback. Z stays on the call's backend. Work is done in small windows of H, and reaches
 * the rest of H and Z by GEMM.
 */
export class SchurForm implements IteratedForm {
  readonly order: number;
  private readonly spare: Block;
  private readonly vectorWork: Block[];

  /** Without `vectors`, only the eigenvalues of H are kept right. */
  constructor(
    readonly cpu: Backend,
    readonly h: HostMatrix,
    readonly vectors?: { backend: Backend; z: Block; fingerprint?: Fingerprint },
  ) {
    this.order = h.rows;
    const most = Math.min(MAX_WINDOW, h.rows);
    this.spare = cpu.allocate(h.rows, most);
    this.vectorWork = vectors
      ? [h.rows, most].map((rows) => vectors.backend.allocate(rows, most))
      : [];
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
    const [first, end] = vectors ? [0, order] : active;
    cpu.copy(Block.of(window.h), h.view(from, from, u.rows, u.rows));
    multiplyInPlace(cpu, h.rowRange(first, from).colRange(from, to), u, this.spare);
    multiplyInPlace(cpu, h.rowRange(from, to).colRange(to, end).adjoint, u, this.spare);
    if (vectors) {
      const [spare, uploaded] = [this.vectorWork[0], this.vectorWork[1].view(0, 0, u.rows, u.rows)];
      vectors.backend.write(window.u, uploaded);
      multiplyInPlace(vectors.backend, vectors.z.colRange(from, to), uploaded, spare);
      await vectors.backend.catchUp();
    }
    await cpu.finish();
    this.discard(window);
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
