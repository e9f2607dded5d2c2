import { CheckFailure, type Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Progress } from '../../context/progress.js';
import { diagonalSteps, type Block } from '../../matrix/block.js';
import { diagonalOf, maxAbs, ranges, roundUp } from '../../matrix/dense.js';
import { peakOf, realPart, type Scalar } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { allocateQr, geqrfSteps, QrSteps, type QrBlocks, type QrLeaf } from '../../routines/qr.js';
import { applyUpdate } from '../../routines/steps.js';
import { readBack } from '../../transfer/download.js';
import { Outcome, takesGpuPanels, takeSteps, type Sequel } from '../gpu-panels.js';
import { factorWithLookAhead, type PanelSteps } from '../look-ahead.js';
import { factorQrPanel, reflectorSign } from './panel.js';

/** A very tall matrix is nearly all panel; there the host gets only this many columns at a time. */
const TALL_LEAF = 8;

export interface HouseholderQr extends QrBlocks {
  /** Of R. */
  readonly diagonal: Float64Array;
  /** The determinant of each reflector. */
  readonly signs: Scalar[];
}

/** A factorization in progress whose panels the host factors. */
export class HybridQr extends QrSteps {
  private readonly diagonal = new Float64Array(this.blocks.y.cols);
  private readonly signs: Scalar[] = [];

  /** Turns the host's copy of a leaf into Y, and stores its T and R. */
  factorOnHost(leaf: QrLeaf, copy: HostMatrix): void {
    const { backend } = this;
    const { t, r } = factorQrPanel(backend.scope, copy);
    this.diagonal.set(diagonalOf(r), leaf.start);
    this.signs.push(...diagonalScalars(t).map(reflectorSign));
    backend.write(t, leaf.t);
    backend.write(r, leaf.r);
    backend.scope.free(t, r);
  }

  finish(): HouseholderQr {
    const { backend, blocks, diagonal, signs } = this;
    this.free();
    if (backend.engine.kind === 'gpu') backend.scope.panels = { ran: 'cpu' };
    return { y: blocks.y, t: blocks.t, r: blocks.r, diagonal, signs };
  }
}

/** Overwrites `a` with the reflectors. */
export async function factorQr(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<HouseholderQr> {
  const blocks = allocateQr(backend, a);
  const factor = takesGpuPanels(backend, 'qr', a, blocks.t.rows) ? factorQrOnGpu : factorQrOnHost;
  return factor(backend, a, blocks, progress);
}

/** With the host's panels, and the updates on the backend. */
export async function factorQrOnHost(
  backend: Backend,
  a: Block,
  blocks: QrBlocks,
  progress: Progress,
): Promise<HouseholderQr> {
  const qr = new HybridQr(backend, blocks);
  if (a.rows >= Math.max(4096, 16 * a.cols)) await inNarrowLeaves(backend, a, qr, progress);
  else {
    const method: PanelSteps = {
      hostBlock: ({ panel }) => panel,
      factor(step, copy) {
        qr.factorOnHost(qr.leaf(step.start, step.panel), copy);
        return qr.update(step);
      },
    };
    await factorWithLookAhead(backend, a, progress, method, qr.blockSize);
  }
  return qr.finish();
}

/** The recursion of the host's panel kernel, with its products on the backend. */
async function inNarrowLeaves(
  backend: Backend,
  a: Block,
  qr: HybridQr,
  progress: Progress,
): Promise<void> {
  const cutOf = ({ y }: QrLeaf): number | undefined =>
    y.cols > TALL_LEAF ? roundUp(y.cols / 2, TALL_LEAF) : undefined;
  for (const step of diagonalSteps(a, qr.blockSize)) {
    for (const leaf of qr.leaves(qr.leaf(step.start, step.panel), cutOf)) {
      const copy = await readBack(backend, leaf.y, { toHeap: true });
      qr.factorOnHost(leaf, copy);
      backend.write(copy, leaf.y);
      backend.scope.free(copy);
    }
    applyUpdate(qr.update(step));
    progress(1 - (1 - step.end / a.cols) ** 2);
  }
}

export async function factorQrOnGpu(
  backend: Backend,
  a: Block,
  blocks: QrBlocks,
  progress: Progress,
  sequel?: Sequel,
): Promise<HouseholderQr> {
  const { t, r } = blocks;
  const outcome = new Outcome(backend, t.cols, 1 + a.planes.length, sequel);
  await takeSteps(backend, geqrfSteps(backend, a, blocks), progress);
  const diagonalOfR = outcome.addDiagonals([r.colRange(0, r.rows)], true);
  const diagonalOfT = outcome.addDiagonals(
    ranges(t.cols, t.rows).map(([from, to]) => t.view(0, from, to - from, to - from)),
  );
  await outcome.read();
  const [diagonal, taus] = [diagonalOfR(), diagonalOfT()];
  if (Number.isNaN(maxAbs([...diagonal, ...taus].map(peakOf))))
    throw new CheckFailure('The GPU skipped part of its work.');
  return {
    ...blocks,
    diagonal: Float64Array.from(diagonal, realPart),
    signs: taus.map(reflectorSign),
  };
}
