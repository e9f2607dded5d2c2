import type { Backend } from '../backend/backend.js';
import type { gemmInGroups } from '../backend/ops/grouped-product.js';
import type { Block } from '../matrix/block.js';
import { ranges } from '../matrix/dense.js';
import type { Steps } from './steps.js';

/**
 * Q as a product of block reflectors I − Y·T·Yᴴ. Each Y is a panel of `y` from the diagonal down,
 * with its ones and zeros written out, and its T stands in the same columns of `t`.
 */
export interface Reflectors {
  readonly y: Block;
  readonly t: Block;
}

/** Applies block reflectors of up to `width` vectors to blocks of up to `cols` columns. */
export class Reflecting {
  private readonly products: Block;
  private readonly weights: Block;

  /** `forTransposed` suits blocks that are transposed views, which are then never repacked. */
  constructor(
    private readonly backend: Backend,
    width: number,
    cols: number,
    forTransposed = false,
  ) {
    [this.products, this.weights] = [0, 1].map(() =>
      forTransposed ? backend.allocate(cols, width).transposed : backend.allocate(width, cols),
    );
  }

  /** T·Yᴴ·C, valid until the next call. */
  weigh(y: Block, t: Block, c: Block, multiply?: typeof gemmInGroups): Block {
    const [products, weights] = [this.products, this.weights].map((work) =>
      work.view(0, 0, y.cols, c.cols),
    );
    if (multiply) multiply(this.backend, y.adjoint, c, products);
    else this.backend.gemm(1, y.adjoint, c, 0, products);
    this.backend.gemm(1, t, products, 0, weights);
    return weights;
  }

  /** C = (I − Y·T·Yᴴ)·C. Pass Tᴴ for the adjoint, and Cᴴ for one from the right. */
  apply(y: Block, t: Block, c: Block): void {
    this.backend.gemm(-1, y, this.weigh(y, t, c), 1, c);
  }

  free(): void {
    this.backend.free(this.products, this.weights);
  }
}

function panelsOf({ y, t }: Reflectors): { start: number; y: Block; t: Block }[] {
  return ranges(y.cols, t.rows).map(([start, end]) => ({
    start,
    y: y.colRange(start, end).rowRange(start),
    t: t.view(0, start, end - start, end - start),
  }));
}

/** C = Q·C, or Qᴴ·C. */
export function ormqr(backend: Backend, q: Reflectors, c: Block, adjoint = false): void {
  const reflecting = new Reflecting(backend, q.t.rows, c.cols);
  for (const { start, y, t } of adjoint ? panelsOf(q) : panelsOf(q).reverse()) {
    reflecting.apply(y, adjoint ? t.adjoint : t, c.rowRange(start));
  }
  reflecting.free();
}

/** C = Q·C, a panel at a time. */
export function* ormqrSteps(backend: Backend, q: Reflectors, c: Block): Steps {
  const reflecting = new Reflecting(backend, q.t.rows, c.cols, c.isTransposed);
  for (const { start, y, t } of panelsOf(q).reverse()) {
    reflecting.apply(y, t, c.rowRange(start));
    yield (1 - start / q.y.cols) ** 2;
  }
  reflecting.free();
}

/** Fills `target` with the first columns of Q, skipping the part that is still the identity. */
export function orgqr(backend: Backend, q: Reflectors, target: Block): Block {
  const reflecting = new Reflecting(backend, q.t.rows, target.cols);
  backend.fill(target, 0, 1);
  for (const { start, y, t } of panelsOf(q).reverse()) {
    if (start < target.cols) reflecting.apply(y, t, target.view(start, start));
  }
  reflecting.free();
  return target;
}
