import type { Backend } from '../../backend/backend.js';
import { gemmInGroups } from '../../backend/ops/grouped-product.js';
import type { Progress } from '../../context/progress.js';
import type { Reflectors } from '../../routines/reflectors.js';
import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import { mirror } from '../../transfer/symmetry.js';
import { Band } from '../band.js';
import { bandPanels } from '../band-panels.js';

/**
 * A = Q·B·Qᵀ with B a band. The reflectors overwrite `a`, and act on the rows from `band.width` down.
 * Both triangles are kept, so that the symmetric product is one GEMM.
 */
export async function symmetricToBand(
  backend: Backend,
  a: Block,
  typicalColumn: number,
  isOnGpu: boolean,
  progress: Progress,
): Promise<{ band: Band; q: Reflectors }> {
  const order = a.rows;
  const width = Math.min(backend.engine.bandShape.width, order || 1);
  const band = new Band(backend.scope, order, width, 'symmetric', backend);
  const panels = bandPanels(backend, band, typicalColumn, isOnGpu);
  const count = Math.max(0, order - width);
  const q = { y: a.view(order - count, 0, count, count), t: backend.allocate(width, count) };
  const [sandwich, scaled, small] = [
    backend.allocate(count, 3 * width),
    backend.allocate(count, width),
    backend.allocate(width, width),
  ];

  /** [Y W Y], with which Qᵀ·A·Q = A − [Y W]·[W Y]ᵀ. */
  const prepareUpdate = (y: Block, t: Block, trailing: Block): [Block, Block] => {
    const part = (from: number, to: number): Block =>
      sandwich.view(0, from * y.cols, y.rows, (to - from) * y.cols);
    const [yt, w, middle] = [
      scaled.view(0, 0, y.rows, y.cols),
      part(1, 2),
      small.view(0, 0, y.cols, y.cols),
    ];
    backend.gemm(1, y, t, 0, yt);
    gemmInGroups(backend, trailing, yt, w);
    gemmInGroups(backend, yt.adjoint, w, middle);
    backend.gemm(-0.5, y, middle, 1, w);
    backend.copy(y, part(0, 1));
    backend.copy(y, part(2, 3));
    return [part(0, 2), part(1, 3).adjoint];
  };
  const panelOf = (rest: Block): Block => rest.splitCols(width)[0].splitRows(width)[1];

  mirror(backend, a);
  panels.request(panelOf(a));
  for (const [start, end] of ranges(count, width)) {
    const panel = panelOf(a.view(start, start));
    const t = q.t.view(0, start, end - start, end - start);
    await panels.factor(panel, t, [start + width, start]);
    const trailing = a.view(start + width, start + width);
    const [left, right] = prepareUpdate(panel.colRange(0, t.cols), t, trailing);
    const near = Math.min(panels.lookAhead, trailing.cols);
    backend.gemm(-1, left, right.colRange(0, near), 1, trailing.colRange(0, near));
    panels.request(panelOf(trailing));
    const far = trailing.view(near, near);
    backend.gemm(-1, left.rowRange(near), right.colRange(near), 1, far, 'lower');
    mirror(backend, far);
    await panels.pace();
    progress(1 - (1 - end / count) ** 3);
  }
  for (const [from, to] of ranges(order, width))
    panels.take(a.view(from, from, to - from, to - from), [from, from]);
  backend.free(sandwich, scaled, small);
  await panels.finish();
  return { band, q };
}
