import type { Backend, Sketch } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf } from '../../matrix/dense.js';
import { confirmFactors, roundingsOf } from '../../transfer/probe.js';
import { factorWithLookAhead } from '../look-ahead.js';
import { permutationOf } from '../permutation.js';
import { equationBy, scattered, type SquareFactors } from '../square-factors.js';
import { factorLuPanel } from './panel.js';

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
  const sketch = async (
    { audit }: Backend,
    weights: Float64Array,
    transpose = false,
  ): Promise<Sketch> => {
    const rows = permutationOf(pivots, packed.rows);
    const [l, u] = [packed.colRange(0, pivots.length), packed.rowRange(0, pivots.length)];
    if (!transpose) {
      const permuted = rows.map((row) => weights[row]);
      return audit!.sketch(
        permuted,
        { block: l, triangle: 'lower', diagonal: 1 },
        { block: u, triangle: 'upper' },
      );
    }
    const found = await audit!.sketch(
      weights,
      { block: u.transposed, triangle: 'lower' },
      { block: l.transposed, triangle: 'upper', diagonal: 1 },
    );
    return scattered(found, rows);
  };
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
    sketch,
    equation: equationBy(sketch, packed.rows),
    movedTo: async (move) => luFactors(await move(packed), pivots, diagonal),
  };
}

/** Entries can double at each step, so from this order on they may overflow f32. */
const OVERFLOWING_ORDER = 64;

/** {@link factorLu}, checked against the sketch of `a` if there is one. */
export async function checkedLu(
  backend: Backend,
  a: Block,
  progress: Progress,
  sketch?: Sketch,
): Promise<LuFactors> {
  const factors = await factorLu(backend, a, progress);
  const order = factors.pivots.length;
  if (sketch) {
    const { image } = await factors.equation!(backend, false);
    confirmFactors(
      'LU factorization',
      image,
      sketch,
      roundingsOf(order),
      order >= OVERFLOWING_ORDER,
    );
  }
  return factors;
}
