import type { Backend } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import { readMatrix } from '../../context/staging.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf, maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { factorLuPanel } from '../../panel/lu.js';
import { factorWithLookAhead } from '../look-ahead.js';
import type { SquareFactors } from '../square-factors.js';

export interface LuFactors extends SquareFactors {
  /** Row i was exchanged with row pivots[i], for each i in turn. */
  readonly pivots: Int32Array;
}

/** Overwrites `a` with L and U. Like LAPACK, it carries on past a zero pivot. */
export async function factorLu(backend: Backend, a: Block, progress: Progress): Promise<LuFactors> {
  const pivots = new Int32Array(Math.min(a.rows, a.cols));
  const diagonal = new Float64Array(pivots.length);
  await factorWithLookAhead(backend, a, progress, {
    hostBlock: ({ panel }) => panel,
    factor({ start, a11, a21, right }, panel) {
      const swaps = factorLuPanel(panel);
      pivots.set(
        swaps.map((row) => start + row),
        start,
      );
      diagonal.set(diagonalOf(panel), start);
      const eliminate = (columns: Block): void => {
        const [top, bottom] = columns.splitRows(a11.rows);
        backend.swapRows(columns, swaps);
        backend.trsm(a11, top, { triangle: 'lower', unitDiagonal: true });
        backend.gemm(-1, a21, top, 1, bottom);
      };
      return {
        next: (width) => eliminate(right.colRange(0, width)),
        rest(width) {
          eliminate(right.colRange(width));
          backend.swapRows(a.rowRange(start).colRange(0, start), swaps);
        },
      };
    },
  });
  return luFactors(a, pivots, diagonal);
}

export function luFactors(packed: Block, pivots: Int32Array, diagonal: Float64Array): LuFactors {
  let isNoise: boolean | undefined;
  return {
    packed,
    pivots,
    determinantTerms: diagonal.map((pivot, i) => (pivots[i] === i ? pivot : -pivot)),
    substitute(backend, lu, b, transpose) {
      if (transpose) {
        backend.trsm(lu.transposed, b, { triangle: 'lower' });
        backend.trsm(lu.transposed, b, { triangle: 'upper', unitDiagonal: true });
        backend.swapRows(b, pivots, true);
      } else {
        backend.swapRows(b, pivots);
        backend.trsm(lu, b, { triangle: 'lower', unitDiagonal: true });
        backend.trsm(lu, b, { triangle: 'upper' });
      }
    },
    hasNoisePivot: async (backend) => (isNoise ??= await hasNoisePivot(backend, packed, diagonal)),
  };
}

/**
 * Compares the smallest pivot with the terms that cancelled in it, which no scaling of A affects.
 */
async function hasNoisePivot(
  backend: Backend,
  lu: Block,
  diagonal: Float64Array,
): Promise<boolean> {
  const noise = 4 * ROUNDOFF[backend.dtype];
  const sizes = diagonal.map(Math.abs);
  const k = sizes.indexOf(sizes.reduce((least, size) => Math.min(least, size), Infinity));
  if (k < 1 || sizes[k] > Math.sqrt(noise) * maxAbs(sizes)) return false;
  const [row, column] = await Promise.all([
    readMatrix(backend, lu.view(k, 0, 1, k)),
    readMatrix(backend, lu.view(0, k, k, 1)),
  ]);
  let cancelled = 0;
  for (let j = 0; j < k; j++) cancelled += Math.abs(row.data[j] * column.data[j]);
  return sizes[k] <= noise * cancelled;
}
