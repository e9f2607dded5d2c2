// A = Q·R, with Q a product of block reflectors I − Y·T·Yᴴ, one for each panel. It cannot fail.

import type { Backend } from '../backend/backend.js';
import { geqrt2 } from '../backend/panels/geqrt2.js';
import { panelCut } from '../backend/panels/panel-kernel.js';
import { diagonalSteps, type Block, type DiagonalStep } from '../matrix/block.js';
import { Reflecting, type Reflectors } from './reflectors.js';
import { enqueueAll, rightLooking, type Steps, type Update } from './steps.js';

/** Building T costs more the wider a panel is, so QR takes narrower ones than LU. */
const MAX_PANEL = 64;

export interface QrBlocks extends Reflectors {
  /** min(m, n)×n, with zeros below the diagonal. */
  readonly r: Block;
}

/** Some columns of a panel from the diagonal down, and the squares that get their T and R. */
export interface QrLeaf {
  readonly y: Block;
  readonly t: Block;
  readonly r: Block;
  readonly start: number;
}

/** The blocks for a QR factorization of `a`, whose first columns will hold Y. */
export function allocateQr(backend: Backend, a: Block): QrBlocks {
  const count = Math.min(a.rows, a.cols);
  const width = Math.min(backend.engine.blockSize(count), MAX_PANEL, count || 1);
  const [t, r] = [backend.allocate(width, count), backend.allocate(count, a.cols)];
  return { y: a.colRange(0, count), t, r };
}

/** The steps of a factorization in progress, which all its strategies share. */
export class QrSteps {
  private readonly reflecting: Reflecting;

  constructor(
    protected readonly backend: Backend,
    readonly blocks: QrBlocks,
  ) {
    backend.fill(blocks.t, 0);
    backend.fill(blocks.r, 0);
    this.reflecting = new Reflecting(backend, this.blockSize, blocks.r.cols);
  }

  get blockSize(): number {
    return this.blocks.t.rows;
  }

  /** `y` has its corner at (start, start). */
  leaf(start: number, y: Block): QrLeaf {
    const [{ t, r }, { cols }] = [this.blocks, y];
    return {
      y,
      t: t.view(start % this.blockSize, start, cols, cols),
      r: r.view(start, start, cols, cols),
      start,
    };
  }

  /** What follows once a step's panel is factored: its Qᴴ goes on the columns to the right, whose top rows join R. */
  update({ start, end, panel, right }: DiagonalStep): Update {
    const reflect = (from: number, to: number): void => {
      const columns = right.colRange(from, to);
      const top = columns.rowRange(0, panel.cols);
      this.reflecting.apply(panel, this.leaf(start, panel).t.adjoint, columns);
      this.backend.copy(top, this.blocks.r.view(start, end + from, top.rows, top.cols));
    };
    return { next: (width) => reflect(0, width), rest: (width) => reflect(width, right.cols) };
  }

  /**
   * Recursive QR of a panel (Elmroth and Gustavson 2000). It gives each leaf to the caller to factor,
   * and enqueues the products between them. `cutOf` tells where to halve what is too wide for a leaf.
   */
  *leaves(whole: QrLeaf, cutOf: (leaf: QrLeaf) => number | undefined): Generator<QrLeaf, void> {
    const { backend } = this;
    const cut = cutOf(whole);
    if (cut === undefined) {
      yield whole;
      return;
    }
    const { start } = whole;
    const [first] = diagonalSteps(whole.y, cut);
    const { a12, a21, a22: y2 } = first;
    yield* this.leaves(this.leaf(start, first.panel), cutOf);
    this.update({ ...first, start, end: start + cut }).rest(0);
    backend.fill(a12, 0);
    yield* this.leaves(this.leaf(start + cut, y2), cutOf);
    // T₁₂ = −T₁·Y₁ᴴ·Y₂·T₂ joins the two block reflectors.
    const { a11: t1, a12: t12, a22: t2 } = whole.t.quadrants(cut);
    backend.gemm(-1, this.reflecting.weigh(a21, t1, y2), t2, 0, t12);
  }

  free(): void {
    this.reflecting.free();
  }
}

/** {@link geqrf}, a panel at a time. */
export function* geqrfSteps(backend: Backend, a: Block, blocks: QrBlocks): Steps {
  const steps = new QrSteps(backend, blocks);
  const cutOf = ({ y, t, r }: QrLeaf): number | undefined => panelCut(backend, [y, t, r]);
  yield* rightLooking(a, steps.blockSize, (step) => {
    for (const { y, t, r } of steps.leaves(steps.leaf(step.start, step.panel), cutOf))
      geqrt2(backend, y, t, r);
    return steps.update(step);
  });
  steps.free();
}

/** Overwrites `a` with the reflectors. */
export function geqrf(backend: Backend, a: Block, blocks = allocateQr(backend, a)): QrBlocks {
  enqueueAll(geqrfSteps(backend, a, blocks));
  return blocks;
}
