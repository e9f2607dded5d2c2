import type { Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Progress } from '../../context/progress.js';
import { diagonalSteps, type Block, type DiagonalStep } from '../../matrix/block.js';
import { diagonalOf } from '../../matrix/dense.js';
import type { Scalar } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { factorWithLookAhead, type PanelSteps } from '../look-ahead.js';
import { factorQrPanel, reflectorSign } from './panel.js';
import { Reflecting, type Reflectors } from './reflectors.js';

/** Building T costs more the wider a panel is, so QR takes narrower ones than LU. */
const MAX_PANEL = 64;
/** A very tall matrix is nearly all panel; there the host gets only this many columns at a time. */
const TALL_LEAF = 8;

export interface HouseholderQr extends Reflectors {
  /** min(m, n)×n, with zeros below the diagonal. */
  readonly r: Block;
  readonly diagonal: Float64Array;
  /** The determinant of each reflector. */
  readonly signs: Scalar[];
}

/** The state of a QR factorization of `a` in progress, which the variants share. */
export class QrSteps {
  readonly factors: HouseholderQr;
  readonly blockSize: number;
  private readonly reflecting: Reflecting;

  constructor(
    private readonly backend: Backend,
    a: Block,
  ) {
    const count = Math.min(a.rows, a.cols);
    this.blockSize = Math.min(backend.engine.blockSize(count), MAX_PANEL, count || 1);
    const [t, r] = [backend.allocate(this.blockSize, count), backend.allocate(count, a.cols)];
    backend.fill(t, 0);
    backend.fill(r, 0);
    this.factors = {
      y: a.colRange(0, count),
      t,
      r,
      diagonal: new Float64Array(count),
      signs: [],
    };
    this.reflecting = new Reflecting(backend, this.blockSize, a.cols);
  }

  /** Turns the panel whose corner is (start, start) into Y, and stores its T and R. */
  factorOnHost(start: number, panel: HostMatrix): void {
    const { t, r } = factorQrPanel(this.backend.scope, panel);
    this.factors.diagonal.set(diagonalOf(r), start);
    this.factors.signs.push(...diagonalScalars(t).map(reflectorSign));
    this.backend.write(t, this.tBlock(start, t.cols));
    this.backend.write(r, this.factors.r.view(start, start, r.rows, r.cols));
    this.backend.scope.free(t, r);
  }

  /**
   * Applies a step's Qᵀ to columns on its right, from the `skip`th on, and copies their rows of R.
   */
  update({ start, end, panel }: DiagonalStep, columns: Block, skip = 0): void {
    const top = columns.rowRange(0, panel.cols);
    this.reflecting.apply(panel, this.tBlock(start, panel.cols).adjoint, columns);
    this.backend.copy(top, this.factors.r.view(start, end + skip, top.rows, top.cols));
  }

  /** The panel recursion of the host kernel, with its products on the backend. */
  async factorByHalves(start: number, panel: Block): Promise<void> {
    const { backend } = this;
    if (panel.cols <= TALL_LEAF) {
      const host = await readBack(backend, panel, { toHeap: true });
      this.factorOnHost(start, host);
      backend.write(host, panel);
      return backend.scope.free(host);
    }
    const half = TALL_LEAF * Math.ceil(panel.cols / (2 * TALL_LEAF));
    const [first] = diagonalSteps(panel, half);
    const { a12, a21, a22: y2, right } = first;
    await this.factorByHalves(start, first.panel);
    this.update({ ...first, start, end: start + half }, right);
    backend.fill(a12, 0);
    await this.factorByHalves(start + half, y2);
    const { a11: t1, a12: t12, a22: t2 } = this.tBlock(start, panel.cols).quadrants(half);
    const work = backend.allocate(t12.rows, t12.cols);
    backend.gemm(1, a21.adjoint, y2, 0, t12);
    backend.gemm(1, t1, t12, 0, work);
    backend.gemm(-1, work, t2, 0, t12);
    backend.free(work);
  }

  finish(): HouseholderQr {
    this.reflecting.free();
    return this.factors;
  }

  private tBlock(start: number, width: number): Block {
    return this.factors.t.view(start % this.blockSize, start, width, width);
  }
}

/** Overwrites `a` with the reflectors. */
export async function factorQr(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<HouseholderQr> {
  const steps = new QrSteps(backend, a);
  if (a.rows >= Math.max(4096, 16 * a.cols)) {
    for (const step of diagonalSteps(a, steps.blockSize)) {
      await steps.factorByHalves(step.start, step.panel);
      steps.update(step, step.right);
      progress(1 - (1 - step.end / a.cols) ** 2);
    }
    return steps.finish();
  }
  const method: PanelSteps = {
    hostBlock: ({ panel }) => panel,
    factor(step, panel) {
      steps.factorOnHost(step.start, panel);
      return {
        next: (width) => steps.update(step, step.right.colRange(0, width)),
        rest: (width) => steps.update(step, step.right.colRange(width), width),
      };
    },
  };
  await factorWithLookAhead(backend, a, progress, method, steps.blockSize);
  return steps.finish();
}
