import type { Backend, Sketch } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf } from '../../matrix/dense.js';
import { factorWithLookAhead } from '../look-ahead.js';
import { equationBy, type SquareFactors } from '../square-factors.js';
import { factorCholeskyBlock } from './panel.js';

/** Overwrites the lower triangle of `a` with L. Only the diagonal blocks visit the host. */
export async function factorCholesky(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<SquareFactors> {
  const diagonal = new Float64Array(a.rows);
  await factorWithLookAhead(backend, a, progress, {
    hostBlock: ({ a11 }) => a11,
    factor({ start, a11, a21, a22 }, block) {
      factorCholeskyBlock(block, start);
      diagonal.set(diagonalOf(block), start);
      const divide = (rows: Block): void =>
        backend.trsm(a11.transposed, rows, { side: 'right', triangle: 'upper' });
      return {
        next(width) {
          const near = a21.rowRange(0, width);
          divide(near);
          backend.syrk(-1, near, 1, a22.quadrants(width).a11);
        },
        rest(width) {
          const [near, far] = a21.splitRows(width);
          const trailing = a22.quadrants(width);
          divide(far);
          backend.gemm(-1, far, near.transposed, 1, trailing.a21);
          backend.syrk(-1, far, 1, trailing.a22);
        },
      };
    },
  });
  return choleskyFactors(a, diagonal);
}

/** wᵀ·L·Lᵀ, for an L that may be taller than wide. */
export function sketchCholesky(
  { audit }: Backend,
  l: Block,
  weights: Float64Array,
): Promise<Sketch> {
  return audit!.sketch(
    weights,
    { block: l, triangle: 'lower' },
    { block: l.transposed, triangle: 'upper' },
  );
}

export function choleskyFactors(packed: Block, diagonal: Float64Array): SquareFactors {
  const sketch = (backend: Backend, weights: Float64Array): Promise<Sketch> =>
    sketchCholesky(backend, packed, weights);
  const determinantTerms = new Float64Array(2 * diagonal.length);
  for (const start of [0, diagonal.length]) determinantTerms.set(diagonal, start);
  return {
    packed,
    determinantTerms,
    sketch,
    equation: equationBy(sketch, packed.rows),
    movedTo: async (move) => choleskyFactors(await move(packed), diagonal),
    substitute(backend, l, b) {
      backend.trsm(l, b, { triangle: 'lower' });
      backend.trsm(l.transposed, b, { triangle: 'upper' });
    },
  };
}
