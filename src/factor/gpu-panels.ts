// The drivers' side of the routines that only enqueue: when to take them, and how to learn their outcome.

import { realBackend, type Backend } from '../backend/backend.js';
import type { Sheet } from '../backend/gpu/resident/sheet.js';
import { copyDiagonal } from '../backend/ops/diagonal.js';
import { MAX_PANEL_ROWS } from '../backend/panels/panel-kernel.js';
import type { Progress } from '../context/progress.js';
import { gpuPanelsPay, type PanelMethod } from '../context/work.js';
import type { Block } from '../matrix/block.js';
import { columnData, zeros } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import type { Scalar } from '../matrix/scalar.js';
import type { Steps } from '../routines/steps.js';
import { copyOf } from '../transfer/upload.js';

/** Puts a matrix back into the block in which its factorization was begun. */
export type Reload = () => Promise<unknown>;

/** Work that goes on from factors before the host has seen their outcome. Its results share that readback. */
export interface Sequel {
  readonly sheet: Sheet;
  enqueue(pivots?: Block): void;
}

/** Whether the factorization of `a` has its panels on the GPU. With `isWanted` it does wherever it may. */
// @sync false
export function takesGpuPanels(
  { engine, isComplex }: Backend,
  method: PanelMethod,
  { rows, cols }: Pick<Block, 'rows' | 'cols'>,
  blockSize: number,
  isWanted = false,
): boolean {
  const { panels, speeds, bindingEntries } = engine;
  if (panels === 'cpu' || rows * cols === 0) return false;
  // An outcome has an entry for each column.
  if (rows > MAX_PANEL_ROWS || cols > bindingEntries) return false;
  if (panels === 'gpu' || isWanted) return true;
  return !!speeds && gpuPanelsPay(method, { rows, cols, isComplex }, blockSize, speeds);
}

/** Enqueues a routine at the backend's pace, so that progress is true and an abort stops the work. */
export async function takeSteps(backend: Backend, steps: Steps, progress: Progress): Promise<void> {
  for (const done of steps) {
    await backend.catchUp();
    await backend.scope.pause();
    progress(done);
  }
}

/**
 * Factors `a` with the GPU's panels. If that gives a reason in place of factors, it starts again with the
 * host's, whose outcome stands. Without a `reload`, it keeps a copy of `a` for that.
 */
export async function withHybridInReserve<F extends object>(
  backend: Backend,
  a: Block,
  reload: Reload | undefined,
  attempts: { onGpu(): Promise<F | string>; hybrid(): Promise<F> },
): Promise<F> {
  const copy = reload ? undefined : copyOf(backend, a);
  const outcome = await attempts.onGpu();
  if (typeof outcome === 'string') await (copy ? backend.copy(copy, a) : reload!());
  if (copy) backend.free(copy);
  if (typeof outcome !== 'string') return outcome;
  const factors = await attempts.hybrid();
  backend.scope.panels = { ran: 'cpu', fallback: outcome };
  return factors;
}

/**
 * What a driver has to know of a factorization on the GPU, gathered there for one readback. Each list
 * is a column of one block, or a vector on the sequel's sheet. An entry that no kernel reached stays NaN.
 */
export class Outcome {
  private readonly real: Backend;
  private readonly lists?: Block;
  private count = 0;
  private found = zeros(0, 0, { dtype: 'f32' });

  /** It has room for this many lists of this length. */
  constructor(
    backend: Backend,
    length: number,
    count: number,
    private readonly sequel?: Sequel,
  ) {
    this.real = realBackend(backend);
    if (sequel) return;
    const blank = zeros(Math.max(length, 2), count, this.real);
    blank.data.fill(NaN);
    this.lists = this.real.allocate(blank.rows, count);
    this.real.write(blank, this.lists);
  }

  /** The next list, and what gives its entries once they are read. */
  private list(length: number): [Block, () => RealArray] {
    const [j, sheet] = [this.count++, this.sequel?.sheet];
    if (!sheet)
      return [
        this.lists!.view(0, j, length, 1),
        () => columnData(this.found, j).subarray(0, length),
      ];
    const list = sheet.listed(new Float32Array(length).fill(NaN), sheet.result(length, 1));
    return [sheet.blockOf(list), () => sheet.wordsIn(list).subarray(0, length)];
  }

  /** Adds a real column. What it returns gives the entries once they are read, as with `addDiagonals`. */
  add(column: Block): () => RealArray {
    const [list, entries] = this.list(column.rows);
    this.real.copy(column, list);
    return entries;
  }

  /** Adds the diagonals of these squares, one after another. It takes a list for each part of a complex one. */
  addDiagonals(squares: Block[], isReal = false): () => Scalar[] {
    const length = squares.reduce((sum, { rows }) => sum + rows, 0);
    const parts = squares[0].planes.slice(0, isReal ? 1 : 2).map((_, part) => {
      const [list, entries] = this.list(length);
      let at = 0;
      for (const { planes, rows } of squares)
        copyDiagonal(this.real, planes[part], list.rowRange(at, (at += rows)).transposed);
      return entries;
    });
    return () => {
      const [re, im] = parts.map((entries) => entries());
      return Array.from({ length }, (_, i) => (im ? { re: re[i], im: im[i] } : re[i]));
    };
  }

  /** `pivots` are for the sequel. */
  async read(pivots?: Block): Promise<void> {
    const { real, lists, sequel } = this;
    real.scope.panels = { ran: 'gpu' };
    if (!lists) {
      sequel!.enqueue(pivots);
      return sequel!.sheet.read();
    }
    this.found = zeros(lists.rows, this.count, real);
    const arrived = real.audit!.read(lists.colRange(0, this.count), this.found);
    real.free(lists);
    await arrived;
  }
}
