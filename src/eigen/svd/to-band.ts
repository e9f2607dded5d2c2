import type { Backend } from '../../backend/backend.js';
import { gemmInGroups } from '../../backend/ops/grouped-product.js';
import type { Progress } from '../../context/progress.js';
import { Reflecting, type Reflectors } from '../../routines/reflectors.js';
import { diagonalSteps, type Block } from '../../matrix/block.js';
import { Band } from '../band.js';
import { bandPanels } from '../band-panels.js';

/**
 * A = Q·B·Pᵀ for a square A, with B an upper band: QR of a panel of columns, then of a panel of
 * rows. Both sets of reflectors overwrite `a`; those of P act from row `band.width` down.
 */
export async function generalToBand(
  backend: Backend,
  a: Block,
  typicalColumn: number,
  isOnGpu: boolean,
  progress: Progress,
): Promise<{ band: Band; q: Reflectors; p: Reflectors }> {
  const order = a.rows;
  const width = Math.min(backend.engine.bandShape.width, order || 1);
  const band = new Band(backend.scope, order, width, 'upper', backend);
  const panels = bandPanels(backend, band, typicalColumn, isOnGpu);
  const count = Math.max(0, order - width);
  const q = { y: a, t: backend.allocate(width, order) };
  const p = {
    y: a.adjoint.view(order - count, 0, count, count),
    t: backend.allocate(width, count),
  };
  const sides = [
    new Reflecting(backend, width, order),
    new Reflecting(backend, width, order, true),
  ];

  /** Factors a panel and updates the rest, whose first rows are the next panel. */
  const step = async (isRows: boolean, start: number, panel: Block, rest: Block): Promise<void> => {
    const y = panel.splitCols(panel.rows)[0];
    const t = (isRows ? p : q).t.view(0, start, y.cols, y.cols);
    await panels.factor(panel, t, [start, isRows ? start + width : start, isRows]);
    const [near, far] = rest.splitRows(panels.lookAhead);
    const weights = sides[+isRows].weigh(y, t.adjoint, rest, gemmInGroups);
    backend.gemm(-1, y.rowRange(0, near.rows), weights, 1, near);
    panels.request(near.adjoint);
    backend.gemm(-1, y.rowRange(near.rows), weights, 1, far);
    await panels.pace();
  };
  panels.request(a.splitCols(width)[0]);
  for (const { start, end, panel, right, a12, a22 } of diagonalSteps(a, width)) {
    await step(false, start, panel, right);
    if (end < order) await step(true, start, a12.adjoint, a22.adjoint);
    progress(1 - (1 - end / order) ** 3);
  }
  for (const side of sides) side.free();
  await panels.finish();
  return { band, q, p };
}
