import type { Backend } from '../../backend/backend.js';
import { gemmInGroups } from '../../backend/ops/grouped-product.js';
import type { Progress } from '../../context/progress.js';
import { factorWithLookAhead, type PanelSteps } from '../../factor/look-ahead.js';
import { factorQrPanel } from '../../factor/qr/panel.js';
import type { Reflectors } from '../../routines/reflectors.js';
import type { Block } from '../../matrix/block.js';
import { denseColumns, ranges } from '../../matrix/dense.js';
import { readBack } from '../../transfer/download.js';
import { mirror } from '../../transfer/symmetry.js';
import { Band } from '../band.js';

/**
 * A = Q·B·Qᵀ with B a band, for one readback a panel. The reflectors overwrite `a`, and act on the
 * rows from `band.width` down. Both triangles are kept, so that the symmetric product is one GEMM.
 */
export async function symmetricToBand(
  backend: Backend,
  a: Block,
  typicalColumn: number,
  progress: Progress,
): Promise<{ band: Band; q: Reflectors }> {
  const { scope } = backend;
  const order = a.rows;
  const width = Math.min(backend.engine.bandShape.width, order || 1);
  const band = new Band(scope, order, width, 'symmetric', backend);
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

  const method: PanelSteps = {
    hostBlock: ({ start }) => a.view(start + width, start, count - start, width),
    factor({ start, panel }, host) {
      const { t, r } = factorQrPanel(scope, host, typicalColumn);
      const tBlock = q.t.view(0, start, t.rows, t.cols);
      const trailing = a.view(start + width, start + width);
      const near = Math.min(width, trailing.cols);
      band.set(start + width, start, r);
      backend.write(t, tBlock);
      scope.free(t, r);
      let [left, right]: Block[] = [];
      return {
        next() {
          [left, right] = prepareUpdate(panel, tBlock, trailing);
          backend.gemm(-1, left, right.colRange(0, near), 1, trailing.colRange(0, near));
        },
        rest() {
          backend.gemm(
            -1,
            left.rowRange(near),
            right.colRange(near),
            1,
            trailing.view(near, near),
            'lower',
          );
          mirror(backend, trailing.view(near, near));
        },
      };
    },
  };
  mirror(backend, a);
  await factorWithLookAhead(backend, q.y, progress, method, width);

  const strip = backend.allocate(width, order);
  const blocks = ranges(order, width);
  for (const [from, to] of blocks)
    backend.copy(
      a.view(from, from, to - from, to - from),
      strip.view(0, from, to - from, to - from),
    );
  const diagonalBlocks = await readBack(backend, strip);
  for (const [from, to] of blocks) band.set(from, from, denseColumns(diagonalBlocks, from, to));
  backend.free(sandwich, scaled, small, strip);
  return { band, q };
}
