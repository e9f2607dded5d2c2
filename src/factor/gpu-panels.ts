// The drivers' side of the routines that only enqueue: when to take them, and how to learn their outcome.

import { realBackend, type Backend } from '../backend/backend.js';
import type { Sheet, Vectors } from '../backend/gpu/resident/sheet.js';
import { copyDiagonal } from '../backend/ops/diagonal.js';
import { MAX_PANEL_ROWS } from '../backend/panels/panel-kernel.js';
import type { Progress } from '../context/progress.js';
import { gpuPanelsPay, type PanelMethod } from '../context/work.js';
import type { Block } from '../matrix/block.js';
import { columnData, denseOf, zeros } from '../matrix/dense.js';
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
 * is a column of one block. An entry that no kernel reached stays NaN.
 */
export class Outcome {
  private readonly real: Backend;
  private readonly lists: Block;
  private readonly onSheet?: Vectors;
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
    const blank = zeros(Math.max(length, 2), count, this.real);
    blank.data.fill(NaN);
    if (sequel) {
      this.onSheet = sequel.sheet.written(blank, sequel.sheet.result(blank.rows, count));
      this.lists = sequel.sheet.blockOf(this.onSheet);
    } else {
      this.lists = this.real.allocate(blank.rows, count);
      this.real.write(blank, this.lists);
    }
  }

  /** Adds a real column. What it returns gives the entries once they are read, as with `addDiagonals`. */
  add(column: Block): () => RealArray {
    const j = this.count++;
    this.real.copy(column, this.lists.view(0, j, column.rows, 1));
    return () => columnData(this.found, j).subarray(0, column.rows);
  }

  /** Adds the diagonals of these squares, one after another. It takes a list for each part of a complex one. */
  addDiagonals(squares: Block[], isReal = false): () => Scalar[] {
    const [first, parts] = [this.count, isReal ? 1 : squares[0].planes.length];
    let length = 0;
    for (const { planes, rows } of squares) {
      for (let part = 0; part < parts; part++)
        copyDiagonal(
          this.real,
          planes[part],
          this.lists.view(length, first + part, rows, 1).transposed,
        );
      length += rows;
    }
    this.count += parts;
    return () => {
      const [re, im] = [first, first + parts - 1].map((j) => columnData(this.found, j));
      return Array.from({ length }, (_, i) => (parts > 1 ? { re: re[i], im: im[i] } : re[i]));
    };
  }

  /** `pivots` are for the sequel. */
  async read(pivots?: Block): Promise<void> {
    const { real, lists, sequel, onSheet } = this;
    real.scope.panels = { ran: 'gpu' };
    if (sequel && onSheet) {
      sequel.enqueue(pivots);
      await sequel.sheet.read();
      this.found = denseOf(onSheet.pitch, onSheet.cols, sequel.sheet.wordsIn(onSheet));
      return;
    }
    this.found = zeros(lists.rows, this.count, real);
    const arrived = real.audit!.read(lists.colRange(0, this.count), this.found);
    real.free(lists);
    await arrived;
  }
}
