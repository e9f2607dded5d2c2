import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import type { LeafSolver } from '../../matrix/halving.js';
import { diagonalsOf } from '../../matrix/triangle.js';
import { copyPart, forEachTile } from './entrywise.js';
import type { Kernel } from './kernels.js';
import { doubleTrsmShader, trsmShader, trsmWorkgroupShader } from './shaders.generated.js';
import { columnParts, isQuadAligned, regionOf, shareBuffer, slabCuts } from './storage.js';
import type { Workgroups } from './submitter.js';
import type { Workspace } from './workspace.js';

const LEAF_ORDER = 64;
const COLS_PER_WORKGROUP = 16;
const MAX_COLS = 2 ** 17;

export const TRSM: Kernel<typeof trsmShader> = {
  shader: trsmShader,
  trial(backend, a, _, c) {
    const t = backend.allocate(a.rows, a.cols);
    backend.fill(t, 0, 64);
    backend.add(1, a, 1, t);
    backend.trsm(t, c.view(0, 0, t.rows, 3), { triangle: 'lower' });
    backend.trsm(t.view(0, 0, 11, 11), c.view(0, 3, 11), { triangle: 'upper' });
  },
};

export const SHARED_TRSM: typeof TRSM = { ...TRSM, shader: trsmWorkgroupShader };

export const DOUBLE_TRSM: Kernel<typeof doubleTrsmShader> = {
  shader: doubleTrsmShader,
  trial(backend, a, _, c) {
    const t = backend.allocate(11, 11);
    backend.fill(t, 0, 32);
    backend.add(1, a.view(0, 0, 11, 11), 1, t);
    backend.trsm(t, c.rowRange(0, 11), { triangle: 'upper' });
  },
};

/** One copy of a small T, where otherwise each leaf and each product would pack its own part. */
export function packedOnce(work: Workspace, t: Block, b: Block): Block {
  const isWorthIt = t.rows > LEAF_ORDER && roundUp(t.rows, 4) ** 2 <= work.scratchEntries / 16;
  return isWorthIt && t.storage === b.storage ? packed(work, 'triangle', t) : t;
}

function packed(work: Workspace, name: 'left' | 'triangle', t: Block): Block {
  const copy = work.scratch(name, roundUp(t.rows, 4), roundUp(t.rows, 4));
  forEachTile([t], diagonalsOf(), Infinity, ([tile], _, row, col) => {
    const [rows, cols] = [
      row + tile.rows < t.rows ? tile.rows : undefined,
      col + tile.cols < t.cols ? tile.cols : undefined,
    ];
    copyPart(work, tile, copy.view(row, col, rows, cols));
  });
  return copy.view(0, 0, t.rows, t.rows);
}

/** Whether the kernel can read T where it lies. */
function isInPlace(t: Block, b: Block): boolean {
  const stored = t.isTransposed ? t.transposed : t;
  return (
    t.rows % 4 === 0 &&
    slabCuts(stored).length === 0 &&
    isQuadAligned(stored) &&
    t.storage !== b.storage &&
    !shareBuffer(t, b)
  );
}

export function gpuLeafSolver(work: Workspace): LeafSolver {
  return {
    // For a few columns the kernel's own updates save the products, and their packing.
    maxOrder: (t, b) =>
      b.cols <= COLS_PER_WORKGROUP / 2 && isInPlace(t, b)
        ? Infinity
        : Math.min(LEAF_ORDER, roundDown(Math.sqrt(work.scratchEntries), 4)),
    forcedCut: (b) => slabCuts(b.transposed)[0],
    solve(t, b, isUpper, unitDiagonal) {
      const order = roundUp(t.rows, 4);
      const { hasCheapBarriers } = work.engine.tuning;
      const [corner, way, first] = isUpper ? [order - 1, -1, order - t.rows] : [0, 1, 0];
      const triangle = regionOf(isInPlace(t, b) ? t : packed(work, 'left', t));
      for (const [from, to] of columnParts(MAX_COLS, b)) {
        const { slab, offset, down, across } = regionOf(b.colRange(from, to));
        const cols = to - from;
        for (let start = 0; start < order; start += LEAF_ORDER) {
          const rows = start ? order - start : Math.min(order, LEAF_ORDER);
          const [solvers, updates] = [
            Math.ceil(cols / 4),
            Math.ceil(Math.max(0, rows - LEAF_ORDER) / 16),
          ];
          const workgroups: Workgroups = hasCheapBarriers
            ? [Math.ceil(cols / COLS_PER_WORKGROUP), Math.ceil(rows / LEAF_ORDER)]
            : [Math.ceil((solvers * (1 + updates)) / 16)];
          work.stream.dispatch(
            hasCheapBarriers ? SHARED_TRSM : TRSM,
            {
              order,
              cols,
              start,
              first,
              last: first + t.rows - 1,
              offset: offset + corner * down,
              down: way * down,
              across,
              tOffset: triangle.offset / 4,
              tStride: Math.max(triangle.down, triangle.across) / 4,
              isTransposed: +(triangle.down > 1),
              unitDiagonal: +unitDiagonal,
            },
            { triangle: triangle.slab, b: slab },
            {
              workgroups,
              flops: (start ? 2 * LEAF_ORDER : rows) * rows * cols,
              traffic: work.entryBytes * rows * ((start ? LEAF_ORDER : rows / 2) + 2 * cols),
            },
          );
        }
      }
    },
  };
}
