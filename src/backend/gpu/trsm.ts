import { roundDown } from '../../matrix/dense.js';
import type { LeafSolver } from '../../matrix/halving.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import { copyPart, forEachTile } from './entrywise.js';
import type { Kernel } from './kernels.js';
import { trsmShader } from './shaders.generated.js';
import { columnParts, regionOf, slabCuts } from './storage.js';
import type { Workspace } from './workspace.js';

const LEAF_ORDER = 64;
const COLS_PER_WORKGROUP = 64;
const MAX_COLS = 2 ** 17;

const TRSM: Kernel<typeof trsmShader> = {
  shader: trsmShader,
  trial(backend, a, _, c) {
    const t = a.view(0, 0, 11, 11);
    backend.setDiagonal(t, new Float64Array(t.rows).fill(4));
    backend.trsm(t, c.rowRange(0, t.rows), { triangle: 'lower' });
  },
};

export function gpuLeafSolver(work: Workspace): LeafSolver {
  return {
    maxOrder: Math.min(LEAF_ORDER, roundDown(Math.sqrt(work.scratchEntries), 4)),
    forcedCut: (b) => slabCuts(b.transposed)[0],
    solve(t, b, isUpper, unitDiagonal) {
      const order = t.rows;
      const padded = Math.ceil(order / 4) * 4;
      // An upper triangle is packed back to front, which makes it a lower one.
      const packed = work.scratch('left', padded, padded);
      forEachTile([t], diagonalsOf(), Infinity, ([tile], _, row, col) => {
        const [top, left] = isUpper
          ? [order - row - tile.rows, order - col - tile.cols]
          : [row, col];
        copyPart(work, tile, packed.view(top, left, tile.rows, tile.cols), undefined, isUpper);
      });
      for (const [from, to] of columnParts(MAX_COLS, b)) {
        const { slab, offset, down, across } = regionOf(b.colRange(from, to));
        const cols = to - from;
        const walk = isUpper
          ? { offset: offset + (order - 1) * down, down: -down }
          : { offset, down };
        work.stream.dispatch(
          TRSM,
          { order, cols, ...walk, across, triangleStride: padded / 4, unitDiagonal: +unitDiagonal },
          { triangle: regionOf(packed).slab, b: slab },
          { workgroups: [Math.ceil(cols / COLS_PER_WORKGROUP)], flops: order * order * cols },
        );
      }
    },
  };
}
