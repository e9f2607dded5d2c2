import { roundDown } from '../../matrix/dense.js';
import type { LeafSolver } from '../../matrix/halving.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import { copyPart, forEachTile } from './entrywise.js';
import type { Kernel } from './kernels.js';
import type { complexTrsmShader } from './shaders.generated.js';
import { columnParts, planeGap, regionOf, slabCuts } from './storage.js';
import type { Workspace } from './workspace.js';

/** What the shader's `solved` holds. */
const LEAF_ORDER = 32;
const MAX_COLS = 2 ** 20;

/** Substitution for complex or double entries. T is packed first, since it may share its buffer with B. */
export function substitution(
  work: Workspace,
  kernel: Kernel<typeof complexTrsmShader>,
): LeafSolver {
  return {
    maxOrder: () => Math.min(LEAF_ORDER, roundDown(Math.sqrt(work.scratchEntries / 2), 4)),
    forcedCut: (b) => slabCuts(b.planes[0].transposed)[0],
    solve(t, b, isUpper, unitDiagonal) {
      const order = t.rows;
      const stride = t.planes.length * order;
      const packed = work.scratch('triangle', stride, order, stride);
      t.planes.forEach((plane, part) =>
        forEachTile(
          [plane, packed.view(part * order, 0, order)],
          diagonalsOf(),
          Infinity,
          ([from, to]) => copyPart(work, from, to),
        ),
      );
      const [re] = b.planes;
      const [corner, way] = isUpper ? [order - 1, -1] : [0, 1];
      for (const [from, to] of columnParts(MAX_COLS, re)) {
        const { slab, offset, down, across } = regionOf(re.colRange(from, to));
        work.stream.dispatch(
          kernel,
          {
            order,
            cols: to - from,
            offset: offset + corner * down,
            down: way * down,
            across,
            apart: planeGap(b),
            stride,
            corner: corner * (stride + 1),
            way,
            factor: t.sign * b.sign,
            unitDiagonal: +unitDiagonal,
          },
          { triangle: regionOf(packed).slab, b: slab },
          {
            workgroups: [Math.ceil((to - from) / 32)],
            flops: stride * stride * (to - from),
            traffic: work.entryBytes * stride * (order / 2 + 2 * (to - from)),
          },
        );
      }
    },
  };
}
