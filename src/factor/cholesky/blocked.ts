import type { Backend } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf } from '../../matrix/dense.js';
import { productOfTriangles, type Factors, type TriangularPart } from '../factors.js';
import { factorWithLookAhead } from '../look-ahead.js';
import { factorCholeskyBlock } from './panel.js';

/**
 * Overwrites the lower triangle of `a` with L. Only the diagonal blocks visit the host. `diagonal` gets that of L,
 * and after a failure ends with the pivot that is not positive.
 */
export async function factorCholesky(
  backend: Backend,
  a: Block,
  progress: Progress,
  diagonal: Float64Array = new Float64Array(a.rows),
): Promise<Factors> {
  await factorWithLookAhead(backend, a, progress, {
    hostBlock: ({ a11 }) => a11,
    factor({ start, a11, a21, a22 }, block) {
      try {
        factorCholeskyBlock(block, start);
      } finally {
        diagonal.set(diagonalOf(block), start);
      }

      return {
        next(width) {
          backend.trsm(a11.adjoint, a21, { side: 'right', triangle: 'upper' });
          backend.syrk(-1, a21.rowRange(0, width), 1, a22.quadrants(width).a11);
        },
        rest(width) {
          const [near, far] = a21.splitRows(width);
          const trailing = a22.quadrants(width);

          backend.gemm(-1, far, near.adjoint, 1, trailing.a21);
          backend.syrk(-1, far, 1, trailing.a22);
        },
      };
    },
  });
  return choleskyFactors(a, diagonal);
}

/** L and Lᵀ, for an L that may be taller than wide. */
export function choleskyParts(l: Block): TriangularPart[] {
  return [
    { block: l, triangle: 'lower' },
    { block: l.adjoint, triangle: 'upper' },
  ];
}

const CHOLESKY = /* @__PURE__ */ productOfTriangles(choleskyParts);

export function choleskyFactors(l: Block, diagonal: Float64Array, pivots?: Int32Array): Factors {
  const terms = new Float64Array(2 * diagonal.length);
  for (const start of [0, diagonal.length]) terms.set(diagonal, start);
  return { kind: CHOLESKY, blocks: [l], pivots: { rows: pivots, cols: pivots }, terms };
}
