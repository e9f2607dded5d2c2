// Orthogonal symplectic matrices. [a₁; a₂] stands for a₁ + i·a₂, and then such a matrix is a unitary one. Its elementary
// kind is a real reflector, a phase in one row, and another real reflector.

import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { hostWork } from '../backend/cpu/step.js';
import { controlKernels } from '../backend/cpu/wasm/control.generated.js';
import type { Scope } from '../backend/scope.js';
import type { Progress } from '../context/progress.js';
import { selectColumns } from '../factor/permutation.js';
import type { Block } from '../matrix/block.js';
import { denseColumns, indices, zeros, type Dense } from '../matrix/dense.js';
import { readerOf, tabulated } from '../matrix/planes.js';
import { upload } from '../transfer/upload.js';

/** The halves of a block, as its real and imaginary parts. */
export type Halves = readonly [re: Block, im: Block];

/** The steps of one panel as I + W·T·Wᵀ, while they are made on the host. */
export class ElementaryPanel {
  /** The complex vector that the methods work on. */
  readonly z: HostMatrix;
  private readonly w: HostMatrix;
  private readonly t: HostMatrix;
  private readonly work: HostMatrix;
  private count = 0;

  /** Step k makes row `first` + k real. */
  constructor(
    private readonly scope: Scope,
    private readonly rows: number,
    private readonly steps: number,
    private readonly first = 0,
  ) {
    const room = 3 * steps;
    [this.z, this.w, this.t, this.work] = [
      [2 * rows, 1],
      [rows, room],
      [room, 2 * room],
      [room, 4],
    ].map(([m, n]) => scope.host(m, n, 'f64'));
    for (const { data } of [this.w, this.t]) data.fill(0);
  }

  private get state(): [number, number, number, number, number, number] {
    return [this.rows, this.w.address, this.t.rows, this.t.address, this.work.address, this.count];
  }

  apply(isAdjoint = false): void {
    controlKernels('f64').applyFactors(...this.state, +isAdjoint, this.z.address);
    hostWork.flops += 8 * this.rows * this.count;
  }

  /** Adds the step that reduces z. */
  extend(): void {
    controlKernels('f64').addElementary(...this.state, this.first + this.count / 3, this.z.address);
    this.count += 3;
  }

  /** Moves it to a backend, with the columns of W that are unit vectors left out. */
  async finish(backend: Backend): Promise<BlockElementary> {
    const { steps, first } = this;
    const reflectors = indices(3 * steps).filter((k) => k % 3 !== 1);
    const [order, room, entry] = [
      [...reflectors, ...indices(steps).map((k) => 3 * k + 1)],
      3 * steps,
      readerOf(this.t),
    ];
    const t = tabulated(
      2 * room,
      2 * room,
      backend,
      (i, j) =>
        (i < room && j >= room ? -1 : 1) *
        entry(order[i % room], order[j % room] + (i < room === j < room ? 0 : room), 0),
    );
    const result = {
      v: await upload(backend, selectColumns(this.w, reflectors)),
      t: await upload(backend, t),
      first,
    };
    this.scope.free(this.z, this.w, this.t, this.work);
    return result;
  }
}

/** W is V beside the unit vectors from row `first` on. T is in real form, [Re −Im; Im Re]. */
export interface BlockElementary {
  readonly v: Block;
  readonly t: Block;
  readonly first: number;
}

/** Multiplies from the left by the panel or its adjoint, in four large products and a small one. */
export function applyElementary(
  backend: Backend,
  { v, t, first }: BlockElementary,
  halves: Halves,
  isAdjoint = false,
): void {
  const [[{ cols, isTransposed }], steps] = [halves, v.cols / 2];
  const [products, weights] = [0, 1].map(() =>
    isTransposed ? backend.allocate(cols, t.rows).transposed : backend.allocate(t.rows, cols),
  );
  const partsOf = (block: Block, part: number): Block[] =>
    block.rowRange(3 * steps * part, 3 * steps * (part + 1)).splitRows(v.cols);
  halves.forEach((half, part) => {
    const [long, short] = partsOf(products, part);
    backend.gemm(1, v.adjoint, half, 0, long);
    backend.copy(half.rowRange(first, first + steps), short);
  });
  backend.gemm(1, isAdjoint ? t.adjoint : t, products, 0, weights);
  halves.forEach((half, part) => {
    const [long, short] = partsOf(weights, part);
    backend.gemm(1, v, long, 1, half);
    backend.add(1, short, 1, half.rowRange(first, first + steps));
  });
  backend.free(products, weights);
}

/** The rows from `start` on of each half. */
export function halvesFrom(a: Block, start: number): Halves {
  return [a.rowRange(start, a.rows / 2), a.rowRange(a.rows / 2 + start)];
}

/** The adjoint of the product of these panels, as [Q₁ Q₂; −Q₂ Q₁]. */
export async function formSymplectic(
  backend: Backend,
  order: number,
  panels: BlockElementary[],
  progress: Progress,
): Promise<Dense> {
  const left = backend.allocate(2 * order, order);
  backend.fill(left, 0, 1);
  for (const panel of panels.toReversed()) {
    const start = order - panel.v.rows;
    applyElementary(backend, panel, halvesFrom(left.colRange(start), start), true);
    await backend.catchUp();
    progress((1 - start / order) ** 3);
  }
  const whole = zeros(2 * order, 2 * order, backend);
  await backend.read(left, denseColumns(whole, 0, order));
  backend.free(left);
  await backend.scope.each(indices(order), (j) => {
    const { data } = whole;
    const [from, to] = [2 * order * j, 2 * order * (order + j)];
    for (let i = 0; i < order; i++) data[to + i] = 0 - data[from + order + i];
    data.copyWithin(to + order, from, from + order);
  });
  return whole;
}
