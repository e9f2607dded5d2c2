import type { Backend } from '../../backend/backend.js';
import { gemmInGroups } from '../../backend/ops/grouped-product.js';
import type { Progress } from '../../context/progress.js';
import { factorQrPanel } from '../../factor/qr/panel.js';
import { Reflecting, type Reflectors } from '../../routines/reflectors.js';
import { diagonalSteps, type Block } from '../../matrix/block.js';
import { readBack } from '../../transfer/download.js';
import { Band } from '../band.js';

/**
 * A = Q·B·Pᵀ for a square A, with B an upper band: QR of a panel of columns, then of a panel of
 * rows. Both sets of reflectors overwrite `a`; those of P act from row `band.width` down.
 */
export async function generalToBand(
  backend: Backend,
  a: Block,
  typicalColumn: number,
  progress: Progress,
): Promise<{ band: Band; q: Reflectors; p: Reflectors }> {
  const { scope } = backend;
  const order = a.rows;
  const width = Math.min(backend.engine.bandShape.width, order || 1);
  const band = new Band(scope, order, width, 'upper', backend);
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

  let fetched = readBack(backend, a.colRange(0, Math.min(width, order)), { toHeap: true });

  /** Factors a panel and updates the rest, first the part that is the next panel, which it requests. */
  const step = async (isRows: boolean, start: number, panel: Block, rest: Block): Promise<void> => {
    const host = await fetched;
    const { t, r } = factorQrPanel(scope, host, typicalColumn);
    const tBlock = (isRows ? p : q).t.view(0, start, t.rows, t.cols);
    band.set(start, isRows ? start + width : start, r, isRows);
    backend.write(host, panel);
    backend.write(t, tBlock);
    const y = panel.colRange(0, t.cols);
    scope.free(host, t, r);
    const [near, far] = rest.splitRows(width);
    const weights = sides[+isRows].weigh(y, tBlock.adjoint, rest, gemmInGroups);
    backend.gemm(-1, y.rowRange(0, near.rows), weights, 1, near);
    fetched = readBack(backend, near.adjoint, { toHeap: true });
    backend.gemm(-1, y.rowRange(near.rows), weights, 1, far);
    backend.flush();
  };
  for (const { start, end, panel, right, a12, a22 } of diagonalSteps(a, width)) {
    await step(false, start, panel, right);
    if (end < order) await step(true, start, a12.adjoint, a22.adjoint);
    progress(1 - (1 - end / order) ** 3);
  }
  await fetched;
  for (const side of sides) side.free();
  return { band, q, p };
}
