// The two strategies for the panels of a reduction to a band. The loops in symmetric/to-band.ts and
// svd/to-band.ts are written once over them.
import type { Backend } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { geqrt2 } from '../backend/panels/geqrt2.js';
import { panelCut } from '../backend/panels/panel-kernel.js';
import { factorQrPanel } from '../factor/qr/panel.js';
import type { Block } from '../matrix/block.js';
import { denseColumns } from '../matrix/dense.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import { andThen } from '../matrix/waiting.js';
import { geqrf } from '../routines/qr.js';
import { readBack } from '../transfer/download.js';
import type { Band } from './band.js';

/** Where a block belongs in the band, and whether it goes there as its adjoint. */
type Corner = [row: number, col: number, isAdjoint?: boolean];

export interface BandPanels {
  /** How many columns of an update make the next panel, if those have to come before the others. */
  readonly lookAhead: number;
  /** Tells that a panel is up to date, and is the next to be factored. */
  request(panel: Block): void;
  /** Overwrites a panel with Y and `t` with T, and gives R to the band. */
  factor(panel: Block, t: Block, corner: Corner): void | Promise<void>;
  /** Gives the band a block that is final as it stands. */
  take(block: Block, corner: Corner): void;
  /** Ends a step. A GPU that the host does not wait for is kept near, so that an abort stops it. */
  pace(): void | Promise<void>;
  /** Resolves once the band is whole. */
  finish(): Promise<void>;
}

/** `typicalColumn` is as for {@link factorQrPanel}. */
export function bandPanels(
  backend: Backend,
  band: Band,
  typicalColumn: number,
  isOnGpu: boolean,
): BandPanels {
  if (backend.engine.kind === 'gpu') backend.scope.panels = { ran: isOnGpu ? 'gpu' : 'cpu' };
  return isOnGpu
    ? gpuPanels(backend, band, typicalColumn)
    : hostPanels(backend, band, typicalColumn);
}

/** The hybrid strategy: the calling thread factors each panel, for a readback, beside the last update. */
function hostPanels(backend: Backend, band: Band, typicalColumn: number): BandPanels {
  const { scope } = backend;
  const strip = new Strip(backend, band, 1);
  let fetched: Promise<HostMatrix> | undefined;
  return {
    lookAhead: band.width,
    request(panel) {
      if (!panel.isEmpty) fetched = readBack(backend, panel, { toHeap: true });
    },
    async factor(panel, t, [row, col, isAdjoint]) {
      const y = await fetched!;
      const found = factorQrPanel(scope, y, typicalColumn);
      band.set(row, col, found.r, isAdjoint);
      backend.write(y, panel);
      backend.write(found.t, t);
      scope.free(y, found.t, found.r);
    },
    take: (block, corner) => strip.take(block, corner),
    pace: () => backend.flush(),
    finish: () => strip.read(),
  };
}

/** Everything is enqueued, and one readback then brings the whole band. */
function gpuPanels(backend: Backend, band: Band, typicalColumn: number): BandPanels {
  const dust = ROUNDOFF[backend.dtype] * typicalColumn;
  const strip = new Strip(backend, band, 2);
  // The kernels take columns, so a panel of rows is turned in here.
  let turned: Block | undefined;
  return {
    lookAhead: 0,
    request: () => undefined,
    factor(panel, t, corner) {
      const y = panel.isTransposed
        ? (turned ??= backend.allocate(band.order, band.width)).view(0, 0, panel.rows, panel.cols)
        : panel;
      const r = strip.reserve(t.rows, y.cols, corner);
      if (y !== panel) backend.copy(panel, y);
      // The whole routine costs more dispatches, but can take a wide panel, or one across two slabs.
      if (y.rows >= y.cols && panelCut(backend, [y, t, r]) === undefined)
        geqrt2(backend, y, t, r, dust);
      else geqrf(backend, y, { y: y.colRange(0, t.cols), t, r });
      if (y !== panel) backend.copy(y, panel);
    },
    take: (block, corner) => strip.take(block, corner),
    pace: () => andThen(backend.catchUp(), () => backend.scope.pause()),
    finish() {
      if (turned) backend.free(turned);
      return strip.read();
    },
  };
}

/** Blocks of the band, side by side on the backend until they are read together. */
class Strip {
  private blocks?: Block;
  private readonly places: { from: number; rows: number; cols: number; corner: Corner }[] = [];
  private filled = 0;

  /** It has room for so many diagonals of blocks. */
  constructor(
    private readonly backend: Backend,
    private readonly band: Band,
    private readonly diagonals: number,
  ) {}

  reserve(rows: number, cols: number, corner: Corner): Block {
    const { backend, band, filled: from } = this;
    this.blocks ??= backend.allocate(band.width, this.diagonals * band.order);
    this.places.push({ from, rows, cols, corner });
    this.filled += cols;
    return this.blocks.view(0, from, rows, cols);
  }

  take(block: Block, corner: Corner): void {
    this.backend.copy(block, this.reserve(block.rows, block.cols, corner));
  }

  async read(): Promise<void> {
    const { backend, band, blocks } = this;
    if (!blocks) return;
    const found = await readBack(backend, blocks.colRange(0, this.filled));
    backend.free(blocks);
    await backend.scope.each(this.places, ({ from, rows, cols, corner: [row, col, isAdjoint] }) =>
      band.set(row, col, denseColumns(found, from, from + cols), isAdjoint, rows),
    );
  }
}
