// The leaves of TRSM whose kernels read T however it lies: all but a software adapter's in real f32.
import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import type { LeafSolver } from '../../matrix/halving.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import { copyPart, forEachTile } from './entrywise.js';
import type { Kernel } from './kernels.js';
import type { doubleTrsmShader } from './shaders.generated.js';
import { columnParts, planeGap, regionOf, shareBuffer, slabCuts } from './storage.js';
import type { Workspace } from './workspace.js';

/** The order that the kernels for real f32 take. Those for other scalars take half of it. */
export const LEAF_ORDER = 64;
/** Up to this many columns, the updates of a kernel for real f32 save the products between its leaves. */
export const FEW_COLS = 8;
export const MAX_COLS = 2 ** 17;

export type SubstitutionKernel = Kernel<typeof doubleTrsmShader>;

/** A copy of T with zeros up to a multiple of 4 each way. Its imaginary parts lie below those. */
export function packed(work: Workspace, name: 'left' | 'triangle', t: Block): Block {
  const size = roundUp(t.rows, 4);
  const copy = work.scratch(name, t.planes.length * size, size);
  t.planes.forEach((plane, part) =>
    forEachTile([plane], diagonalsOf(), Infinity, ([tile], _, row, col) => {
      const [rows, cols] = [
        row + tile.rows < t.rows ? tile.rows : size - row,
        col + tile.cols < t.cols ? tile.cols : size - col,
      ];
      copyPart(work, tile, copy.view(part * size + row, col, rows, cols));
    }),
  );
  return copy.view(0, 0, t.rows, t.rows);
}

/** Whether T lies in one binding that a dispatch can have beside that of B. On hardware it may be the same one. */
export function isReachable({ engine }: Workspace, t: Block, b: Block): boolean {
  const [[triangle], [columns]] = [t.planes, b.planes];
  return (
    slabCuts(triangle).length + slabCuts(triangle.transposed).length === 0 &&
    (engine.tuning.hasCheapBarriers ||
      (triangle.storage !== columns.storage && !shareBuffer(triangle, columns)))
  );
}

/** `leafOrder` is the order that the kernel takes. */
export function substitution(
  work: Workspace,
  kernel: SubstitutionKernel,
  leafOrder = LEAF_ORDER / 2,
): LeafSolver {
  const isRealSingle = leafOrder === LEAF_ORDER;
  const colsPerWorkgroup = isRealSingle || !work.engine.tuning.hasCheapBarriers ? 32 : 4;
  return {
    maxOrder: (t, b) =>
      isRealSingle && b.cols <= FEW_COLS && isReachable(work, t, b)
        ? Infinity
        : Math.min(leafOrder, roundDown(Math.sqrt(work.scratchEntries / 2), 4)),
    forcedCut: (b) => slabCuts(b.planes[0].transposed)[0],
    solve(t, b, isUpper, unitDiagonal) {
      const [order, planes, [re]] = [t.rows, t.planes.length, b.planes];
      const isInPlace = isReachable(work, t, b);
      const triangle = regionOf(isInPlace ? t.planes[0] : packed(work, 'triangle', t));
      const [corner, way] = isUpper ? [order - 1, -1] : [0, 1];
      for (const [from, to] of columnParts(MAX_COLS, re)) {
        const { slab, offset, down, across } = regionOf(re.colRange(from, to));
        const [cols, isInB] = [to - from, triangle.slab.binding === slab.binding];
        for (let start = 0; start < order; start += leafOrder) {
          const rows = start ? order - start : Math.min(order, leafOrder);
          work.stream.dispatch(
            kernel,
            {
              order,
              cols,
              start,
              offset: offset + corner * down,
              down: way * down,
              across,
              apart: planeGap(b),
              tOffset: triangle.offset + corner * (triangle.down + triangle.across),
              tDown: way * triangle.down,
              tAcross: way * triangle.across,
              tApart: isInPlace ? planeGap(t) : (planes - 1) * roundUp(order, 4),
              isInB: +isInB,
              isConjugate: +(t.sign !== b.sign),
              unitDiagonal: +unitDiagonal,
            },
            {
              triangle: isInB ? regionOf(work.nothing).slab : triangle.slab,
              b: slab,
            },
            {
              workgroups: [Math.ceil(cols / colsPerWorkgroup), Math.ceil(rows / leafOrder)],
              ...costOfLeaf(work, start, rows, cols, planes),
            },
          );
        }
      }
    },
  };
}

/** Of one dispatch on these rows of B. From a `start` above 0 it also takes the leaf before out of them. */
export function costOfLeaf(
  { entryBytes }: Workspace,
  start: number,
  rows: number,
  cols: number,
  planes = 1,
): { flops: number; traffic: number } {
  const terms = start ? LEAF_ORDER : rows / 2;
  return {
    flops: 2 * planes ** 2 * terms * rows * cols,
    traffic: entryBytes * planes * rows * (terms + 2 * cols),
  };
}
