import type { Block } from '../../matrix/block.js';
import { roundDown, roundUp } from '../../matrix/dense.js';
import type { LeafSolver } from '../../matrix/halving.js';
import type { Backend } from '../backend.js';
import type { Kernel } from './kernels.js';
import {
  doubleTrsmShader,
  doubleTrsmWorkgroupShader,
  trsmShader,
  trsmWorkgroupShader,
} from './shaders.generated.js';
import { columnParts, isQuadAligned, regionOf, slabCuts } from './storage.js';
import {
  costOfLeaf,
  FEW_COLS,
  isReachable,
  LEAF_ORDER,
  MAX_COLS,
  packed,
  substitution,
  type SubstitutionKernel,
} from './substitution.js';
import type { Workspace } from './workspace.js';

/** Solves on either side, with T in a buffer of its own and in that of B. */
export function trsmTrial(backend: Backend, a: Block, c: Block, order = 11, cols = c.cols): void {
  const t = backend.allocate(a.rows, a.cols);
  backend.fill(t, 0, 64);
  backend.add(1, a, 1, t);
  backend.trsm(t.view(0, 0, order, order), c.view(0, 0, order, cols), { triangle: 'lower' });
  const { a11, a21 } = t.quadrants(27);
  backend.trsm(a11.adjoint, a21, { side: 'right', triangle: 'lower' });
  backend.add(64, a21, 1, c.view(27, 27, a21.rows, 27));
}

export const TRSM: Kernel<typeof trsmShader> = {
  shader: trsmShader,
  trial: (backend, a, _, c) => trsmTrial(backend, a, c, a.rows, 3),
};

export const SHARED_TRSM: SubstitutionKernel = { ...TRSM, shader: trsmWorkgroupShader };

export const DOUBLE_TRSM: SubstitutionKernel = {
  shader: doubleTrsmShader,
  trial: (backend, a, _, c) => trsmTrial(backend, a, c),
};

export const SHARED_DOUBLE_TRSM: SubstitutionKernel = {
  ...DOUBLE_TRSM,
  shader: doubleTrsmWorkgroupShader,
};

/** For real entries. */
export function gpuLeafSolver(work: Workspace): LeafSolver {
  const { dtype, tuning } = work.engine;
  if (dtype === 'f64')
    return substitution(work, tuning.hasCheapBarriers ? SHARED_DOUBLE_TRSM : DOUBLE_TRSM);
  return tuning.hasCheapBarriers ? substitution(work, SHARED_TRSM, LEAF_ORDER) : byQuads(work);
}

/** For {@link byQuads}, one copy of a small T, where otherwise each leaf and each product would pack its own part. */
export function packedOnce(work: Workspace, t: Block, b: Block): Block {
  const { dtype, tuning } = work.engine;
  if (dtype === 'f64' || tuning.hasCheapBarriers) return t;
  const isWorthIt = t.rows > LEAF_ORDER && roundUp(t.rows, 4) ** 2 <= work.scratchEntries / 16;
  return isWorthIt && t.storage === b.storage ? packed(work, 'triangle', t) : t;
}

/** A software adapter's kernel for f32 reads T four entries at a time. */
function byQuads(work: Workspace): LeafSolver {
  const isInPlace = (t: Block, b: Block): boolean =>
    t.rows % 4 === 0 && isReachable(work, t, b) && isQuadAligned(t.isTransposed ? t.transposed : t);
  return {
    maxOrder: (t, b) =>
      b.cols <= FEW_COLS && isInPlace(t, b)
        ? Infinity
        : Math.min(LEAF_ORDER, roundDown(Math.sqrt(work.scratchEntries), 4)),
    forcedCut: (b) => slabCuts(b.transposed)[0],
    solve(t, b, isUpper, unitDiagonal) {
      const order = roundUp(t.rows, 4);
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
          work.stream.dispatch(
            TRSM,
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
              workgroups: [Math.ceil((solvers * (1 + updates)) / 16)],
              ...costOfLeaf(work, start, rows, cols),
            },
          );
        }
      }
    },
  };
}
