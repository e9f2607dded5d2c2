// Reductions straight to two diagonals. Half of their flops are bound by memory, but the vectors
// then need one set of reflectors, not two. That pays on a CPU.

import type { Backend } from '../backend/backend.js';
import type { HostBackend } from '../backend/cpu/cpu-backend.js';
import { HostMatrix, located, type HostBlock } from '../backend/cpu/host-matrix.js';
import { hostWork, stepOf, type Step } from '../backend/cpu/step.js';
import { oneStageKernels } from '../backend/cpu/wasm/one-stage.generated.js';
import { ENTRY_COST } from '../backend/cpu/work-queue.js';
import type { Progress } from '../context/progress.js';
import type { Block } from '../matrix/block.js';
import { columnData, indices, ranges, roundUp } from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import type { Reduction, TwoDiagonals } from './band.js';

const MAX_WIDTH = 30;
/** A pass has a part for each so many entries, however many threads there are. */
const PART_ENTRIES = 2 ** 17;
const MAX_PARTS = 16;

export function isOnHost(block: Block): block is HostBlock {
  return block.storage instanceof HostMatrix;
}

/** Without vectors, one stage is faster only while the matrix fits in cache. */
export function suitsOneStage({ engine }: Backend, order: number, wantsVectors: boolean): boolean {
  const { width, oneStageOrder } = engine.bandShape;
  return order > 4 * width && order <= oneStageOrder / (wantsVectors ? 1 : 4);
}

/** What both reductions keep beside the matrix. */
class Panels {
  readonly width: number;
  readonly partials: HostBlock;
  private readonly diagonals: HostBlock;

  constructor(
    private readonly cpu: HostBackend,
    private readonly order: number,
  ) {
    this.width = Math.min(MAX_WIDTH, cpu.engine.bandShape.width);
    [this.partials, this.diagonals] = [MAX_PARTS, 2].map((cols) => cpu.allocate(order, cols));
  }

  diagonalAt(start: number): number {
    return this.diagonals.storage.addressOf(start, 0);
  }

  /** Enqueues a pass over this many entries, and returns the number of its parts. */
  pass(entries: number, stepFor: (from: number, to: number, partial: number) => Step): number {
    const parts =
      4 * entries < PART_ENTRIES ? 1 : Math.min(MAX_PARTS, roundUp(entries / PART_ENTRIES, 2));
    const { queue } = this.cpu;
    queue.sharesOf(parts > 1 ? ENTRY_COST * 2 * entries : 0);
    queue.spread(
      indices(parts).map((k) => [
        stepFor(k / parts, (k + 1) / parts, this.partials.storage.addressOf(0, k)),
      ]),
    );
    hostWork.flops += 4 * entries;
    return parts;
  }

  async finish(...others: HostBlock[]): Promise<TwoDiagonals> {
    const { cpu, diagonals, order } = this;
    await cpu.finish();
    const [d, e] = [0, 1].map((j) =>
      Float64Array.from(columnData(diagonals.storage, j).subarray(0, order - j)),
    );
    cpu.free(diagonals, this.partials, ...others);
    return { d, e };
  }

  /** Copies the last entry of a tridiagonal matrix, which no reflector follows. */
  takeCorner(a: HostBlock): void {
    this.cpu.copy(
      a.view(this.order - 1, this.order - 1),
      this.diagonals.view(this.order - 1, 0, 1, 1),
    );
  }
}

const addressOf = (block: HostBlock): number => located(block)[0];

/** A = Q·T·Qᵀ from the lower triangle of `a`, which Q's reflectors overwrite. `a` is a whole storage. */
export async function toTridiagonal(
  cpu: HostBackend,
  a: HostBlock,
  typicalColumn: number,
  progress: Progress,
): Promise<Reduction> {
  const order = a.rows;
  const { beginSymmetric, multiplySymmetric, endSymmetric } = oneStageKernels(cpu);
  const panels = new Panels(cpu, order);
  const q = { y: a.view(1, 0, order - 1, order - 1), t: cpu.allocate(panels.width, order - 1) };
  const sandwich = cpu.allocate(order, 3 * panels.width);
  const [ld, ldt, dust] = [
    a.storage.stride,
    q.t.storage.stride,
    ROUNDOFF[cpu.dtype] * typicalColumn,
  ];
  cpu.fill(q.t, 0);
  for (const [start, end] of ranges(order - 1, panels.width)) {
    const [m, width] = [order - start, end - start];
    // [V W V], with which the update is one product.
    const part = (from: number, to: number): HostBlock =>
      sandwich.view(0, from * width, m, (to - from) * width);
    const [corner, v, w, t] = [
      a.view(start, start),
      part(0, 1),
      part(1, 2),
      q.t.colRange(start),
    ].map(addressOf);
    cpu.fill(part(0, 2), 0);
    for (let j = 0; j < width; j++) {
      cpu.queue.spread([
        [stepOf(beginSymmetric, m, j, corner, v, w, ld, t, ldt, panels.diagonalAt(start), dust)],
      ]);
      const rows = m - j - 1;
      // Parts of like area.
      const column = (share: number): number =>
        j + 1 + Math.min(rows, roundUp(rows * (1 - Math.sqrt(1 - share)), 4));
      const parts = panels.pass((rows * rows) / 2, (from, to, partial) =>
        stepOf(multiplySymmetric, m, column(from), column(to), corner, ld, v + j * ld, partial),
      );
      cpu.queue.spread([
        [stepOf(endSymmetric, m, j, v, w, ld, t, ldt, parts, addressOf(panels.partials))],
      ]);
    }
    cpu.copy(part(0, 1), part(2, 3));
    cpu.copy(part(0, 1), a.view(start, start, m, width));
    cpu.gemm(
      -1,
      part(0, 2).rowRange(width),
      part(1, 3).rowRange(width).adjoint,
      1,
      a.view(end, end),
      'lower',
    );
    await cpu.catchUp();
    progress(1 - (1 - end / order) ** 3);
  }
  panels.takeCorner(a);
  return { ...(await panels.finish(sandwich)), reflectors: [q] };
}

/** A = Q·B·Pᵀ for a square `a`, which Q's reflectors overwrite. */
export async function toBidiagonal(
  cpu: HostBackend,
  a: HostBlock,
  typicalColumn: number,
  progress: Progress,
): Promise<Reduction> {
  const order = a.rows;
  const { beginGeneral, multiplyGeneral, endGeneral } = oneStageKernels(cpu);
  const panels = new Panels(cpu, order);
  const [y, tq, tp] = [order, panels.width, panels.width].map((rows) => cpu.allocate(rows, order));
  const sides = [0, 1].map(() => cpu.allocate(order, 2 * panels.width));
  const [ld, ldt, dust] = [
    a.storage.stride,
    tq.storage.stride,
    ROUNDOFF[cpu.dtype] * typicalColumn,
  ];
  for (const t of [tq, tp]) cpu.fill(t, 0);
  for (const [start, end] of ranges(order, panels.width)) {
    const [m, width] = [order - start, end - start];
    const [left, right] = sides.map((side) => side.view(0, 0, m, 2 * width));
    const shared = [
      width,
      addressOf(a.view(start, start)),
      addressOf(left),
      addressOf(right),
      ld,
    ] as const;
    const rest = (t: HostBlock): [number, number, number, number] => [
      addressOf(t.colRange(start)),
      ldt,
      panels.diagonalAt(start),
      dust,
    ];
    for (const side of [left, right]) cpu.fill(side, 0);
    for (let j = 0; j < width; j++) {
      cpu.queue.spread([[stepOf(beginGeneral, m, j, ...shared, ...rest(tq))]]);
      const cols = m - j - 1;
      if (cols === 0) break;
      const column = (share: number): number => j + 1 + Math.min(cols, roundUp(cols * share, 4));
      const [u, tau, image, row] = [
        left.colRange(j),
        tq.view(j, start + j),
        right.colRange(j),
        right.colRange(width + j),
      ].map(addressOf);
      const parts = panels.pass(cols * cols, (from, to, partial) =>
        stepOf(
          multiplyGeneral,
          m,
          j,
          column(from),
          column(to),
          shared[1],
          ld,
          u,
          tau,
          image,
          row,
          partial,
        ),
      );
      cpu.queue.spread([
        [stepOf(endGeneral, m, j, ...shared, ...rest(tp), parts, addressOf(panels.partials))],
      ]);
    }
    cpu.copy(left.colRange(0, width), a.view(start, start, m, width));
    cpu.copy(right.colRange(width), y.view(start, start, m, width));
    cpu.gemm(-1, left.rowRange(width), right.rowRange(width).adjoint, 1, a.view(end, end));
    await cpu.catchUp();
    progress(1 - (1 - end / order) ** 3);
  }
  const p = { y: y.view(1, 0, order - 1, order - 1), t: tp.colRange(0, order - 1) };
  return { ...(await panels.finish(...sides)), reflectors: [{ y: a, t: tq }, p] };
}
